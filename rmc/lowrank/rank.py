"""Find the rank: propose components from the residuals, and drop those that do not pay."""

from dataclasses import replace
from functools import partial

import numpy as np

from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats, Mask
from rmc.kernels.cholesky import inverse_root
from rmc.kernels.products import column_sums, row_sums, sample
from rmc.kernels.tall import gram, times
from rmc.kernels.threads import run_along
from rmc.kernels.weights import balance, scramble, weighted_misses
from rmc.lowrank.factors import Side, among, moment

MARGIN = 1.05  # a new component must exceed the largest singular value of noise by this factor
STAGE = 0.2  # and be this large beside the leading one; weaker ones wait for a better fit
FAINT = 0.35  # a component whose mean holds less of its expected energy must earn its place


def _subspace(data: Observations, values: Floats, start: Floats) -> tuple[Floats, Floats, Floats]:
    """Subspace iteration on the matrix A that has these values on Ω.

    Returns L and T, such that L T is an orthonormal basis of about its leading columns, and Aᵀ L T.
    """
    right = start
    for _ in range(2):
        right = column_sums(data, values, row_sums(data, values, right)).astype(float)
        right = times(right, _whitener(right, 1e-12))
    left = row_sums(data, values, right)
    T = _whitener(left, 1e-6)
    return left, T, times(column_sums(data, values, left).astype(float), T)


def _whitener(A: Floats, rounding: float) -> Floats:
    """The T that makes A T orthonormal. Directions lost to rounding shrink to nothing."""
    square = gram(A, A).astype(float)
    square.flat[:: len(square) + 1] += rounding * square.trace() + 1e-100
    return inverse_root(square).T


def propose(
    data: Observations,
    weights: Floats,
    estimate: Floats,
    count: int,
    leverage: tuple[Floats, Floats, float] | None,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Up to ``count`` new components from the residuals.

    They must stand out from the same residuals with random signs, inflated by (1 + w d)^p for
    ``leverage`` = (w, d, p). Given None, the leading ones are taken without that test.
    """
    ones, balanced = np.ones((data.shape[0], 1), weights.dtype), np.empty_like(weights)
    totals = column_sums(data, weights, ones) + 1
    run_along(weighted_misses, data.values, weights, estimate, balanced)
    means = column_sums(data, balanced, ones) / totals  # these belong to the offsets
    # Scale rows and columns so that noise is equally large in all of them.
    by_column = 1 / np.sqrt(totals)
    by_row = 1 / np.sqrt(row_sums(data, weights, 1 / totals) + 1 / len(ones))
    run_along(
        partial(balance, means[:, 0]),
        data.cols,
        weights,
        balanced,
        sample(data, by_row, by_column, weights.dtype),
    )
    balanced = balanced.astype(np.float32, copy=False)

    live = data.column_counts > 0  # a frame's labels must not change the random numbers
    start = np.zeros((len(live), min(count + 6, len(ones), live.sum())), np.float32)
    start[live] = rng.standard_normal((live.sum(), start.shape[1]), np.float32)
    left, T, pulled = _subspace(data, balanced, start)
    squares, Q = np.linalg.eigh(gram(pulled, pulled))
    sizes, Q = np.sqrt(squares[::-1][:count].clip(0)), Q[:, ::-1][:, :count]
    bar = STAGE * sizes[0]
    if leverage is not None:
        signs = np.unpackbits(rng.integers(0, 256, data.size // 8 + 1, np.uint8), count=data.size)
        run_along(partial(scramble, leverage[2]), *leverage[:2], signs, balanced)
        noise = _subspace(data, balanced, start)[2]
        bar = max(bar, MARGIN * np.sqrt(np.linalg.eigvalsh(gram(noise, noise))[-1]))
    del balanced
    sizes, Q = sizes[sizes > bar], Q[:, sizes > bar]
    U, V = times(left, T @ Q) * by_row.astype(float), times(pulled, Q / sizes) * by_column
    if not U.size:
        return U, V
    scales = np.sqrt(np.einsum("ik,ik->k", U, U) / len(U))
    U /= scales
    # Least squares for the size of each: its singular value is its product with the residuals.
    return U, V * sizes / scales / np.sum(column_sums(data, weights, U * U) * V * V, axis=0)


def normalise(rows: Side, columns: Side, live_rows: Mask, live_columns: Mask) -> tuple[Side, Side]:
    """The same model with centred, white rows and uncorrelated loadings, strongest first."""
    rank = rows.size
    centre = live_rows @ rows.mean / np.count_nonzero(live_rows)
    rows = replace(rows, mean=rows.mean - centre)
    inverse = inverse_root(square := moment(rows, live_rows))
    root = square @ inverse.T
    _, rotation = np.linalg.eigh(root.T @ moment(columns, live_columns)[:rank, :rank] @ root)
    rotation = rotation[:, ::-1]
    T = np.eye(rank + 1)
    T[:rank, :rank], T[rank, :rank] = (root @ rotation).T, centre
    return rows.transformed(rotation.T @ inverse), columns.transformed(T)


def prune(rows: Side, columns: Side, live_rows: Mask, live_columns: Mask) -> tuple[Side, Side]:
    """Drop the components of a normalised model that the data do not support."""
    u, v = among(rows.mean, live_rows), among(columns.mean, live_columns)[:, :-1]
    sv = among(columns.variances, live_columns)[:, :-1]
    energy = np.einsum("jk,jk->k", v, v)
    prior = (energy + sv.sum(axis=0)) / len(v)
    keep = np.einsum("ik,ik->k", u, u) / len(u) * energy / len(v) > FAINT * prior
    if not keep.all():
        # Twice what the component adds to the bound on the evidence, with the rest held fixed.
        su = among(rows.variances, live_rows)
        keep |= np.sum(u * u / su + np.log(su), axis=0) + np.sum(np.log(sv / prior), axis=0) > 0
    return only(rows, columns, keep)


def only(rows: Side, columns: Side, keep: Mask) -> tuple[Side, Side]:
    """The model with some of its components."""
    if keep.all():
        return rows, columns
    T = np.eye(columns.size)[np.append(keep, True)]
    return rows.transformed(T[:-1, :-1]), columns.transformed(T)
