"""Fit the low-rank model, and check whether it is all that the data need."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rmc.auto.lowrank.hard import second_opinion
from rmc.auto.lowrank.model import Posterior, Predictions
from rmc.auto.lowrank.schedule import Limits, settle
from rmc.auto.lowrank.state import State
from rmc.data.observations import Observations
from rmc.data.pooling import median
from rmc.data.units import Units


@dataclass(frozen=True, eq=False)
class LowRank:
    """The posterior, what it says of each reading, and how the iterations went."""

    posterior: Posterior
    predictions: Predictions
    converged: bool
    history: list[float]

    @cached_property
    def plain(self) -> bool:
        """Whether the residuals look as the model says: alike in all rows and at all levels.

        Curves, clusters and skewed noise all break that. Each test allows five standard errors,
        and short rows more, since one doubtful reading sways all the others there.
        """
        said = self.predictions
        if not said.z.size or median(self.posterior.model.noise.scales) < 1e-10:
            return True
        first = slice(said.z.indptr[min(int(said.z.indptr.searchsorted(200_000)), said.z.shape[0])])
        misses = said.surprise[first] / np.sqrt(said.variance[first])
        rows, sizes = said.z.rows[first], np.minimum(np.abs(misses), 2)
        sizes = (sizes - sizes.mean()) / (sizes.std() + 1e-9)
        counts = np.bincount(rows)
        by_row = np.bincount(rows, sizes)[counts > 0] ** 2 / counts[counts > 0]
        level = np.clip(said.z.values[first] - said.surprise[first], -3, 3)
        trends = [
            abs(sizes @ term) / (term.std() + 1e-9) / len(sizes) for term in (level, np.abs(level))
        ]
        return bool(
            by_row.mean() < 1.02 + 4 * len(by_row) / len(sizes) + 5 * np.sqrt(2 / len(by_row))
            and max(trends) < 0.02 + 5 / np.sqrt(len(sizes))
        )


def fit_lowrank(
    data: Observations,
    units: Units,
    lags: tuple[int, ...],
    limits: Limits,
    rng: np.random.Generator,
) -> LowRank:
    """Iterate to the end; and where that end cannot be trusted, again from a second-order fit."""
    state, history = State(data, units, lags), list[float]()
    converged = settle(state, limits, history, rng, -1)
    if converged or len(history) > 20:
        other, sure = second_opinion(state, limits, history, rng)
        state, converged = other or state, sure and (converged or other is not None)
    return LowRank(*state.posterior(rng), bool(converged), history)
