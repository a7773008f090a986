"""Periodic standardisation: each phase has its own mean and spread, and the rest is kriged.

The model is z(t) = μ(phase) + σ(phase) e(t), with e stationary (Hipel and McLeod's
deseasonalised model). Where every reading of a phase is alike, as of the sun at night, so are
the fills.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rmc.auto.predictors.base import Prediction, Readings
from rmc.auto.predictors.time.axis import Axis
from rmc.auto.predictors.time.kriging import Covariance
from rmc.auto.predictors.time.units import as_prediction, as_series
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices

FLAT = 0.3  # of the mean variance is added to a phase's, which few readings show, unless it is 0


@stored("seasons")
@dataclass(frozen=True, eq=False)
class Seasons:
    """The covariance of e. The means and spreads come from the rows that are predicted."""

    covariance: Covariance

    @classmethod
    def fit(
        cls, readings: Readings, base: Prediction, previous: Any, rng: np.random.Generator
    ) -> tuple["Seasons", list[Prediction]] | None:
        if not (readings.axes and readings.axes[0].clock.periods):
            return None
        axis = readings.axes[0]
        anomalies = _standardised(axis, as_series(readings, axis))[0]
        model = cls(Covariance.of(replace(axis.clock, periods=()), anomalies))
        return model, model.predict(readings, base)

    def predict(self, readings: Readings, base: Prediction) -> list[Prediction]:
        axis = readings.axes[0]
        anomalies, usual, spread = _standardised(axis, as_series(readings, axis))
        mean, variance = self.covariance.krige(replace(axis.clock, periods=()), anomalies)
        return [as_prediction(readings.scales, axis, usual + spread * mean, spread**2 * variance)]


def _standardised(axis: Axis, z: Floats) -> tuple[Floats, Floats, Floats]:
    """e, μ and σ as points by series. Each point's μ and σ are without its own reading."""
    clock, usual, variance = axis.clock, np.zeros(z.shape), np.ones(z.shape)
    for period in clock.periods:  # a week corrects what a day has left
        phases = clock.groups * period + clock.times % period
        count, mean, scatter = _others(phases, z - usual)
        # Empirical Bayes, with the variance so far as the prior's and as one more reading.
        variance = (scatter + variance / (count + 1) ** 3) / np.maximum(count - 1, 1)
        between = np.maximum(np.mean(mean**2 - variance / (count + 1), axis=0), 1e-12)
        usual = usual + mean * between * count / (between * count + variance)
    spread = np.sqrt(variance + FLAT * variance.mean(axis=0) * (variance > 1e-3) + 1e-20)
    return ((z - usual) / spread).clip(-6, 6), usual, spread


def _others(phases: Indices, values: Floats) -> tuple[Floats, Floats, Floats]:
    """The count, the mean and the sum of squared deviations of the other readings of a phase."""
    known = np.nan_to_num(values)
    count, total, squares = (
        np.column_stack([np.bincount(phases, column) for column in part.T])[phases] - part
        for part in (1.0 * ~np.isnan(values), known, known**2)
    )
    mean = total / np.maximum(count, 1)
    return count, mean, np.maximum(squares - total * mean, 0)
