"""The low-rank model as one predictor among others."""

from dataclasses import dataclass, field, replace

import numpy as np

from rmc.auto.columns.scales import Scales
from rmc.auto.predictors.base import Prediction, Readings
from rmc.columns.units import Units
from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.kernels.arrays import Floats
from rmc.lowrank.factors import Gaussians, update_columns, update_rows
from rmc.lowrank.model import ColumnModel
from rmc.lowrank.prior import fit_column_prior
from rmc.lowrank.weights import compute_residuals

SWEEPS = 3  # of alternating updates, in which the model forgets the cells that are now hidden
LOST = 4.0  # times its column's variance, beyond which a prediction is drawn to the column's centre


@stored("factorisation")
@dataclass(frozen=True, eq=False)
class Factorisation:
    """The model of the working columns, with the rank and the noise of the whole table's fit.

    Every fit starts from that ``whole`` one, so that no fold's gaps lead the next astray.
    ``excess`` is what each column's misses add to the variance of the noise's normal part.
    """

    model: ColumnModel
    excess: Floats | float = 0.0
    whole: ColumnModel | None = field(default=None, metadata={"stored": False})

    @classmethod
    def of(cls, whole: ColumnModel, scales: Scales) -> "Factorisation":
        """From that fit. It knows nothing of encoded columns, which get no spread."""
        j = np.where(scales.encoded, 0, scales.source)
        centre = np.where(scales.encoded, 0, whole.units.centre[j] - scales.centre)
        spread = np.where(scales.encoded, 0, whole.units.spread[j])
        units = Units(centre / scales.spread, spread / scales.spread)
        columns = Gaussians(whole.columns.mean[j], whole.columns.covariance[j])
        return cls(ColumnModel(units, columns, replace(whole.noise, scales=whole.noise.scales[j])))

    @classmethod
    def fit(
        cls,
        readings: Readings,
        base: Prediction,
        previous: "Factorisation",
        rng: np.random.Generator,
    ) -> tuple["Factorisation", list[Prediction]]:
        whole = previous.whole or previous.model
        fitted, predictions = cls(whole)._sweep(readings, learn=True)
        return replace(fitted, whole=whole), predictions

    def predict(self, readings: Readings, base: Prediction) -> list[Prediction]:
        return self._sweep(readings, learn=False)[1]

    def _sweep(self, readings: Readings, learn: bool) -> tuple["Factorisation", list[Prediction]]:
        units, columns, noise = self.model.units, self.model.columns, self.model.noise
        z = units.standardise(Observations.from_dense(readings.x))
        weights, live = 1 / noise.scales[z.cols], z.column_counts > 0
        for _ in range(SWEEPS):
            rows = update_rows(z, weights, columns)
            if learn and live.any():
                prior = fit_column_prior(columns, live, units, None)
                columns = update_columns(z, weights, rows, *prior.to_natural())
            fit = compute_residuals(z, rows, columns, weights, columns_fitted=learn)[0]
            # Damped, as in the whole fit.
            weights = np.sqrt(weights * fit.compute_weights(z, noise))

        model = replace(self.model, columns=columns)
        V, offset = model.to_factors()
        mean, variance, at = rows.mean @ V + offset, model.predict_variances(rows), (z.rows, z.cols)
        # Leaving out a reading that has nearly all the leverage divides by nearly nothing.
        lost = np.maximum(fit.loo_variance * units.spread[z.cols] ** 2 / LOST, 1)
        left_out = (z.values - fit.loo_residual) / lost
        mean[at] = units.centre[z.cols] + units.spread[z.cols] * left_out
        variance[at] = fit.loo_variance + noise.scales[z.cols]
        excess = self.excess
        if learn:
            surplus = np.bincount(z.cols, fit.loo_residual**2 - variance[at], len(live))
            excess = np.maximum(surplus / z.column_counts.clip(1), 0)
        variance = np.where(units.spread > 0, (variance + excess) * units.spread**2, 1)
        return Factorisation(model, excess), [Prediction.linear(readings.scales, mean, variance)]
