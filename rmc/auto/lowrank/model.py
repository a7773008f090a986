"""The fitted model of the default solver: its uncertainty, and its view of new rows."""

from dataclasses import dataclass, replace

import numpy as np

from rmc.auto.lowrank.factors import Gaussians, update_rows, with_ones
from rmc.auto.lowrank.noise import Noise
from rmc.auto.lowrank.weights import Residuals, damped, residuals
from rmc.data.observations import Observations
from rmc.data.plane import Plane
from rmc.data.state import stored
from rmc.data.units import Units
from rmc.kernels.arrays import Flags, Floats, Indices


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

    def outliers(self, data: Observations, z: Observations, fit: Residuals) -> Flags:
        """Flags for ``data``, from the residuals of its standardised form ``z``."""
        flags = np.abs(data.values - self.units.centre[data.cols]) > 1e-9 * np.abs(data.values)
        flags[self.units.spread[data.cols] > 0] = fit.outliers(z, self.noise)
        return flags

    def fit_rows(self, data: Observations) -> tuple[Floats, Flags]:
        """Estimates of whole new rows, each fitted on its own, and flags for their outliers."""
        z = self.units.standardise(data)
        weights = np.full(z.size, 1e-30)
        # A fixed schedule keeps rows independent. It starts with inflated noise, or one
        # outlier would make every reading of its row look wrong.
        for done, extra in enumerate([0.0, *np.geomspace(0.3, 1e-12, 50), *[0.0] * 10]):
            rows = update_rows(z, weights, self.columns)
            fit = residuals(z, rows, self.columns, weights, seen=False)
            scales = self.noise.scales + (extra if done else 0.3)
            new = fit.weights(z, replace(self.noise, scales=scales))
            weights = damped(weights, new, 0.5 if done else 1)
        V, offset = self.factors()
        return rows.mean @ V + offset, self.outliers(data, z, fit)


@stored("posterior")
@dataclass(frozen=True, eq=False)
class Posterior(Plane):
    """The whole posterior, as the model of a `Completion`."""

    rows: Gaussians
    model: ColumnModel
    flagged: Flags
    widening: float

    def std(self, rows: Indices, cols: Indices) -> Floats:
        """The standard deviation of uᵢ·vⱼ + bⱼ, in the units of the data."""
        columns = self.model.columns
        u, v = with_ones(self.rows.mean[rows]), columns.mean[cols, :-1]
        Su, Sv = self.rows.covariance[rows], columns.covariance[cols]
        variance = np.einsum("pk,pkl,pl->p", v, Su, v) + np.einsum("pk,pkl,pl->p", u, Sv, u)
        variance += np.einsum("pkl,pkl->p", Su, Sv[:, :-1, :-1])
        return np.sqrt(np.maximum(variance, 0)) * self.widening * self.model.units.spread[cols]
