"""Large linear systems in a whole factor, with a small block for each of its lines."""

from collections.abc import Callable
from functools import partial

import numpy as np

from rmc.kernels.arrays import Floats


def multiply_blocks(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply each matrix by its vector."""
    return np.einsum("pkl,pl->pk", matrices, vectors)  # type: ignore[no-any-return]


def solve_conjugate_gradients(
    multiply: Callable[[Floats], Floats],
    inverse_blocks: Floats,
    target: Floats,
    rtol: float,
    max_iter: int,
) -> Floats:
    """Solve ``multiply(X) = target`` by conjugate gradients with a block-Jacobi preconditioner.

    Parameters
    ----------
    multiply : callable
        A symmetric, positive definite linear map of arrays of shape (count, size).
    inverse_blocks : ndarray of shape (count, size, size)
        The inverses of its diagonal blocks.
    target : ndarray of shape (count, size)
    rtol, max_iter
        Stop at this relative residual, or after this many steps.

    Returns
    -------
    X : ndarray of shape (count, size)
    """
    from scipy.sparse.linalg import LinearOperator, cg  # slow to import

    shape = (target.size, target.size)
    matrix, preconditioner = (
        LinearOperator(shape, lambda x, f=f: f(x.reshape(target.shape)).ravel(), dtype=float)
        for f in (multiply, partial(multiply_blocks, inverse_blocks))
    )
    solution = cg(matrix, target.ravel(), rtol=rtol, maxiter=max_iter, M=preconditioner)[0]
    return np.reshape(solution, target.shape)
