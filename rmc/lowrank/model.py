"""The fitted model of the default solver: its uncertainty, and its estimates of new rows."""

from dataclasses import dataclass, replace

import numpy as np

from rmc.columns.units import Units
from rmc.data.low_rank import LowRank
from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices
from rmc.lowrank.factors import Gaussians, update_rows, with_ones
from rmc.lowrank.noise import Noise
from rmc.lowrank.weights import Residuals, damp, residuals


@dataclass(frozen=True, eq=False)
class LeaveOneOut:
    """What the model says of each standardised reading ``z``, had it been left out."""

    z: Observations
    units: Units
    residual: Floats
    variance: Floats
    probability: Floats

    @classmethod
    def of(cls, z: Observations, units: Units, fit: Residuals, noise: Noise) -> "LeaveOneOut":
        """From the residuals of a fit."""
        return cls(z, units, fit.loo_residual, *fit.verdicts(z, noise))


@stored("lowrank")
@dataclass(frozen=True, eq=False)
class ColumnModel:
    """Everything that was learned about the columns; it holds no row of the data."""

    units: Units
    columns: Gaussians
    noise: Noise

    def factors(self) -> tuple[Floats, Floats]:
        """V (r x n) and the offsets, in the units of the data."""
        loadings = self.columns.mean.T * self.units.spread
        return loadings[:-1], self.units.centre + loadings[-1]

    def outlier_probability(self, data: Observations, loo: LeaveOneOut) -> Floats:
        """The probability that each observation is wrong, in constant columns too."""
        if loo.z.size == data.size:
            return loo.probability
        odd = np.abs(data.values - self.units.centre[data.cols]) > 1e-9 * np.abs(data.values)
        probability = odd.astype(np.float32)
        probability[self.units.spread[data.cols] > 0] = loo.probability
        return probability

    def variances(self, rows: Gaussians) -> Floats:
        """The variance of a new reading in every cell of these rows, in the model's units."""
        cells, size = self.columns, self.columns.size
        loadings = cells.packed(size, np.float64, twice=True)[:, : rows.size * size // 2]
        by_row = rows.packed(rows.size, np.float64, centred=True) @ loadings.T
        spread = cells.packed(size, np.float64, twice=True, centred=True)
        certain = replace(rows, covariance=0 * rows.covariance).packed(size, np.float64)
        return np.maximum(by_row + certain @ spread.T, 0) + self.noise.scales

    def fit_rows(self, data: Observations, steps: int = 60) -> tuple["Posterior", LeaveOneOut]:
        """The posterior of new rows, each fitted on its own, and what it says of their readings."""
        z = self.units.standardise(data)
        weights = np.full(z.size, 1e-30)
        # A fixed schedule keeps rows independent. It starts with inflated noise, or one
        # outlier would make every reading of its row look wrong.
        for done, extra in enumerate(
            [0.0, *np.geomspace(0.3, 1e-12, 50)[:steps], *[0.0] * (steps - 50)]
        ):
            rows = update_rows(z, weights, self.columns)
            fit = residuals(z, rows, self.columns, weights, seen=False)[0]
            scales = self.noise.scales + (extra if done else 0.3)
            new = fit.weights(z, replace(self.noise, scales=scales))
            if done:
                damp(z, weights, np.ones(len(scales)), new, 0.5)
            else:
                weights = new
        posterior = Posterior(rows.mean, *self.factors(), rows, self, 1.0)
        return posterior, LeaveOneOut.of(z, self.units, fit, self.noise)


@stored("posterior")
@dataclass(frozen=True, eq=False)
class Posterior(LowRank):
    """The whole posterior."""

    rows: Gaussians
    model: ColumnModel
    widening: float

    def std(self, rows: Indices, cols: Indices) -> Floats:
        """The standard deviation of uᵢ·vⱼ + bⱼ, in the units of the data."""
        columns = self.model.columns
        u, v = with_ones(self.rows.mean[rows]), columns.mean[cols, :-1]
        Su, Sv = self.rows.covariance[rows], columns.covariance[cols]
        variance = np.einsum("pk,pkl,pl->p", v, Su, v) + np.einsum("pk,pkl,pl->p", u, Sv, u)
        variance += np.einsum("pkl,pkl->p", Su, Sv[:, :-1, :-1])
        return np.sqrt(np.maximum(variance, 0)) * self.widening * self.model.units.spread[cols]
