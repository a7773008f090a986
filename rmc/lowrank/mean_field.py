"""Mean-field updates for large problems, at a cost of rank for each observation in place of rank².

A line with many observations for each component has nearly uncorrelated factors. So only their
variances are kept, and the means take one preconditioned step, with an exact line search.
"""

from functools import partial

import numpy as np

from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats
from rmc.kernels.diagonal import advance, curvatures, directions
from rmc.kernels.products import column_sums, row_sums, sample
from rmc.kernels.threads import run_along
from rmc.kernels.weights import weighted_misses
from rmc.lowrank.factors import Diagonal, Side, with_ones
from rmc.lowrank.prior import Prior

WORTH = 5e6  # multiplications in an exact iteration, below which its speed is no concern
TYPICAL, FEWEST = 6, 3  # observations for each component, in a typical line and in every one
INFLATION = 1.25  # the most by which correlated loadings may raise a row's variances


def suits(data: Observations, columns: Side, scales: Floats) -> bool:
    """Whether mean-field updates are worth having, and close to exact ones."""
    rank = columns.size - 1
    if data.size * rank**2 < WORTH:
        return False
    for counts in data.row_counts, data.column_counts:
        counts = counts[counts > 0]
        if counts.min() < FEWEST * rank or np.mean(1 / counts) * TYPICAL * rank > 1:
            return False
    loadings = columns.mean[:, :-1] * np.sqrt(data.column_counts / data.shape[0] / scales)[:, None]
    precision = loadings.T @ loadings + np.eye(rank)
    return bool(np.max(np.linalg.inv(precision).diagonal() * precision.diagonal()) < INFLATION)


def step(
    data: Observations,
    weights: Floats,
    rows: Side,
    columns: Side,
    estimate: Floats | None,
    prior: Prior | None,
) -> tuple[Diagonal, Floats]:
    """Move the columns towards their posterior under this ``prior``; or given None, the rows.

    Return them, and the new estimate on Ω. The present ``estimate`` saves time if it is known.
    """
    dtype, rank, by_row = weights.dtype, rows.size, prior is None
    U, V = with_ones(rows.mean, dtype), columns.mean.astype(dtype)
    estimate = sample(data, U, V, dtype) if estimate is None else estimate
    prior = prior or Prior.white(*rows.mean.shape)
    own, other, sums = (rows, columns, row_sums) if by_row else (columns, rows, column_sums)
    basis, doubt = V[:, :rank] if by_row else U, other.variances[:, :rank]
    squares, shares, some = basis * basis, np.zeros(own.size), len(basis) // 1000 + 1
    squares[:, :rank] += doubt
    # A line's weight is about the inverse of its variance, so these shares are weighted means.
    shares[:rank] = 1 / np.mean(squares[::some, :rank] / (doubt[::some] + 1e-30), axis=0).clip(1)

    run_along(weighted_misses, data.values, weights, estimate, work := np.empty_like(weights))
    moves, ties = sums(data, work, basis), sums(data, weights, squares)
    variances, bends = np.empty(moves.shape), np.empty((len(moves), 2))
    solve = partial(directions, prior.diagonal, prior.contrast, prior.slack, shares)
    run_along(solve, prior.levels, own.mean, moves, ties, variances, bends, cost=4 * rank)

    sample(data, *((moves, basis) if by_row else (basis, moves)), dtype, work)
    steps = bends[:, 0] / (bends[:, 1] + curvatures(data, by_row, weights, work) + 1e-300)
    advance(data, by_row, steps.astype(dtype), estimate, work)

    live = (data.row_counts if by_row else data.column_counts) > 0
    ties = ties[live if prior.contrast.any() else slice(0)].astype(float)
    total = -ties.T @ ties
    np.fill_diagonal(total, live @ variances)
    return Diagonal(own.mean + steps[:, None] * moves, variances, total), work
