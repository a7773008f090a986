"""Mean-field updates for large problems, which cost O(rank) an observation instead of O(rank²).

A line with many observations for each component has nearly uncorrelated factors. So only their
variances are kept, and the means take one preconditioned step, with an exact line search.
"""

from functools import partial

import numpy as np

from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats
from rmc.kernels.diagonal import advance, curvatures, directions
from rmc.kernels.products import column_sums, masked_product, row_sums
from rmc.kernels.threads import run_along
from rmc.kernels.weights import weighted_misses
from rmc.lowrank.factors import DiagonalGaussians, Side, append_ones
from rmc.lowrank.prior import Prior

MIN_WORK = 5e6  # multiplications in an exact iteration, below which its speed is no concern
# The least numbers of observations per component: in a typical row or column, and in every one.
MIN_TYPICAL, MIN_COUNT = 6, 3
MAX_INFLATION = 1.25  # the most by which correlated loadings may raise a row's variances


def is_suitable(data: Observations, columns: Side, scales: Floats) -> bool:
    """Whether mean-field updates are worth having, and close to exact ones."""
    rank = columns.size - 1
    if data.size * rank**2 < MIN_WORK:
        return False
    for counts in data.row_counts, data.column_counts:
        counts = counts[counts > 0]
        if counts.min() < MIN_COUNT * rank or np.mean(1 / counts) * MIN_TYPICAL * rank > 1:
            return False
    loadings = columns.mean[:, :-1] * np.sqrt(data.column_counts / data.shape[0] / scales)[:, None]
    precision = loadings.T @ loadings + np.eye(rank)
    return bool(np.max(np.linalg.inv(precision).diagonal() * precision.diagonal()) < MAX_INFLATION)


def update_side(
    data: Observations,
    weights: Floats,
    rows: Side,
    columns: Side,
    estimate: Floats | None,
    prior: Prior | None,
) -> tuple[DiagonalGaussians, Floats]:
    """Move the columns towards their posterior under ``prior``, or the rows if it is None.

    Return them, and the new estimate on Ω. The present ``estimate`` saves time if it is known.
    """
    dtype, rank = weights.dtype, rows.size
    U, V = append_ones(rows.mean, dtype), columns.mean.astype(dtype)
    estimate = masked_product(data, U, V, dtype) if estimate is None else estimate
    by_row = prior is None
    prior = prior or Prior(np.ones(rank), np.zeros(rank), np.zeros(len(U)), 1.0)  # N(0, I)
    side, other, sums = (rows, columns, row_sums) if by_row else (columns, rows, column_sums)
    basis = V[:, :rank] if by_row else U
    basis_variances = other.variances[:, :rank]
    squares = basis * basis
    squares[:, :rank] += basis_variances
    # The share of E[basis²] that is variance. A line's weight is about the inverse of its
    # variance, so these are weighted means.
    stride = len(basis) // 1000 + 1
    ratios = squares[::stride, :rank] / (basis_variances[::stride] + 1e-30)
    shares = np.zeros(side.size)
    shares[:rank] = 1 / np.mean(ratios, axis=0).clip(1)

    buffer = np.empty_like(weights)  # the weighted residuals, then the change, then the estimate
    run_along(weighted_misses, data.values, weights, estimate, buffer)
    # `directions` turns the gradients into the moves, and the precisions into the couplings g
    # of each covariance D⁻¹ - ggᵀ, in place.
    moves, couplings = sums(data, buffer, basis), sums(data, weights, squares)
    variances, quadratics = np.empty(moves.shape), np.empty((len(moves), 2))
    solve = partial(directions, prior.diagonal, prior.contrast, prior.contrast_variance, shares)
    run_along(
        solve,
        prior.contrast_mean,
        side.mean,
        moves,
        couplings,
        variances,
        quadratics,
        cost=4 * rank,
    )

    masked_product(data, *((moves, basis) if by_row else (basis, moves)), dtype, buffer)
    slopes, base_curvatures = quadratics.T
    steps = slopes / (base_curvatures + curvatures(data, by_row, weights, buffer) + 1e-300)
    advance(data, by_row, steps.astype(dtype), estimate, buffer)

    nonempty = (data.row_counts if by_row else data.column_counts) > 0
    couplings = couplings[nonempty if prior.contrast.any() else slice(0)].astype(float)
    covariance_sum = -couplings.T @ couplings
    np.fill_diagonal(covariance_sum, nonempty @ variances)
    return DiagonalGaussians(side.mean + steps[:, None] * moves, variances, covariance_sum), buffer
