"""Notice when alternating updates cannot be trusted, and start them again from a better place."""

from collections.abc import Callable, Iterable

import numpy as np

from rmc.kernels.arrays import Floats
from rmc.lowrank.patches import densest, extend, looseness
from rmc.lowrank.projection import EXACT, Projected, escape, project
from rmc.lowrank.schedule import Limits, settle
from rmc.lowrank.state import State
from rmc.lowrank.uncentred import Uncentred
from rmc.stats.shrinkage import median

LEAST = 1000  # observations; a smaller problem is iterated to its end anyway
MOST_WORK = 2e7  # observations times rank; a second-order step takes hundreds of such products
LOOSE = 0.6  # the `looseness` from which a pattern counts as staggered
CLEAN = 0.02  # the share of the variance that is noise, below which a poor end is worth a warning,
NOISY = 0.2  # and above which crawling costs nothing that counts
CLOSE = 0.04  # the share below which a fit of thin data has found all components
THIN = 2.5  # observations for each unknown, below which variational Bayes gives up components
THINNEST = 2.0  # and below which it may stop short even with all of them

Outcome = tuple[State | None, bool]  # a better state if there is one, and whether the end is sure


def second_opinion(
    state: State, limits: Limits, history: list[float], rng: np.random.Generator
) -> Outcome:
    """Fit staggered or thin observations again. If that is better, ``history`` grows."""
    z, lines = state.z, [int(live.sum()) for live in state.live]
    if z.size < LEAST or state.lags or z.size > 0.6 * lines[0] * lines[1]:
        return None, True
    if loose := looseness(z, rng) > LOOSE:
        if (inside := densest(z)).any():
            readings = state.data.select(state.units.spread[state.data.cols] > 0)
            patch = State(readings.select(inside), state.units, ())
            settle(patch, limits, [], rng, -1)
            if (noise := min(_noise(patch), _noise(state))) < NOISY:
                trust = _trust(state)
                trust[inside] = _trust(patch)
                other, sure = _staggered(state, patch, trust, limits, history, rng)
                return other, sure or min(noise, _noise(other or state)) > CLEAN
        elif _noise(state) < CLEAN:
            return _staggered(state, None, _trust(state), limits, history, rng)
    if not _is_thin(state, limits.rank, loose):
        return None, True
    other, sure = _thin(state, limits, history, rng)
    return other, sure and (not loose or _noise(other or state) < 1e-8)


def _is_thin(state: State, rank: int | None, loose: bool) -> bool:
    z, noise, lines = state.z, _noise(state), [int(live.sum()) for live in state.live]
    if z.size > 0.2 * lines[0] * lines[1] or noise < 1e-11:
        return False
    if noise < CLOSE:  # the rank is right, and the end may be a crawl
        return z.size < THINNEST * state.rows.size * sum(lines)
    unexplained = not rank and not state.rows.size  # they may be of any rank, then
    if z.size >= THIN * (rank or state.rows.size + 3) * sum(lines) and not unexplained:
        return False
    # Without a rank, most thin data are merely noisy, and only some are worth a search.
    worth = loose or (z.size < 20 * LEAST and noise > NOISY)
    return bool(rank) or (worth and len(np.unique(z.values)) > 0.8 * (z.size - z.shape[1]))


