"""Arrays that start on a cache line, so that vector loads do not straddle two."""

import numpy as np

from rmc.kernels.arrays import Floats
from rmc.kernels.jit import inner, kernel

CACHE_LINE = 64  # bytes


@inner
def aligned(rows: int, width: int, like: Floats) -> Floats:
    """An uninitialised matrix in the precision of ``like``, starting on a cache line."""
    memory = np.empty(rows * width + CACHE_LINE // like.itemsize, like.dtype)
    start = -np.int64(memory.ctypes.data) % CACHE_LINE // like.itemsize
    return memory[start : start + rows * width].reshape(rows, width)


@kernel
def widen(factor: Floats, rows: int, width: int) -> Floats:
    """A copy of ``factor`` that starts on a cache line, padded with zeros to this shape."""
    result = aligned(rows, width, factor)
    flat = result.reshape(-1)
    for p in range(len(flat)):
        flat[p] = 0
    for i in range(len(factor)):
        for k in range(factor.shape[1]):
            result[i, k] = factor[i, k]
    return result


def padded(factor: Floats) -> Floats:
    """A copy of ``factor``, widened with zeros so that each row fills whole cache lines."""
    lanes = CACHE_LINE // factor.itemsize
    return widen(factor, len(factor), -(-factor.shape[1] // lanes) * lanes)
