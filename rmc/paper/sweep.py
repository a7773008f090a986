"""One sweep of scaled alternating steepest descent (SASD), shared by RMC and HQ-ASD."""

import numpy as np

from rmc.data.observations import Observations
from rmc.data.settings import check_real
from rmc.kernels import sweeps
from rmc.kernels.arrays import Floats
from rmc.kernels.cholesky import inverse_root
from rmc.kernels.products import column_sums, masked_product, row_sums
from rmc.kernels.tall import gram, times
from rmc.kernels.vectors import subtract_multiple, sum_of_squares


def check_start(
    init: tuple[Floats, Floats], shape: tuple[int, int], rank: int
) -> tuple[Floats, Floats]:
    """Copies of a user's starting factors (m x r and r x n), with the second transposed."""
    wanted = [(shape[0], rank), (rank, shape[1])]
    given = [np.shape(factor) for factor in init]
    if given != wanted:
        raise ValueError(f"init must be (U0, V0) with shapes {wanted}, not {given}")
    for factor in init:
        check_real("init", factor)
    U, V = (
        np.array(init[0], np.float64, order="C"),
        np.array(np.transpose(init[1]), np.float64, order="C"),
    )
    if not (np.isfinite(U).all() and np.isfinite(V).all() and V.any()):
        raise ValueError("init must hold finite numbers, and V0 must not be all zero")
    return U, V


def sweep(
    data: Observations,
    U: Floats,
    V: Floats,
    residual: Floats,
    change: Floats,
    weights: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Step U, then V, towards the minimum of Σ K∘R², with exact line searches.

    G = (K∘R)V, P = G(VᵀV)⁻¹ and U ← U + P⟨G, P⟩ / Σ K∘(PVᵀ)², then the mirror image.
    The products are taken in an orthonormal basis of the fixed factor, so single precision
    is enough for them however ill-conditioned that factor is.

    Parameters
    ----------
    data : Observations
        Only the positions Ω are used.
    U, V : ndarray of shapes (m, r) and (n, r)
    residual : ndarray
        R, the target minus UVᵀ on Ω. It is updated in place, and sets the precision.
    change : ndarray
        Scratch space like ``residual``.
    weights : ndarray, optional
        K on Ω; 1 by default.

    Returns
    -------
    U, V : ndarray
    """
    if sweeps.suits(U.shape[1], residual):
        return sweeps.sweep(data, U, V, residual, change, weights)
    factors = [U, V]
    for side, sums in enumerate((row_sums, column_sums)):
        fixed = factors[1 - side]
        whitener = inverse_root(gram(fixed, fixed))
        basis = times(fixed, whitener.T).astype(residual.dtype)
        weighted = residual if weights is None else np.multiply(weights, residual, out=change)
        gradient = sums(data, weighted, basis)
        left, right = (basis, gradient) if side else (gradient, basis)
        masked_product(data, left, right, change.dtype, out=change)
        curvature = sum_of_squares(change, weights)
        if curvature > 0:  # zero at an exact fit
            step = sum_of_squares(gradient.ravel()) / curvature
            subtract_multiple(residual, step, change)
            factors[side] = factors[side] + times(gradient.astype(float), step * whitener)
    return factors[0], factors[1]