def _thin(state: State, limits: Limits, history: list[float], rng: np.random.Generator) -> Outcome:
    rank, most, z = limits.rank, _most(state, limits), state.z
    if most < (rank or 1):
        return None, not rank
    if not rank and _noise(state) < CLOSE:
        rank = min(state.rows.size, most)
    uncentred, barely = Uncentred.of(state), z.size / THINNEST / sum(z.shape)
    trust = np.where(np.abs(z.values) < 10, 1.0, _trust(state))[uncentred.order]
    start = uncentred.start(state, most, rng)
    ranks = range(rank, min(rank + 1, most) + 1) if rank else range(1, most + 1)
    fits = (project(uncentred.data, start[:, :size], trust, 80 if rank else 30) for size in ranks)
    fit = _best(fits, lambda _: 0.97, 1)
    if (rank := rank or fit.V.shape[1]) < barely:
        return _adopt(state, uncentred.settled(fit, limits.rank), limits, history, rng)
    fit, repeated = escape(uncentred.data, fit, rank, most, rng)
    if not limits.rank and fit.noise**2 > CLOSE:  # so thin a fit of noise flatters itself
        return None, False
    other, sure = _adopt(state, uncentred.settled(fit, limits.rank), limits, history, rng)
    end = other or state  # short of a close fit, a better one may well exist
    close = _noise(end) < CLOSE and end.rows.size >= (limits.rank or 0)
    return other, sure and close and (repeated or not other)


def _staggered(
    state: State,
    patch: State | None,
    trust: Floats,
    limits: Limits,
    history: list[float],
    rng: np.random.Generator,
) -> Outcome:
    """The end is sure if the patch extends to the whole, and the whole is fitted as closely."""
    most, first = _most(state, limits), limits.rank or max(patch.rows.size if patch else 1, 1)
    if most < first:
        return None, False
    ranks = range(first, min(first + (1 if limits.rank else 3 if patch else most), most) + 1)
    uncentred = Uncentred.of(state)
    data, trust = uncentred.data, np.where(trust < 0.5, 1e-6, 1)[uncentred.order]
    start, noise = uncentred.start(patch or state, ranks[-1], rng), uncentred.noise(patch or state)

    reached: list[float] = []

    def fitted(rank: int) -> Projected:
        V, weights = start[:, :rank], trust
        if patch:
            V, weights = extend(data, V, weights, noise)
        reached.append(float(np.mean(V[data.cols, 0] != 0)))
        return project(data, V, weights, 40, trust)

    # A component fitted to noise lowers it by about the share of the freedom that it takes.
    lines = sum(data.shape)
    fit = _best(map(fitted, ranks), lambda rank: 0.9 - lines / (data.size - rank * lines), 0)
    other, sure = _adopt(state, uncentred.settled(fit, limits.rank), limits, history, rng)
    # Patches that disagree leave lines between them in which most readings are rejected.
    rejected = np.bincount(data.cols, fit.weights < 0.5, data.shape[1])
    torn = np.any(2 * rejected > data.column_counts + 3 * np.sqrt(data.column_counts))
    ample = data.size > THIN * fit.V.shape[1] * lines  # or a wrong fit can be as close as the right
    whole = reached[0] > 0.95 and ample and not torn
    return other, bool(other and sure and whole and fit.noise < 1.5 * noise)


def _best(fits: Iterable[Projected], gain: Callable[[int], float], patience: int) -> Projected:
    """The last of the fits, at rising ranks, that lowers the noise by the ``gain`` for its rank."""
    best, idle = None, 0
    for fit in fits:
        better = not best or fit.noise < gain(best.V.shape[1]) * best.noise
        best, idle = (fit, 0) if better else (best, idle + 1)
        if fit.noise < EXACT or idle > patience:
            break
    assert best
    return best


def _adopt(
    state: State, other: State, limits: Limits, history: list[float], rng: np.random.Generator
) -> Outcome:
    """The other state at its end and whether it converged, unless it predicts worse."""
    settled = settle(other, limits, more := list[float](), rng, limits.max_rank)
    if other.loss() > state.loss() + 0.02:
        return None, True
    history += more
    return other, settled


def _most(state: State, limits: Limits) -> int:
    size, lines = state.z.size, sum(map(np.sum, state.live))
    return min(limits.max_rank, int(size / lines / 1.2), int(MOST_WORK / size))


def _noise(state: State) -> float:
    return median(state.noise.scales[state.live[1]])


def _trust(state: State) -> Floats:
    return np.clip(state.weights * state.noise.scales[state.z.cols], 1e-6, 1).astype(float)
