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
def padded(factor: Floats) -> Floats:
    """A copy of ``factor``, widened with zeros so that each row fills whole cache lines."""
    (rows, width), lanes = factor.shape, CACHE_LINE // factor.itemsize
    result = aligned(rows, -(-width // lanes) * lanes, factor)
    for i in range(rows):
        for k in range(result.shape[1]):
            result[i, k] = factor[i, k] if k < width else 0
    return result
