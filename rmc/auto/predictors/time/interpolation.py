"""Linear interpolation between the nearest readings."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rmc.auto.predictors.base import Prediction, Readings
from rmc.auto.predictors.time.axis import Axis
from rmc.auto.predictors.time.units import as_prediction, as_series
from rmc.data.state import stored
from rmc.kernels.arrays import Floats


def interpolate(axis: Axis, values: Floats) -> tuple[Floats, Floats]:
    """Each point of some series from the readings a steps before it and b steps after it.

    Also returns ab / (a + b), the variance of a Brownian bridge there for a unit of variance
    in each step. Beyond its last reading a series stays level; without any it is 0.
    """
    points, steps = axis.nearest(axis.cells(~np.isnan(values)))
    nearness = 1 / np.maximum(steps, 0.25)
    total = nearness.sum(axis=0) + 1e-9
    ends = np.nan_to_num(values)[points, np.arange(values.shape[1])]
    return np.sum(nearness * ends, axis=0) / total, 1 / total


@stored("interpolation")
@dataclass(frozen=True, eq=False)
class Interpolation:
    """The best prediction of a random walk. ``rates`` are the variances of a step, by axis."""

    rates: list[Floats]

    @classmethod
    def fit(
        cls, readings: Readings, base: Prediction, previous: Any, rng: np.random.Generator
    ) -> tuple["Interpolation", list[Prediction]] | None:
        rates = []
        for axis in readings.axes:
            values = as_series(readings, axis)
            mean, bridge = interpolate(axis, values)
            count = np.sum(~np.isnan(values), axis=0)
            rates.append(np.nansum((values - mean) ** 2 / bridge, axis=0) / (count + 1e-9))
        return (model := cls(rates), model.predict(readings, base)) if rates else None

    def predict(self, readings: Readings, base: Prediction) -> list[Prediction]:
        predictions = []
        for axis, rate in zip(readings.axes, self.rates, strict=True):
            mean, bridge = interpolate(axis, as_series(readings, axis))
            variance = np.minimum(rate * bridge, 2)  # that of two unrelated readings
            predictions.append(as_prediction(readings.scales, axis, mean, variance))
        return predictions
