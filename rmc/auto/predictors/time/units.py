"""One unit for all the points of a series, and the way back from it."""

import numpy as np

from rmc.auto.columns.scales import Scales
from rmc.auto.predictors.base import Prediction, Readings
from rmc.auto.predictors.time.axis import Axis
from rmc.kernels.arrays import Floats


def as_series(readings: Readings, axis: Axis) -> Floats:
    """The readings as points by series. Across the columns, these must share one scale."""
    if not axis.across:
        return axis.series(readings.z)
    skewed, offset, ratio = _common(readings.scales)
    values = (offset + ratio * readings.x).clip(-1e30, 1e30)
    return axis.series(np.arcsinh(values) if skewed else values)


def as_prediction(scales: Scales, axis: Axis, mean: Floats, variance: Floats) -> Prediction:
    """From a mean and a variance in the form of `as_series`."""
    mean, variance = axis.cells(mean), axis.cells(variance)
    if not axis.across:
        return Prediction.stabilised(scales, mean, variance)
    skewed, offset, ratio = _common(scales)
    if skewed:
        mean = np.sinh(mean.clip(-70, 70))
        variance = variance * (1 + mean**2)
    return Prediction.linear(scales, ((mean - offset) / ratio).clip(-1e8, 1e8), variance / ratio**2)


def _common(scales: Scales) -> tuple[bool, Floats, Floats]:
    """Whether the median column is skewed, and offset + ratio x, in its knees or its spreads."""
    knee = np.sort(scales.knee)[len(scales.knee) // 2]
    skewed = bool(np.isfinite(knee))
    origin, unit = (0, knee) if skewed else (np.median(scales.centre), np.median(scales.spread))
    return skewed, (scales.centre - origin) / unit, scales.spread / unit
