"""Recognise the patterns on which alternating updates fail, and restart by variable projection.

A pattern is *staggered* if each column is seen in one stretch of rows, and *thin* if it has
barely more observations than the model has unknowns.
"""

from collections.abc import Callable, Iterable

import numpy as np

from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats
from rmc.lowrank.patches import extend_patch, find_dense_patch, measure_staggering
from rmc.lowrank.projection import EXACT, ProjectionFit, escape_local_minimum, fit_by_projection
from rmc.lowrank.schedule import Budget, iterate_to_convergence
from rmc.lowrank.state import State
from rmc.lowrank.uncentred import Uncentred

MIN_SIZE = 1000  # observations; a smaller problem is iterated to its end anyway
MAX_SEARCH_SIZE = 20_000  # observations; larger thin data are too dear to search for a rank
MAX_WORK = 2e7  # observations times rank; a second-order step takes hundreds of such products
MAX_DENSITY, MAX_THIN_DENSITY = 0.6, 0.2  # observed fractions above which no restart is needed
STAGGERED = 0.6  # the result of `measure_staggering` from which a pattern counts as staggered
LOW_NOISE = 0.02  # the share of the variance that is noise, below which a poor fit earns a warning,
HIGH_NOISE = 0.2  # and above which slow convergence costs nothing that counts
CLOSE_FIT = 0.04  # the share below which a fit of thin data has found all components
THIN = 2.5  # observations for each unknown, below which variational Bayes gives up components
VERY_THIN = 2.0  # and below which it may stop short even with all of them
LOSS_TOLERANCE = 0.02  # a restart whose loss is higher by less than this predicts as well

Restart = tuple[State | None, bool]  # a better state if there is one, and whether it is reliable


def restart_by_projection(
    state: State, budget: Budget, history: list[float], rng: np.random.Generator
) -> Restart:
    """Fit staggered or thin observations again. If that fit is kept, ``history`` grows."""
    z, (m, n) = state.z, state.nonempty_shape
    if z.size < MIN_SIZE or state.lags or z.size > MAX_DENSITY * m * n:
        return None, True
    is_staggered = measure_staggering(z, rng) > STAGGERED
    if is_staggered:
        in_patch = find_dense_patch(z)
        if in_patch.any():
            varying = state.data.select(state.units.spread[state.data.cols] > 0)
            patch = State(varying.select(in_patch), state.units, ())
            iterate_to_convergence(patch, budget, [], rng)
            noise = min(patch.noise_share, state.noise_share)
            if noise < HIGH_NOISE:
                weights = state.relative_weights
                weights[in_patch] = patch.relative_weights
                better, is_reliable = _fit_staggered(state, patch, weights, budget, history, rng)
                return better, is_reliable or min(noise, (better or state).noise_share) > LOW_NOISE
        elif state.noise_share < LOW_NOISE:
            return _fit_staggered(state, None, state.relative_weights, budget, history, rng)
    if not _is_thin(state, budget.rank, is_staggered):
        return None, True
    better, is_reliable = _fit_thin(state, budget, history, rng)
    is_exact = (better or state).noise_share < 1e-8
    return better, is_reliable and (is_exact or not is_staggered)


def _is_thin(state: State, given_rank: int | None, is_staggered: bool) -> bool:
    z, (m, n) = state.z, state.nonempty_shape
    if z.size > MAX_THIN_DENSITY * m * n or state.noise_share < 1e-11:
        return False
    if state.noise_share < CLOSE_FIT:  # the rank is right, but the fit may have stopped short
        return z.size < VERY_THIN * state.rank * (m + n)
    could_have_any_rank = not given_rank and not state.rank
    if z.size >= THIN * (given_rank or state.rank + 3) * (m + n) and not could_have_any_rank:
        return False
    if given_rank:
        return True
    # Without a rank, most thin data are merely noisy, and only some are worth a search.
    is_promising = is_staggered or (z.size < MAX_SEARCH_SIZE and state.noise_share > HIGH_NOISE)
    return is_promising and _is_continuous(z)


def _is_continuous(z: Observations) -> bool:
    """Whether most values are distinct, apart from each column's median of zero."""
    return len(np.unique(z.values)) > 0.8 * (z.size - z.shape[1])


