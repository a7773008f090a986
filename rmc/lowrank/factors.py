"""Gaussian posteriors of the row and column factors, and their updates.

Row i has r factors uᵢ, with prior N(0, I). Column j has r loadings vⱼ followed by its
offset bⱼ, and the estimate is uᵢ·vⱼ + bⱼ.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Mask
from rmc.kernels.cholesky import gaussians, second_moments
from rmc.kernels.products import column_sums, row_sums, sample
from rmc.kernels.tall import gram, times
from rmc.kernels.threads import run_along, run_split


@stored("gaussians")
@dataclass(frozen=True, eq=False)
class Gaussians:
    """One Gaussian vector for each row, or for each column."""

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

    def scatter(self, live: Mask) -> Floats:
        """The sum of the covariances of the lines that have observations."""
        size = self.size
        return (live @ self.covariance.reshape(len(live), size * size)).reshape(size, size)

    def after(self, new: Floats) -> "Gaussians":
        """With some elements that are certain put before the present ones."""
        count, added = new.shape
        covariance = np.zeros((count, added + self.size, added + self.size))
        covariance[:, added:, added:] = self.covariance
        return Gaussians(np.hstack([new, self.mean]), covariance)

    def exact(self) -> "Gaussians":
        """These, which have whole covariances already."""
        return self

    def transformed(self, T: Floats) -> "Gaussians":
        """The distribution of T x."""
        count, (new, old) = len(self.mean), T.shape
        result, right = np.empty((count, new, new)), np.ascontiguousarray(T.T)
        step = 20_000 // (old * old + 1) + 1  # so that the first product stays in the cache

        def work(start: int, stop: int) -> None:
            for a in range(start, stop, step):
                part = self.covariance[a : min(a + step, stop)]
                half = (part.reshape(len(part) * old, old) @ right).reshape(len(part), old, new)
                np.matmul(
                    half.transpose(0, 2, 1).reshape(len(part) * new, old),
                    right,
                    out=result[a : a + len(part)].reshape(len(part) * new, new),
                )

        run_split(work, count, old * old)
        return Gaussians(times(self.mean, T.T), result)

    def packed(self, size: int, dtype: Any, twice: bool = False, centred: bool = False) -> Floats:
        """Lower triangles of E[x xᵀ], with x extended by a 1 if it is shorter than ``size``.

        Off the diagonal they may be taken ``twice``, and x may be ``centred`` on its mean.
        """
        out = np.empty((len(self.mean), size * (size + 1) // 2), dtype)
        mean = np.zeros(self.mean.shape) if centred else self.mean
        run_along(partial(second_moments, twice), mean, self.covariance, out, cost=size**2 // 2)
        return out


@dataclass(frozen=True, eq=False)
class Diagonal:
    """`Gaussians` of which only the variances are kept, and the ``total`` of `scatter`."""

    mean: Floats
    variances: Floats
    total: Floats

    @classmethod
    def of(cls, side: "Side", live: Mask) -> "Diagonal":
        """From either kind."""
        return cls(side.mean, np.ascontiguousarray(side.variances), side.scatter(live))

    @property
    def size(self) -> int:
        """The length of each vector."""
        return int(self.mean.shape[1])

    def scatter(self, live: Mask) -> Floats:
        """The sum of the covariances of the lines that have observations."""
        return self.total

    def after(self, new: Floats) -> "Diagonal":
        """With some elements that are certain put before the present ones."""
        variances, total = (
            np.hstack([0 * new, self.variances]),
            np.zeros([new.shape[1] + self.size] * 2),
        )
        total[new.shape[1] :, new.shape[1] :] = self.total
        return Diagonal(np.hstack([new, self.mean]), variances, total)

    def exact(self) -> Gaussians:
        """With whole covariances, which are diagonal."""
        return Gaussians(self.mean, self.variances[:, :, None] * np.eye(self.size))

    def transformed(self, T: Floats) -> "Diagonal":
        """The distribution of T x."""
        return Diagonal(times(self.mean, T.T), times(self.variances, T.T**2), T @ self.total @ T.T)


Side = Gaussians | Diagonal


def among(lines: Floats, live: Mask) -> Floats:
    """``lines[live]``, with no copy if that is all of them."""
    return lines if live.all() else lines[live]


def moment(side: Side, live: Mask) -> Floats:
    """The average of E[x xᵀ] over the lines that have observations."""
    mean = among(side.mean, live)
    return (gram(mean, mean) + side.scatter(live)) / len(mean)


def with_ones(U: Floats, dtype: Any = np.float64) -> Floats:
    """The row factors, followed by the constant that multiplies the offsets."""
    result = np.ones((len(U), U.shape[1] + 1), dtype)
    result[:, :-1] = U
    return result


def row_evidence(data: Observations, weights: Floats, columns: Gaussians) -> tuple[Floats, Floats]:
    """What its observations say of each uᵢ: Σⱼ w E[vvᵀ], packed, and Σⱼ w E[(z - b) v]."""
    rank = columns.size - 1
    pull = row_sums(data, _weighted(data, weights), columns.mean)
    packed = row_sums(data, weights, columns.packed(columns.size, weights.dtype))
    return packed, pull[:, :rank] - packed[:, -rank - 1 : -1]


def update_rows(data: Observations, weights: Floats, columns: Gaussians) -> Gaussians:
    """The posterior of independent rows, given the columns."""
    packed, pull = row_evidence(data, weights, columns)
    return Gaussians(*gaussians(packed, np.eye(columns.size - 1)[None], pull))


def update_columns(
    data: Observations, weights: Floats, rows: Gaussians, precision: Floats, shift: Floats
) -> Gaussians:
    """The posterior of the columns, given the rows and a prior with mean precision⁻¹ shift."""
    pull = column_sums(data, _weighted(data, weights), with_ones(rows.mean, weights.dtype))
    packed = column_sums(data, weights, rows.packed(rows.size + 1, weights.dtype))
    return Gaussians(*gaussians(packed, precision[None], pull + shift))


def _weighted(data: Observations, weights: Floats) -> Floats:
    run_along(np.multiply, weights, data.values, out := np.empty_like(weights))
    return out


def variance_on(data: Observations, rows: Side, columns: Side, dtype: Any) -> tuple[Floats, Floats]:
    """The variance of the estimate on Ω, in two parts: due to the rows, and to the columns."""
    rank, size = rows.size, columns.size
    if isinstance(rows, Diagonal) or isinstance(columns, Diagonal):
        loadings = (columns.mean**2 + columns.variances)[:, :rank]
        by_row, squares = sample(data, rows.variances, loadings, dtype), with_ones(rows.mean, dtype)
        squares *= squares
        squares[:, :rank] += rows.variances
        return by_row, sample(data, squares, columns.variances, dtype)
    # A packed triangle starts with that of its leading block, which leaves out the offset.
    loadings = columns.packed(size, dtype, twice=True)[:, : rank * (rank + 1) // 2]
    by_row = sample(data, rows.packed(rank, dtype, centred=True), loadings, dtype)
    spread = columns.packed(size, dtype, twice=True, centred=True)
    return by_row, sample(data, rows.packed(size, dtype), spread, dtype)
