"""Fill the columns that have no reading at all."""

from dataclasses import replace

import numpy as np

from rmc.auto.result.dense import DenseResult
from rmc.auto.result.quantiles import estimate_quantiles
from rmc.auto.schema.time import get_column_times
from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats, Indices
from rmc.stats.series import interpolate_between

TESTED_COLUMNS = 8  # nearest ones, which are interpolated in the same way to see how that misses


def fill_empty_columns(readings: Observations, result: DenseResult) -> DenseResult:
    """Interpolate them if time runs across the columns, and else give them each row's mean.

    Parameters
    ----------
    readings : Observations
    result : DenseResult
        Its arrays are changed in place.

    Returns
    -------
    DenseResult
    """
    empty = np.setdiff1d(np.flatnonzero(readings.column_counts == 0), readings.form.unused)
    if not len(empty):
        return result
    estimate, distribution = result.estimate, result.distribution
    estimate[:, empty] = estimate[:, readings.column_counts > 0].mean(axis=1, keepdims=True)
    if not any(axis.across for axis in result.schema.axes):
        return result

    assert distribution.gap_quantiles is not None
    inliers = readings.select(~result.flags.flagged)
    filled = np.where(inliers.mask, inliers.to_dense(), estimate)
    times = get_column_times(readings)
    known = np.flatnonzero(result.schema.varies)
    known = known[np.argsort(times[known], kind="stable")]
    for j in empty:
        line, residuals = _interpolate_column(filled, known, times[known], times[j])
        scale = np.abs(residuals).mean(axis=1)
        scale += np.median(scale) / 4 + 1e-300  # a row's few residuals may be small by chance
        u = (residuals / scale[:, None]).ravel()
        estimate[:, j] = distribution.centre[:, j] = line
        distribution.scale[:, j] = scale
        distribution.gap_quantiles[j] = estimate_quantiles(np.append(u, -u))
        result.errors[0, j] = np.hypot.reduce(residuals.ravel()) / np.sqrt(residuals.size)
    return replace(result, in_order=True)


def _interpolate_column(
    filled: Floats, known: Indices, times: Floats, time: float
) -> tuple[Floats, Floats]:
    """Interpolate at a time between the ``known`` columns, which have these ascending ``times``.

    Returns the m values, and the residuals (m, tested) of doing the same to some known columns.
    """
    before = np.min(time - times[times < time], initial=np.inf)
    after = np.min(times[times > time] - time, initial=np.inf)

    def interpolate(at: float) -> Floats:
        """Use the last column at least so long before, and the first so long after."""
        sides = times.searchsorted(at - before, "right") - 1, times.searchsorted(at + after)
        places = [int(place) for place in sides if 0 <= place < len(times)] or [0]
        distances = np.abs(times[places] - at) + 1e-9
        ends = filled[:, known[places]].T
        return interpolate_between(ends, distances[:, None] / distances.min())[0]

    has_room = np.isinf(before) | (times - before >= times[0])
    has_room &= np.isinf(after) | (times + after <= times[-1])
    tested = np.lexsort((np.abs(times - time), ~has_room))[:TESTED_COLUMNS]
    residuals = [filled[:, known[place]] - interpolate(times[place]) for place in tested]
    return interpolate(time), np.column_stack(residuals)
