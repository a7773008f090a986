"""Large linear systems whose unknown is a matrix, and whose own matrix is never formed."""

from collections.abc import Callable
from functools import partial

import numpy as np

from rmc.kernels.arrays import Floats


def multiply_blocks(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply each matrix by its vector.

    Parameters
    ----------
    matrices : ndarray of shape (blocks, a, b)
    vectors : ndarray of shape (blocks, b)

    Returns
    -------
    ndarray of shape (blocks, a)
    """
    return np.einsum("pkl,pl->pk", matrices, vectors)  # type: ignore[no-any-return]


def solve_conjugate_gradients(
    multiply: Callable[[Floats], Floats],
    target: Floats,
    rtol: float,
    max_iter: int,
    inverse_blocks: Floats | None = None,
) -> Floats:
    """Solve ``multiply(X) = target`` by conjugate gradients.

    Parameters
    ----------
    multiply : callable
        A symmetric, positive definite linear map of arrays of shape (count, size).
    target : ndarray of shape (count, size)
    rtol, max_iter
        Stop at this relative residual, or after this many steps.
    inverse_blocks : ndarray of shape (count, size, size), optional
        The inverses of its diagonal blocks, as a preconditioner.

    Returns
    -------
    X : ndarray of shape (count, size)
    """
    from scipy.sparse.linalg import LinearOperator, cg  # slow to import

    def flatten(function: Callable[[Floats], Floats]) -> LinearOperator:
        shape = (target.size, target.size)
        return LinearOperator(
            shape, lambda x: function(x.reshape(target.shape)).ravel(), dtype=target.dtype
        )

    matrix, preconditioner = flatten(multiply), None
    if inverse_blocks is not None:
        preconditioner = flatten(partial(multiply_blocks, inverse_blocks))
    solution = cg(matrix, target.ravel(), rtol=rtol, maxiter=max_iter, M=preconditioner)[0]
    return np.reshape(solution, target.shape)
