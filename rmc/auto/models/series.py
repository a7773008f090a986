"""Give the models of time one unit for all the points of a series, and the way back from it."""

import numpy as np

from rmc.auto.models.base import Prediction
from rmc.auto.schema.axis import Axis
from rmc.auto.schema.encoding import Encoding
from rmc.auto.schema.table import EncodedTable
from rmc.kernels.arrays import Floats


def to_series(table: EncodedTable, axis: Axis) -> Floats:
    """Give the readings as points by series: z, or across the columns, on one common scale."""
    if not axis.across:
        return axis.to_series(table.z)
    is_skewed, offset, ratio = _find_common_scale(table.encoding)
    values = (offset + ratio * table.x).clip(-1e30, 1e30)
    return axis.to_series(np.arcsinh(values) if is_skewed else values)


def to_prediction(encoding: Encoding, axis: Axis, mean: Floats, variance: Floats) -> Prediction:
    """Make a prediction from a mean and a variance in the form of `to_series`."""
    mean, variance = axis.to_cells(mean), axis.to_cells(variance)
    if not axis.across:
        return Prediction.from_stabilised(encoding, mean, variance)
    is_skewed, offset, ratio = _find_common_scale(encoding)
    if is_skewed:
        mean = np.sinh(mean.clip(-70, 70))
        variance = variance * (1 + mean**2)
    x = ((mean - offset) / ratio).clip(-1e8, 1e8)
    return Prediction.from_linear(encoding, x, variance / ratio**2)


def _find_common_scale(encoding: Encoding) -> tuple[bool, Floats, Floats]:
    """Tell whether the median column is skewed, and how offset + ratio x gives its units."""
    asinh_scale = np.sort(encoding.asinh_scale)[len(encoding.source) // 2]
    if np.isfinite(asinh_scale):
        return True, encoding.centre / asinh_scale, encoding.spread / asinh_scale
    unit = np.median(encoding.spread)
    return False, (encoding.centre - np.median(encoding.centre)) / unit, encoding.spread / unit
