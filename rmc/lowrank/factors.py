"""Gaussian posteriors of the row and column factors, and their updates.

Row i has r factors uᵢ, with prior N(0, I). Column j has r loadings vⱼ followed by its
offset bⱼ, and the estimate is uᵢ·vⱼ + bⱼ. A *line* is a row or a column, and a *side* is all
rows or all columns. A Gaussian's *shift* is its precision times its mean.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Mask
from rmc.kernels.cholesky import second_moments, solve_positive_definite
from rmc.kernels.products import column_sums, masked_product, row_sums
from rmc.kernels.tall import gram, times
from rmc.kernels.threads import run_along, run_split


@stored("gaussians")
@dataclass(frozen=True, eq=False)
class Gaussians:
    """Independent Gaussian vectors: one for each row, or for each column.

    Parameters
    ----------
    mean : ndarray of shape (count, size)
    covariance : ndarray of shape (count, size, size)
    """

    mean: Floats
    covariance: Floats

    @property
    def size(self) -> int:
        """The length of each vector."""
        return int(self.mean.shape[1])

    @property
    def variances(self) -> Floats:
        """The diagonal of each covariance."""
        return self.covariance.diagonal(0, 1, 2)

    def sum_covariances(self, nonempty: Mask) -> Floats:
        """Sum the covariances of the lines that have observations."""
        size = self.size
        return (nonempty @ self.covariance.reshape(len(nonempty), size * size)).reshape(size, size)

    def prepend(self, new: Floats) -> "Gaussians":
        """Put elements with no variance before the present ones."""
        count, added = new.shape
        covariance = np.zeros((count, added + self.size, added + self.size))
        covariance[:, added:, added:] = self.covariance
        return Gaussians(np.hstack([new, self.mean]), covariance)

    def to_full(self) -> "Gaussians":
        """Return these, which have full covariances already."""
        return self

    def transform(self, T: Floats) -> "Gaussians":
        """Return the distribution of T x."""
        count = len(self.mean)
        new, old = T.shape
        result = np.empty((count, new, new))
        right = np.ascontiguousarray(T.T)
        step = 20_000 // (old * old + 1) + 1  # so that the first product stays in the cache

        def work(start: int, stop: int) -> None:
            for first in range(start, stop, step):
                part = self.covariance[first : min(first + step, stop)]
                half = (part.reshape(len(part) * old, old) @ right).reshape(len(part), old, new)
                out = result[first : first + len(part)].reshape(len(part) * new, new)
                np.matmul(half.transpose(0, 2, 1).reshape(len(part) * new, old), right, out=out)

        run_split(work, count, old * old)
        return Gaussians(times(self.mean, T.T), result)

    def pack_moments(
        self, size: int, dtype: Any, twice: bool = False, centred: bool = False
    ) -> Floats:
        """Pack the lower triangles of E[x xᵀ], with x extended by a 1 if shorter than ``size``.

        ``twice`` doubles the off-diagonal entries, and ``centred`` subtracts its mean from x.
        """
        out = np.empty((len(self.mean), size * (size + 1) // 2), dtype)
        mean = np.zeros(self.mean.shape) if centred else self.mean
        run_along(partial(second_moments, twice), mean, self.covariance, out, cost=size**2 // 2)
        return out


@dataclass(frozen=True, eq=False)
class DiagonalGaussians:
    """`Gaussians` that keep only their variances, and the sum of their covariances."""

    mean: Floats
    variances: Floats
    covariance_sum: Floats

    @property
    def size(self) -> int:
        """The length of each vector."""
        return int(self.mean.shape[1])

    def sum_covariances(self, nonempty: Mask) -> Floats:
        """Sum the covariances of the lines that have observations."""
        return self.covariance_sum

    def prepend(self, new: Floats) -> "DiagonalGaussians":
        """Put elements with no variance before the present ones."""
        variances = np.hstack([np.zeros_like(new), self.variances])
        covariance_sum = np.pad(self.covariance_sum, (new.shape[1], 0))
        return DiagonalGaussians(np.hstack([new, self.mean]), variances, covariance_sum)

    def to_full(self) -> Gaussians:
        """Expand the variances to covariance matrices."""
        return Gaussians(self.mean, self.variances[:, :, None] * np.eye(self.size))

    def transform(self, T: Floats) -> "DiagonalGaussians":
        """Return the distribution of T x."""
        mean, variances = times(self.mean, T.T), times(self.variances, T.T**2)
        return DiagonalGaussians(mean, variances, T @ self.covariance_sum @ T.T)


Side = Gaussians | DiagonalGaussians


def select_lines(lines: Floats, mask: Mask) -> Floats:
    """Return ``lines[mask]``, with no copy if that is all of them."""
    return lines if mask.all() else lines[mask]


def average_second_moment(side: Side, nonempty: Mask) -> Floats:
    """Average E[x xᵀ] over the lines that have observations."""
    mean = select_lines(side.mean, nonempty)
    return (gram(mean, mean) + side.sum_covariances(nonempty)) / len(mean)


def append_ones(U: Floats, dtype: Any = np.float64) -> Floats:
    """Append to the row factors the constant that multiplies the offsets."""
    result = np.ones((len(U), U.shape[1] + 1), dtype)
    result[:, :-1] = U
    return result


def compute_row_likelihoods(
    data: Observations, weights: Floats, columns: Gaussians
) -> tuple[Floats, Floats]:
    """Compute each uᵢ's precision Σⱼ w E[vvᵀ], packed, and its shift Σⱼ w E[(z - b) v]."""
    rank = columns.size - 1
    shift = row_sums(data, _weight_values(data, weights), columns.mean)
    packed = row_sums(data, weights, columns.pack_moments(columns.size, weights.dtype))
    return packed, shift[:, :rank] - packed[:, -rank - 1 : -1]


