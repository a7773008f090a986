"""Put the points of a series on a grid of whole ticks."""

from dataclasses import dataclass, replace

import numpy as np

from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.caching import cached_property

SEASONS = (4, 2)  # periods on each side that a prediction looks at: of the short, and of the long
MIN_DISTINCT = 0.7  # the share of steps that must take time, or the times are too coarse to use
UNEVEN_TICKS = 4  # in a usual step, if over a tenth of the steps are no whole number of those


@stored("clock")
@dataclass(frozen=True, eq=False)
class Clock:
    """Points in the order of their groups, and within each in the order of time.

    Attributes
    ----------
    order : ndarray of shape (points,)
        The caller's position of each point.
    ticks, groups : ndarray of shape (points,)
        Groups lie further apart in ticks than any is long.
    step : int
        The ticks in a usual step from one point to the next.
    span : int
        The ticks in the longest group.
    periods : tuple of int
        In ticks.
    unit : float
        The time of a usual step; 0 if the points just follow each other.
    """

    order: Indices
    ticks: Indices
    groups: Indices
    step: int
    span: int
    periods: tuple[int, ...] = ()
    unit: float = 0.0

    @classmethod
    def from_times(
        cls,
        count: int,
        times: Floats | None = None,
        groups: Indices | None = None,
        like: "Clock | None" = None,
    ) -> "Clock":
        """Make the clock of some points.

        Parameters
        ----------
        count : int
        times, groups : ndarray of shape (count,), optional
            By default the points are one group, in equal steps.
        like : Clock, optional
            Another clock, whose step and periods are kept.

        Returns
        -------
        Clock
        """
        groups = np.zeros(count, np.int64) if groups is None else groups.astype(np.int64)
        order = np.lexsort((np.arange(count) if times is None else times, groups))
        groups = groups[order]
        is_within = np.diff(groups) == 0
        step, unit, periods = (like.step, like.unit, like.periods) if like else (1, 0.0, ())
        steps = np.ones(count - 1)
        if times is not None and (unit or not like):
            steps = np.diff(times[order]) * is_within
            is_coarse = np.count_nonzero(steps) < MIN_DISTINCT * is_within.sum() or not steps.any()
            if is_coarse and not like:
                return cls.from_times(count, None, groups[np.argsort(order)])
            unit = unit or float(np.quantile(steps[steps > 0], 0.5, method="lower"))
            # A stray date must not stretch the grid, but a pause must keep the seasons' phase.
            steps = steps / unit
            excess = np.maximum(steps - 2 * count, 0)
            steps = np.minimum(steps, 2 * count) + (
                excess % (max(periods) / step) if periods else 0
            )
            if not like and np.mean(np.abs(steps - steps.round()) > 0.15) > 0.1:
                step = UNEVEN_TICKS
        if step > 1:
            steps = np.diff(np.round(step * steps.cumsum()), prepend=0)
        ticks = np.append(0, np.cumsum(steps.round() * is_within)).astype(np.int64)
        ticks -= ticks[groups.searchsorted(groups)]
        span = int(ticks.max()) + 1
        return cls(order, ticks + 2 * span * groups, groups, step, span, periods, unit)

    @cached_property
    def times(self) -> Indices:
        """The ticks since the start of each point's group."""
        return self.ticks % (2 * self.span)

    @cached_property
    def group_edges(self) -> Indices:
        """The first point of each group, and then the number of points."""
        return np.flatnonzero(np.diff(self.groups, prepend=-1, append=-1))

    @cached_property
    def seasonal_lags(self) -> list[int]:
        """The lags at which the same phase recurs, and those next to the first of each period."""
        lags = set()
        for period, count in zip(self.periods, SEASONS, strict=False):
            lags |= {period - self.step, period + self.step}
            lags |= set(range(period, period * count + 1, period))
        return sorted(lag for lag in lags if 0 < lag < self.span)

    @cached_property
    def kriging_table(self) -> Indices:
        """Each point's tick, its group, and the points at the `seasonal_lags` around it."""
        points = np.arange(len(self.ticks))
        lags = [sign * lag for lag in self.seasonal_lags for sign in (-1, 1)]
        others = [self.find_later(lag, points) for lag in lags]
        return np.column_stack([self.ticks, self.groups, *others])

    def select_points(self, points: Indices) -> "Clock":
        """Make the clock of a table that has just these points, in this order.

        Parameters
        ----------
        points : ndarray of int, of shape (chosen,)
            Places in the clock's own order, not the caller's positions.

        Returns
        -------
        Clock
        """
        order = np.argsort(points)
        ascending = points[order]
        return replace(
            self, order=order, ticks=self.ticks[ascending], groups=self.groups[ascending]
        )

    def find_later(self, lag: int, points: Indices) -> Indices:
        """Find the point that lies ``lag`` ticks after each of some points.

        Parameters
        ----------
        lag : int
            Negative to look back.
        points : ndarray of int, of shape (chosen,)

        Returns
        -------
        ndarray of int, of shape (chosen,)
            -1 where the group has no such point.
        """
        wanted = self.ticks[points] + lag
        found = self.ticks.searchsorted(wanted).clip(max=len(self.ticks) - 1)
        is_there = (self.ticks[found] == wanted) & (self.groups[found] == self.groups[points])
        return np.where(is_there, found, -1)

    def repeat(self, count: int) -> "Clock":
        """Make the clock of ``count`` series on this one, laid end to end as groups.

        Parameters
        ----------
        count : int

        Returns
        -------
        Clock
        """
        copies = np.arange(count)[:, None]
        order = self.order + len(self.order) * copies
        ticks = self.ticks + 2 * self.span * copies
        groups = np.repeat(np.arange(count), len(self.order))
        return Clock(order.ravel(), ticks.ravel(), groups, self.step, self.span, self.periods)
