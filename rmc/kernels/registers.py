"""A row of a narrow single-precision matrix, held as a tuple of vectors.

A row is a cache line or two, of which the last may be a half or a quarter. Its *width* is a tuple
with an element for each four columns, since a tuple's length is part of its type: so loops over a
row are unrolled when a kernel is compiled. LLVM splits each vector into the processor's registers.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from rmc.kernels.jit import intrinsic
from rmc.kernels.simd import Vector

LINE, QUAD = 16, 4  # floats in a cache line, and in the smallest register
GROUP = 8  # products that are summed together
_INDEX, _LANE = ir.IntType(64), ir.IntType(32)
_FUSED = ["contract"]  # a product and a sum may become one instruction


def _type_row(width: Any) -> Any:
    lines, rest = divmod(QUAD * width.count, LINE)
    sizes = [LINE] * lines + [rest] * bool(rest)
    return types.Tuple([Vector(types.float32, size) for size in sizes])


def _find_parts(context: Any, builder: Any, kind: Any, matrix: Any, i: Any, row: Any) -> Any:
    """Pointers to the vectors of row i, whose type is ``row``."""
    data = context.make_array(kind)(context, builder, matrix).data
    first = builder.gep(data, [builder.mul(i, _INDEX(sum(part.lanes for part in row)))])
    return [
        builder.bitcast(builder.gep(first, [_INDEX(LINE * k)]), own.as_pointer())
        for k, own in enumerate(map(context.get_value_type, row))
    ]


def _shuffle(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_LANE, len(lanes))(list(lanes)))


@intrinsic
def zeros(_: Any, width: Any) -> Any:
    """A row of zeros."""
    row = _type_row(width)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_constant_null(row)

    return row(width), emit


@intrinsic
def load_row(_: Any, matrix: Any, i: Any, width: Any) -> Any:
    """``matrix[i]``."""
    row = _type_row(width)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = _find_parts(context, builder, matrix, args[0], args[1], row)
        return context.make_tuple(builder, row, [builder.load(part, align=4) for part in parts])

    return row(matrix, types.int64, width), emit


@intrinsic
def store_row(_: Any, matrix: Any, i: Any, row: Any) -> Any:
    """``matrix[i] = row``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        parts = _find_parts(context, builder, matrix, args[0], args[1], row)
        for part, value in zip(parts, cgutils.unpack_tuple(builder, args[2]), strict=True):
            builder.store(value, part, align=4)

    return types.void(matrix, types.int64, row), emit


@intrinsic
def add_multiple(_: Any, total: Any, factor: Any, row: Any) -> Any:
    """``total + factor * row``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        totals, parts = (cgutils.unpack_tuple(builder, args[k]) for k in (0, 2))
        first = builder.insert_element(parts[0].type(None), args[1], _LANE(0))
        sums = []
        for old, part in zip(totals, parts, strict=True):
            spread = _shuffle(builder, first, first, [0] * part.type.count)
            sums.append(builder.fadd(old, builder.fmul(spread, part, flags=_FUSED), flags=_FUSED))
        return context.make_tuple(builder, total, sums)

    return total(total, types.float32, row), emit


def _multiply_lanes(builder: Any, left: list[Any], right: list[Any]) -> Any:
    """A vector whose lanes add up to the inner product of two rows."""
    *lines, total = (builder.fmul(*pair, flags=_FUSED) for pair in zip(left, right, strict=True))
    for line in lines:
        size = total.type.count
        widened = _shuffle(builder, total, total.type(None), [min(k, size) for k in range(LINE)])
        total = builder.fadd(widened, line, flags=_FUSED)
    return total


def _add_lanes(builder: Any, vectors: list[Any]) -> Any:
    """Sum the lanes of each of eight vectors, into one vector of eight sums.

    Summing them together takes fewer shuffles than summing each by itself.
    """

    def join(parts: list[Any], low: list[int], offset: int) -> list[Any]:
        high = [lane + offset for lane in low]
        return [
            builder.fadd(_shuffle(builder, *pair, low), _shuffle(builder, *pair, high))
            for pair in zip(parts[::2], parts[1::2], strict=True)
        ]

    size = vectors[0].type.count
    evens = [quad + lane for quad in range(0, size, QUAD) for lane in (0, 2, size, size + 2)]
    for _ in range(2):  # within each quad, where shuffles are cheap
        vectors = join(vectors, evens, 1)
    # Each quad now holds a share of four of the sums.
    starts = [start for quad in range(0, size // 2, QUAD) for start in (quad, size + quad)]
    (total,) = join(vectors, [start + lane for start in starts for lane in range(QUAD)], size // 2)
    return total if size == GROUP else join([total, total], list(range(GROUP)), GROUP)[0]


@intrinsic
def multiply_eight(_: Any, row: Any, B: Any, cols: Any, out: Any, p: Any) -> Any:
    """``out[q] = row @ B[cols[q]]`` for the eight q from p on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def point_at(k: int) -> Any:
            array = context.make_array(signature.args[k])(context, builder, args[k])
            return builder.gep(array.data, [args[4]])

        def multiply(q: int) -> Any:
            column = builder.zext(builder.load(builder.gep(point_at(2), [_INDEX(q)])), _INDEX)
            parts = _find_parts(context, builder, B, args[1], column, row)
            others = [builder.load(part, align=4) for part in parts]
            return _multiply_lanes(builder, cgutils.unpack_tuple(builder, args[0]), others)

        totals = _add_lanes(builder, [multiply(q) for q in range(GROUP)])
        builder.store(totals, builder.bitcast(point_at(3), totals.type.as_pointer()), align=4)

    return types.void(row, B, cols, out, types.int64), emit
