"""Fit the low-rank model, and check whether it is all that the data need."""

import logging
from dataclasses import dataclass

import numpy as np

from rmc.auto.lowrank.model import Posterior, Predictions
from rmc.auto.lowrank.state import State
from rmc.data.observations import Observations
from rmc.data.units import Units

log = logging.getLogger("rmc")


@dataclass(frozen=True, eq=False)
class LowRank:
    """The posterior, what it says of each reading, and how the iterations went."""

    posterior: Posterior
    predictions: Predictions
    converged: bool
    history: list[float]


@dataclass(frozen=True)
class Limits:
    """The rank if it is given, and the settings of `rmc.Auto` that bound the work."""

    rank: int | None
    max_rank: int
    tol: float
    max_iter: int


def fit_lowrank(
    data: Observations,
    units: Units,
    lags: tuple[int, ...],
    limits: Limits,
    rng: np.random.Generator,
) -> LowRank:
    """Iterate, and add components whenever the residuals show some."""
    state = State(data, units, lags)
    history: list[float] = []
    change, growing, best, converged = np.inf, True, -1, not state.z.size
    while not converged and len(history) < limits.max_iter:
        still = state.still(change, limits.tol)
        if still or (growing and state.ripe(change)):
            # Once every new component has died again, there is nothing more to find.
            before = state.rows.size
            growing = before > best and state.grow(
                limits.rank or limits.max_rank, bool(limits.rank), rng
            )
            best = max(best, before) if growing else best
            converged = still and not growing
        if not converged:
            change = state.iterate()
            history.append(change)
            log.debug("iteration %d, rank %d", len(history), state.rows.size)
    return LowRank(*state.posterior(rng), converged, history)


def noise_is_plain(fit: LowRank) -> bool:
    """Whether the residuals look as the model says: alike in all rows and at all levels.

    Curves, clusters and skewed noise all break that. Each test allows five standard errors.
    """
    said = fit.predictions
    if not said.z.size or np.median(fit.posterior.model.noise.scales) < 1e-10:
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
        by_row.mean() < 1.02 + 5 * np.sqrt(2 / len(by_row))
        and max(trends) < 0.02 + 5 / np.sqrt(len(sizes))
    )
