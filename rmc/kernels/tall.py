"""Products of tall, thin factors, on several threads when they are tall enough."""

import numpy as np

from rmc.kernels.arrays import Floats
from rmc.kernels.threads import run_along

ROWS = 20_000  # below this, even asking for threads takes longer than the product


def gram(A: Floats, B: Floats) -> Floats:
    """Aᵀ B."""
    if len(A) < ROWS:
        return np.dot(A.T, B)
    return np.sum(run_along(lambda A, B: np.dot(A.T, B), A, B, cost=4 * A.shape[1]), axis=0)


def times(A: Floats, T: Floats) -> Floats:
    """A T for a small T, in the precision of A."""
    T = np.ascontiguousarray(T, A.dtype)
    if len(A) < ROWS:
        return np.dot(A, T)
    out = np.empty((len(A), T.shape[1]), A.dtype)
    run_along(lambda A, out: np.dot(A, T, out), A, out, cost=4 * A.shape[1])
    return out
