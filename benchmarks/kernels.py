"""The dense kernels against the sparse ones, which sets the crossover in `rmc.kernels.products`."""

from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from benchmarks.timing import Table, side_by_side
from rmc import Observations
from rmc.kernels import dense, sparse
from rmc.kernels.arrays import Floats


def crossover() -> Table:
    """Time of the sparse kernels over the dense, by observed share, on 1200 x 800."""
    rng, (m, n) = np.random.default_rng(0), (1200, 800)
    rows = []
    for width in (5, 10, 16, 20, 66, 231):
        row: dict[str, Any] = {"factor width": width}
        A, B = (rng.random((size, width), np.float32) for size in (m, n))
        for share in (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8):
            data = Observations.from_dense(np.where(rng.random((m, n)) < share, 1, np.nan))
            calls = {k.__name__: partial(_products, k, data, A, B) for k in (sparse, dense)}
            (sparse_time, _), (dense_time, _) = side_by_side(calls, 15).values()
            row[f"{share:.0%}"] = f"{sparse_time / dense_time:.2f}"
        rows.append(row)
    return rows


def _products(kernels: ModuleType, data: Observations, A: Floats, B: Floats) -> None:
    values = np.empty(data.size, A.dtype)
    kernels.sample(data, 0, len(A), A, kernels.prepare(B), values)
    kernels.row_sums(data, 0, len(A), values, kernels.prepare(B), np.empty_like(A))
    kernels.column_sums(data, 0, len(A), values, A)
