"""When to iterate, when to search for more components, and when to stop."""

from dataclasses import dataclass

import numpy as np

from rmc.data.progress import report
from rmc.lowrank.state import BLOCK, Phase, State

SEARCH_CHANGE = 1e-2  # a change this small is the cue to search for more components,
PATIENCE = 8  # as are this many iterations since the last were added
RETRY_GAIN = 0.01  # the fall in the loss after which a search that found nothing is worth repeating
# Thresholds on the multiplications in an iteration. Below SMALL_WORK, any fall in the loss earns
# another search. Above LARGE_WORK, slow convergence counts as a stall. Above HUGE_WORK, weak
# components must lower the loss four times as much.
SMALL_WORK, LARGE_WORK, HUGE_WORK = 1e6, 2e7, 5e8


@dataclass(frozen=True)
class Budget:
    """The rank if it is given, and the settings of `rmc.Auto` that bound the work.

    Parameters
    ----------
    rank : int or None
        None has the rank found from the data, up to ``max_rank``.
    max_rank : int
    tol : float
        Stop when the estimate's mean squared change is below this share of the predictive variance.
    max_iter : int
    """

    rank: int | None
    max_rank: int
    tol: float
    max_iter: int


def iterate_to_convergence(
    state: State,
    budget: Budget,
    history: list[float],
    rng: np.random.Generator,
) -> bool:
    """Iterate, adding components while they lower the leave-one-out loss; true if it converged.

    Each change is appended to ``history``. The search for components ends once pruning has brought
    the rank back to where it was before the last addition, since there is then nothing more to
    find.
    """
    grow_above = -1
    change = loss_before_growth = loss_at_failed_search = np.inf
    losses: list[float] = []
    is_growing, has_given_rank = True, bool(budget.rank)
    while state.z.size and len(history) < budget.max_iter:
        is_formed = state.phase in (Phase.FORMED, Phase.REFINING)
        is_within_tol = is_formed and change < budget.tol and not state.is_warming_up
        is_stationary = is_within_tol or _has_stalled(state, history, losses, budget.tol)
        has_slowed = is_formed and (change < SEARCH_CHANGE or state.age >= PATIENCE)
        is_search_due = is_growing and (has_slowed or not state.iterations)
        if is_stationary or is_search_due:
            rank, loss = state.rank, state.compute_loss()
            required_gain = _compute_required_gain(state, rank - grow_above)
            has_gained = has_given_rank or loss < loss_before_growth - required_gain
            is_worth_retrying = loss < loss_at_failed_search - RETRY_GAIN
            is_growing = False
            if rank > grow_above and has_gained and is_worth_retrying:
                is_growing = state.grow(budget.rank or budget.max_rank, has_given_rank, rng)
                loss_at_failed_search = np.inf if is_growing else loss
            if is_growing:
                grow_above, loss_before_growth = rank, loss
                losses = []
            elif is_stationary and not state.is_mean_field:
                return True
            elif is_stationary:
                history.append(state.update_exactly())
                if history[-1] < budget.tol or len(history) == budget.max_iter:
                    return history[-1] < budget.tol
        change = state.iterate()
        state.record()
        history.append(change)
        losses.append(state.compute_loss() if state.age > PATIENCE else np.inf)
        report("iteration %d, rank %d", len(history), state.rank)
    return not state.z.size


def _has_stalled(state: State, changes: list[float], losses: list[float], tol: float) -> bool:
    """Whether the changes are small and the loss no longer falls.

    A large problem has also stalled if the changes are small and shrink only slowly.
    """
    if state.age <= PATIENCE or changes[-1] > 300 * tol:
        return False
    is_loss_flat = len(losses) > 5 and losses[-6] - losses[-1] < 30 * tol
    return is_loss_flat or (state.work > LARGE_WORK and changes[-1] > 0.7 * changes[-4])


def _compute_required_gain(state: State, added: int) -> float:
    """Compute the fall in the loss that earns another search. It rises with the work."""
    if state.work < SMALL_WORK:
        return 0.0
    gain = added * min(0.02, 0.001 * (state.work / 1e7) ** 0.5)
    # If a search found fewer components than it had room for, only weak ones remain.
    only_weak_remain = added < max(BLOCK, state.rank - added)
    return float(4 * gain if state.work > HUGE_WORK and only_weak_remain else gain)
