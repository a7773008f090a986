"""Find the rank: propose components from the residuals, and prune those without support."""

from dataclasses import replace
from functools import partial

import numpy as np

from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats, Mask
from rmc.kernels.cholesky import inverse_root
from rmc.kernels.products import column_sums, masked_product, row_sums
from rmc.kernels.tall import gram, times
from rmc.kernels.threads import run_along
from rmc.kernels.weights import balance, scramble, weighted_misses
from rmc.lowrank.factors import Side, average_second_moment, select_lines

NOISE_MARGIN = 1.05  # a new component must exceed noise's largest singular value by this factor
MIN_RATIO = 0.2  # and be this large relative to the leading one; weaker ones wait for a better fit
# A component is weak if its posterior mean holds less than this share of its expected square. It is
# then kept only if it raises the evidence lower bound.
WEAK = 0.35


def _iterate_subspace(
    data: Observations, values: Floats, start: Floats
) -> tuple[Floats, Floats, Floats]:
    """Run subspace iteration on the matrix A that has these values on Ω.

    Return L, T and Aᵀ L T, where the columns of L T are orthonormal, and approximately span the
    leading left singular vectors of A.
    """
    right = start
    for _ in range(2):
        right = column_sums(data, values, row_sums(data, values, right)).astype(float)
        right = times(right, _find_whitener(right, 1e-12))
    left = row_sums(data, values, right)
    T = _find_whitener(left, 1e-6)
    return left, T, times(column_sums(data, values, left).astype(float), T)


def _find_whitener(A: Floats, rounding: float) -> Floats:
    """Find the T that makes A T orthonormal. Directions lost to rounding shrink to nothing."""
    square = gram(A, A).astype(float)
    square.flat[:: len(square) + 1] += rounding * square.trace() + 1e-100
    return inverse_root(square).T


def propose_components(
    data: Observations,
    weights: Floats,
    estimate: Floats,
    count: int,
    leverage: tuple[Floats, Floats, float] | None,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Propose up to ``count`` new components U and V from the residuals' singular vectors.

    A component's singular value must exceed that of pure noise, which is simulated by giving the
    residuals random signs. ``leverage`` holds the weights w, the leave-one-out variances d and a
    power p, and inflates that noise by (1 + w d)^p. If it is None, the test is skipped.
    """
    m, n = data.shape
    ones = np.ones((m, 1), weights.dtype)
    totals = column_sums(data, weights, ones) + 1
    residuals = np.empty_like(weights)
    run_along(weighted_misses, data.values, weights, estimate, residuals)
    means = column_sums(data, residuals, ones) / totals  # these belong to the offsets
    # Scale rows and columns so that noise is equally large in all of them.
    by_column = 1 / np.sqrt(totals)
    by_row = 1 / np.sqrt(row_sums(data, weights, 1 / totals) + 1 / m)
    by_cell = masked_product(data, by_row, by_column, weights.dtype)
    run_along(partial(balance, means[:, 0]), data.cols, weights, residuals, by_cell)
    del by_cell  # to make room
    residuals = residuals.astype(np.float32, copy=False)

    # Empty columns, such as a data frame's text columns, must not use up random numbers.
    nonempty = data.column_counts > 0
    used = int(nonempty.sum())
    start = np.zeros((n, min(count + 6, m, used)), np.float32)
    start[nonempty] = rng.standard_normal((used, start.shape[1]), np.float32)
    left, T, right = _iterate_subspace(data, residuals, start)
    squares, Q = np.linalg.eigh(gram(right, right))
    singular, Q = np.sqrt(squares[::-1][:count].clip(0)), Q[:, ::-1][:, :count]
    threshold = MIN_RATIO * singular[0]
    if leverage is not None:
        signs = np.unpackbits(rng.integers(0, 256, data.size // 8 + 1, np.uint8), count=data.size)
        run_along(partial(scramble, leverage[2]), *leverage[:2], signs, residuals)
        noise = _iterate_subspace(data, residuals, start)[2]
        noise_singular = np.sqrt(np.linalg.eigvalsh(gram(noise, noise))[-1])
        threshold = max(threshold, NOISE_MARGIN * noise_singular)
    del residuals
    singular, Q = singular[singular > threshold], Q[:, singular > threshold]
    U, V = times(left, T @ Q) * by_row.astype(float), times(right, Q / singular) * by_column
    if not U.size:
        return U, V
    scales = np.sqrt(np.einsum("ik,ik->k", U, U) / m)
    U /= scales
    # Least squares for the size of each: its singular value is its product with the residuals.
    return U, V * singular / scales / np.sum(column_sums(data, weights, U * U) * V * V, axis=0)


def normalise(
    rows: Side, columns: Side, nonempty_rows: Mask, nonempty_columns: Mask
) -> tuple[Side, Side]:
    """Centre and whiten the row factors, and decorrelate the loadings, strongest first.

    The fitted matrix does not change.
    """
    rank = rows.size
    centre = nonempty_rows @ rows.mean / np.count_nonzero(nonempty_rows)
    rows = replace(rows, mean=rows.mean - centre)
    row_moment = average_second_moment(rows, nonempty_rows)
    column_moment = average_second_moment(columns, nonempty_columns)[:rank, :rank]
    whitener = inverse_root(row_moment)
    root = row_moment @ whitener.T
    rotation = np.linalg.eigh(root.T @ column_moment @ root)[1][:, ::-1]
    T = np.eye(rank + 1)
    T[:rank, :rank] = (root @ rotation).T
    T[rank, :rank] = centre
    return rows.transform(rotation.T @ whitener), columns.transform(T)


def prune(
    rows: Side, columns: Side, nonempty_rows: Mask, nonempty_columns: Mask
) -> tuple[Side, Side]:
    """Drop the components of a normalised model that the data do not support."""
    U = select_lines(rows.mean, nonempty_rows)
    V = select_lines(columns.mean, nonempty_columns)[:, :-1]
    var_V = select_lines(columns.variances, nonempty_columns)[:, :-1]
    energy = np.einsum("jk,jk->k", V, V)
    prior_variance = (energy + var_V.sum(axis=0)) / len(V)
    keep = np.einsum("ik,ik->k", U, U) / len(U) * energy / len(V) > WEAK * prior_variance
    if not keep.all():
        # Twice what the component adds to the bound on the evidence, with the rest held fixed.
        var_U = select_lines(rows.variances, nonempty_rows)
        row_terms = np.sum(U * U / var_U + np.log(var_U), axis=0)
        keep |= row_terms + np.sum(np.log(var_V / prior_variance), axis=0) > 0
    return select_components(rows, columns, keep)


def select_components(rows: Side, columns: Side, keep: Mask) -> tuple[Side, Side]:
    """Keep some of the components, and the offsets."""
    if keep.all():
        return rows, columns
    T = np.eye(columns.size)[np.append(keep, True)]
    return rows.transform(T[:-1, :-1]), columns.transform(T)
