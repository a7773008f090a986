"""A sweep of SASD for narrow factors in single precision; `rmc.paper.sweep` has the formulas.

On one thread it takes eight calls. Several threads share the same kernels, by spans of rows.
"""

import operator
from functools import partial, reduce

import numpy as np

from rmc.kernels.arrays import Floats, Omega
from rmc.kernels.factors import ROW_COST, compute_gram, find_whitener, move, project
from rmc.kernels.jit import kernel
from rmc.kernels.memory import aligned, widen
from rmc.kernels.narrow import WIDEST, WIDTH_OF, multiply_rows, sum_columns, sum_rows
from rmc.kernels.products import split_rows
from rmc.kernels.registers import QUAD
from rmc.kernels.threads import run_all, run_along, thread_count
from rmc.kernels.vectors import (
    subtract_multiple,
    subtract_scaled,
    sum_of_squares,
    sum_squares,
    sum_weighted_squares,
)


def suits(rank: int, residual: Floats) -> bool:
    """Whether `sweep` can take a problem."""
    return residual.dtype == np.float32 and rank <= WIDEST


def sweep(
    data: Omega, U: Floats, V: Floats, R: Floats, change: Floats, weights: Floats | None
) -> tuple[Floats, Floats]:
    """Do what `rmc.paper.sweep.sweep` does, which also describes the arguments."""
    U, V, width = np.ascontiguousarray(U), np.ascontiguousarray(V), WIDTH_OF[U.shape[1]]
    if thread_count(data.size) > 1:
        return _sweep_on_threads(data, U, V, R, change, weights)
    indptr, cols, K = data.indptr, data.cols, R[:0] if weights is None else weights

    T, basis, G = _orthonormalise(V, len(U), QUAD * len(width), R)
    sum_rows(indptr, cols, np.multiply(K, R, change) if len(K) else R, basis, G, width)
    multiply_rows(indptr, cols, G, basis, change, width)
    U = _descend(U, G, T, R, change, K)

    T, basis, G = _orthonormalise(U, len(V), QUAD * len(width), R)
    sum_columns(indptr, cols, np.multiply(K, R, change) if len(K) else R, basis, G, width)
    multiply_rows(indptr, cols, basis, G, change, width)
    return U, _descend(V, G, T, R, change, K)


@kernel
def _orthonormalise(
    factor: Floats, rows: int, columns: int, like: Floats
) -> tuple[Floats, Floats, Floats]:
    """Give the whitener T, the basis factor T, and zeros for the gradient of so many ``rows``."""
    T = find_whitener(compute_gram(factor, factor), columns)
    basis = aligned(len(factor), columns, like)
    project(T, factor, basis)
    return T, basis, widen(basis[:0], rows, columns)


@kernel
def _descend(factor: Floats, G: Floats, T: Floats, R: Floats, change: Floats, K: Floats) -> Floats:
    """Give the factor after an exact line search along G, whose image is ``change``. R follows."""
    curvature = sum_weighted_squares(change, K) if len(K) else sum_squares(change)
    if not curvature > 0:  # an exact fit
        return factor
    step, moved = sum_squares(G.reshape(-1)) / curvature, np.empty_like(factor)
    subtract_scaled(step, R, change)
    move(step, T, factor, G, moved)
    return moved


def _sweep_on_threads(
    data: Omega, U: Floats, V: Floats, R: Floats, change: Floats, K: Floats | None
) -> tuple[Floats, Floats]:
    indptr, cols, spans, width = data.indptr, data.cols, split_rows(data), WIDTH_OF[U.shape[1]]
    columns = QUAD * len(width)

    def whiten(factor: Floats) -> Floats:
        return find_whitener(sum(run_along(compute_gram, factor, factor, cost=ROW_COST)), columns)

    def weigh(own: slice) -> Floats:
        if K is not None:
            np.multiply(K[own], R[own], change[own])
        return R if K is None else change

    def multiply(rows: slice, own: slice, left: Floats, right: Floats) -> float:
        multiply_rows(indptr[rows.start :], cols, left[rows], right, change, width)
        return sum_squares(change[own]) if K is None else sum_weighted_squares(change[own], K[own])

    def find_row_gradient(rows: slice, own: slice) -> float:
        G[rows].fill(0)
        sum_rows(indptr[rows.start :], cols, weigh(own), basis, G[rows], width)
        return multiply(rows, own, G, basis)

    def find_column_gradient(rows: slice, own: slice) -> Floats:
        project(T, U[rows], basis[rows])
        part = widen(basis[:0], len(V), columns)
        sum_columns(indptr[rows.start :], cols, weigh(own), basis[rows], part, width)
        return part

    def step(factor: Floats, curvature: float) -> Floats:
        if not curvature > 0:  # an exact fit
            return factor
        size, moved = sum_of_squares(G.reshape(-1)) / curvature, np.empty_like(factor)
        subtract_multiple(R, size, change)
        run_along(partial(move, size, T), factor, G, moved, cost=ROW_COST)
        return moved

    T = whiten(V)
    basis, G = (aligned.py_func(len(factor), columns, R) for factor in (V, U))
    run_along(partial(project, T), V, basis, cost=ROW_COST)
    U = step(U, sum(run_all(find_row_gradient, spans)))

    T, basis = whiten(U), G
    G = reduce(operator.iadd, run_all(find_column_gradient, spans))
    return U, step(V, sum(run_all(partial(multiply, left=basis, right=G), spans)))