def update_rows(data: Observations, weights: Floats, columns: Gaussians) -> Gaussians:
    """Compute the posterior of independent rows, given that of the columns.

    Σᵢ = (I + Σⱼ wᵢⱼ E[vⱼvⱼᵀ])⁻¹ and ūᵢ = Σᵢ Σⱼ wᵢⱼ E[(zᵢⱼ - bⱼ) vⱼ].

    Parameters
    ----------
    data : Observations, m x n
        The standardised values z.
    weights : ndarray of shape (data.size,)
        The precision w of each observation.
    columns : Gaussians with means of shape (n, r + 1)

    Returns
    -------
    Gaussians with means of shape (m, r)
    """
    packed, shift = compute_row_likelihoods(data, weights, columns)
    return Gaussians(*solve_positive_definite(packed, np.eye(columns.size - 1)[None], shift))


def update_columns(
    data: Observations, weights: Floats, rows: Gaussians, precision: Floats, shift: Floats
) -> Gaussians:
    """Compute the posterior of the columns' loadings and offsets, given that of the rows.

    With xᵢ = (uᵢ, 1), Σⱼ = (precision + Σᵢ wᵢⱼ E[xᵢxᵢᵀ])⁻¹, and the mean is
    Σⱼ (shiftⱼ + Σᵢ wᵢⱼ zᵢⱼ E[xᵢ]).

    Parameters
    ----------
    data, weights
        As in `update_rows`.
    rows : Gaussians with means of shape (m, r)
    precision, shift : ndarrays of shape (r + 1, r + 1) and (n, r + 1)
        The prior, from `Prior.to_natural`.

    Returns
    -------
    Gaussians with means of shape (n, r + 1)
    """
    dtype = weights.dtype
    data_shift = column_sums(data, _weight_values(data, weights), append_ones(rows.mean, dtype))
    packed = column_sums(data, weights, rows.pack_moments(rows.size + 1, dtype))
    return Gaussians(*solve_positive_definite(packed, precision[None], data_shift + shift))


def _weight_values(data: Observations, weights: Floats) -> Floats:
    out = np.empty_like(weights)
    run_along(np.multiply, weights, data.values, out)
    return out


def compute_estimate(data: Observations, rows: Side, columns: Side, dtype: Any) -> Floats:
    """Compute the mean of uᵢ·vⱼ + bⱼ on Ω, the observed cells."""
    return masked_product(data, append_ones(rows.mean, dtype), columns.mean, dtype)


def compute_variance_parts(
    data: Observations, rows: Side, columns: Side, dtype: Any
) -> tuple[Floats, Floats]:
    """Compute the estimate's variance on Ω, in two parts: due to the rows, and to the columns."""
    rank, size = rows.size, columns.size
    if isinstance(rows, DiagonalGaussians) or isinstance(columns, DiagonalGaussians):
        loadings = (columns.mean**2 + columns.variances)[:, :rank]
        by_row = masked_product(data, rows.variances, loadings, dtype)
        squares = append_ones(rows.mean, dtype)
        squares *= squares
        squares[:, :rank] += rows.variances
        return by_row, masked_product(data, squares, columns.variances, dtype)
    # A packed triangle starts with that of its leading block, which leaves out the offset.
    loadings = columns.pack_moments(size, dtype, twice=True)[:, : rank * (rank + 1) // 2]
    by_row = masked_product(data, rows.pack_moments(rank, dtype, centred=True), loadings, dtype)
    covariances = columns.pack_moments(size, dtype, twice=True, centred=True)
    return by_row, masked_product(data, rows.pack_moments(size, dtype), covariances, dtype)
