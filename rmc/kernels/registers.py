"""A row of a narrow single-precision matrix, held as a tuple of vector registers.

The matrices have whole groups of columns. A width is a tuple with an element for each group, since
a tuple's length is part of its type: so loops over a row are unrolled when a kernel is compiled.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from rmc.kernels.jit import intrinsic
from rmc.kernels.simd import Vector

GROUP = 8  # floats in an AVX2 register
_GROUP = Vector(types.float32, GROUP)
_VECTOR, _INDEX = ir.VectorType(ir.FloatType(), GROUP), ir.IntType(64)
_FUSED = ["contract"]  # a product and a sum may become one instruction


def _find_groups(context: Any, builder: Any, kind: Any, matrix: Any, row: Any, count: int) -> Any:
    """Pointers to the groups of a row."""
    data = builder.bitcast(
        context.make_array(kind)(context, builder, matrix).data, _VECTOR.as_pointer()
    )
    first = builder.gep(data, [builder.mul(row, _INDEX(count))])
    return [builder.gep(first, [_INDEX(k)]) for k in range(count)]


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), GROUP)(lanes))


@intrinsic
def zeros(_: Any, width: Any) -> Any:
    """A row of zeros."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.pack_array(builder, [_VECTOR(None)] * width.count)

    return types.UniTuple(_GROUP, width.count)(width), emit


@intrinsic
def load_row(_: Any, matrix: Any, i: Any, width: Any) -> Any:
    """``matrix[i]``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        groups = _find_groups(context, builder, matrix, args[0], args[1], width.count)
        return cgutils.pack_array(builder, [builder.load(group, align=4) for group in groups])

    return types.UniTuple(_GROUP, width.count)(matrix, types.int64, width), emit


@intrinsic
def store_row(_: Any, matrix: Any, i: Any, row: Any) -> Any:
    """``matrix[i] = row``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        groups = _find_groups(context, builder, matrix, args[0], args[1], row.count)
        for group, value in zip(groups, cgutils.unpack_tuple(builder, args[2]), strict=True):
            builder.store(value, group, align=4)

    return types.void(matrix, types.int64, row), emit


@intrinsic
def add_multiple(_: Any, total: Any, factor: Any, row: Any) -> Any:
    """``total + factor * row``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), args[1], ir.IntType(32)(0))
        spread = _shuffle(builder, first, first, [0] * GROUP)
        totals, groups = (cgutils.unpack_tuple(builder, args[k]) for k in (0, 2))
        products = [builder.fmul(spread, group, flags=_FUSED) for group in groups]
        sums = [builder.fadd(*pair, flags=_FUSED) for pair in zip(totals, products, strict=True)]
        return cgutils.pack_array(builder, sums)

    return total(total, types.float32, row), emit


@intrinsic
def multiply_eight(_: Any, row: Any, B: Any, cols: Any, out: Any, p: Any) -> Any:
    """``out[q] = row @ B[cols[q]]`` for the eight q from p on.

    Adding up the lanes of one product takes three horizontal additions. Eight share seven.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def point_at(k: int) -> Any:
            array = context.make_array(signature.args[k])(context, builder, args[k])
            return builder.gep(array.data, [args[4]])

        def multiply(q: int) -> Any:
            column = builder.zext(builder.load(builder.gep(point_at(2), [_INDEX(q)])), _INDEX)
            groups = _find_groups(context, builder, B, args[1], column, row.count)
            total = None
            for own, group in zip(cgutils.unpack_tuple(builder, args[0]), groups, strict=True):
                product = builder.fmul(own, builder.load(group, align=4), flags=_FUSED)
                total = product if total is None else builder.fadd(total, product, flags=_FUSED)
            return total

        def join(sums: list[Any], low: list[int], high: list[int]) -> list[Any]:
            return [
                builder.fadd(_shuffle(builder, *pair, low), _shuffle(builder, *pair, high))
                for pair in zip(sums[::2], sums[1::2], strict=True)
            ]

        sums = [multiply(q) for q in range(GROUP)]
        for _ in range(2):  # within each half of a register, where shuffles are cheap
            sums = join(sums, [0, 2, 8, 10, 4, 6, 12, 14], [1, 3, 9, 11, 5, 7, 13, 15])
        (totals,) = join(sums, [0, 1, 2, 3, 8, 9, 10, 11], [4, 5, 6, 7, 12, 13, 14, 15])
        builder.store(totals, builder.bitcast(point_at(3), _VECTOR.as_pointer()), align=4)

    return types.void(row, B, cols, out, types.int64), emit
