"""A sweep of SASD for narrow factors in single precision; `rmc.paper.sweep` has the formulas.

On one thread a sweep is eight kernel calls. Several threads run the same kernels on spans of rows.
"""

import operator
from functools import partial, reduce

import numpy as np

from rmc.kernels.arrays import Floats, Omega
from rmc.kernels.factors import compute_gram, find_whitener, move, project
from rmc.kernels.jit import kernel
from rmc.kernels.memory import aligned, widen
from rmc.kernels.narrow import WIDEST, WIDTH_OF, multiply_rows, sum_columns, sum_rows
from rmc.kernels.products import split_rows
from rmc.kernels.registers import QUAD
from rmc.kernels.threads import run_all, thread_count
from rmc.kernels.vectors import (
    subtract_multiple,
    subtract_scaled,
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
    indptr, cols, K = data.indptr, data.cols, R[:0] if weights is None else weights
    if thread_count(data.size) > 1:
        return _sweep_on_threads(data, U, V, R, change, K)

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
    """Return the whitener T, the basis ``factor @ T``, and a zeroed gradient of ``rows`` rows."""
    T = find_whitener(compute_gram(factor, factor), columns)
    basis = aligned(len(factor), columns, like)
    project(T, factor, basis)
    return T, basis, widen(basis[:0], rows, columns)


@kernel
def _descend(factor: Floats, G: Floats, T: Floats, R: Floats, change: Floats, K: Floats) -> Floats:
    """Return the factor after an exact line search along G, and update R in place.

    ``change`` is the change of the fit on Ω for a unit step.
    """
    curvature = sum_weighted_squares(change, K) if len(K) else sum_squares(change)
    if not curvature > 0:  # an exact fit
        return factor
    step, moved = sum_squares(G.reshape(-1)) / curvature, np.empty_like(factor)
    subtract_scaled(step, R, change)
    move(step, T, factor, G, moved)
    return moved


def _sweep_on_threads(
    data: Omega, U: Floats, V: Floats, R: Floats, change: Floats, K: Floats
) -> tuple[Floats, Floats]:
    """Do `sweep` in five parallel stages, since each sum over all rows needs every thread done."""
    indptr, cols, spans, width = data.indptr, data.cols, split_rows(data), WIDTH_OF[U.shape[1]]
    columns, moved = QUAD * len(width), np.empty_like(U)
    T, basis, _ = _orthonormalise(V, 0, columns, R)
    G = aligned.py_func(len(U), columns, R)

    def weigh(own: slice) -> Floats:
        if len(K):
            np.multiply(K[own], R[own], change[own])
        return change if len(K) else R

    def multiply(rows: slice, own: slice, left: Floats, right: Floats) -> float:
        multiply_rows(indptr[rows.start :], cols, left[rows], right, change, width)
        return sum_weighted_squares(change[own], K[own]) if len(K) else sum_squares(change[own])

    def find_row_gradient(rows: slice, own: slice) -> tuple[float, float]:
        G[rows].fill(0)
        sum_rows(indptr[rows.start :], cols, weigh(own), basis, G[rows], width)
        return sum_squares(G[rows].reshape(-1)), multiply(rows, own, G, basis)

    def move_rows(rows: slice, own: slice) -> Floats:
        subtract_scaled(step, R[own], change[own])
        move(step, T, U[rows], G[rows], moved[rows])
        return compute_gram(moved[rows], moved[rows])

    def find_column_gradient(rows: slice, own: slice) -> Floats:
        project(T, moved[rows], basis[rows])
        part = widen(basis[:0], len(V), columns)
        sum_columns(indptr[rows.start :], cols, weigh(own), basis[rows], part, width)
        return part

    slope, curvature = np.sum(run_all(find_row_gradient, spans), axis=0)
    step = slope / curvature if curvature > 0 else 0.0
    T, basis = find_whitener(sum(run_all(move_rows, spans)), columns), G

    G = reduce(operator.iadd, run_all(find_column_gradient, spans))
    curvature = sum(run_all(partial(multiply, left=basis, right=G), spans))
    step = sum_squares(G.reshape(-1)) / curvature if curvature > 0 else 0.0
    subtract_multiple(R, step, change)
    move(step, T, V, G, moved_columns := np.empty_like(V))
    return moved, moved_columns
