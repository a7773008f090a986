"""One sweep of weighted alternating least squares with a ridge, for `SafeRMC`."""

import numpy as np

from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats
from rmc.kernels.cholesky import inverse_root
from rmc.kernels.products import column_sums, masked_product, row_sums
from rmc.kernels.systems import outer_triangles, solve_systems
from rmc.kernels.tall import gram, times

# The longest step, relative to the largest entry of the factor. A longer one comes from a system
# that is singular in single precision.
LONGEST_STEP = 1e6


def alternate(
    data: Observations, U: Floats, V: Floats, residual: Floats, weights: Floats, ridge: float
) -> tuple[Floats, Floats, float]:
    """Minimise Σ K∘R² + λ(‖U‖² + ‖V‖²) over U, and then over V.

    Each row u takes Newton's step (Vᵀ diag(K) V + λI)⁻¹ (Vᵀ(K∘R) - λu). Single precision is enough
    for a step, since the next sweep's residuals mend its error.

    Parameters
    ----------
    data : Observations
        Only the positions Ω are used.
    U, V : ndarray of shapes (m, r) and (n, r)
    residual : ndarray of shape (|Ω|,)
        R, the data minus UVᵀ.
    weights : ndarray of float32, of shape (|Ω|,)
        K.
    ridge : float
        λ.

    Returns
    -------
    U, V : ndarray
    fall : float
        The fall in the objective. It is about the weighted sum of squared changes of the fit.
    """
    factors, fall = list(_balance(U, V)), 0.0
    weighted = np.multiply(weights, residual, dtype=np.float32)
    for side, sums in enumerate((row_sums, column_sums)):
        fixed = factors[1 - side].astype(np.float32)
        gradient = sums(data, weighted, fixed) - (ridge * factors[side]).astype(np.float32)
        step = solve_systems(sums(data, weights, outer_triangles(fixed)), ridge, gradient)
        if not np.abs(step).max() < (limit := LONGEST_STEP * (np.abs(factors[side]).max() + 1)):
            step[~(np.abs(step) < limit).all(axis=1)] = 0
        factors[side] = factors[side] + step
        fall += float(np.vdot(gradient, step))
        if side == 0:
            weighted -= weights * masked_product(data, step, fixed, np.float32)
    return factors[0], factors[1], fall


def _balance(U: Floats, V: Floats) -> tuple[Floats, Floats]:
    """The factors of the same product with the least ‖U‖² + ‖V‖². UᵀU = VᵀV is diagonal."""
    grams = gram(U, U), gram(V, V)
    left, right = (inverse_root(one) for one in grams)  # U leftᵀ is orthonormal
    X, values, Y = np.linalg.svd((left @ grams[0]) @ (right @ grams[1]).T)
    roots = np.sqrt(values)
    return times(U, left.T @ X * roots), times(V, right.T @ Y.T * roots)
