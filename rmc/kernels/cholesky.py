"""Inverses of small positive semi-definite matrices, for which LAPACK's overhead dominates."""

import numpy as np

from rmc.kernels.arrays import Floats
from rmc.kernels.jit import inner, kernel
from rmc.kernels.memory import aligned
from rmc.kernels.simd import LANES, load, repeat, root, store
from rmc.kernels.threads import run_split


@inner
def _invert_factor(gram: Floats, L: Floats, T: Floats) -> None:
    """Write the Cholesky factor of ``gram`` to L and its inverse to T."""
    size = len(gram)
    for i in range(size):
        for j in range(i + 1):
            total = gram[i, j]
            for k in range(j):
                total -= L[i, k] * L[j, k]
            if j < i:
                L[i, j] = total * T[j, j]
            else:  # a pivot lost to rounding is held at the size of that rounding
                L[i, i] = np.sqrt(max(total, 1e-13 * gram[i, i], 1e-200))
        scale = 1 / L[i, i]
        for j in range(size):
            T[i, j] = 0.0
        for k in range(i):
            factor = L[i, k] * scale
            for j in range(k + 1):
                T[i, j] -= factor * T[k, j]
        T[i, i] = scale


@kernel
def inverse_root(gram: Floats) -> Floats:
    """The lower triangular T with Tᵀ T = gram⁻¹. It is finite for a singular ``gram`` too."""
    T = np.empty_like(gram)
    _invert_factor(gram, np.empty_like(gram), T)
    return T


@kernel
def _solve_batch(
    packed: Floats, prior: Floats, shift: Floats, means: Floats, covariances: Floats
) -> None:
    (count, size), zero = shift.shape, repeat(0.0)
    L, T, x = (
        aligned(size * size, LANES, shift),
        aligned(size * size, LANES, shift),
        aligned(2 * size, LANES, shift),
    )
    for start in range(0, count, LANES):  # each Gaussian takes one lane
        for lane in range(LANES):
            item = min(start + lane, count - 1)
            own, p = item if len(prior) > 1 else 0, 0
            for i in range(size):
                x[i, lane] = shift[item, i]
                for j in range(i + 1):
                    L[i * size + j, lane] = packed[item, p + j] + prior[own, i, j]
                p += i + 1
        for i in range(size):
            for j in range(i + 1):
                entry = first = load(L, i * size + j, 0)
                for k in range(j):
                    entry -= load(L, i * size + k, 0) * load(L, j * size + k, 0)
                if j < i:
                    store(L, i * size + j, 0, entry * load(T, j * size + j, 0))
                else:  # a pivot lost to rounding is held at the size of that rounding
                    store(
                        T,
                        i * size + i,
                        0,
                        repeat(1.0) / root(entry, first * repeat(1e-13) + repeat(1e-200)),
                    )
            for j in range(i):  # T is the transpose of the inverse of L
                entry = zero
                for k in range(j, i):
                    entry -= load(L, i * size + k, 0) * load(T, j * size + k, 0)
                store(T, j * size + i, 0, entry * load(T, i * size + i, 0))
        for i in range(size):
            for j in range(i + 1):
                entry = zero
                for k in range(i, size):
                    entry += load(T, i * size + k, 0) * load(T, j * size + k, 0)
                store(L, i * size + j, 0, entry)
                store(L, j * size + i, 0, entry)
        for i in range(size):
            entry = zero
            for j in range(size):
                entry += load(L, i * size + j, 0) * load(x, j, 0)
            store(x, size + i, 0, entry)
        for lane in range(min(LANES, count - start)):
            flat = covariances[start + lane].reshape(-1)
            for p in range(size * size):
                flat[p] = L[p, lane]
            for i in range(size):
                means[start + lane, i] = x[size + i, lane]


def solve_positive_definite(packed: Floats, prior: Floats, shift: Floats) -> tuple[Floats, Floats]:
    """P⁻¹ shift and P⁻¹ for many matrices P = packed + prior, by Cholesky's method.

    These are the means and covariances of the Gaussians whose precisions are P.
    Each row of ``packed`` starts with a lower triangle, row by row. ``prior`` is a stack of
    matrices: one for all, or one each.
    """
    count, size = shift.shape
    means, covariances = np.empty((count, size)), np.empty((count, size, size))
    shift = np.ascontiguousarray(shift, np.float64)

    def work(start: int, stop: int) -> None:
        span = slice(start, stop)
        own = prior if len(prior) == 1 else prior[span]
        _solve_batch(packed[span], own, shift[span], means[span], covariances[span])

    if size:
        run_split(work, count, cost=size * size)
    return means, covariances


@kernel
def second_moments(twice: bool, means: Floats, covariances: Floats, out: Floats) -> None:
    """Write the lower triangle of each E[x xᵀ], row by row.

    With ``twice``, the off-diagonal entries are doubled. x is the Gaussian vector, followed by a
    constant 1 if ``out`` is wide enough for that.
    """
    # Signed indices or array views would cost more than the arithmetic does at a low rank.
    size, factor, one = np.uint64(means.shape[1]), 2.0 if twice else 1.0, np.uint64(1)
    for item in range(len(means)):
        p = np.uint64(0)
        for i in range(size):
            mean = means[item, i]
            for j in range(i):
                out[item, p + j] = factor * (mean * means[item, j] + covariances[item, i, j])
            out[item, p + i] = mean * mean + covariances[item, i, i]
            p += i + one
        if p < out.shape[1]:
            for j in range(size):
                out[item, p + j] = factor * means[item, j]
            out[item, p + size] = 1.0


gaussians = solve_positive_definite  # users' baselines import it by its former name
