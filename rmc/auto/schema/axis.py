"""A direction in which time runs through a table."""

from dataclasses import dataclass, replace

import numpy as np

from rmc.auto.schema.clock import Clock
from rmc.data.calendar import Calendar
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.kernels.caching import cached_property
from rmc.stats.series import interpolate_between

MIN_STEP = 0.25  # the least distance in time, so that a repeated time has a finite weight


@stored("axis")
@dataclass(frozen=True, eq=False)
class Axis:
    """Time down the ``n_rows`` rows, so that each column is a series, or ``across`` the columns.

    In the second case ``line`` is one row's clock, and the rows are laid end to end as the
    groups of a single series. Unless it ``is_time``, neighbours are only known to be alike, as in
    a sorted table: they help the fills, and nothing is said of time.
    """

    line: Clock
    n_rows: int
    across: bool = False
    is_time: bool = True

    @cached_property
    def clock(self) -> Clock:
        """The clock of the points of a series."""
        return self.line.repeat(self.n_rows) if self.across else self.line

    @cached_property
    def places(self) -> Indices:
        """The point of each row, or across the columns, of each cell."""
        return np.argsort(self.clock.order)

    def to_series(self, cells: Floats) -> Floats:
        """Rearrange cells as points by series, in the order of time.

        Parameters
        ----------
        cells : ndarray of shape (m, k)

        Returns
        -------
        ndarray of shape (points, series)
            That is (m, k) down the rows, and (m k, 1) across the columns.
        """
        return cells.reshape(len(self.places), -1)[self.clock.order]

    def to_cells(self, series: Floats) -> Floats:
        """Rearrange points by series as cells, which undoes `to_series`.

        Parameters
        ----------
        series : ndarray of shape (points, series)

        Returns
        -------
        ndarray of shape (m, k)
        """
        return series[self.places].reshape(self.n_rows, -1)

    def select_rows(self, rows: Indices) -> "Axis":
        """Make the axis of some rows of the table, taken in this order."""
        line = self.line if self.across else self.line.select_points(self.places[rows])
        return replace(self, line=line, n_rows=len(rows))

    def lay_over(self, n_rows: int, calendar: Calendar) -> "Axis":
        """Make the axis of other rows, with the same steps and periods."""
        line = self.line
        if not self.across:
            line = Clock.from_times(n_rows, calendar.times, calendar.groups, like=line)
        return replace(self, line=line, n_rows=n_rows)

    def find_nearest(self, observed: Mask) -> tuple[Indices, Floats]:
        """Find the nearest other reading before each point of each series, and after it.

        Parameters
        ----------
        observed : ndarray of bool, of shape (m, k)

        Returns
        -------
        points, distances : ndarray of shape (2, points, series)
            A distance is in steps, and is infinite where the group has no such reading.
        """
        clock = self.clock
        observed = self.to_series(observed)
        count = len(observed)
        here = np.arange(count)[:, None]
        points = np.empty((2, *observed.shape), np.int64)
        points[0, 0], points[1, -1] = -1, count
        points[0, 1:] = np.maximum.accumulate(np.where(observed, here, -1))[:-1]
        points[1, :-1] = np.minimum.accumulate(np.where(observed, here, count)[::-1])[-2::-1]
        inside = points.clip(0, count - 1)
        is_found = (inside == points) & (clock.groups[inside] == clock.groups[here])
        distances = np.abs(clock.ticks[inside] - clock.ticks[here]) / clock.step
        return inside, np.where(is_found, distances, np.inf)

    def interpolate(self, series: Floats) -> tuple[Floats, Floats]:
        """Predict each point by the straight line between its nearest other readings.

        Parameters
        ----------
        series : ndarray of shape (points, series)
            NaN in the gaps.

        Returns
        -------
        values, variances : ndarray of shape (points, series)
            As `interpolate_between` gives them.
        """
        points, distances = self.find_nearest(self.to_cells(~np.isnan(series)))
        ends = np.nan_to_num(series)[points, np.arange(series.shape[1])]
        return interpolate_between(ends, np.maximum(distances, MIN_STEP))
