"""Passes over a vector with one element per observation."""

from functools import partial
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.jit import kernel
from rmc.kernels.simd import pack_flags
from rmc.kernels.threads import run_along


def copy_as(x: Any, dtype: Any) -> Any:
    """``x.astype(dtype)`` on several threads, which share the cost of touching fresh memory."""
    run_along(partial(np.copyto, casting="unsafe"), out := np.empty(len(x), dtype), x)
    return out


@kernel
def sum_squares(x: Floats) -> float:
    """Σ x², added up in double precision."""
    total = 0.0
    for p in range(len(x)):
        total += np.float64(x[p]) ** 2
    return total


@kernel
def sum_weighted_squares(x: Floats, weights: Floats) -> float:
    """Σ weights x², added up in double precision."""
    total = 0.0
    for p in range(len(x)):
        total += weights[p] * np.float64(x[p]) ** 2
    return total


def sum_of_squares(x: Floats, weights: Floats | None = None) -> float:
    """Σ weights x², on several threads."""
    if weights is None:
        return sum(run_along(sum_squares, x))
    return sum(run_along(sum_weighted_squares, x, weights))


@kernel
def subtract_scaled(step: float, x: Floats, y: Floats) -> None:
    """x ← x - step y."""
    factor = x.dtype.type(step)
    for p in range(len(x)):
        x[p] -= factor * y[p]


def subtract_multiple(x: Floats, step: float, y: Floats) -> None:
    """x ← x - step y, on several threads."""
    run_along(partial(subtract_scaled, step), x, y)


@kernel
def beyond(x: Floats, c: float, cap: float) -> tuple[Indices, Floats, float]:
    """Positions and sizes, in units of c, of the elements with |x| > c; and Σ min(|x|, cap)²."""
    limit, top, inverse = x.dtype.type(c), x.dtype.type(cap), x.dtype.type(1 / c)
    flags = np.zeros(-(-len(x) // 64) * 64, np.uint8)
    capped, count = 0.0, 0
    for p in range(len(x)):
        size = abs(x[p])
        capped += np.float64(size if size < top else top) ** 2
        flags[p] = size > limit
        count += size > limit
    where, sizes = np.empty(count, np.intp), np.empty(count, x.dtype)
    found = np.uint64(0)
    for start in range(0, len(flags), 64):
        bits = pack_flags(flags, start)  # so that only the set ones are visited
        while bits:
            place = np.uint64(start) + trailing_zeros(bits)  # type: ignore[call-arg]
            where[found], sizes[found] = place, abs(x[place]) * inverse
            found += np.uint64(1)
            bits &= bits - np.uint64(1)
    return where, sizes, capped


@kernel
def shrink_at(x: Floats, where: Indices, sizes: Floats, scale: float) -> Floats:
    """Cut |x[where]| down to ``scale * sizes``, keeping signs, and return what was taken off."""
    taken, factor = np.empty(len(where), x.dtype), x.dtype.type(scale)
    for k in range(len(where)):
        p = np.uint64(where[k])
        kept = np.copysign(min(x.dtype.type(sizes[k]) * factor, abs(x[p])), x[p])
        taken[k], x[p] = x[p] - kept, kept
    return taken


@kernel
def add_at(x: Floats, where: Indices, amounts: Floats) -> None:
    """x[where] += amounts."""
    for k in range(len(where)):
        x[np.uint64(where[k])] += amounts[k]


@kernel
def mean_square_within(x: Floats, limit: float) -> float:
    """The mean square of the elements with |x| ≤ ``limit``; limit² if there are none."""
    total, count = 0.0, 0
    for p in range(len(x)):
        is_within = abs(x[p]) <= limit
        total += x[p] * x[p] if is_within else 0.0
        count += is_within
    return total / count if count else limit * limit
