"""Gaussian posteriors of the row and column factors, and their updates.

Row i has r factors uᵢ, with prior N(0, I). Column j has r loadings vⱼ followed by its
offset bⱼ, and the estimate is uᵢ·vⱼ + bⱼ.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.kernels.arrays import Flags, Floats
from rmc.kernels.cholesky import gaussians, second_moments
from rmc.kernels.products import column_sums, row_sums, sample
from rmc.kernels.threads import run_split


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

    def moment(self, among: Flags) -> Floats:
        """The average of E[x xᵀ] among the chosen vectors."""
        mean = self.mean[among]
        return (
            mean.T @ mean
            + (among @ self.covariance.reshape(len(among), self.size**2)).reshape(
                self.size, self.size
            )
        ) / len(mean)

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
        return Gaussians(self.mean @ T.T, result)

    def packed(self, size: int, dtype: Any, twice: bool = False) -> Floats:
        """Lower triangles of E[x xᵀ], with x extended by a 1 if it is shorter than ``size``."""
        out = np.empty((len(self.mean), size * (size + 1) // 2), dtype)
        run_split(
            lambda a, b: second_moments(self.mean[a:b], self.covariance[a:b], twice, out[a:b]),
            len(out),
            size * size // 2,
        )
        return out


def with_ones(U: Floats) -> Floats:
    """The row factors, followed by the constant that multiplies the offsets."""
    return np.column_stack([U, np.ones(len(U))])


def row_evidence(data: Observations, weights: Floats, columns: Gaussians) -> tuple[Floats, Floats]:
    """What its observations say of each uᵢ: Σⱼ w E[vvᵀ], packed, and Σⱼ w E[(z - b) v]."""
    rank = columns.size - 1
    gram = row_sums(data, weights, columns.packed(columns.size, weights.dtype))
    pull = row_sums(data, np.multiply(weights, data.values, dtype=weights.dtype), columns.mean)
    return gram, pull[:, :rank] - gram[:, -rank - 1 : -1]


def update_rows(data: Observations, weights: Floats, columns: Gaussians) -> Gaussians:
    """The posterior of independent rows, given the columns."""
    gram, pull = row_evidence(data, weights, columns)
    return Gaussians(*gaussians(gram, np.eye(columns.size - 1)[None], pull))


def update_columns(
    data: Observations, weights: Floats, rows: Gaussians, precision: Floats, shift: Floats
) -> Gaussians:
    """The posterior of the columns, given the rows and a prior with mean precision⁻¹ shift."""
    gram = column_sums(data, weights, rows.packed(rows.size + 1, weights.dtype))
    weighted = np.multiply(weights, data.values, dtype=weights.dtype)
    pull = column_sums(data, weighted, with_ones(rows.mean))
    return Gaussians(*gaussians(gram, precision[None], pull + shift))


def variance_on(
    data: Observations, rows: Gaussians, columns: Gaussians, dtype: Any
) -> tuple[Floats, Floats]:
    """The variance of the estimate on Ω, in two parts: due to the rows, and to the columns."""
    rank, size = rows.size, columns.size
    spread_u, spread_v = (Gaussians(0 * side.mean, side.covariance) for side in (rows, columns))
    # A packed triangle starts with that of its leading block, which leaves out the offset.
    loadings = columns.packed(size, dtype, twice=True)[:, : rank * (rank + 1) // 2]
    by_row = sample(data, spread_u.packed(rank, dtype), loadings, dtype)
    return by_row, sample(data, rows.packed(size, dtype), spread_v.packed(size, dtype, True), dtype)
