"""A direction in which time runs through a table."""

from dataclasses import dataclass, replace

import numpy as np

from rmc.auto.predictors.time.clock import Clock
from rmc.data.calendar import Calendar
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.kernels.caching import cached_property


@stored("axis")
@dataclass(frozen=True, eq=False)
class Axis:
    """Time down the rows, so that each column is a series, or ``across`` the columns.

    In the second case ``line`` is one row's clock, and the rows are laid end to end as the
    groups of a single series.
    """

    line: Clock
    shape: tuple[int, ...]
    across: bool = False

    @cached_property
    def clock(self) -> Clock:
        """Of the points of a series."""
        return self.line.repeated(self.shape[0]) if self.across else self.line

    @cached_property
    def places(self) -> Indices:
        """The point of each row, or across the columns, of each cell."""
        return np.argsort(self.clock.order)

    def series(self, cells: Floats) -> Floats:
        """An m x n array as points by series."""
        return cells.reshape(len(self.places), -1)[self.clock.order]

    def cells(self, series: Floats) -> Floats:
        """The reverse of `series`."""
        return series[self.places].reshape(self.shape)

    def of_rows(self, rows: Indices) -> "Axis":
        """For some rows of the table, taken in this order."""
        line = self.line if self.across else self.line.of_points(self.places[rows])
        return replace(self, line=line, shape=(len(rows), self.shape[1]))

    def over(self, count: int, calendar: Calendar) -> "Axis":
        """For so many other rows, with the same steps and periods."""
        line = self.line
        if not self.across:
            line = Clock.of(count, calendar.times, calendar.groups, like=line)
        return replace(self, line=line, shape=(count, self.shape[1]))

    def nearest(self, seen: Mask) -> tuple[Indices, Floats]:
        """The nearest other reading before each point of each series, and after it.

        Returns their points and their distances in steps, both of shape (2, points, series).
        A distance is infinite where the group has no such reading.
        """
        clock, seen = self.clock, self.series(seen)
        count = len(seen)
        own = np.arange(count)[:, None]
        points = np.empty((2, *seen.shape), np.int64)
        points[0, 0], points[1, -1] = -1, count
        points[0, 1:] = np.maximum.accumulate(np.where(seen, own, -1))[:-1]
        points[1, :-1] = np.minimum.accumulate(np.where(seen, own, count)[::-1])[-2::-1]
        inside = points.clip(0, count - 1)
        found = (inside == points) & (clock.groups[inside] == clock.groups[own])
        steps = np.abs(clock.ticks[inside] - clock.ticks[own]) / clock.step
        return inside, np.where(found, steps, np.inf)
