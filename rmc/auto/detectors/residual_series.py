"""One column of a series, with its residual from a regression on other columns and the season."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rmc.auto import limits
from rmc.auto.detectors.evidence import RARE_JUMPS, find_threshold
from rmc.auto.schema.clock import Clock
from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.caching import cached_property
from rmc.stats.series import average_by_phase, smooth_by_median

REFERENCES = 8  # the other columns that a column is regressed on
TWIN_CORRELATION = 0.97  # columns whose changes correlate this well may be one probe in two units
LAGS = 1, 8, 32  # the regression uses the changes over these numbers of steps
RIDGE = 0.01  # the ridge penalty, as a share of each regressor's variance
SLOPE_STEPS = 9  # the local slope is the median of this many steps
MIN_WITNESSES = 2  # one other column that leaps may be the same probe, or a fault of its own
DELAY = 2  # steps, by which a change may reach one column before another
MIN_LEAP = 2.5  # times a column's rare-jump threshold; a service visit moves other sensors less
MIN_READINGS = 100  # fewer cannot show what is usual


@dataclass(frozen=True, eq=False)
class ResidualSeries:
    """A column's N readings in the order of time. All arrays have shape (N,).

    Attributes
    ----------
    points, times : ndarray
        Their places in the series, and their times in units of the usual time step.
    values : ndarray
        As they were read.
    z, residual : ndarray
        The values on the stabilised scale, and z minus its regression on the reference series.
    shared : ndarray or 0
        1 or -1 where several of those series leap up or down, as all soil probes do in rain.
    """

    points: Indices
    times: Floats
    values: Floats
    z: Floats
    residual: Floats
    shared: Floats | int = 0

    @cached_property
    def smoothed(self) -> Floats:
        """The residual and z without their spikes, of shape (2, N)."""
        return np.array([smooth_by_median(self.residual, 5), smooth_by_median(self.z, 5)])

    @cached_property
    def median(self) -> float:
        """The median of the residual."""
        return float(np.median(self.residual[limits.thin(len(self.z), limits.MAX_STATISTIC_ROWS)]))

    def flatten(self) -> "ResidualSeries":
        """Take the local slope out of each step, so that only jumps and noise are left."""
        steps = np.diff([self.residual, self.z])
        steps -= [smooth_by_median(one, SLOPE_STEPS) for one in steps]
        residual, z = np.pad(steps.cumsum(axis=1), [(0, 0), (1, 0)])
        return replace(self, residual=residual, z=z)

    def average(self, starts: Floats, stops: Floats) -> Floats:
        """Average `smoothed` over windows, each clipped to the series and at least one point."""
        count = len(self.z)
        starts = np.clip(starts, 0, count - 1).astype(int)
        stops = np.clip(stops, starts + 1, count).astype(int)
        return (self._sums[:, stops] - self._sums[:, starts]) / (stops - starts)

    @cached_property
    def _sums(self) -> Floats:
        return np.pad(self.smoothed.cumsum(axis=1), [(0, 0), (1, 0)])


def regress_columns(
    values: Floats, z: Floats, references: Floats, clock: Clock, wanted: Indices
) -> Iterator[tuple[int, ResidualSeries]]:
    """Regress the ``wanted`` columns of one group on their season and on those most like them.

    ``references`` is z with any known faults removed. ``values``, ``z`` and ``references`` have
    shape (columns, points), with NaN in the gaps. Changes are regressed on changes, and the largest
    are winsorised, so that a level shift does not affect the slopes.
    """
    n, times = len(z), clock.times / clock.step
    filled = [_bridge_gaps(times, column) for column in references]
    changes = _take_changes(filled)
    directions = changes / (np.linalg.norm(changes, axis=1, keepdims=True) + 1e-30)
    leaps = np.array(list(map(_find_leaps, filled)))
    for j in wanted.tolist():
        points = np.flatnonzero(~np.isnan(z[j]))
        if len(points) < MIN_READINGS:
            continue
        correlations = np.abs(directions @ directions[j])
        barred = (correlations > TWIN_CORRELATION) | (np.arange(n) == j)
        if 3 * barred.sum() > n:  # so many similar columns are a sensor network, not copies
            barred = np.arange(n) == j
        best = np.argsort(np.where(barred, 1, -correlations))[: min(REFERENCES, n - barred.sum())]
        regressors, design = [filled[other] for other in best], changes[best]
        if clock.periods:
            phases = clock.times % clock.periods[0]
            means = average_by_phase(phases, filled[j].clip(-4, 4)[:, None], np.ones(len(times)), 0)
            regressors.append(means[phases, 0])
            design = np.vstack([design, _take_changes(regressors[-1:])])

        gram = design @ design.T
        gram += np.diag(RIDGE * gram.diagonal() + 1e-20)
        slopes = np.linalg.solve(gram, design @ changes[j])
        residual = z[j].astype(float)
        for slope, regressor in zip(slopes, regressors, strict=True):
            residual -= slope * regressor
        votes = leaps[best][:, points].sum(axis=0)
        shared = np.sign(votes) * (np.abs(votes) >= min(MIN_WITNESSES, len(best)))
        own = times[points], values[j, points], z[j, points], residual[points]
        yield j, ResidualSeries(points, *own, shared)


def _find_leaps(z: Floats) -> Floats:
    """Give 1 or -1 at the points near which a series makes a rare leap up or down, and else 0."""
    steps = np.diff(smooth_by_median(z, 5), prepend=z[:1])
    leaps = np.sign(steps) * (np.abs(steps) > MIN_LEAP * find_threshold(np.abs(steps), RARE_JUMPS))
    return np.sign(np.convolve(leaps, np.ones(2 * DELAY + 1), "same")).astype(np.int8)


def _bridge_gaps(times: Floats, z: Floats) -> Floats:
    filled, gaps = np.nan_to_num(z), np.isnan(z)
    if not gaps.all():
        filled[gaps] = np.interp(times[gaps], times[~gaps], z[~gaps])
    return filled


def _take_changes(series: list[Floats]) -> Floats:
    """Take winsorised changes over each of the `LAGS`, divided by √lag as for a random walk."""
    parts, count = [], len(series[0])
    for lag in LAGS:
        points = np.arange(lag, count)[limits.thin(count, limits.MAX_STATISTIC_ROWS)]
        changes = np.array([z[points] - z[points - lag] for z in series], float)
        limit = np.sort(np.abs(changes))[:, [int(0.95 * len(points))]]
        parts.append(changes.clip(-limit, limit) / lag**0.5)
    return np.hstack(parts)
