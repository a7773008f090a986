"""Products on Ω that visit the observations only, a cache line of a factor at a time.

LLVM does not vectorise a loop as short as a rank, so the vector operations are spelt out.
They stay in this file because Numba's cache notices changes to a kernel's own file only.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from rmc.kernels.arrays import Floats, Indices, Omega
from rmc.kernels.jit import intrinsic, kernel
from rmc.kernels.memory import LINE, aligned, padded


class _Line(types.Type):
    """A cache line of floats, held in registers."""

    def __init__(self, dtype: Any) -> None:
        self.dtype, self.lanes = dtype, 8 * LINE // dtype.bitwidth
        super().__init__(f"Line({dtype})")


@register_model(_Line)
class _LineModel(models.PrimitiveModel):
    def __init__(self, manager: Any, line: _Line) -> None:
        scalar = manager.lookup(line.dtype).get_value_type()
        super().__init__(manager, line, ir.VectorType(scalar, line.lanes))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Pointer to the line at ``matrix[row, col]``, the first three arguments."""
    matrix = signature.args[0]
    index = [context.cast(builder, args[k], signature.args[k], types.intp) for k in (1, 2)]
    view = context.make_array(matrix)(context, builder, args[0])
    pointer = cgutils.get_item_pointer(context, builder, matrix, view, index)
    return builder.bitcast(pointer, context.get_value_type(_Line(matrix.dtype)).as_pointer())


@intrinsic
def _load(_: Any, matrix: Any, row: Any, col: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return _Line(matrix.dtype)(matrix, row, col), emit


@intrinsic
def _store(_: Any, matrix: Any, row: Any, col: Any, line: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[3], _address(context, builder, signature, args), align=4)

    return types.void(matrix, row, col, line), emit


@intrinsic
def _repeat(_: Any, value: Any) -> Any:
    line = _Line(value)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = context.get_value_type(line)(None)
        for lane in range(line.lanes):
            result = builder.insert_element(result, args[0], ir.IntType(32)(lane))
        return result

    return line(value), emit


@intrinsic
def _multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        product = builder.fmul(args[0], args[1], flags=["contract"])
        return builder.fadd(product, args[2], flags=["contract"])

    return a(a, b, c), emit


@intrinsic
def _total(_: Any, line: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, lanes = args[0], line.lanes
        while lanes := lanes // 2:
            index = ir.VectorType(ir.IntType(32), lanes)
            low = builder.shuffle_vector(value, value, index(list(range(lanes))))
            high = builder.shuffle_vector(value, value, index(list(range(lanes, 2 * lanes))))
            value = builder.fadd(low, high)
        return builder.extract_element(value, ir.IntType(32)(0))

    return line.dtype(line), emit


@kernel
def _sample(indptr: Indices, cols: Indices, A: Floats, B: Floats, out: Floats) -> None:
    lanes, zero = LINE // A.itemsize, _repeat(A.dtype.type(0))
    for i in range(len(A)):
        first = _load(A, i, 0)
        for p in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            j = cols[p]
            line = _multiply_add(first, _load(B, j, 0), zero)
            k = lanes
            while k < A.shape[1]:
                line = _multiply_add(_load(A, i, k), _load(B, j, k), line)
                k += lanes
            out[p] = _total(line)


@kernel
def _row_sums(indptr: Indices, cols: Indices, values: Floats, B: Floats, out: Floats) -> None:
    for i in range(len(out)):
        for k in range(0, B.shape[1], LINE // B.itemsize):
            line = _repeat(B.dtype.type(0))
            for p in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
                line = _multiply_add(_repeat(values[p]), _load(B, cols[p], k), line)
            _store(out, i, k, line)


@kernel
def _column_sums(indptr: Indices, cols: Indices, values: Floats, A: Floats, out: Floats) -> None:
    for i in range(len(A)):
        for k in range(0, A.shape[1], LINE // A.itemsize):
            line = _load(A, i, k)
            for p in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
                j = cols[p]
                _store(out, j, k, _multiply_add(_repeat(values[p]), line, _load(out, j, k)))


def prepare(B: Floats) -> Floats:
    """The right factor as `sample` and `row_sums` take it."""
    return padded(B)


def sample(data: Omega, start: int, stop: int, A: Floats, B: Floats, out: Floats) -> None:
    """Write the entries of A Bᵀ on Ω to ``out``, for a span of rows."""
    _sample(data.indptr[start:], data.cols, padded(A[start:stop]), B, out)


def row_sums(data: Omega, start: int, stop: int, R: Floats, B: Floats, out: Floats) -> None:
    """Write R B to ``out``, for a span of rows."""
    sums = aligned(stop - start, B.shape[1], B)
    _row_sums(data.indptr[start:], data.cols, R, B, sums)
    out[start:stop] = sums[:, : out.shape[1]]


def column_sums(data: Omega, start: int, stop: int, R: Floats, A: Floats) -> Floats:
    """The share of a span of rows in Rᵀ A, padded with columns of zeros."""
    sums = padded(np.zeros((data.shape[1], A.shape[1]), R.dtype))
    _column_sums(data.indptr[start:], data.cols, R, padded(A[start:stop]), sums)
    return sums
