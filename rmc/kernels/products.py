"""The three products from which the solvers are built, on the kernels that suit Ω."""

import math
import operator
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from types import ModuleType
from typing import Any, TypeVar

import numpy as np

from rmc.kernels import dense, narrow, sparse
from rmc.kernels.arrays import Floats, Omega
from rmc.kernels.threads import run_all, span_count, thread_count

T = TypeVar("T")

# Pairs of a factor width and the observed share from which BLAS is faster, up to that width. The
# benchmark "crossover" measures them, and finds about the same with AVX2 as with AVX-512.
CROSSOVERS = ((16, 0.55), (128, 0.45), (math.inf, 0.3))


def _kernels(data: Omega, width: int, dtype: Any) -> ModuleType:
    if width <= narrow.WIDEST and dtype == np.float32:
        return narrow
    m, n = data.shape
    crossover = next(share for widest, share in CROSSOVERS if width <= widest)
    return dense if data.size >= crossover * m * n else sparse


def split_rows(data: Omega) -> list[tuple[slice, slice]]:
    """Cut the rows into spans with about equally many observations.

    Each span is a pair of slices: of its rows, and of its observations.
    """
    count, m = span_count(data.size), data.shape[0]
    if count == 1:
        return [(slice(0, m), slice(0, data.size))]
    starts = data.indptr.searchsorted(data.size * np.arange(1, count) // count).tolist()
    return [(slice(*span), slice(*data.indptr[list(span)])) for span in pairwise([0, *starts, m])]


def over_rows(data: Omega, product: Callable[..., T], *operands: Floats) -> list[T]:
    """Run a product on each span of rows."""
    if thread_count(data.size) == 1:  # for a small product, splitting is a large overhead
        return [product(data, 0, data.shape[0], *operands)]
    spans = split_rows(data)
    return run_all(product, [(data, rows.start, rows.stop, *operands) for rows, _ in spans])


def masked_product(
    data: Omega, A: Floats, B: Floats, dtype: Any = np.float64, out: Floats | None = None
) -> Floats:
    """The entries of A Bᵀ on Ω, for A of shape (m, k) and B of shape (n, k)."""
    if not A.shape[1]:
        return np.zeros(data.size, dtype)
    kernels = _kernels(data, A.shape[1], dtype)
    result = np.empty(data.size, dtype) if out is None else out
    A, B = np.ascontiguousarray(A, dtype), np.ascontiguousarray(B, dtype)
    over_rows(data, kernels.masked_product, A, kernels.prepare(B), result)
    return result


def row_sums(data: Omega, R: Floats, B: Floats) -> Floats:
    """R B in the precision of R, which is given on Ω and is zero elsewhere."""
    kernels = _kernels(data, B.shape[1], R.dtype)
    result = np.empty((data.shape[0], B.shape[1]), R.dtype)
    over_rows(data, kernels.row_sums, R, kernels.prepare(np.ascontiguousarray(B, R.dtype)), result)
    return result


def column_sums(data: Omega, R: Floats, A: Floats) -> Floats:
    """Rᵀ A in the precision of R, which is given on Ω and is zero elsewhere."""
    A = np.ascontiguousarray(A, R.dtype)
    parts = over_rows(data, _kernels(data, A.shape[1], R.dtype).column_sums, R, A)
    return np.ascontiguousarray(reduce(operator.iadd, parts)[:, : A.shape[1]])


sample = masked_product  # users' baselines import it by its former name
