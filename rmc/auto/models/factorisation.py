"""The low-rank model as the first layer of the stack."""

from dataclasses import dataclass, field, replace

import numpy as np

from rmc.auto.models.base import Prediction
from rmc.auto.schema.encoding import Encoding
from rmc.auto.schema.table import EncodedTable
from rmc.columns.units import Units
from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.kernels.arrays import Floats
from rmc.lowrank.factors import Gaussians, update_columns, update_rows
from rmc.lowrank.model import ColumnModel
from rmc.lowrank.prior import fit_column_prior
from rmc.lowrank.weights import compute_residuals

SWEEPS = 3  # of alternating updates, in which the model forgets the cells that are now hidden
MAX_VARIANCE_RATIO = 4.0  # to its column's, beyond which a prediction is drawn to the centre


@stored("factorisation")
@dataclass(frozen=True, eq=False)
class Factorisation:
    """The low-rank model of the working columns, with the rank and the noise of the first fit.

    It has no base, and so is no `CellModel`.

    Attributes
    ----------
    model : ColumnModel
    excess : ndarray of shape (k,)
        What each column's residuals add to the variance of the noise's normal part.
    start : ColumnModel, optional
        The first fit. Every later one starts from it, so that no fold leads the next astray.
    """

    model: ColumnModel
    excess: Floats | float = 0.0
    start: ColumnModel | None = field(default=None, metadata={"stored": False})

    @classmethod
    def from_columns(cls, model: ColumnModel, encoding: Encoding) -> "Factorisation":
        """Carry a model of the n columns over to the k working ones; parts get no spread.

        Parameters
        ----------
        model : ColumnModel
        encoding : Encoding

        Returns
        -------
        Factorisation
        """
        j = np.where(encoding.is_part, 0, encoding.source)
        centre = np.where(encoding.is_part, 0, model.units.centre[j] - encoding.centre)
        spread = np.where(encoding.is_part, 0, model.units.spread[j])
        units = Units(centre / encoding.spread, spread / encoding.spread)
        columns = Gaussians(model.columns.mean[j], model.columns.covariance[j])
        return cls(ColumnModel(units, columns, replace(model.noise, scales=model.noise.scales[j])))

    def fit_predict(self, table: EncodedTable) -> tuple["Factorisation", Prediction]:
        """Refit the columns to a table, and predict each cell without its own reading.

        Parameters
        ----------
        table : EncodedTable

        Returns
        -------
        factorisation : Factorisation
        prediction : Prediction
            Of shape (m, k).
        """
        start = self.start or self.model
        fitted, prediction = Factorisation(start)._sweep(table, fits_columns=True)
        return replace(fitted, start=start), prediction

    def predict(self, table: EncodedTable) -> Prediction:
        """Predict other rows, with the columns as they are.

        Parameters
        ----------
        table : EncodedTable

        Returns
        -------
        Prediction
            Of shape (m, k).
        """
        return self._sweep(table, fits_columns=False)[1]

    def _sweep(self, table: EncodedTable, fits_columns: bool) -> tuple["Factorisation", Prediction]:
        units, columns, noise = self.model.units, self.model.columns, self.model.noise
        z = units.standardise(Observations.from_dense(table.x))
        weights = 1 / noise.scales[z.cols]
        has_readings = z.column_counts > 0
        for _ in range(SWEEPS):
            rows = update_rows(z, weights, columns)
            if fits_columns and has_readings.any():
                prior = fit_column_prior(columns, has_readings, units, None)
                columns = update_columns(z, weights, rows, *prior.to_natural())
            fit = compute_residuals(z, rows, columns, weights, columns_fitted=fits_columns)[0]
            weights = np.sqrt(weights * fit.compute_weights(z, noise))  # damped, as at first

        model = replace(self.model, columns=columns)
        V, offset = model.to_factors()
        mean = rows.mean @ V + offset
        variance = model.predict_variances(rows)
        # Leaving out a reading that has nearly all the leverage divides by nearly nothing.
        damping = np.maximum(fit.loo_variance * units.spread[z.cols] ** 2 / MAX_VARIANCE_RATIO, 1)
        left_out = (z.values - fit.loo_residual) / damping
        observed = z.rows, z.cols
        mean[observed] = units.centre[z.cols] + units.spread[z.cols] * left_out
        variance[observed] = fit.loo_variance + noise.scales[z.cols]

        excess = self.excess
        if fits_columns:
            surplus = np.bincount(z.cols, fit.loo_residual**2 - variance[observed], z.shape[1])
            excess = np.maximum(surplus / z.column_counts.clip(1), 0)
        variance = np.where(units.spread > 0, (variance + excess) * units.spread**2, 1)
        return Factorisation(model, excess), Prediction.from_linear(table.encoding, mean, variance)
