"""The three products from which the solvers are built, on the kernels that suit Ω."""

import math
import operator
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from types import ModuleType
from typing import Any, TypeVar

import numpy as np

from rmc.kernels import dense, sparse
from rmc.kernels.arrays import Floats, Omega
from rmc.kernels.threads import run_all, span_count

T = TypeVar("T")

# Up to each width of the factors, the observed share from which BLAS wins. The benchmark
# "crossover" measures it, and finds about the same with AVX2 as with AVX-512.
CROSSOVERS = ((16, 0.55), (128, 0.45), (math.inf, 0.3))


def _kernels(data: Omega, width: int) -> ModuleType:
    m, n = data.shape
    crossover = next(share for widest, share in CROSSOVERS if width <= widest)
    return dense if data.size >= crossover * m * n else sparse


def over_rows(data: Omega, product: Callable[..., T], *operands: Floats) -> list[T]:
    """Run a product on spans of rows with about equally many observations."""
    count, m = span_count(data.size), data.shape[0]
    if count == 1:
        return [product(data, 0, m, *operands)]
    starts = data.indptr.searchsorted(data.size * np.arange(1, count) // count).tolist()
    return run_all(product, [(data, *span, *operands) for span in pairwise([0, *starts, m])])


def masked_product(
    data: Omega, A: Floats, B: Floats, dtype: Any = np.float64, out: Floats | None = None
) -> Floats:
    """The entries of A Bᵀ on Ω, for A of shape (m, k) and B of shape (n, k)."""
    if not A.shape[1]:
        return np.zeros(data.size, dtype)
    kernels, result = _kernels(data, A.shape[1]), np.empty(data.size, dtype) if out is None else out
    A, B = np.ascontiguousarray(A, dtype), np.ascontiguousarray(B, dtype)
    over_rows(data, kernels.masked_product, A, kernels.prepare(B), result)
    return result


def row_sums(data: Omega, R: Floats, B: Floats) -> Floats:
    """R B in the precision of R, which is given on Ω and is zero elsewhere."""
    kernels, result = _kernels(data, B.shape[1]), np.empty((data.shape[0], B.shape[1]), R.dtype)
    over_rows(data, kernels.row_sums, R, kernels.prepare(np.ascontiguousarray(B, R.dtype)), result)
    return result


def column_sums(data: Omega, R: Floats, A: Floats) -> Floats:
    """Rᵀ A in the precision of R, which is given on Ω and is zero elsewhere."""
    A = np.ascontiguousarray(A, R.dtype)
    parts = over_rows(data, _kernels(data, A.shape[1]).column_sums, R, A)
    return np.ascontiguousarray(reduce(operator.iadd, parts)[:, : A.shape[1]])


sample = masked_product  # users' baselines import it by its former name
