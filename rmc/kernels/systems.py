"""Many small positive definite systems at once, one in each lane of a cache line."""

import numpy as np

from rmc.kernels.arrays import Floats
from rmc.kernels.jit import kernel
from rmc.kernels.memory import CACHE_LINE, aligned
from rmc.kernels.simd import load, repeat, root, store
from rmc.kernels.threads import run_along

# In single precision a smaller pivot is rounding, and its inverse would magnify more of that.
LEAST_PIVOT = 1e-5  # as a share of its diagonal entry


@kernel
def _solve(triangles: Floats, right: Floats, out: Floats, ridge: float) -> None:
    (count, size), lanes, real = right.shape, CACHE_LINE // right.itemsize, right.dtype.type
    L, x = aligned(triangles.shape[1], lanes, right), aligned(size, lanes, right)
    for start in range(0, count, lanes):
        for lane in range(lanes):
            item = min(start + lane, count - 1)
            for p in range(len(L)):
                L[p, lane] = triangles[item, p]
            for i in range(size):
                x[i, lane] = right[item, i]

        for i in range(size):  # the factor, with inverses on its diagonal; and Ly = right
            row = i * (i + 1) // 2
            diagonal = pivot = load(L, row + i, 0) + repeat(real(ridge))
            remainder = load(x, i, 0)
            for j in range(i):
                other, entry = j * (j + 1) // 2, load(L, row + j, 0)
                for k in range(j):
                    entry -= load(L, row + k, 0) * load(L, other + k, 0)
                entry *= load(L, other + j, 0)
                store(L, row + j, 0, entry)
                pivot -= entry * entry
                remainder -= entry * load(x, j, 0)
            least = diagonal * repeat(real(LEAST_PIVOT)) + repeat(real(1e-30))
            inverse = repeat(real(1)) / root(pivot, least)
            store(L, row + i, 0, inverse)
            store(x, i, 0, remainder * inverse)
        for i in range(size - 1, -1, -1):  # Lᵀx = y
            remainder = load(x, i, 0)
            for k in range(i + 1, size):
                remainder -= load(L, k * (k + 1) // 2 + i, 0) * load(x, k, 0)
            store(x, i, 0, remainder * load(L, i * (i + 1) // 2 + i, 0))

        for lane in range(min(lanes, count - start)):
            for i in range(size):
                out[start + lane, i] = x[i, lane]


@kernel
def outer_triangles(factor: Floats) -> Floats:
    """For each row x of an (n, r) array, the lower triangle of x xᵀ: (n, r (r + 1) / 2)."""
    count, size = factor.shape
    out = np.empty((count, size * (size + 1) // 2), factor.dtype)
    for item in range(count):
        p = np.uint64(0)
        for i in range(size):
            for j in range(np.uint64(i + 1)):
                out[item, p + j] = factor[item, i] * factor[item, j]
            p += np.uint64(i + 1)
    return out


def solve_systems(triangles: Floats, ridge: float, right: Floats) -> Floats:
    """Solve (G + ridge I) x = b for each row, by Cholesky's method, to single precision.

    Parameters
    ----------
    triangles : ndarray of shape (count, r (r + 1) / 2)
        The lower triangle of each G, row by row.
    ridge : float
    right : ndarray of shape (count, r)
        Each b.

    Returns
    -------
    ndarray of shape (count, r)
    """
    out = np.empty_like(right)
    run_along(lambda *spans: _solve(*spans, ridge), triangles, right, out, cost=right.shape[1] ** 2)
    return out
