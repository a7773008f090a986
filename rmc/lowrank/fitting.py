"""Fit the low-rank model, and check whether it is all that the data need."""

from dataclasses import dataclass

import numpy as np

from rmc.columns.units import Units
from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats
from rmc.kernels.caching import cached_property
from rmc.lowrank.hard import second_opinion
from rmc.lowrank.model import LeaveOneOut, Posterior
from rmc.lowrank.schedule import Limits, settle
from rmc.lowrank.state import State
from rmc.stats.shrinkage import median


@dataclass(frozen=True, eq=False)
class LowRankFit:
    """The posterior, what it says of each reading, and how the iterations went."""

    posterior: Posterior
    loo: LeaveOneOut
    converged: bool
    history: list[float]

    @cached_property
    def adequate(self) -> bool:
        """Whether the residuals look as the model says: alike in all rows and at all levels.

        Curves, clusters and skewed noise all break that. Each test allows five standard errors,
        and short rows more, since one doubtful reading sways all the others there.
        """
        loo = self.loo
        if not loo.z.size or median(self.posterior.model.noise.scales) < 1e-10:
            return True
        edges = loo.z.indptr[: loo.z.indptr.searchsorted(200_000) + 1]
        first = slice(edges[-1])
        misses, counts = loo.residual[first], np.diff(edges)
        sizes = _standardised(np.minimum(np.abs(misses) / np.sqrt(loo.variance[first]), 2))
        by_row = np.add.reduceat(sizes, edges[:-1][counts > 0]) ** 2 / counts[counts > 0]
        level = np.clip(loo.z.values[first] - misses, -3, 3)
        trends = [abs(sizes @ _standardised(term)) / len(sizes) for term in (level, np.abs(level))]
        return bool(
            by_row.mean() < 1.02 + 4 * len(by_row) / len(sizes) + 5 * np.sqrt(2 / len(by_row))
            and max(trends) < 0.02 + 5 / np.sqrt(len(sizes))
        )


def _standardised(x: Floats) -> Floats:
    centred = x - x.mean()
    return centred / (float(centred @ centred / len(x)) ** 0.5 + 1e-9)


def fit_lowrank(
    data: Observations,
    units: Units,
    lags: tuple[int, ...],
    limits: Limits,
    rng: np.random.Generator,
) -> LowRankFit:
    """Iterate to the end; and where that end cannot be trusted, again from a second-order fit."""
    state, history = State(data, units, lags), list[float]()
    converged = settle(state, limits, history, rng, -1)
    if converged or len(history) > 20:
        other, sure = second_opinion(state, limits, history, rng)
        state, converged = other or state, sure and (converged or other is not None)
    return LowRankFit(*state.posterior(rng), bool(converged), history)
