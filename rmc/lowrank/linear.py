"""Large linear systems in a whole factor, with a small block for each of its lines."""

from collections.abc import Callable
from functools import partial

import numpy as np

from rmc.kernels.arrays import Floats


def each(matrices: Floats, vectors: Floats) -> Floats:
    """Each matrix times its vector."""
    return np.einsum("pkl,pl->pk", matrices, vectors)  # type: ignore[no-any-return]


def conjugate_gradients(
    times: Callable[[Floats], Floats], blocks: Floats, target: Floats, accuracy: float, limit: int
) -> Floats:
    """The X with ``times(X) = target``, preconditioned by the inverses of the diagonal blocks."""
    from scipy.sparse.linalg import LinearOperator, cg  # slow to import

    shape = (target.size, target.size)
    matrix, preconditioner = (
        LinearOperator(shape, lambda x, f=f: f(x.reshape(target.shape)).ravel(), dtype=float)
        for f in (times, partial(each, blocks))
    )
    solution = cg(matrix, target.ravel(), rtol=accuracy, maxiter=limit, M=preconditioner)[0]
    return np.reshape(solution, target.shape)
