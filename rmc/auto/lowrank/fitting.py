"""Fit the low-rank model, and check whether it is all that the data need."""

from dataclasses import dataclass

import numpy as np

from rmc.auto.lowrank.hard import THINNEST, difficulty, restart
from rmc.auto.lowrank.model import Posterior, Predictions
from rmc.auto.lowrank.state import PATIENCE, State
from rmc.data.observations import Observations
from rmc.data.progress import report
from rmc.data.units import Units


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
    """Iterate to the end; and where that end cannot be trusted, again from a second-order fit."""
    state, history = State(data, units, lags), list[float]()
    converged = _iterate(state, limits, history, rng, -1)
    if (converged or len(history) > 20) and (kind := difficulty(state, limits.rank, rng)):
        other = restart(state, kind, limits.rank, limits.max_rank, rng)
        converged &= other is not None or (kind == "thin" and not limits.rank)
        if other:
            more: list[float] = []
            settled = _iterate(other, limits, more, rng, limits.max_rank)
            if other.loss() < state.loss() + 0.02 and other.rows.size <= (limits.rank or np.inf):
                state, converged, history = other, settled, history + more
        if kind == "thin" and limits.rank:  # short of an exact fit, a better one may well exist
            converged &= bool(
                np.median(state.noise.scales) < 1e-2 and state.rows.size == limits.rank
            ) or data.size > THINNEST * limits.rank * sum(data.shape)
    return LowRank(*state.posterior(rng), bool(converged), history)


def _iterate(
    state: State, limits: Limits, history: list[float], rng: np.random.Generator, best: int
) -> bool:
    """Iterate, adding components while they lower the leave-one-out error; true if it converged.

    Components are sought only while the rank is above ``best``.
    """
    change, growing, before_growth, losses = np.inf, True, np.inf, list[float]()
    while state.z.size and len(history) < limits.max_iter:
        still = state.still(change, limits.tol) or state.stalled(history, limits.tol, losses)
        if still or (growing and state.ripe(change)):
            # Once every new component has died again, there is nothing more to find.
            size, loss = state.rows.size, state.loss()
            pays = bool(limits.rank) or loss < before_growth - state.price(size - best)
            growing = (
                size > best
                and pays
                and state.grow(limits.rank or limits.max_rank, bool(limits.rank), rng)
            )
            if growing:
                best, before_growth, losses = size, loss, []
            elif still:
                return True
        change = state.iterate()
        history.append(change)
        losses.append(state.loss() if state.age > PATIENCE else np.inf)
        report("iteration %d, rank %d", len(history), state.rows.size)
    return not state.z.size


def noise_is_plain(fit: LowRank) -> bool:
    """Whether the residuals look as the model says: alike in all rows and at all levels.

    Curves, clusters and skewed noise all break that. Each test allows five standard errors,
    and short rows more, since one doubtful reading sways all the others there.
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
        by_row.mean() < 1.02 + 4 * len(by_row) / len(sizes) + 5 * np.sqrt(2 / len(by_row))
        and max(trends) < 0.02 + 5 / np.sqrt(len(sizes))
    )
