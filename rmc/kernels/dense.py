"""Products on Ω by BLAS, a block of rows at a time so that the block stays in cache.

Values move between a block and the vector of its observed entries a cache line at a time
where AVX-512 can follow the mask, and otherwise one by one, following the column indices.
"""

from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  (Numba calls SciPy's BLAS; load it before threads are limited)
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target

from rmc.kernels.arrays import Floats, Indices, Mask, Omega
from rmc.kernels.jit import inner, intrinsic, kernel
from rmc.kernels.memory import CACHE_LINE, aligned

BLOCK_BYTES = 1 << 18
SMALL_PRODUCT = 10**6  # OpenBLAS does not repack a product of up to this many multiplications
# Ask Numba rather than the processor, because its target can be overridden.
AVX512 = "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2]

Pattern = tuple[Indices, Indices, Mask]  # indptr, cols and mask of the observations


@intrinsic(prefer_literal=True)
def _move_line(_: Any, packing: Any, cells: Any, mask: Any, values: Any, p: Any, k: Any) -> Any:
    """Pack or unpack one cache line, and return the number of observed values in it.

    Packing copies the observed values from ``cells[p]`` on to ``values[k]`` on. Unpacking is the
    reverse.
    """
    lanes = 8 * CACHE_LINE // cells.dtype.bitwidth

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def pointer(array: int, index: int) -> Any:
            data = context.make_array(signature.args[array])(context, builder, args[array]).data
            return builder.gep(data, [args[index]])

        def call(name: str, result: Any, *operands: Any) -> Any:
            kind = ir.FunctionType(result, [operand.type for operand in operands])
            return builder.call(
                cgutils.get_or_insert_function(builder.module, kind, name), operands
            )

        vector = ir.VectorType(context.get_value_type(cells.dtype), lanes)
        flags, word = ir.VectorType(ir.IntType(8), lanes), ir.IntType(lanes)
        suffix = f"v{lanes}f{cells.dtype.bitwidth}"
        seen = builder.load(builder.bitcast(pointer(2, 4), flags.as_pointer()), align=1)
        seen = builder.icmp_unsigned("!=", seen, flags(None))
        wide = builder.bitcast(pointer(1, 4), vector.as_pointer())
        narrow = builder.bitcast(pointer(3, 5), vector.as_pointer())
        if packing.literal_value:
            loaded = builder.load(wide, align=4)
            moved = call(f"llvm.x86.avx512.mask.compress.{suffix}", vector, loaded, loaded, seen)
            builder.store(moved, narrow, align=4)
        else:
            loaded = builder.load(narrow, align=4)
            moved = call(
                f"llvm.x86.avx512.mask.expand.{suffix}", vector, loaded, vector(None), seen
            )
            builder.store(moved, wide, align=4)
        return builder.zext(builder.ctpop(builder.bitcast(seen, word)), ir.IntType(64))

    return types.int64(packing, cells, mask, values, p, k), emit


@kernel
def _move_by_mask(packing: bool, pattern: Pattern, row: int, block: Floats, out: Floats) -> None:
    indptr, _, mask = pattern
    cells, seen = block.reshape(-1), mask[row:].reshape(-1)
    lanes, p, k = CACHE_LINE // block.itemsize, 0, indptr[row]
    last = indptr[row + len(block)] - lanes  # whole vectors are moved, so stop short of the end
    while k <= last:
        if packing:
            k += _move_line(True, cells, seen, out, p, k)
        else:
            k += _move_line(False, cells, seen, out, p, k)
        p += lanes
    for q in range(p, len(cells)):
        if not packing:
            cells[q] = out[k] if seen[q] else 0
        elif seen[q]:
            out[k] = cells[q]
        k += seen[q]


@kernel
def _move_by_index(packing: bool, pattern: Pattern, row: int, block: Floats, out: Floats) -> None:
    indptr, cols, _ = pattern
    for i in range(len(block)):
        cells, start, stop = block[i], np.uint64(indptr[row + i]), np.uint64(indptr[row + i + 1])
        if packing:
            for p in range(start, stop):
                out[p] = cells[np.uint32(cols[p])]
        else:
            cells[:] = 0
            for p in range(start, stop):
                cells[np.uint32(cols[p])] = out[p]


# Packing copies the observed entries of a block that starts at ``row`` to their places in
# ``out``. Unpacking is the reverse, and zeroes the rest of the block.
_move = _move_by_mask if AVX512 else _move_by_index


@inner
def _scratch(rows: int, n: int, factor: Floats) -> Floats:
    """Space for a block, as tall as suits a product with ``factor``."""
    width = max(factor.shape[1], 1)
    height = min(BLOCK_BYTES // (n * factor.itemsize), SMALL_PRODUCT // (n * width))
    if height < 16:  # BLAS will repack for every block, which only a tall block pays back
        height = 128
    return aligned(max(min(height, rows), 1), n, factor)


@kernel
def _masked_product(
    pattern: Pattern, start: int, stop: int, A: Floats, B: Floats, out: Floats
) -> None:
    scratch, right = _scratch(stop - start, len(B), B), aligned(B.shape[1], len(B), B)
    for k in range(len(right)):
        for j in range(len(B)):
            right[k, j] = B[j, k]
    for row in range(start, stop, len(scratch)):
        block = scratch[: stop - row]
        np.dot(A[row : row + len(block)], right, block)
        _move(np.bool_(True), pattern, row, block, out)


@kernel
def _row_sums(pattern: Pattern, start: int, stop: int, R: Floats, B: Floats, out: Floats) -> None:
    scratch = _scratch(stop - start, len(B), B)
    for row in range(start, stop, len(scratch)):
        block = scratch[: stop - row]
        _move(np.bool_(False), pattern, row, block, R)
        np.dot(block, B, out[row : row + len(block)])


@kernel
def _column_sums(
    pattern: Pattern, start: int, stop: int, R: Floats, A: Floats, out: Floats
) -> None:
    scratch, part = _scratch(stop - start, len(out), A), aligned(len(out), A.shape[1], A)
    total, addend = out.reshape(-1), part.reshape(-1)
    for row in range(start, stop, len(scratch)):
        block = scratch[: stop - row]
        _move(np.bool_(False), pattern, row, block, R)
        np.dot(block.T, A[row : row + len(block)], part)
        for p in range(len(total)):
            total[p] += addend[p]


def prepare(B: Floats) -> Floats:
    """The right factor as `masked_product` and `row_sums` take it: BLAS needs no padding."""
    return B


def masked_product(data: Omega, start: int, stop: int, A: Floats, B: Floats, out: Floats) -> None:
    """Write the entries of A Bᵀ on Ω to ``out``, for a span of rows."""
    _masked_product((data.indptr, data.cols, data.mask), start, stop, A, B, out)


def row_sums(data: Omega, start: int, stop: int, R: Floats, B: Floats, out: Floats) -> None:
    """Write R B to ``out``, for a span of rows."""
    _row_sums((data.indptr, data.cols, data.mask), start, stop, R, B, out)


def column_sums(data: Omega, start: int, stop: int, R: Floats, A: Floats) -> Floats:
    """The contribution of a span of rows to Rᵀ A."""
    out = np.zeros((data.shape[1], A.shape[1]), R.dtype)
    _column_sums((data.indptr, data.cols, data.mask), start, stop, R, A, out)
    return out
