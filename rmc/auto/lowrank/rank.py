"""Find the rank: propose components from the residuals, and drop those that do not pay."""

import numpy as np

from rmc.auto.lowrank.factors import Gaussians
from rmc.data.observations import Observations
from rmc.kernels.arrays import Flags, Floats
from rmc.kernels.cholesky import inverse_root
from rmc.kernels.products import column_sums, row_sums, sample
from rmc.kernels.tall import gram, times

MARGIN = 1.05  # a new component must exceed the largest singular value of noise by this factor
STAGE = 0.2  # and be this large beside the leading one; weaker ones wait for a better fit
FAINT = 0.35  # a component whose mean holds less of its expected energy must earn its place


def _leading(
    data: Observations, values: Floats, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """About the ``count`` leading singular triplets of a matrix on Ω, by subspace iteration."""
    right = rng.standard_normal((data.shape[1], min(count + 6, *data.shape)))
    for _ in range(3):
        left = _orthonormal(row_sums(data, values, right))
        right = _orthonormal(pulled := column_sums(data, values, left))
    P, sizes, Q = np.linalg.svd(gram(right, pulled).astype(np.float64))
    return left @ Q[:count].T, sizes[:count], right @ P[:, :count]


def _orthonormal(A: Floats) -> Floats:
    """A basis of A's columns, by Cholesky. Directions lost to rounding shrink to nothing."""
    exact = A.astype(np.float64)
    square = gram(exact, exact)
    square += (1e-12 * square.trace() + 1e-100) * np.eye(len(square))
    return times(A, inverse_root(square).T.copy(), A.dtype)


def propose(
    data: Observations,
    weights: Floats,
    residual: Floats,
    count: int,
    inflation: Floats | None,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Up to ``count`` new components from the residuals.

    They must stand out from the same residuals with random signs, multiplied by
    ``inflation``. Given None, the leading ones are taken without that test.
    """
    ones = np.ones((data.shape[0], 1))
    totals = column_sums(data, weights, ones) + 1
    means = column_sums(data, weights * residual, ones) / totals  # these belong to the offsets
    pull = weights * (residual - means[data.cols, 0])
    # Scale rows and columns so that noise is equally large in all of them.
    by_column = 1 / np.sqrt(totals)
    by_row = 1 / np.sqrt(row_sums(data, weights, 1 / totals) + 1 / len(ones))
    balanced = sample(data, by_row, by_column, np.float32)
    balanced *= pull
    U, sizes, V = _leading(data, balanced, count, rng)
    bar = STAGE * sizes[0]
    if inflation is not None:
        balanced *= inflation * (rng.integers(0, 2, data.size, np.int8) * 2 - 1)
        bar = max(bar, MARGIN * _leading(data, balanced, count, rng)[1][0])
    U, V = U[:, sizes > bar] * by_row, V[:, sizes > bar] * by_column
    if not U.size:
        return U, V
    U = U / np.sqrt(np.mean(U * U, axis=0))
    fit = np.sum(column_sums(data, pull, U) * V, axis=0)
    return U, V * fit / np.sum(column_sums(data, weights, U * U) * V * V, axis=0)


def extend(
    rows: Gaussians, columns: Gaussians, U: Floats, V: Floats
) -> tuple[Gaussians, Gaussians]:
    """Put new components, taken as certain, before the present ones."""

    def joined(old: Gaussians, new: Floats) -> Gaussians:
        margin = (new.shape[1], 0)
        return Gaussians(
            np.hstack([new, old.mean]), np.pad(old.covariance, [(0, 0), margin, margin])
        )

    return joined(rows, U), joined(columns, V)


def normalise(
    rows: Gaussians, columns: Gaussians, live_rows: Flags, live_columns: Flags
) -> tuple[Gaussians, Gaussians]:
    """The same model with centred, white rows and uncorrelated loadings, strongest first."""
    rank = rows.size
    centre = rows.mean[live_rows].mean(axis=0)
    rows = Gaussians(rows.mean - centre, rows.covariance)
    root = np.linalg.cholesky(rows.moment(live_rows))
    rotation = np.linalg.eigh(root.T @ columns.moment(live_columns)[:rank, :rank] @ root)[1][
        :, ::-1
    ]
    T = np.eye(rank + 1)
    T[:rank, :rank], T[rank, :rank] = (root @ rotation).T, centre
    return rows.transformed(np.linalg.solve(root.T, rotation).T), columns.transformed(T)


def prune(
    rows: Gaussians, columns: Gaussians, live_rows: Flags, live_columns: Flags
) -> tuple[Gaussians, Gaussians]:
    """Drop the components of a normalised model that the data do not support."""
    u, su = rows.mean[live_rows] ** 2, rows.covariance.diagonal(0, 1, 2)[live_rows]
    v, sv = (x[live_columns, :-1] for x in (columns.mean**2, columns.covariance.diagonal(0, 1, 2)))
    prior = np.mean(v + sv, axis=0)
    known = u.mean(axis=0) * v.mean(axis=0) / prior
    # Twice what the component adds to the bound on the evidence, with the rest held fixed.
    gain = np.sum(u / su + np.log(su), axis=0) + np.sum(np.log(sv / prior), axis=0)
    keep = (known > FAINT) | (gain > 0)
    if keep.all():
        return rows, columns
    T = np.eye(columns.size)[np.append(keep, True)]
    return rows.transformed(T[:-1, :-1]), columns.transformed(T)
