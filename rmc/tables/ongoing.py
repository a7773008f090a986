"""Faults that are still under way when a series ends, and how far they go on in further rows.

The new rows do not contain the jump that started such a fault, so the detectors would miss it.
"""

from dataclasses import dataclass

import numpy as np

from rmc.data.observations import Observations
from rmc.estimates.base import Estimates
from rmc.estimates.flags import INVALID, MARK, Stretch
from rmc.kernels.arrays import Floats, Indices
from rmc.stats.series import smooth_by_median

LATEST = 48  # a fault's present state is measured on this many of its last readings
WINDOW = 25  # readings, most of which must look sound for the fault to have ended


@dataclass(frozen=True, eq=False)
class OngoingFault:
    """A ``stretch`` that reaches the last reading of its column in its ``group``.

    Attributes
    ----------
    time : float
        Of that reading; NaN if the rows have no times.
    ends : (float, float)
        The 10% and the 90% quantiles of its latest readings.
    offset, size : float
        The median of their residuals, and of the residuals' sizes.
    """

    stretch: Stretch
    group: int
    time: float
    ends: tuple[float, float]
    offset: float
    size: float

    def locate(self, data: Observations) -> Indices:
        """Find the places, in the order of time, of its sensor's later observations."""
        places = _list_series(data, self.stretch.column, self.group)
        times = data.calendar.times
        return places if times is None else places[~(times[data.rows[places]] <= self.time)]

    def count_faulty(self, values: Floats, expected: Floats) -> int:
        """Count how many of the later readings, from the first on, continue the fault."""
        if self.stretch.fault == "stuck":
            is_faulty = (self.ends[0] <= values) & (values <= self.ends[1])
        elif self.stretch.fault == "erratic":
            is_faulty = np.abs(values - expected) > self.size / 2
        else:
            is_faulty = np.sign(self.offset) * (values - expected) > abs(self.offset) / 2
        lasts = smooth_by_median(is_faulty.astype(float), WINDOW) > 0.5
        return len(lasts) if lasts.all() else int(lasts.argmin())


def find_ongoing_faults(estimates: Estimates, data: Observations) -> tuple[OngoingFault, ...]:
    """Find the listed stretches of a fit that have not ended with its last rows."""
    calendar, found = data.calendar, []
    for stretch in estimates.flags.stretches:
        last = stretch.rows[-1]
        group = 0 if calendar.groups is None else int(calendar.groups[last])
        is_latest = data.rows[_list_series(data, stretch.column, group)[-1]] == last
        if is_latest and stretch.fault not in (MARK, INVALID):  # those show in each reading
            places = stretch.locate(data)[-LATEST:]
            values = data.values[places]
            residuals = values - estimates.predict(data.rows[places], data.cols[places])
            time = np.nan if calendar.times is None else calendar.times[last]
            low, high = np.quantile(values, [0.1, 0.9], method="nearest")
            offset, size = np.median([residuals, np.abs(residuals)], axis=1)
            found.append(OngoingFault(stretch, group, time, (low, high), offset, size))
    return tuple(found)


def _list_series(data: Observations, column: int, group: int) -> Indices:
    """The places of one sensor's observations, in the order of time."""
    calendar, places = data.calendar, np.flatnonzero(data.cols == column)
    if calendar.groups is not None:
        places = places[calendar.groups[data.rows[places]] == group]
    if calendar.times is not None:
        places = places[np.argsort(calendar.times[data.rows[places]], kind="stable")]
    return places
