"""Products on Ω in single precision, for factors so narrow that a row fits in registers.

They visit the observations only, and are compiled for each of the `WIDTHS`.
"""

from typing import Any

import numpy as np

from rmc.kernels.arrays import Floats, Indices, Omega
from rmc.kernels.jit import bare, inlined
from rmc.kernels.memory import widen
from rmc.kernels.registers import (
    GROUP,
    QUAD,
    add_multiple,
    load_row,
    multiply_eight,
    store_row,
    zeros,
)

# Factors are padded with zeros to one of these. Beyond them, two rows and their operands no longer
# fit in the sixteen registers of AVX2.
WIDTHS = 8, 16, 20, 24, 32
WIDEST = WIDTHS[-1]
BLOCK = 32  # rows, which go through the bands of columns together
# Bytes of a factor in one band of columns. Most processors' L1 cache holds 32 or 48 KiB.
BAND_BYTES = 28_000
MIN_RUN = 64  # observations of a row in a band; shorter runs cost more than the cache saves

Width = tuple[int, ...]  # as in `rmc.kernels.registers`
WIDTH_OF = [(0,) * (min(own for own in WIDTHS if own >= k) // QUAD) for k in range(WIDEST + 1)]


@inlined
def _count_bands(indptr: Indices, rows: int, B: Floats) -> int:
    """Choose the number of bands of columns, so that a band's rows of B fit in the L1 cache."""
    usual_length = (indptr[rows] - indptr[0]) // max(rows, 1)
    return max(min(1 + 4 * B.size // BAND_BYTES, usual_length // MIN_RUN), 1)  # type: ignore[no-any-return]


@inlined
def _find_run(indptr: Indices, i: int, band: int, bands: int) -> tuple[Any, Any]:
    """Find the start and the stop of row i's observations in a band.

    The row is simply cut into equal parts, since those cover about the same columns in every row.
    """
    start, stop = np.uint64(indptr[i]), np.uint64(indptr[i + 1])
    if bands == 1:
        return start, stop
    share = (stop - start) // np.uint64(GROUP * bands) * np.uint64(GROUP)
    start += share * np.uint64(band)
    return start, stop if band == bands - 1 else start + share


@bare
def multiply_rows(
    indptr: Indices, cols: Indices, A: Floats, B: Floats, out: Floats, width: Width
) -> None:
    """Write the entries of A Bᵀ on Ω to ``out``."""
    bands, group = _count_bands(indptr, len(A), B), np.uint64(GROUP)
    for block in range(0, len(A), BLOCK):
        for band in range(bands):
            for i in range(block, min(block + BLOCK, len(A))):
                p, stop = _find_run(indptr, i, band, bands)
                if stop - p >= group:
                    row = load_row(A, i, width)
                    while p + group < stop:
                        multiply_eight(row, B, cols, out, p)
                        p += group
                    multiply_eight(row, B, cols, out, stop - group)  # it may repeat a few
                    continue
                for q in range(p, stop):
                    total = np.float32(0)
                    for k in range(QUAD * len(width)):
                        total += A[i, k] * B[np.uint32(cols[q]), k]
                    out[q] = total


@bare
def sum_rows(
    indptr: Indices, cols: Indices, R: Floats, B: Floats, out: Floats, width: Width
) -> None:
    """Add R B to ``out``."""
    bands, one, two = _count_bands(indptr, len(out), B), np.uint64(1), np.uint64(2)
    for block in range(0, len(out), BLOCK):
        for band in range(bands):
            for i in range(block, min(block + BLOCK, len(out))):
                p, stop = _find_run(indptr, i, band, bands)
                # Two accumulators, so that an addition need not wait for the one before it.
                even, odd = load_row(out, i, width), zeros(width)
                while p + one < stop:
                    even = add_multiple(even, R[p], load_row(B, cols[p], width))
                    odd = add_multiple(odd, R[p + one], load_row(B, cols[p + one], width))
                    p += two
                if p < stop:
                    even = add_multiple(even, R[p], load_row(B, cols[p], width))
                store_row(out, i, add_multiple(even, 1, odd))


@bare
def sum_columns(
    indptr: Indices, cols: Indices, R: Floats, A: Floats, out: Floats, width: Width
) -> None:
    """Add Rᵀ A to ``out``."""
    bands = _count_bands(indptr, len(A), out)
    for block in range(0, len(A), BLOCK):
        for band in range(bands):
            for i in range(block, min(block + BLOCK, len(A))):
                row = load_row(A, i, width)
                start, stop = _find_run(indptr, i, band, bands)
                for p in range(start, stop):
                    j = cols[p]
                    store_row(out, j, add_multiple(load_row(out, j, width), R[p], row))


def prepare(B: Floats) -> Floats:
    """A factor as the kernels take it."""
    return widen(B, len(B), QUAD * len(WIDTH_OF[B.shape[1]]))


def masked_product(data: Omega, start: int, stop: int, A: Floats, B: Floats, out: Floats) -> None:
    """Write the entries of A Bᵀ on Ω to ``out``, for a span of rows."""
    width = WIDTH_OF[A.shape[1]]
    multiply_rows(data.indptr[start:], data.cols, prepare(A[start:stop]), B, out, width)


def row_sums(data: Omega, start: int, stop: int, R: Floats, B: Floats, out: Floats) -> None:
    """Write R B to ``out``, for a span of rows."""
    sums = widen(B[:0], stop - start, B.shape[1])
    sum_rows(data.indptr[start:], data.cols, R, B, sums, WIDTH_OF[B.shape[1]])
    out[start:stop] = sums[:, : out.shape[1]]


def column_sums(data: Omega, start: int, stop: int, R: Floats, A: Floats) -> Floats:
    """The contribution of a span of rows to Rᵀ A, padded with columns of zeros."""
    A = prepare(A[start:stop])
    sums = widen(A[:0], data.shape[1], A.shape[1])
    sum_columns(data.indptr[start:], data.cols, R, A, sums, WIDTH_OF[A.shape[1]])
    return sums