def _fit_thin(
    state: State, budget: Budget, history: list[float], rng: np.random.Generator
) -> Restart:
    """Raise the rank while the noise falls, and on very thin data leave local minima."""
    z, rank = state.z, budget.rank
    max_rank = _find_max_rank(state, budget)
    if max_rank < (rank or 1):
        return None, not rank
    if not rank and state.noise_share < CLOSE_FIT:
        rank = min(state.rank, max_rank)
    uncentred = Uncentred.from_state(state)
    weights = np.where(np.abs(z.values) < 10, 1.0, state.relative_weights)[uncentred.order]
    start = uncentred.make_start(state, max_rank, rng)
    ranks = range(rank, min(rank + 1, max_rank) + 1) if rank else range(1, max_rank + 1)
    steps = 80 if rank else 30
    fits = (fit_by_projection(uncentred.data, start[:, :r], weights, steps) for r in ranks)
    fit = _select_rank(fits, lambda _: 0.97, patience=1)
    rank = rank or fit.rank
    if rank < z.size / VERY_THIN / sum(z.shape):
        return _refine(state, uncentred.to_state(fit, budget.rank), budget, history, rng)
    fit, is_confirmed = escape_local_minimum(uncentred.data, fit, rank, max_rank, rng)
    if not budget.rank and fit.noise_std**2 > CLOSE_FIT:  # so thin a fit of noise is overfitted
        return None, False
    better, converged = _refine(state, uncentred.to_state(fit, budget.rank), budget, history, rng)
    final = better or state  # short of a close fit, a better one may well exist
    is_close = final.noise_share < CLOSE_FIT and final.rank >= (budget.rank or 0)
    return better, converged and is_close and (is_confirmed or not better)


def _fit_staggered(
    state: State,
    patch: State | None,
    relative_weights: Floats,
    budget: Budget,
    history: list[float],
    rng: np.random.Generator,
) -> Restart:
    """Extend the patch's fit. That is reliable if it covers the whole, and fits it as closely."""
    max_rank = _find_max_rank(state, budget)
    min_rank = budget.rank or max(patch.rank if patch else 1, 1)
    if max_rank < min_rank:
        return None, False
    extra_ranks = 1 if budget.rank else 3 if patch else max_rank
    ranks = range(min_rank, min(min_rank + extra_ranks, max_rank) + 1)
    uncentred = Uncentred.from_state(state)
    data = uncentred.data
    inlier_weights = np.where(relative_weights < 0.5, 1e-6, 1)[uncentred.order]
    start = uncentred.make_start(patch or state, ranks[-1], rng)
    noise_std = uncentred.convert_noise(patch or state)
    coverages: list[float] = []

    def fit_at(rank: int) -> ProjectionFit:
        V, weights = start[:, :rank], inlier_weights
        if patch:
            V, weights = extend_patch(data, V, weights, noise_std)
        coverages.append(float(np.mean(V[data.cols, 0] != 0)))
        return fit_by_projection(data, V, weights, 40, tail_weights=inlier_weights)

    # A component fitted to noise lowers it by about its share of the degrees of freedom.
    lines = sum(data.shape)
    fit = _select_rank(
        map(fit_at, ranks), lambda rank: 0.9 - lines / (data.size - rank * lines), patience=0
    )
    better, converged = _refine(state, uncentred.to_state(fit, budget.rank), budget, history, rng)
    # Patches that disagree leave lines between them in which most observations are rejected.
    rejected = np.bincount(data.cols, fit.weights < 0.5, data.shape[1])
    patches_disagree = np.any(2 * rejected > data.column_counts + 3 * np.sqrt(data.column_counts))
    is_determined = data.size > THIN * fit.rank * lines  # or a wrong fit can be as close
    covers_whole = coverages[0] > 0.95 and is_determined and not patches_disagree
    is_close = fit.noise_std < 1.5 * noise_std
    return better, bool(better and converged and covers_whole and is_close)


def _select_rank(
    fits: Iterable[ProjectionFit], required_ratio: Callable[[int], float], patience: int
) -> ProjectionFit:
    """Pick the last of the fits, at rising ranks, that lowers the noise by the required ratio."""
    best, failures = None, 0
    for fit in fits:
        if not best or fit.noise_std < required_ratio(best.rank) * best.noise_std:
            best, failures = fit, 0
        else:
            failures += 1
        if fit.noise_std < EXACT or failures > patience:
            break
    assert best
    return best


def _refine(
    state: State, restarted: State, budget: Budget, history: list[float], rng: np.random.Generator
) -> Restart:
    """Iterate the restarted state to its end, and keep it unless it predicts worse."""
    changes: list[float] = []
    converged = iterate_to_convergence(restarted, budget, changes, rng, grow_above=budget.max_rank)
    if restarted.compute_loss() > state.compute_loss() + LOSS_TOLERANCE:
        return None, True
    history += changes
    return restarted, converged


def _find_max_rank(state: State, budget: Budget) -> int:
    """Find the highest rank that the observations determine and the budget allows."""
    size, lines = state.z.size, sum(state.nonempty_shape)
    return min(budget.max_rank, int(size / lines / 1.2), int(MAX_WORK / size))
