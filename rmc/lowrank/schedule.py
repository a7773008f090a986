"""When to iterate, when to look for more components, and when to stop."""

from dataclasses import dataclass

import numpy as np

from rmc.data.progress import report
from rmc.lowrank.state import BLOCK, Phase, State

SETTLED = 1e-2  # a change this small is the cue to look for more components,
PATIENCE = 8  # as are this many iterations since the last were added
CLEARER = 0.01  # the fall in the loss after which a search that found nothing is worth repeating


@dataclass(frozen=True)
class Limits:
    """The rank if it is given, and the settings of `rmc.Auto` that bound the work."""

    rank: int | None
    max_rank: int
    tol: float
    max_iter: int


def settle(
    state: State, limits: Limits, history: list[float], rng: np.random.Generator, best: int
) -> bool:
    """Iterate, adding components while they lower the leave-one-out error; true if it converged.

    Components are sought only while the rank is above ``best``.
    """
    change, growing, losses = np.inf, True, list[float]()
    before_growth = searched = np.inf
    while state.z.size and len(history) < limits.max_iter:
        tried = state.phase in (Phase.FORMED, Phase.SETTLING)
        still = (tried and change < limits.tol and not state.wary) or _stalled(
            state, history, limits.tol, losses
        )
        ripe = not state.iterations or (tried and (change < SETTLED or state.age >= PATIENCE))
        if still or (growing and ripe):
            # Once every new component has died again, there is nothing more to find.
            size, loss = state.rows.size, state.loss()
            pays = bool(limits.rank) or loss < before_growth - _price(state, size - best)
            if growing := size > best and pays and loss < searched - CLEARER:
                growing = state.grow(limits.rank or limits.max_rank, bool(limits.rank), rng)
                searched = np.inf if growing else loss
            if growing:
                best, before_growth, losses = size, loss, []
            elif still and not state.diagonal:
                return True
            elif still:
                history.append(state.sharpen())
                if history[-1] < limits.tol or len(history) == limits.max_iter:
                    return history[-1] < limits.tol
        change = state.iterate()
        history.append(change)
        losses.append(state.loss() if state.age > PATIENCE else np.inf)
        report("iteration %d, rank %d", len(history), state.rows.size)
    return not state.z.size


def _stalled(state: State, changes: list[float], tol: float, losses: list[float]) -> bool:
    """Whether the estimate only wanders. It moves little, and its ``losses`` no longer fall,
    or in a large problem, its ``changes`` no longer shrink.
    """
    if state.age <= PATIENCE or changes[-1] > 300 * tol:
        return False
    idle = len(losses) > 5 and losses[-6] - losses[-1] < 30 * tol
    return idle or (_work(state) > 2e7 and changes[-1] > 0.7 * changes[-4])


def _work(state: State) -> int:
    """About the multiplications in an exact iteration."""
    return state.z.size * state.rows.size**2


def _price(state: State, added: int) -> float:
    """The fall in the loss that earns another search for components. It rises with the work."""
    work = _work(state)
    each = 0.0 if work < 1e6 else min(0.02, 0.001 * (work / 1e7) ** 0.5)
    # A search that did not fill its block has left only faint components behind.
    dregs = work > 5e8 and added < max(BLOCK, state.rows.size - added)
    return float(added * each * (4 if dregs else 1))
