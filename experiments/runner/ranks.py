"""Choose a method's rank on held-out observations, where the problem gives none."""

import numpy as np

from experiments.problems.base import Problem
from experiments.runner.limit import TimeLimit
from rmc import Observations
from rmc.completion import Solver
from rmc.estimates.holdout import split

HELD_OUT = 0.1
SEARCH_SHARE = 0.6  # of the time limit; the rest is for the last solve, on all observations


def choose_rank(
    solver: Solver,
    data: Observations,
    problem: Problem,
    rng: np.random.Generator,
    limit: TimeLimit,
) -> int:
    """Climb the problem's ``ranks`` for as long as the held-out error falls and the time lasts."""
    kept, hidden = split(data, HELD_OUT, rng)
    best, least = min(problem.ranks[0], *data.shape), np.inf
    for rank in (rank for rank in problem.ranks if 2 * rank <= min(data.shape)):
        fit = limit.solve(solver, kept, rank, rng, SEARCH_SHARE)
        if fit is None:
            break
        error = problem.judge_rank(fit.predict(hidden.rows, hidden.cols) - hidden.values)
        if not error < least:
            break
        best, least = rank, error
        if limit.was_reached:
            break
    return best
