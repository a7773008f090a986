"""Notice when alternating updates cannot be trusted, and start them again from a better place."""

import numpy as np

from rmc.auto.lowrank.projection import EXACT, MOST_UNKNOWNS, Projected, looseness, project
from rmc.auto.lowrank.state import State
from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats

LOOSE = 0.6  # the `looseness` from which a pattern counts as staggered
CLEAN = 0.02  # with more noise than this share of the variance, crawling costs nothing that counts
THIN = 2.5  # observations for each unknown, below which variational Bayes gives up components
THINNEST = 2.0  # and below which it may stop short even with all of them
LEAST = 1000  # observations; a smaller problem is iterated to its end anyway


def difficulty(state: State, rank: int | None, rng: np.random.Generator) -> str | None:
    """Whether the observations are "thin" for the rank, or "staggered", or neither."""
    z, lines = state.z, [int(live.sum()) for live in state.live]
    if z.size < LEAST or state.lags or z.size > 0.6 * lines[0] * lines[1]:
        return None
    noise = np.median(state.noise.scales[state.live[1]])
    if noise < CLEAN and looseness(z, rng) > LOOSE:
        return "staggered"
    if z.size > 0.2 * lines[0] * lines[1] or noise < 1e-11:
        return None
    if noise < 2 * CLEAN:  # the rank is right, and the end may be a crawl
        return "thin" if z.size < THINNEST * state.rows.size * sum(lines) else None
    # Without a rank, most thin data are merely noisy, and only small ones are worth a search.
    thin = z.size < THIN * (rank or state.rows.size + 3) * sum(lines)
    return "thin" if thin and (rank or (z.size < 20 * LEAST and _continuous(z))) else None


def _continuous(z: Observations) -> bool:
    return len(np.unique(z.values)) > 0.8 * (z.size - z.shape[1])


def restart(
    state: State, kind: str, rank: int | None, most: int, rng: np.random.Generator
) -> State | None:
    """A state at the end of second-order steps, or None if the problem is too large for them.

    They fit a plain low-rank matrix, in which offsets take one more component if they are needed.
    """
    units, (m, n) = state.units, state.z.shape
    z = units.standardise(state.data)
    flip, thin = np.count_nonzero(state.live[0]) < np.count_nonzero(state.live[1]), kind == "thin"
    most = min(most, int(z.size / sum(map(np.sum, state.live)) / 1.2), MOST_UNKNOWNS // min(m, n))
    if most < (rank or 1):
        return None
    # Noise is often alike in the data's own unit; then the columns need no scaling.
    spread = np.where(state.live[1], units.spread, np.median(units.spread[state.live[1]]))
    scale = spread if spread.max() > 100 * spread.min() else np.full(n, np.median(spread))
    order = np.argsort(z.cols, kind="stable") if flip else np.arange(z.size)
    values = ((z.values + (units.centre / spread)[z.cols]) * (spread / scale)[z.cols])[order]
    data = (
        Observations.from_sorted((n, m), z.cols[order], z.rows[order], values)
        if flip
        else z.with_values(values)
    )
    trust = np.clip(state.weights * state.noise.scales[z.cols], 1e-6, 1).astype(float)[order]
    trust = (
        np.where(np.abs(z.values[order]) < 10, 1.0, trust)
        if thin
        else np.where(trust < 0.5, 1e-6, 1)
    )

    U = np.column_stack([state.rows.mean, np.ones(m)])
    V = state.columns.mean * (spread / scale)[:, None]
    V[:, -1] += units.centre / scale
    left, right = (np.linalg.qr(factor) for factor in ((V, U) if flip else (U, V)))
    start = right.Q @ np.linalg.svd(left.R @ right.R.T, full_matrices=False)[2].T
    start = np.hstack([start, rng.standard_normal((len(start), most))])
    if not rank and thin and np.median(state.noise.scales) < 2 * CLEAN:
        rank = min(state.rows.size, most)
    ranks = range(rank, min(rank + 1, most) + 1) if rank else range(1, most + 1)
    best = _search(data, start, trust, thin, ranks)
    weights = np.empty(z.size)
    weights[order] = best.weights
    U, V = (best.V, best.U) if flip else (best.U, best.V)
    ratio = scale / spread
    return State.at(
        state, U, V * ratio[:, None], -units.centre / spread, (best.noise * ratio) ** 2, weights
    )


def _search(
    data: Observations, start: Floats, trust: Floats, thin: bool, ranks: range
) -> Projected:
    """The fit at the last of the ranks that lowers the noise clearly."""
    best, idle = None, 0
    for rank in ranks:
        fit = project(
            data, start[:, :rank], trust, 80 if thin and len(ranks) < 3 else 30, robust=not thin
        )
        better = not best or fit.noise < (0.97 if thin else 0.9) * best.noise
        best, idle = (fit, 0) if better else (best, idle + 1)
        if fit.noise < EXACT or idle > thin:
            break
    assert best
    if thin:
        return best
    # A spare component can hide a local minimum of the true rank, and is also the way out of it.
    while (rank := best.V.shape[1] - 1) >= ranks.start:
        fewer = project(data, best.V @ np.linalg.svd(best.U, False)[2][:rank].T, trust, 30, True)
        if best.noise < 0.9 * fewer.noise:
            break
        best = fewer
    return best if best.converged else project(data, best.V, best.weights, 60, robust=True)
