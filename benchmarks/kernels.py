"""Kernels against each other: dense and sparse products, and the Cholesky factorisations."""

from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from benchmarks.timing import Table, side_by_side
from rmc import Observations
from rmc.kernels import dense, sparse
from rmc.kernels.arrays import Floats
from rmc.kernels.cholesky import inverse_root, solve_positive_definite
from rmc.kernels.systems import solve_systems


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


def cholesky() -> Table:
    """Time of the general batch solver over each of the two special ones, in their own jobs."""
    rng, rows = np.random.default_rng(0), []
    for rank in (5, 10, 20):
        factors, (i, j) = rng.standard_normal((1000, rank, 2 * rank)), np.tril_indices(rank)
        grams = factors @ factors.transpose(0, 2, 1)
        triangles = np.ascontiguousarray(grams[:, i, j], np.float32)
        right, prior = np.ones((1000, rank), np.float32), np.eye(rank)[None]
        jobs: Any = {
            "1,000 systems, solutions only": (1000, partial(solve_systems, triangles, 1.0, right)),
            "one inverse factor": (1, partial(inverse_root, grams[0])),
        }
        row: dict[str, Any] = {"rank": rank}
        for name, (count, special) in jobs.items():
            general = partial(solve_positive_definite, triangles[:count], prior, right[:count])
            times = side_by_side({"general": general, "special": special}, 51)
            row[name] = f"{times['general'][0] / times['special'][0]:.1f}"
        rows.append(row)
    return rows


def _products(kernels: ModuleType, data: Observations, A: Floats, B: Floats) -> None:
    values = np.empty(data.size, A.dtype)
    kernels.masked_product(data, 0, len(A), A, kernels.prepare(B), values)
    kernels.row_sums(data, 0, len(A), values, kernels.prepare(B), np.empty_like(A))
    kernels.column_sums(data, 0, len(A), values, A)
