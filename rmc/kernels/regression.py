"""The weighted regression of every row, or every column, of a matrix on one of its factors."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rmc.kernels.arrays import Floats
from rmc.kernels.cholesky import solve_positive_definite

Sums = Callable[[Any, Floats, Floats], Floats]  # `row_sums` for the rows, or `column_sums`


def pack_products(factor: Floats) -> Floats:
    """The lower triangle of b bᵀ, for each row b: from (count, r) to (count, r (r + 1) / 2)."""
    i, j = np.tril_indices(factor.shape[1])
    return factor[:, i] * factor[:, j]


def pack_covariances(covariances: Floats) -> Floats:
    """The lower triangle of each C, such that its product with `pack_products` of b is bᵀCb."""
    i, j = np.tril_indices(covariances.shape[1])
    return covariances[:, i, j] * np.where(i == j, 1, 2)


def sum_normal_equations(
    sums: Sums, data: Any, weights: Floats, targets: Floats, basis: Floats
) -> tuple[Floats, Floats]:
    """For each row, BᵀWB and BᵀWy over its observations, or the same for each column.

    Parameters
    ----------
    sums : callable
        `row_sums` or `column_sums`.
    data : Observations
        Only the positions Ω are used.
    weights, targets : ndarray of shape (|Ω|,)
        The diagonal of W, and y.
    basis : ndarray of shape (n, r) for the rows, or (m, r) for the columns
        B.

    Returns
    -------
    triangles : ndarray of shape (count, r (r + 1) / 2)
        The lower triangle of each BᵀWB, row by row.
    moments : ndarray of shape (count, r)
    """
    triangles = sums(data, weights, pack_products(basis))
    return triangles, sums(data, weights * targets, basis)


def regress(
    sums: Sums,
    data: Any,
    weights: Floats,
    targets: Floats,
    basis: Floats,
    precision: Floats,
    centre: Floats | None = None,
) -> tuple[Floats, Floats]:
    """For each row or column, x = (BᵀWB + P)⁻¹ (BᵀWy + Pc), and that inverse.

    Parameters
    ----------
    sums, data, weights, targets, basis
        As in `sum_normal_equations`.
    precision : ndarray of shape (r, r)
        P, of the Gaussian prior on x. A ridge λ is λI.
    centre : ndarray of shape (r,), optional
        c, the prior's mean; zero by default.

    Returns
    -------
    coefficients : ndarray of shape (count, r)
    covariances : ndarray of shape (count, r, r)
    """
    triangles, moments = sum_normal_equations(sums, data, weights, targets, basis)
    if centre is not None:
        moments = moments + precision @ centre
    return solve_positive_definite(triangles, precision[None], moments)
