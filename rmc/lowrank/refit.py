"""Fit the data again by `Propagation` where that may help, and keep what predicts best."""

import numpy as np

from rmc.data.observations import Observations
from rmc.lowrank import patterns
from rmc.lowrank.propagation import Propagation
from rmc.lowrank.schedule import LARGE_WORK, Budget
from rmc.lowrank.state import State
from rmc.lowrank.uncentred import Uncentred

# A pattern is *hard* if it is staggered or thin. That is tested only for at least MIN_SIZE
# observations and an observed share up to MAX_DENSITY; a thorough fit also tests smaller data.
MIN_SIZE, MAX_DENSITY = 1000, 0.6
MAX_WORK = 2e7  # observations times rank; a second-order step takes hundreds of such products
LEAST_OVERSAMPLING = 1.2  # observations for each unknown, at the highest rank that is tried
SPARE = 2  # components beyond those found so far, where no rank is given
# A component is strong at this many times the detectable size. A weaker one may be noise.
STRONG = 5
# If typical residuals are below this many column spreads, no component is added for the offsets.
NO_OFFSETS = 0.03
CLEAR_GAIN = 0.05  # a fall in the loss that is beyond doubt
LARGE_GAIN = 0.25  # a fall in the loss that shows the first fit to be stuck
UNEQUAL_NOISE = 4  # columns differ in noise if their variances differ by more than this ratio
LOSS_TOLERANCE = 0.01  # a second fit whose loss is higher by less than this predicts as well
# The first fit treats the leverages on rows and on columns separately, so its leave-one-out loss is
# too low. The bias is at most this number times the unknowns per observation.
OPTIMISM = 0.1


def refit(
    state: State,
    converged: bool,
    budget: Budget,
    history: list[float],
    is_thorough: bool,
    rng: np.random.Generator,
) -> tuple[State, bool]:
    """Return the better of this fit and a second one, and whether it can be relied on.

    A hard pattern is fitted again unless that exceeds `MAX_WORK`. Any other pattern is fitted again
    if ``is_thorough`` and that is cheap. If the second fit is kept, ``history`` grows.

    On a hard pattern, a given rank may get one more component for the offsets. If no rank is given,
    it is raised until some component is weak, and the fit is then tried without the weak ones.
    """
    z, (m, n) = state.z, state.nonempty_shape
    if state.lags or min(m, n) < 2:
        return state, converged
    may_be_hard = MIN_SIZE <= z.size <= MAX_DENSITY * m * n or (is_thorough and z.size < MIN_SIZE)
    is_staggered = may_be_hard and patterns.measure_staggering(z, rng) > patterns.STAGGERED
    is_thin = may_be_hard and patterns.is_thin(state, budget.rank)
    is_hard = is_staggered or is_thin
    if not (is_hard or (is_thorough and z.size * (budget.rank or state.rank) ** 2 < LARGE_WORK)):
        return state, converged
    if not is_thin and patterns.is_like_ratings(state):
        return state, converged
    highest = min(budget.max_rank, m - 1, n - 1, int(MAX_WORK / z.size))
    if not budget.rank:
        highest = min(highest, int(z.size / (m + n) / LEAST_OVERSAMPLING))
    if highest < (budget.rank or 1):
        is_in_doubt = (is_thin and bool(budget.rank)) or (is_staggered and _is_close(state))
        return state, converged and not is_in_doubt

    rank = budget.rank or min(state.rank + SPARE, highest)
    if is_thin and not budget.rank and not _is_close(state):  # it may have found no component
        rank = highest
    uncentred = Uncentred.from_state(state)
    loss_to_beat = state.compute_loss() + _find_allowance(state, uncentred, is_hard)
    changes: list[float] = []
    tried = set()
    while True:
        tried.add(rank)
        fit = _fit_from_each_start(uncentred.data, rank, is_staggered, is_thorough, budget, rng)
        kept = rank if budget.rank else fit.rank
        candidate = uncentred.to_state(fit, kept, budget.rank or kept)
        if is_better := (loss := candidate.compute_loss()) < loss_to_beat:
            is_hard |= loss < state.compute_loss() - LARGE_GAIN
            state, changes = candidate, fit.history
            converged = fit.has_converged and not (is_staggered and fit.has_seam)
            state.record()
        if budget.rank:
            following = rank + (is_hard and rank == budget.rank and loss > np.log(NO_OFFSETS))
        else:
            following = _suggest_rank(fit, may_rise=is_hard and is_better and rank == max(tried))
        if (following := min(following, highest)) in tried:
            break
        if is_better:
            loss_to_beat = loss - CLEAR_GAIN * (following > rank)
        rank = following
    history += changes

    if state.rank and (is_thorough or _is_close(state)):
        converged &= not patterns.has_loose_part(uncentred.data, state.rank)
    # So few observations cannot tell noise from a local minimum.
    presumed = budget.rank or (state.rank + 1) * (is_thorough and is_thin)
    is_few = may_be_hard and z.size < patterns.THIN * presumed * (m + n)
    return state, converged and (_is_close(state) or not is_few)


def _suggest_rank(fit: Propagation, may_rise: bool) -> int:
    """The rank to try next: without the weak components, or a higher one if all are strong."""
    rank, strong = len(fit.sizes), int(np.sum(fit.sizes > STRONG * fit.detectable))
    if fit.is_exact or not strong:
        return rank
    return strong if strong < rank else rank + may_rise * max(SPARE, rank // 2)


def _find_allowance(state: State, uncentred: Uncentred, is_hard: bool) -> float:
    """By how much the second fit's loss may exceed the first's, for it still to be kept.

    Ties go to the second fit, which is the more careful. But it has one noise level, which gives
    wrong flags and standard errors if the columns differ in noise. It must then win by a margin, so
    the allowance is negative.
    """
    levels = (state.noise.scales / uncentred.ratio**2)[state.nonempty[1]]
    low, high = np.quantile(levels, [0.1, 0.9])
    if high > UNEQUAL_NOISE * low:
        return -CLEAR_GAIN if is_hard else -LARGE_GAIN
    leverage = min(state.rank * sum(state.nonempty_shape) / state.z.size, 1)
    return LOSS_TOLERANCE + OPTIMISM * leverage


def _fit_from_each_start(
    data: Observations,
    rank: int,
    is_staggered: bool,
    is_thorough: bool,
    budget: Budget,
    rng: np.random.Generator,
) -> Propagation:
    """Run `Propagation` from one or two starts, and return the fit with the best score.

    From an ordinary start, distant stretches of a staggered pattern end in incompatible bases. So
    one fit grows from a patch of columns, and another lowers its noise level slowly. Either may
    succeed where the other fails.
    """
    everything = np.ones(data.shape[1], bool)
    first = patterns.find_first_patch(data) if is_staggered else everything
    fit = Propagation(data, rank, first, False, rng)
    fit.run(budget.tol, budget.max_iter)
    is_sound = fit.is_exact or (fit.has_converged and not fit.has_seam and not is_thorough)
    if not is_staggered or is_sound:
        return fit
    cooled = Propagation(data, rank, everything, True, rng)
    cooled.run(budget.tol, budget.max_iter)
    return max(fit, cooled, key=lambda own: own.score)


def _is_close(state: State) -> bool:
    return state.noise_share < patterns.CLOSE_FIT
