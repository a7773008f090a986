"""Products on Ω that visit the observations only, a cache line of a factor at a time."""

import numpy as np

from rmc.kernels.arrays import Floats, Indices, Omega
from rmc.kernels.jit import kernel
from rmc.kernels.memory import CACHE_LINE, aligned, padded
from rmc.kernels.simd import load, repeat, store, total


@kernel
def _masked_product(indptr: Indices, cols: Indices, A: Floats, B: Floats, out: Floats) -> None:
    lanes = CACHE_LINE // A.itemsize
    for i in range(len(A)):
        first = load(A, i, 0)
        for p in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            j = cols[p]
            vector = first * load(B, j, 0)
            k = lanes
            while k < A.shape[1]:
                vector += load(A, i, k) * load(B, j, k)
                k += lanes
            out[p] = total(vector)


@kernel
def _row_sums(indptr: Indices, cols: Indices, values: Floats, B: Floats, out: Floats) -> None:
    for i in range(len(out)):
        for k in range(0, B.shape[1], CACHE_LINE // B.itemsize):
            vector = repeat(B.dtype.type(0))
            for p in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
                vector += repeat(values[p]) * load(B, cols[p], k)
            store(out, i, k, vector)


@kernel
def _column_sums(indptr: Indices, cols: Indices, values: Floats, A: Floats, out: Floats) -> None:
    for i in range(len(A)):
        for k in range(0, A.shape[1], CACHE_LINE // A.itemsize):
            vector = load(A, i, k)
            for p in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
                j = cols[p]
                store(out, j, k, repeat(values[p]) * vector + load(out, j, k))


def prepare(B: Floats) -> Floats:
    """The right factor as `masked_product` and `row_sums` take it."""
    return padded(B)


def masked_product(data: Omega, start: int, stop: int, A: Floats, B: Floats, out: Floats) -> None:
    """Write the entries of A Bᵀ on Ω to ``out``, for a span of rows."""
    _masked_product(data.indptr[start:], data.cols, padded(A[start:stop]), B, out)


def row_sums(data: Omega, start: int, stop: int, R: Floats, B: Floats, out: Floats) -> None:
    """Write R B to ``out``, for a span of rows."""
    sums = aligned.py_func(stop - start, B.shape[1], B)
    _row_sums(data.indptr[start:], data.cols, R, B, sums)
    out[start:stop] = sums[:, : out.shape[1]]


def column_sums(data: Omega, start: int, stop: int, R: Floats, A: Floats) -> Floats:
    """The contribution of a span of rows to Rᵀ A, padded with columns of zeros."""
    sums = padded(np.zeros((data.shape[1], A.shape[1]), R.dtype))
    _column_sums(data.indptr[start:], data.cols, R, padded(A[start:stop]), sums)
    return sums
