"""The fitted low-rank model: its uncertainty, and its estimates of new rows."""

from dataclasses import dataclass, replace

import numpy as np

from rmc.columns.units import Units
from rmc.data.low_rank import LowRank
from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices
from rmc.lowrank.factors import Gaussians, append_ones, update_rows
from rmc.lowrank.noise import Noise
from rmc.lowrank.weights import Residuals, compute_residuals, damp_weights

# Variances added to the noise of new rows, step by step. Without them, one outlier would make
# every observation of its row look wrong.
ANNEALING = np.geomspace(0.3, 1e-12, 50)


@dataclass(frozen=True, eq=False)
class LeaveOneOut:
    """The prediction of each observation from all the others, in standardised units.

    Parameters
    ----------
    z : Observations, m x n
        The standardised data, without the constant columns.
    units : Units
    residual, variance, probability : ndarrays of shape (z.size,)
        The residual, its predictive variance with the noise, and the probability of an outlier.
    """

    z: Observations
    units: Units
    residual: Floats
    variance: Floats
    probability: Floats

    @classmethod
    def from_residuals(
        cls, z: Observations, units: Units, residuals: Residuals, noise: Noise
    ) -> "LeaveOneOut":
        """Add predictive variances and outlier probabilities to the residuals of a fit."""
        return cls(z, units, residuals.loo_residual, *residuals.score_outliers(z, noise))


@stored("lowrank")
@dataclass(frozen=True, eq=False)
class ColumnModel:
    """Everything that was learned about the columns; it holds no row of the data.

    Parameters
    ----------
    units : Units
    columns : Gaussians with means of shape (n, r + 1)
        The loadings, followed by the offset, in standardised units.
    noise : Noise
    """

    units: Units
    columns: Gaussians
    noise: Noise

    def to_factors(self) -> tuple[Floats, Floats]:
        """Convert the mean loadings and offsets to the units of the data.

        Returns
        -------
        V : ndarray of shape (r, n)
        offset : ndarray of shape (n,)
        """
        loadings = self.columns.mean.T * self.units.spread
        return loadings[:-1], self.units.centre + loadings[-1]

    def outlier_probability(self, data: Observations, loo: LeaveOneOut) -> Floats:
        """Give the probability that each observation is an outlier, in constant columns too.

        Parameters
        ----------
        data : Observations, m x n
            In the units of the data.
        loo : LeaveOneOut
            From the fit of ``data``.

        Returns
        -------
        ndarray of shape (data.size,)
            In a constant column, 1 for any other value than the constant.
        """
        if loo.z.size == data.size:
            return loo.probability
        differs = np.abs(data.values - self.units.centre[data.cols]) > 1e-9 * np.abs(data.values)
        probability = differs.astype(np.float32)
        probability[self.units.spread[data.cols] > 0] = loo.probability
        return probability

    def predict_variances(self, rows: Gaussians) -> Floats:
        """Predict the variance of a new observation in every cell of these rows.

        Parameters
        ----------
        rows : Gaussians with means of shape (m, r)

        Returns
        -------
        ndarray of shape (m, n)
            Var(uᵢ·vⱼ + bⱼ) + sⱼ, in standardised units.
        """
        columns, size = self.columns, self.columns.size
        loadings = columns.pack_moments(size, np.float64, twice=True)[:, : rows.size * size // 2]
        by_row = rows.pack_moments(rows.size, np.float64, centred=True) @ loadings.T
        covariances = columns.pack_moments(size, np.float64, twice=True, centred=True)
        row_means = replace(rows, covariance=np.zeros(rows.covariance.shape))
        by_column = row_means.pack_moments(size, np.float64) @ covariances.T
        return np.maximum(by_row + by_column, 0) + self.noise.scales

    def fit_rows(self, data: Observations, steps: int = 60) -> tuple["Posterior", LeaveOneOut]:
        """Fit new rows robustly, each on its own, with the columns held fixed.

        Parameters
        ----------
        data : Observations, m x n
            In the units of the data.
        steps : int
            Of reweighting. A fixed number keeps the rows independent of each other.

        Returns
        -------
        posterior : Posterior, m x n
        loo : LeaveOneOut
        """
        z, noise = self.units.standardise(data), self.noise.allow_gross_errors()
        weights = np.full(z.size, 1e-30)
        inflations = [ANNEALING[0], *ANNEALING[:steps], *[0.0] * (steps - len(ANNEALING))]
        for step, inflation in enumerate(inflations):
            rows = update_rows(z, weights, self.columns)
            residuals = compute_residuals(z, rows, self.columns, weights, columns_fitted=False)[0]
            scales = noise.scales + inflation
            new_weights = residuals.compute_weights(z, replace(noise, scales=scales))
            if step == 0:
                weights = new_weights
            else:
                damp_weights(z, weights, np.ones(len(scales)), new_weights, 0.5)
        posterior = Posterior(rows.mean, *self.to_factors(), rows, self, 1.0)
        return posterior, LeaveOneOut.from_residuals(z, self.units, residuals, noise)


@stored("posterior")
@dataclass(frozen=True, eq=False)
class Posterior(LowRank):
    """The estimate ``U @ V + offset``, with the posterior of its rows and columns.

    Parameters
    ----------
    U, V, offset : ndarrays of shape (m, r), (r, n) and (n,)
        In the units of the data.
    rows : Gaussians with means of shape (m, r)
    model : ColumnModel
    widening : float
        The factor on standard deviations for not knowing which observations are outliers.
    """

    rows: Gaussians
    model: ColumnModel
    widening: float

    def select_rows(self, rows: Indices) -> "Posterior":
        """Take some rows, in this order."""
        factors = Gaussians(self.rows.mean[rows], self.rows.covariance[rows])
        return replace(self, U=self.U[rows], rows=factors)

    def std(self, rows: Indices, cols: Indices) -> Floats:
        """Compute the posterior standard deviation of uᵢ·vⱼ + bⱼ in some cells.

        Parameters
        ----------
        rows, cols : int ndarrays of shape (count,)

        Returns
        -------
        ndarray of shape (count,)
            In the units of the data, without the noise.
        """
        columns = self.model.columns
        u, v = append_ones(self.rows.mean[rows]), columns.mean[cols, :-1]
        Su, Sv = self.rows.covariance[rows], columns.covariance[cols]
        variance = np.einsum("pk,pkl,pl->p", v, Su, v) + np.einsum("pk,pkl,pl->p", u, Sv, u)
        variance += np.einsum("pkl,pkl->p", Su, Sv[:, :-1, :-1])
        return np.sqrt(np.maximum(variance, 0)) * self.widening * self.model.units.spread[cols]
