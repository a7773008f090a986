"""What a sweep does to the factors between its products on Ω.

On the paper's sizes, NumPy's calls for these steps would take as long as the products. A factor
has r columns in double precision. Its orthonormal basis and its gradient are in single precision,
padded with columns of zeros to a width that `rmc.kernels.narrow` supports.
"""

import numpy as np
import scipy.linalg  # noqa: F401  (Numba calls SciPy's BLAS; load it before threads are limited)

from rmc.kernels.arrays import Floats
from rmc.kernels.cholesky import inverse_root
from rmc.kernels.jit import kernel

# When work is split between threads, one row of a factor counts as this many observations.
ROW_COST = 100
BLOCK = 512  # rows that are converted at a time, so that they stay in the cache


@kernel
def compute_gram(A: Floats, B: Floats) -> Floats:
    """Aᵀ B."""
    return np.dot(A.T, B)


@kernel
def compute_grams(A: Floats, B: Floats) -> Floats:
    """Aᵀ A, Aᵀ B and Bᵀ B, of shape (3, r, r)."""
    grams = np.empty((3, A.shape[1], A.shape[1]))
    for number, gram in enumerate((compute_gram(A, A), compute_gram(A, B), compute_gram(B, B))):
        for j in range(len(gram)):
            for k in range(len(gram)):
                grams[number, j, k] = gram[j, k]
    return grams


@kernel
def find_whitener(gram: Floats, width: int) -> Floats:
    """Find T of shape (r, width) such that ``factor @ T`` has r orthonormal columns, then zeros.

    ``gram`` is the factor's Gram matrix.
    """
    root = inverse_root(gram)
    T = np.zeros((len(root), width))
    for j in range(len(root)):
        for k in range(len(root)):
            T[j, k] = root[k, j]
    return T


@kernel
def project(T: Floats, factor: Floats, basis: Floats) -> None:
    """Write ``factor @ T`` to ``basis``."""
    for start in range(0, len(factor), BLOCK):
        double = np.dot(factor[start : start + BLOCK], T).reshape(-1)
        single = basis[start : start + BLOCK].reshape(-1)
        for p in range(len(double)):
            single[p] = double[p]


@kernel
def move(step: float, T: Floats, factor: Floats, G: Floats, out: Floats) -> None:
    """Write ``factor + step * G @ T.T`` to ``out``."""
    scaled = np.empty((T.shape[1], len(T)))
    for j in range(len(T)):
        for k in range(len(scaled)):
            scaled[k, j] = step * T[j, k]
    for start in range(0, len(factor), BLOCK):
        rows = slice(start, start + BLOCK)
        gradient = np.empty(G[rows].shape)
        single, double = G[rows].reshape(-1), gradient.reshape(-1)
        for p in range(len(single)):
            double[p] = single[p]
        change = np.dot(gradient, scaled).reshape(-1)
        old, new = factor[rows].reshape(-1), out[rows].reshape(-1)
        for p in range(len(new)):
            new[p] = old[p] + change[p]
