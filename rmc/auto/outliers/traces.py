"""One column of a series, beside what the other columns and the season say it should do."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from rmc.auto.predictors.time.clock import Clock
from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.caching import cached_property

WITNESSES = 8  # the other columns that a column is regressed on
TWIN = 0.97  # columns whose changes correlate this well may be one probe in two units
LAGS = 1, 8, 32  # of the changes that are regressed
SAMPLE = 5000  # rows that the regressions are fitted to
RIDGE = 0.01  # of their variances
SHORTEST = 100  # readings; fewer cannot show what is usual


@dataclass(frozen=True, eq=False)
class Trace:
    """A column's N readings in the order of time.

    Attributes
    ----------
    points, ticks : ndarray
        Their places in the series, and their times in usual steps.
    values : ndarray
        As they were read.
    z, residual : ndarray
        On the stabilised scale; and less the regression on the witnesses.
    """

    points: Indices
    ticks: Floats
    values: Floats
    z: Floats
    residual: Floats

    @cached_property
    def views(self) -> Floats:
        """The residual and z, of shape (2, N), without their spikes."""
        return np.array([running_median(own, 5) for own in (self.residual, self.z)])

    @cached_property
    def median(self) -> float:
        """Of the residual."""
        return float(np.median(self.residual[:: len(self.z) // SAMPLE + 1]))

    @cached_property
    def sums(self) -> Floats:
        """Of the first 0 to N points of the `views`."""
        return np.pad(self.views.cumsum(axis=1), [(0, 0), (1, 0)])

    def means(self, starts: Floats, stops: Floats) -> Floats:
        """Of the `views` in each window, which is cut to the trace but holds a point at least."""
        count = len(self.z)
        starts = np.clip(starts, 0, count - 1).astype(int)
        stops = np.clip(stops, starts + 1, count).astype(int)
        return (self.sums[:, stops] - self.sums[:, starts]) / (stops - starts)


def running_median(values: Floats, width: int) -> Floats:
    """It removes spikes, and keeps a step as sharp as it is."""
    from scipy.ndimage import median_filter  # slow to import

    return median_filter(values, width, mode="mirror")


def traces(
    values: Callable[[int], Floats], z: Floats, trusted: Floats, clock: Clock, wanted: Indices
) -> Iterator[tuple[int, Trace]]:
    """Of the ``wanted`` columns of one group. Arrays are columns by points, with NaN in the gaps.

    Witnesses are taken from ``trusted``, which is z without any known faults. Changes are
    regressed on changes, and the greatest are winsorised, so the fit sees nothing of a shift.
    """
    ticks, n = clock.times / clock.step, len(z)
    filled = [_bridged(ticks, own) for own in trusted]
    changes = _changes(filled)
    directions = changes / (np.linalg.norm(changes, axis=1, keepdims=True) + 1e-30)
    if clock.periods:
        phases = clock.times % clock.periods[0]
        counts = np.bincount(phases).clip(1)
    for j in wanted.tolist():
        if len(points := np.flatnonzero(~np.isnan(z[j]))) < SHORTEST:
            continue
        likeness = np.abs(directions @ directions[j])
        twins = (likeness > TWIN) | (np.arange(n) == j)
        silent = twins if 3 * twins.sum() <= n else np.arange(n) == j  # many alike are a network
        best = np.argsort(np.where(silent, 1, -likeness))[: min(WITNESSES, n - silent.sum())]
        witnesses, design = [filled[k] for k in best], changes[best]
        if clock.periods:
            witnesses.append((np.bincount(phases, filled[j].clip(-4, 4)) / counts)[phases])
            design = np.vstack([design, _changes(witnesses[-1:])])
        gram = design @ design.T
        slopes = np.linalg.solve(
            gram + np.diag(RIDGE * gram.diagonal() + 1e-20), design @ changes[j]
        )
        residual = z[j].astype(float)
        for slope, witness in zip(slopes, witnesses, strict=True):
            residual -= slope * witness
        yield j, Trace(points, ticks[points], values(j)[points], z[j, points], residual[points])


def _bridged(ticks: Floats, z: Floats) -> Floats:
    """With straight lines across the gaps."""
    filled, gaps = np.nan_to_num(z), np.isnan(z)
    if not gaps.all():
        filled[gaps] = np.interp(ticks[gaps], ticks[~gaps], z[~gaps])
    return filled


def _changes(series: list[Floats]) -> Floats:
    """Over each of the `LAGS` at some points, winsorised, and weighted as a random walk's."""
    parts, count = [], len(series[0])
    for lag in LAGS:
        points = np.arange(lag, count, count // SAMPLE + 1)
        own = np.array([z[points] - z[points - lag] for z in series], float)
        limit = np.sort(np.abs(own))[:, [int(0.95 * len(points))]]
        parts.append(own.clip(-limit, limit) / lag**0.5)
    return np.hstack(parts)
