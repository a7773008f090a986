"""Products of tall, thin factors, on several threads when they are tall enough."""

from typing import Any

import numpy as np

from rmc.kernels.arrays import Floats
from rmc.kernels.jit import kernel
from rmc.kernels.threads import run_split

ROWS = 20_000  # below this, even asking for threads takes longer than the product


def gram(A: Floats, B: Floats) -> Floats:
    """Aᵀ B."""
    if len(A) < ROWS:
        return np.dot(A.T, B)
    return np.sum(run_split(lambda a, b: np.dot(A[a:b].T, B[a:b]), len(A), 4 * A.shape[1]), axis=0)


@kernel
def _times(A: Floats, T: Floats, plus: Floats, out: Floats) -> None:
    product, base, result = np.dot(A.astype(np.float64), T).ravel(), plus.ravel(), out.reshape(-1)
    for p in range(len(result)):
        result[p] = product[p] + base[p] if len(base) else product[p]


def times(A: Floats, T: Floats, dtype: Any, plus: Floats | None = None) -> Floats:
    """A T for a small square T, added to ``plus`` if given, and stored as ``dtype``."""
    out, base = np.empty(A.shape, dtype), T[:0] if plus is None else plus
    if len(A) < ROWS:
        _times(A, T, base, out)
    else:
        run_split(lambda a, b: _times(A[a:b], T, base[a:b], out[a:b]), len(A), 4 * A.shape[1])
    return out
