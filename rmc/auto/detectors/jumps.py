"""The faults that start or end with a jump; `evidence` explains edges and bodies.

=========  ====================================  =================================================
Fault      Edge                                  Body
=========  ====================================  =================================================
a shift    the smaller of a jump out and back    the level, apart from its flanks and its median
an offset  the same                              how exactly the second jump undoes the first
a step     its one jump, which is never undone   the level, as far as it lasts to the series' end
a drift    the jump that resets it               the straight climb that the jump undoes
a burst    the smaller of the steps at its ends  its distance from a running median
=========  ====================================  =================================================
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rmc.auto import limits
from rmc.auto.detectors.evidence import (
    MAX_SHARE,
    MIN_LENGTH,
    MIN_THRESHOLD,
    Fault,
    find_threshold,
    score,
)
from rmc.auto.detectors.residual_series import ResidualSeries
from rmc.auto.detectors.suspects import REMOTE
from rmc.kernels.arrays import Floats, Indices
from rmc.stats.series import find_runs, smooth_by_median

RARE_JUMPS = 12  # a threshold for jumps is exceeded at least so often
NEARBY_STEPS = 50  # on each side, among which a jump must stand out too
MIN_EDGE = 1.35  # a busy holiday has fainter ones
PAIRED_JUMPS = 30  # later ones, with which a jump is tried
WINDOWS = 100  # with which a stretch's level is compared
MAX_LONE_EDGE = 3.0  # one jump may as well be a lasting change of level
MAX_BEND = 0.22  # of the jump: a climb that strays so far from a straight line explains none of it
MAX_MISMATCH = 0.5  # between two jumps, at which the second no longer undoes the first at all
MIN_OFFSET_EDGE = 5  # with no level to bear it out, only a jump that dwarfs all others counts
MAX_SURE_SHARE = 0.05  # of the readings; of a longer step or offset, either side could be wrong


@dataclass(frozen=True, eq=False)
class Jumps:
    """The rare steps: the point after each, its size, and its ratio to the threshold."""

    points: Indices
    sizes: Floats
    ratios: Floats

    @classmethod
    def find(cls, series: ResidualSeries) -> "Jumps":
        """Count a jump of the residual as far as the column shares it: a reference may be wrong."""
        steps, column_steps = np.diff(series.smoothed)
        sign, growth = np.sign(steps), _measure_growth(series)
        shared = np.maximum(sign * column_steps, sign * np.diff(series.z))
        sizes = np.where(4 * shared > np.abs(steps), sign * np.minimum(shared, np.abs(steps)), 0)
        per_step = np.abs(steps) / growth
        threshold = find_threshold(per_step, RARE_JUMPS)
        rare = np.flatnonzero(np.abs(sizes) > threshold * growth)
        around = np.pad(per_step, NEARBY_STEPS)[rare[:, None] + np.arange(2 * NEARBY_STEPS + 1)]
        nearby = np.partition(around, -3, axis=1)[:, -3] + MIN_THRESHOLD  # bar a fault's own two
        ratios = np.abs(sizes[rare]) / growth[rare] / np.sqrt(threshold * nearby)
        is_sharp = ratios > MIN_EDGE
        return cls(rare[is_sharp] + 1, sizes[rare[is_sharp]], ratios[is_sharp])


def _measure_growth(series: ResidualSeries) -> Floats:
    """Measure how much more the residual changes over each step's time than over a usual one.

    Across a gap a random walk's change grows as the root of the time; a steady residual's stops.
    """
    spans, residual = np.maximum(np.diff(series.times), 1), series.smoothed[0]
    lags = 4 ** np.arange(1 + int(np.log(min(4 * spans.max(), len(residual) / 4)) / np.log(4)))
    some = limits.thin(len(residual), limits.MAX_STATISTIC_ROWS)
    changes = (np.abs(residual[lag:] - residual[:-lag])[some] for lag in lags)
    sizes = [np.quantile(change, 0.9) + MIN_THRESHOLD for change in changes]
    return np.clip(np.interp(spans, lags, sizes) / sizes[0], 1, np.sqrt(spans))


def find_shifts(series: ResidualSeries, jumps: Jumps) -> list[Fault]:
    """Find a jump out, a residual apart from its flanks and from its median, and a jump back."""
    count = len(series.z)
    following = np.arange(len(jumps.points))[:, None] + np.arange(1, PAIRED_JUMPS + 1)
    onward = np.pad(jumps.sizes, (0, PAIRED_JUMPS))[following] / jumps.sizes[:, None]
    is_greatest = onward == np.minimum.accumulate(onward, 1)  # or an earlier one has ended it
    out, later = np.nonzero((onward < 0) & is_greatest)
    pairs = np.array([out, following[out, later]])
    lengths = np.diff(jumps.points[pairs], axis=0)[0]
    pairs = pairs[:, (lengths >= MIN_LENGTH) & (lengths < MAX_SHARE * count)]
    if not pairs.size:
        return []

    start, stop = jumps.points[pairs]
    sign = np.sign(jumps.sizes[pairs[0]])
    cuts = start + (stop - start) * np.linspace(-0.25, 1.25, 7)[:, None]
    quarters = sign * series.average(cuts[:-1], cuts[1:])[0]  # and one on each side
    outside = np.max([quarters[0], quarters[-1], sign * series.median], axis=0)
    level = np.median(quarters[1:-1], axis=0) - outside
    # A jump counts only as far as the level bears it out; it may end a short dropout.
    borne_out = np.minimum(3 * level / np.abs(jumps.sizes[pairs]), 1)
    edge = np.min(jumps.ratios[pairs] * borne_out, axis=0)
    start, stop, edge, level = (part[level > 0] for part in (start, stop, edge, level))
    body = level / _find_level_threshold(series, start, stop, (stop - start) / 2)
    return score(count, "shifted", start, stop, edge, body)


def find_offsets(series: ResidualSeries) -> list[Fault]:
    """Find a jump that the next one undoes, on a signal that moves too much to show a level.

    Of the stretches between such jumps, the wrong one is shorter than both its neighbours.
    """
    count = len(series.z)
    jumps = Jumps.find(series.flatten())
    lengths = np.diff(jumps.points, prepend=-count, append=2 * count)
    out, back = jumps.sizes[:-1], jumps.sizes[1:]
    mismatch = np.abs(out + back) / np.maximum(np.abs(out), np.abs(back))
    edge = np.minimum(jumps.ratios[:-1], jumps.ratios[1:])
    is_shortest = lengths[1:-1] < np.minimum(
        np.minimum(lengths[:-2], lengths[2:]), MAX_SHARE * count
    )
    chosen = is_shortest & (mismatch < MAX_MISMATCH) & (edge > MIN_OFFSET_EDGE)
    chosen &= lengths[1:-1] > 1
    start, stop = jumps.points[:-1][chosen], jumps.points[1:][chosen]
    body = 1 - (mismatch[chosen] / MAX_MISMATCH) ** 2
    faults = score(count, "shifted", start, stop, edge[chosen], body, stop - start < MIN_LENGTH)
    sure = range(MIN_LENGTH, int(MAX_SURE_SHARE * count))  # a brief one may be an event
    return [one if one.stop - one.start in sure else one.doubt() for one in faults]


def find_steps(series: ResidualSeries, jumps: Jumps) -> Iterator[Fault]:
    """Find a jump that is never undone, and take its shorter side for the fault.

    That side is only doubtful, unless it is a small share and lies outside the rest's range.
    """
    count, z = len(series.z), series.smoothed[1]
    # With no second jump to confirm it, the column itself must seldom move so far.
    is_rare = np.abs(jumps.sizes) > MIN_EDGE * find_threshold(np.abs(np.diff(z)), RARE_JUMPS)
    for number in np.flatnonzero(is_rare & (jumps.ratios > MAX_LONE_EDGE)):
        point = int(jumps.points[number])
        is_late = 2 * point > count
        start, stop = (point, count) if is_late else (0, point)
        size = jumps.sizes[number] if is_late else -jumps.sizes[number]
        length = stop - start
        cuts = point + (1 if is_late else -1) * length * np.linspace(-0.25, 1, 6)
        windows = np.sort([cuts[:-1], cuts[1:]], axis=0)
        means = np.sign(size) * series.average(*windows)  # of the residual, and of the column
        level = min(np.min(means[:, 1:] - means[:, :1]), abs(size))
        is_undone = np.any(jumps.sizes / jumps.sizes[number] < -0.5)
        if length < 3 or level < abs(size) / 2 or is_undone:
            continue
        body = level / _find_level_threshold(series, start, stop, length / 2)[0]
        if body < 1:  # the level wanders as far elsewhere
            continue
        rest = z[:point] if is_late else z[point:]
        is_outside = not rest.min() <= np.median(z[start:stop]) <= rest.max()
        for fault in score(count, "shifted", start, stop, MAX_LONE_EDGE, body):
            yield fault if is_outside and length < MAX_SURE_SHARE * count else fault.doubt()


def find_bursts(series: ResidualSeries) -> list[Fault]:
    """Find a few readings in a row, remote from those around, with a sharp step at each end."""
    both = np.array([series.residual, series.z])
    departures = both - [smooth_by_median(one, 2 * MIN_LENGTH + 1) for one in both]
    sizes = np.abs(departures).min(axis=0)
    steps = np.pad(np.abs(np.diff(both)).min(axis=0), 1)
    start, stop = find_runs(np.sign(departures[1]) * (sizes > REMOTE)).T
    end_sizes, end_steps = sizes[[start, stop - 1]], steps[[start, stop]]
    # One step goes most of the way, where an event's peak is only its tip.
    is_sharp = np.all((end_sizes > REMOTE) & (end_steps > end_sizes / 2), axis=0)
    chosen = is_sharp & (stop - start > 1)
    edge = end_steps.min(axis=0)[chosen] / find_threshold(steps, RARE_JUMPS)
    body = end_sizes.min(axis=0)[chosen] / find_threshold(sizes, MIN_LENGTH)
    return score(len(sizes), "shifted", start[chosen], stop[chosen], edge, body, True)


def find_drifts(series: ResidualSeries, jumps: Jumps) -> Iterator[Fault]:
    """Find a steady climb or fall, which one jump undoes."""
    count = len(series.z)
    lengths = np.exp(np.arange(np.log(MIN_LENGTH), np.log(MAX_SHARE * count), 0.1))
    ramp = np.append(np.zeros(3), (np.arange(6) + 0.5) / 6)  # three windows before, and six in it
    for number in np.flatnonzero((jumps.ratios > 2) & (jumps.points > 2 * MIN_LENGTH)):
        stop, climb = jumps.points[number], -jumps.sizes[number]
        tried = lengths[1.5 * lengths < stop]
        cuts = stop + tried * np.linspace(-1.5, 0.5, 13)[:, None]
        means = series.average(cuts[:-1], cuts[1:])  # (2, 12, lengths)
        paths = (means[:, :9] - means[:, 9:].mean(axis=1, keepdims=True)) / climb
        misfits = np.sqrt(np.mean((paths[0] - ramp[:, None]) ** 2, axis=0))
        column_path = paths[1, :, misfits.argmin()]
        start = int(stop - tried[misfits.argmin()])
        # The part of the jump that a straight climb accounts for, if the column climbed too
        column_climb = column_path[6:].mean() - column_path[:3].mean()
        share = min(1 - misfits.min() / MAX_BEND, 2 * column_climb)
        inside = (start < jumps.points) & (jumps.points < stop)
        if share > 0 and np.all(jumps.sizes[inside] / climb < 0.5):
            edge = min(jumps.ratios[number], MAX_LONE_EDGE)
            body = share * abs(climb) / _find_level_threshold(series, start, stop, stop - start)[0]
            yield from score(count, "drifting", start, stop, edge, body)


def _find_level_threshold(series: ResidualSeries, start: Any, stop: Any, lag: Any) -> Floats:
    """Find the threshold for the change of the residual's level over ``lag``, outside a stretch."""
    length = stop - start
    width = length / 4
    first = np.linspace(0, 1, WINDOWS)[:, None] * (len(series.z) - length - lag - 2 * width)
    places = np.array([first, first + lag])
    places += np.where(places + width > start, length + width, 0)
    before, after = series.average(places, places + width)[0]
    return 2.6 * np.sqrt(np.mean((after - before) ** 2, axis=0)) + MIN_THRESHOLD  # a Gaussian's 99%
