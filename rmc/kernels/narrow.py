"""A whole SASD sweep in one call, for factors so narrow that a row fits in registers.

It is compiled for each multiple of eight columns, and visits the observations only.
"""

import numpy as np
import scipy.linalg  # noqa: F401  (Numba calls SciPy's BLAS; load it before threads are limited)

from rmc.kernels.arrays import Floats, Indices, Omega
from rmc.kernels.cholesky import inverse_root
from rmc.kernels.jit import inlined, inner, kernel
from rmc.kernels.memory import aligned
from rmc.kernels.registers import GROUP, add_multiple, load_row, multiply_eight, store_row, zeros
from rmc.kernels.threads import thread_count

WIDEST = 32  # beyond this, two rows and their operands no longer fit in sixteen registers

Width = tuple[int, ...]


@inlined
def _sample_row(
    A: Floats, i: int, B: Floats, cols: Indices, start: int, stop: int, out: Floats, width: Width
) -> None:
    if stop - start >= GROUP:
        row = load_row(A, i, width)
        while start < stop - GROUP:
            multiply_eight(row, B, cols, out, start)
            start += GROUP
        multiply_eight(row, B, cols, out, stop - GROUP)  # it may repeat a few
    else:
        for p in range(np.uint64(start), np.uint64(stop)):
            total = np.float32(0)
            for k in range(GROUP * len(width)):
                total += A[i, k] * B[cols[p], k]
            out[p] = total


@inner
def _descend_rows(
    indptr: Indices, cols: Indices, R: Floats, B: Floats, G: Floats, out: Floats, width: Width
) -> None:
    """G = R B, and G Bᵀ on Ω while the same rows of B are in the cache. ``out`` may be R."""
    one, two = np.uint64(1), np.uint64(2)
    for i in range(len(G)):
        p, stop = np.uint64(indptr[i]), np.uint64(indptr[i + 1])
        even = odd = zeros(width)  # two sums, so that neither waits for itself
        while p + one < stop:
            even = add_multiple(even, R[p], load_row(B, cols[p], width))
            odd = add_multiple(odd, R[p + one], load_row(B, cols[p + one], width))
            p += two
        if p < stop:
            even = add_multiple(even, R[p], load_row(B, cols[p], width))
        store_row(G, i, add_multiple(even, 1, odd))
        _sample_row(G, i, B, cols, indptr[i], indptr[i + 1], out, width)


@inner
def _column_sums(
    indptr: Indices, cols: Indices, R: Floats, A: Floats, G: Floats, width: Width
) -> None:
    for i in range(len(A)):
        row = load_row(A, i, width)
        for p in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            j = cols[p]
            store_row(G, j, add_multiple(load_row(G, j, width), R[p], row))


@inner
def _masked_product(
    indptr: Indices, cols: Indices, A: Floats, B: Floats, out: Floats, width: Width
) -> None:
    for i in range(len(A)):
        _sample_row(A, i, B, cols, indptr[i], indptr[i + 1], out, width)


@inner
def _allocate(rows: int, rank: int, like: Floats) -> Floats:
    """Zeros, with the rank rounded up to whole groups."""
    result = aligned(rows, -(-rank // GROUP) * GROUP, like)
    flat = result.reshape(-1)
    for p in range(len(flat)):
        flat[p] = 0
    return result


@inner
def _orthonormalise(factor: Floats, like: Floats) -> tuple[Floats, Floats]:
    """The T for which factor Tᵀ is orthonormal, and that product, padded."""
    whitener = inverse_root(np.dot(factor.T, factor))
    basis, padded = np.dot(factor, whitener.T), _allocate(len(factor), len(whitener), like)
    for i in range(len(basis)):
        for k in range(len(whitener)):
            padded[i, k] = basis[i, k]
    return whitener, padded


@inner
def _weigh(R: Floats, K: Floats, out: Floats) -> Floats:
    for p in range(len(K)):
        out[p] = K[p] * R[p]
    return out if len(K) else R


@inner
def _step(
    factor: Floats, G: Floats, whitener: Floats, R: Floats, change: Floats, K: Floats
) -> Floats:
    """The factor after an exact line search along G, whose image is ``change``. R follows."""
    curvature = slope = 0.0
    if len(K):
        for p in range(len(change)):
            curvature += K[p] * np.float64(change[p]) ** 2
    else:
        for p in range(len(change)):
            curvature += np.float64(change[p]) ** 2
    if not curvature > 0:  # an exact fit
        return factor
    gradient = np.empty_like(factor)
    for i in range(len(factor)):
        for k in range(len(whitener)):
            gradient[i, k] = G[i, k]
            slope += gradient[i, k] ** 2
    step = slope / curvature
    for p in range(len(R)):
        R[p] -= np.float32(step) * change[p]
    moved = np.dot(gradient, whitener)
    for i in range(len(factor)):
        for k in range(len(whitener)):
            moved[i, k] = factor[i, k] + step * moved[i, k]
    return moved


@kernel
def _sweep(
    indptr: Indices,
    cols: Indices,
    U: Floats,
    V: Floats,
    R: Floats,
    change: Floats,
    K: Floats,
    width: Width,
) -> tuple[Floats, Floats]:
    whitener, basis = _orthonormalise(V, R)
    G = _allocate(len(U), len(whitener), R)
    _descend_rows(indptr, cols, _weigh(R, K, change), basis, G, change, width)
    U = _step(U, G, whitener, R, change, K)

    whitener, basis = _orthonormalise(U, R)
    G = _allocate(len(V), len(whitener), R)
    _column_sums(indptr, cols, _weigh(R, K, change), basis, G, width)
    _masked_product(indptr, cols, basis, G, change, width)
    return U, _step(V, G, whitener, R, change, K)


def suits(data: Omega, rank: int, residual: Floats) -> bool:
    """Whether `sweep` can take this problem, and is faster than the general products."""
    return residual.dtype == np.float32 and rank <= WIDEST and thread_count(data.size) == 1


def sweep(
    data: Omega, U: Floats, V: Floats, residual: Floats, change: Floats, weights: Floats | None
) -> tuple[Floats, Floats]:
    """Do what `rmc.paper.sweep.sweep` does, which also describes the arguments."""
    width = (0,) * -(-U.shape[1] // GROUP)
    K = residual[:0] if weights is None else weights
    U, V = np.ascontiguousarray(U), np.ascontiguousarray(V)
    return _sweep(data.indptr, data.cols, U, V, residual, change, K, width)
