"""Put the points of a series on a grid of whole ticks."""

from dataclasses import dataclass, replace

import numpy as np

from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.caching import cached_property

SEASONS = (4, 2)  # periods on each side that a prediction looks at: of the short, and of the long


@stored("clock")
@dataclass(frozen=True, eq=False)
class Clock:
    """Points in the order of their groups, and within each in the order of time.

    Attributes
    ----------
    order : ndarray
        The caller's position of each point.
    ticks, groups : ndarray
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
    def of(
        cls,
        count: int,
        times: Floats | None = None,
        groups: Indices | None = None,
        like: "Clock | None" = None,
    ) -> "Clock":
        """For ``count`` points, which by default are one group in equal steps.

        The ticks and the periods may be ``like`` those of another clock.
        """
        groups = np.zeros(count, np.int64) if groups is None else groups.astype(np.int64)
        order = np.lexsort((np.arange(count) if times is None else times, groups))
        groups = groups[order]
        within, (step, unit) = np.diff(groups) == 0, (like.step, like.unit) if like else (1, 0.0)
        steps = np.ones(count - 1)
        if times is not None and (unit or not like):
            steps = np.diff(times[order]) * within
            if not like and (np.count_nonzero(steps) < 0.7 * within.sum() or not steps.any()):
                return cls.of(count, None, groups[np.argsort(order)])  # too coarse to order by
            unit = unit or float(np.quantile(steps[steps > 0], 0.5, method="lower"))
            steps = np.minimum(steps / unit, 2 * count)  # or a stray date would stretch the grid
            if not like and np.mean(np.abs(steps - steps.round()) > 0.15) > 0.1:
                step = 4
        if step > 1:
            steps = np.diff(np.round(step * steps.cumsum()), prepend=0)
        ticks = np.append(0, np.cumsum(steps.round() * within)).astype(np.int64)
        ticks -= ticks[groups.searchsorted(groups)]
        span, periods = int(ticks.max()) + 1, like.periods if like else ()
        return cls(order, ticks + 2 * span * groups, groups, step, span, periods, unit)

    @cached_property
    def times(self) -> Indices:
        """The ticks since the start of each point's group."""
        return self.ticks % (2 * self.span)

    def of_points(self, points: Indices) -> "Clock":
        """The clock of a table that has just these points, in this order."""
        order = np.argsort(points)
        ticks, groups = self.ticks[points[order]], self.groups[points[order]]
        return replace(self, order=order, ticks=ticks, groups=groups)

    def later(self, lag: int, points: Indices) -> Indices:
        """The point that lies ``lag`` ticks after each of these, or -1."""
        found = self.ticks.searchsorted(self.ticks[points] + lag).clip(max=len(self.ticks) - 1)
        same = (self.ticks[found] == self.ticks[points] + lag) & (
            self.groups[found] == self.groups[points]
        )
        return np.where(same, found, -1)

    @cached_property
    def seasons(self) -> list[int]:
        """The lags at which the same phase recurs, and those next to the first of each period."""
        lags = set()
        for period, count in zip(self.periods, SEASONS, strict=False):
            lags |= {
                period - self.step,
                period + self.step,
                *range(period, period * count + 1, period),
            }
        return sorted(lag for lag in lags if 0 < lag < self.span)

    @cached_property
    def table(self) -> Indices:
        """As `rmc.kernels.kriging.krige` takes it."""
        points = np.arange(len(self.ticks))
        others = [self.later(sign * lag, points) for lag in self.seasons for sign in (-1, 1)]
        return np.column_stack([self.ticks, self.groups, *others])

    def repeated(self, count: int) -> "Clock":
        """For that many series on this clock, laid end to end as groups."""
        starts = np.arange(count)[:, None]
        order, ticks = self.order + len(self.order) * starts, self.ticks + 2 * self.span * starts
        groups = np.repeat(np.arange(count), len(self.order))
        return Clock(order.ravel(), ticks.ravel(), groups, self.step, self.span, self.periods)
