"""A low-rank matrix with column offsets."""

from dataclasses import dataclass

import numpy as np

from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class LowRank:
    """``U @ V + offset``, with U of m x r and V of r x n."""

    U: Floats
    V: Floats
    offset: Floats | float

    def predict(self, rows: Indices, cols: Indices) -> Floats:
        """The entries at these positions."""
        offsets = np.broadcast_to(self.offset, self.V.shape[1])
        return np.einsum("pk,pk->p", self.U[rows], self.V.T[cols]) + offsets[cols]

    def to_dense(self) -> Floats:
        """All entries."""
        matrix = self.U @ self.V
        if np.any(self.offset):
            matrix += self.offset
        return matrix

    def fill_empty_lines(self, data: Observations, rows: bool = True) -> "LowRank":
        """Give empty columns the mean of the others; and unless told not to, empty ``rows``."""
        U, V, offset = self.U, self.V, self.offset
        if rows and (empty := data.row_counts == 0).any():
            U = np.where(empty[:, None], U[~empty].mean(axis=0), U)
        if (empty := data.column_counts == 0).any():
            V = np.where(empty, V[:, ~empty].mean(axis=1, keepdims=True), V)
            offset = np.where(empty, np.broadcast_to(offset, len(empty))[~empty].mean(), offset)
        return LowRank(U, V, offset)
