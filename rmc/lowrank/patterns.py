"""Recognise the patterns of observations on which alternating updates fail.

A pattern is *staggered* if each column is seen in one stretch of rows, as feature tracks are, and
*thin* if it has barely more observations than the model has unknowns.
"""

import numpy as np

from rmc.data.observations import Observations
from rmc.kernels.arrays import Mask
from rmc.kernels.products import column_sums, row_sums
from rmc.kernels.vectors import copy_as
from rmc.lowrank.state import State

STAGGERED = 0.6  # the result of `measure_staggering` from which a pattern counts as staggered
# A submatrix counts as isolated if it holds this share of the observations in its rows and columns.
CLOSED = 0.7
MAX_THIN_DENSITY = 0.2  # the observed share above which no pattern is thin
MAX_SEARCH_SIZE = 20_000  # observations; for larger thin data a search for the rank costs too much
CLOSE_FIT = 0.04  # if noise is a smaller share of the variance, all components were found
HIGH_NOISE = 0.2  # if it is a larger share, some components may have been wrongly pruned
THIN = 2.5  # with fewer observations per unknown, variational Bayes prunes real components
VERY_THIN = 2.0  # with fewer still, it may stop too early even if it has every component


def measure_staggering(data: Observations, rng: np.random.Generator) -> float:
    """Estimate the second singular value of the mask, normalised by its row and column counts.

    It is near 1 if the observations form a chain of overlapping blocks, as in a band matrix.
    """
    row_counts = np.maximum(data.row_counts, 1)[:, None]
    column_counts = np.maximum(data.column_counts, 1)[:, None]
    ones = copy_as(np.broadcast_to(np.float32(1), data.size), np.float32)
    mass = column_counts[:, 0].astype(float)
    vector = rng.standard_normal(column_counts.shape)
    for step in range(8):  # power iteration, without the constant first singular vector
        vector -= mass @ vector / mass.sum()
        vector /= np.sqrt(mass @ vector**2) + 1e-30
        vector = column_sums(data, ones, row_sums(data, ones, vector) / row_counts) / column_counts
        value = float(mass @ vector[:, 0] ** 2) ** 0.25
        if step >= 2 and value < 0.2:  # a much larger one would have shown by now
            break
    return value


def find_first_patch(data: Observations) -> Mask:
    """The columns that share at least half of a well-observed column's rows."""
    counts = data.column_counts
    fullest = np.flatnonzero(counts >= 0.95 * counts.max())
    is_near = np.isin(data.rows, data.rows[data.cols == fullest[len(fullest) // 2]])
    overlaps = np.bincount(data.cols, is_near)
    return 2 * overlaps >= np.sort(overlaps)[-2:][0]  # that column itself has them all


def has_loose_part(data: Observations, rank: int) -> bool:
    """Whether the matrix has well-observed parts that overlap too little to be fitted together.

    A row is determined once it is observed in ``rank`` determined columns, and vice versa. This
    rule is applied repeatedly, starting from a typical row's columns. It may reach the whole
    matrix, or stop at once, as on a thin pattern; neither shows a loose part. The answer is true
    only if it fills an isolated submatrix (see `CLOSED`) and leaves well-observed rows outside.
    """
    counts = data.row_counts
    typical = np.argsort(counts, kind="stable")[len(counts) // 2]
    columns = np.bincount(data.cols, data.rows == typical) > 0
    while True:
        rows = np.bincount(data.rows, columns[data.cols]) >= rank
        reached = columns | (np.bincount(data.cols, rows[data.rows]) >= rank)
        if (reached == columns).all():
            break
        columns = reached
    is_inside = rows[data.rows] & columns[data.cols]
    is_closed = is_inside.sum() > CLOSED * np.sum(rows[data.rows] | columns[data.cols])
    outside = np.bincount(data.rows, ~rows[data.rows] & ~columns[data.cols])
    return bool(is_closed and np.any(outside >= 2 * rank))


def is_thin(state: State, given_rank: int | None) -> bool:
    """Whether the fit in this state may have stopped short for lack of observations."""
    z, (m, n) = state.z, state.nonempty_shape
    if z.size > MAX_THIN_DENSITY * m * n or state.noise_share < 1e-11:
        return False
    if state.noise_share < CLOSE_FIT:
        return z.size < VERY_THIN * state.rank * (m + n)
    could_have_any_rank = not given_rank and not state.rank
    if z.size >= THIN * (given_rank or state.rank + 3) * (m + n) and not could_have_any_rank:
        return False
    if given_rank:
        return True
    # Without a rank, most thin data are merely noisy, and only some are worth a search.
    return (
        z.size < MAX_SEARCH_SIZE and state.noise_share > HIGH_NOISE and not is_like_ratings(state)
    )


def is_like_ratings(state: State) -> bool:
    """Whether the data are noisy and have many repeated values, as ratings do.

    A second fit would only follow the steps between those values.
    """
    z = state.z
    if state.noise_share <= HIGH_NOISE:
        return False
    return len(np.unique(z.values)) <= 0.8 * (z.size - z.shape[1])  # each column's median is zero
