"""Shared step.

Alternating least squares (ALS) and its start, which HOAT, HOMT and ℓ0-BCD share.
"""

import numpy as np

from baselines.svd import truncate_svd
from rmc import Observations
from rmc.kernels.arrays import Floats, Mask
from rmc.kernels.cholesky import solve_positive_definite
from rmc.kernels.products import column_sums, row_sums
from rmc.kernels.regression import Sums, sum_normal_equations
from rmc.paper.sweep import check_start

STARTS = ("random", "spectral")
SETTLED = 1e-3  # a last pass that moves the fit by less than this share of the data has converged
# Above this variance inflation factor, the regressors are too collinear for Cholesky's method.
MOST_INFLATION = 1e10
ROUNDING = 1e-13  # an eigenvalue of a Gram matrix below this share of the largest is zero


def check_start_name(start: str) -> None:
    """Require one of `STARTS`."""
    if start not in STARTS:
        raise ValueError(f"start must be {' or '.join(STARTS)}, not {start!r}")


def make_start(
    data: Observations,
    rank: int,
    start: str,
    init: tuple[Floats, Floats] | None,
    rng: np.random.Generator,
) -> Floats:
    """The first U, of shape (m, rank): the given one, D's left singular vectors, or Gaussian."""
    if init is not None:
        return check_start(init, data.shape, rank)[0]
    if start == "spectral":
        return truncate_svd(data, rank, rng)[0]
    return rng.standard_normal((data.shape[0], rank))


def sweep(
    data: Observations, target: Floats, U: Floats, kept: Mask | None = None
) -> tuple[Floats, Floats]:
    """Fit each row of V by least squares, and then each row of U to the new V.

    Parameters
    ----------
    data : Observations
        Only the positions Ω are used.
    target : ndarray of shape (|Ω|,)
    U : ndarray of shape (m, r)
    kept : ndarray of bool, of shape (|Ω|,), optional
        The entries that count; all by default.

    Returns
    -------
    U, V : ndarray of shapes (m, r) and (n, r)
    """
    weights = np.ones(data.size) if kept is None else kept.astype(float)
    V = _regress(column_sums, data, weights, target, U)
    return _regress(row_sums, data, weights, target, V), V


def has_settled(data: Observations, before: Floats, after: Floats) -> bool:
    """Whether the residuals hardly moved in a pass.

    Methods that run a fixed number of passes report this as convergence.
    """
    return bool(np.linalg.norm(after - before) <= SETTLED * np.linalg.norm(data.values))


def _regress(
    sums: Sums, data: Observations, weights: Floats, target: Floats, other: Floats
) -> Floats:
    """The minimum-norm solution of each row's, or each column's, normal equations."""
    rank = other.shape[1]
    i, j = np.tril_indices(rank)
    triangles, moments = sum_normal_equations(sums, data, weights, target, other)
    solutions, inverses = solve_positive_definite(triangles, np.zeros((1, rank, rank)), moments)

    with np.errstate(over="ignore", invalid="ignore"):
        inflation = triangles[:, i == j] * np.diagonal(inverses, axis1=1, axis2=2)
    singular = ~((inflation > 0) & (inflation < MOST_INFLATION)).all(axis=1)
    if singular.any():  # for example, a row with fewer than r entries
        grams = np.empty((singular.sum(), rank, rank))
        grams[:, i, j] = grams[:, j, i] = triangles[singular]
        pseudo_inverses = np.linalg.pinv(grams, ROUNDING, hermitian=True)
        solutions[singular] = np.einsum("pij,pj->pi", pseudo_inverses, moments[singular])
    return solutions
