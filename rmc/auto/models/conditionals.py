"""Predict one column of a whole table by a Student mixture, while its cells change.

It gives what `StudentMixtures.predict` does, for m K operations and not m K n². In a component
with mean μ and precision P, a row has the pull g = P (z - μ) and the distance h = (z - μ)·g, and
cell j is expected at z[j] - g[j] / P[j, j]. Adding δ to it adds 2 δ g[j] + δ² P[j, j] to h.
"""

import numpy as np

from rmc.auto.models.student import StudentMixtures
from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.mixtures import DEGREES


class Conditionals:
    """The first of some mixtures, with K components, and the rows that it was fitted to.

    Parameters
    ----------
    mixtures : StudentMixtures
    z : ndarray of shape (m, n)
        Without gaps.
    weights : ndarray of shape (m, components)
        Of each row in the fit, which are taken out of its predictions.
    """

    def __init__(self, mixtures: StudentMixtures, z: Floats, weights: Floats) -> None:
        size, n = mixtures.mixture_edges[1], z.shape[1]
        self.z, self.means = z.copy(), mixtures.means.T[:size]
        self.precisions = mixtures.precisions.transpose(0, 2, 1).reshape(-1, n, n)[:size]
        self.log_heights = mixtures.log_heights[:size]
        # Without a row, the mean moves away from it, and the scatter loses its share.
        self.stretches = mixtures.counts[:size] / (mixtures.counts - weights)[:, :size]
        self.shares = self.stretches * (weights / mixtures.divisors)[:, :size]
        deviations = z - self.means[:, None]
        self.distances = np.sum(deviations @ self.precisions * deviations, axis=2).T

    def predict(self, j: int) -> Floats:
        """Predict a column from the others, each row without its own weight.

        Parameters
        ----------
        j : int

        Returns
        -------
        ndarray of shape (m,)
        """
        pulls = self._compute_pulls(self.z, j)
        left = np.maximum(1 - self.shares * self.distances, 1e-4)  # Sherman and Morrison
        precisions = self.precisions[:, j, j] + self.shares / left * pulls**2
        residuals = self.stretches / left * pulls / precisions
        others = self.stretches**2 / left * self.distances - residuals**2 * precisions
        logs = self.log_heights - np.log(left * self.stretches**2 * precisions) / 2
        logs -= (DEGREES + self.z.shape[1] - 1) / 2 * np.log(DEGREES + others.clip(0))
        odds = np.exp(logs - logs.max(axis=1, keepdims=True))
        return self.z[:, j] - np.sum(odds * residuals, axis=1) / odds.sum(axis=1)

    def replace(self, rows: Indices, j: int, values: Floats) -> None:
        """Change some cells of a column.

        Parameters
        ----------
        rows : ndarray of shape (cells,)
        j : int
        values : ndarray of shape (cells,)
        """
        change = (values - self.z[rows, j])[:, None]
        pulls = self._compute_pulls(self.z[rows], j)
        self.distances[rows] += change * (2 * pulls + change * self.precisions[:, j, j])
        self.z[rows, j] = values

    def _compute_pulls(self, z: Floats, j: int) -> Floats:
        return z @ self.precisions[:, j].T - np.sum(self.means * self.precisions[:, j], axis=1)
