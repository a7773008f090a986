"""The search for a rank, where the problem gives none: hold-out validation."""

import numpy as np

from experiments.problems.validation import RankSearch
from experiments.runner.limit import TimeLimit
from rmc import Observations
from rmc.completion import Solver
from rmc.estimates.holdout import split

HELD_OUT = 0.1
SEARCH_SHARE = 0.6  # of the time limit; the rest is for the last solve, on all observations


def choose_rank(
    solver: Solver,
    data: Observations,
    search: RankSearch,
    rng: np.random.Generator,
    limit: TimeLimit,
) -> int:
    """The rank with the least validation loss, of all that there is time to try."""
    kept, held_out = split(data, HELD_OUT, rng)
    ranks = [rank for rank in search.ranks if 2 * rank <= min(data.shape)]
    ranks = ranks or [min(search.ranks[0], *data.shape)]
    best, least = ranks[0], np.inf
    for rank in ranks:
        try:
            with np.errstate(all="ignore"):
                fit = limit.solve(solver, kept, rank, rng, SEARCH_SHARE)
        except Exception:  # a rank may be too high for it; any other cause recurs in the last solve
            continue
        if fit is not None:
            loss = search.loss(fit.predict(held_out.rows, held_out.cols), held_out.values)
            best, least = (rank, loss) if loss < least else (best, least)
        if limit.was_reached:
            break
    return best
