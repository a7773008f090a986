"""A cache line of floats as one value, with arithmetic on all its lanes at once.

LLVM does not vectorise a loop as short as a rank, so kernels spell the vectors out. With one
small problem in each lane, code that reads as scalar solves eight of them together.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from rmc.kernels.jit import intrinsic
from rmc.kernels.memory import CACHE_LINE

LANES = CACHE_LINE // 8  # in double precision


class Vector(types.Type):
    """Floats that are held in registers; by default, a cache line of them."""

    def __init__(self, dtype: Any, lanes: int | None = None) -> None:
        self.dtype, self.lanes = dtype, lanes or 8 * CACHE_LINE // dtype.bitwidth
        super().__init__(f"Vector({dtype} x {self.lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        scalar = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(scalar, vector.lanes))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Pointer to the vector at ``matrix[row, col]``, the first three arguments."""
    matrix = signature.args[0]
    index = [context.cast(builder, args[k], signature.args[k], types.intp) for k in (1, 2)]
    view = context.make_array(matrix)(context, builder, args[0])
    pointer = cgutils.get_item_pointer(context, builder, matrix, view, index)
    return builder.bitcast(pointer, context.get_value_type(Vector(matrix.dtype)).as_pointer())


@intrinsic
def load(_: Any, matrix: Any, row: Any, col: Any) -> Any:
    """The vector that starts at ``matrix[row, col]``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return Vector(matrix.dtype)(matrix, row, col), emit


@intrinsic
def store(_: Any, matrix: Any, row: Any, col: Any, vector: Any) -> Any:
    """Write a vector from ``matrix[row, col]`` on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[3], _address(context, builder, signature, args), align=4)

    return types.void(matrix, row, col, vector), emit


@intrinsic
def repeat(_: Any, value: Any) -> Any:
    """A vector with this value in every lane."""
    vector = Vector(value)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = context.get_value_type(vector)(None)
        for lane in range(vector.lanes):
            result = builder.insert_element(result, args[0], ir.IntType(32)(lane))
        return result

    return vector(value), emit


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, lanes = args[0], vector.lanes
        while lanes := lanes // 2:
            index = ir.VectorType(ir.IntType(32), lanes)
            low = builder.shuffle_vector(value, value, index(list(range(lanes))))
            high = builder.shuffle_vector(value, value, index(list(range(lanes, 2 * lanes))))
            value = builder.fadd(low, high)
        return builder.extract_element(value, ir.IntType(32)(0))

    return vector.dtype(vector), emit


@intrinsic
def root(_: Any, vector: Any, least: Any) -> Any:
    """The square root of each lane, or of that lane of ``least`` if it is larger."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, name = args[0].type, f"llvm.sqrt.v{vector.lanes}f{vector.dtype.bitwidth}"
        sqrt = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name)
        return builder.call(sqrt, [builder.select(builder.fcmp_ordered(">", *args), *args)])

    return vector(vector, least), emit


@intrinsic
def pack_flags(_: Any, flags: Any, start: Any) -> Any:
    """The 64 bytes from ``flags[start]`` on as the bits of one word, with the first one lowest."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        line = ir.VectorType(ir.IntType(8), CACHE_LINE)
        first = builder.gep(context.make_array(flags)(context, builder, args[0]).data, [args[1]])
        loaded = builder.load(builder.bitcast(first, line.as_pointer()), align=1)
        return builder.bitcast(builder.icmp_unsigned("!=", loaded, line(None)), ir.IntType(64))

    return types.uint64(flags, types.int64), emit


def _define(function: Any, instruction: str) -> None:
    @type_callable(function)
    def typed(_: Any) -> Any:
        return lambda a, b: a if isinstance(a, Vector) and a == b else None

    @lower_builtin(function, Vector, Vector)
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args, flags=["contract"])


for _name in "add", "sub", "mul", "truediv":
    for _prefix in "", "i":
        _define(getattr(operator, _prefix + _name), "f" + _name.removeprefix("true"))
