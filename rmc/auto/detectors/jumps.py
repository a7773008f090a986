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
    RARE_JUMPS,
    Fault,
    find_threshold,
    score,
)
from rmc.auto.detectors.residual_series import LAGS, MIN_READINGS, ResidualSeries
from rmc.auto.detectors.suspects import REMOTE
from rmc.estimates.flags import SHIFTED
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.stats.series import find_runs, smooth_by_median

NEARBY_STEPS = 50  # a jump must also stand out among this many steps on each side
MIN_EDGE = 1.35  # times the jump threshold; the jumps of a busy holiday stay below it
MIN_OWN_SHARE = 0.25  # of a residual's jump; if the column moved less, a related one jumped
PAIRED_JUMPS = 30  # each jump is tried as a shift's start with this many later ones as its end
WINDOWS = 100  # places in the series at which the usual change of level is measured
GAUSSIAN_99 = 2.6  # standard deviations that hold 99% of a Gaussian
MAX_LONE_EDGE = 3.0  # caps a single jump's evidence, since it may be a true change of level
MIN_RESET_EDGE = 2  # a drift has one jump, so that must be clearer than either of a shift's
MAX_BEND = 0.22  # of the jump: a climb that strays so far from a straight line explains none of it
MAX_MISMATCH = 0.5  # between two jumps, at which the second no longer undoes the first at all
EXACT_MISMATCH = 0.1  # so close a match of two jumps is seldom chance
MIN_OFFSET_EDGE = 5  # with no level to confirm it, only a jump that dwarfs all others counts
# Agreement is the share of changes that go the related columns' way, less the share against it.
DEAD_AGREEMENT, LIVE_AGREEMENT = 0.15, 0.5  # about chance; and three changes in four
MAX_SURE_SHARE = 0.05  # of the readings; of a longer step or offset, either side could be wrong


@dataclass(frozen=True, eq=False)
class Jumps:
    """The rare steps: the point after each, its size, and its ratio to the threshold.

    One that ``is_shared`` with other columns is an edge only if they share the other edge too.
    """

    points: Indices
    sizes: Floats
    ratios: Floats
    is_shared: Mask

    @classmethod
    def find(cls, series: ResidualSeries) -> "Jumps":
        """Find the residual's rare jumps, each cut to the size that the column itself moved."""
        steps, column_steps = np.diff(series.smoothed)
        sign, growth = np.sign(steps), _measure_growth(series)
        shared = np.maximum(sign * column_steps, sign * np.diff(series.z))
        is_own = shared > MIN_OWN_SHARE * np.abs(steps)
        sizes = np.where(is_own, sign * np.minimum(shared, np.abs(steps)), 0)
        per_step = np.abs(steps) / growth
        threshold = find_threshold(per_step, RARE_JUMPS)
        rare = np.flatnonzero(np.abs(sizes) > threshold * growth)
        around = np.pad(per_step, NEARBY_STEPS)[rare[:, None] + np.arange(2 * NEARBY_STEPS + 1)]
        # The third largest step nearby, since the two largest may be the fault's own edges.
        nearby = np.partition(around, -3, axis=1)[:, -3] + MIN_THRESHOLD
        ratios = np.abs(sizes[rare]) / growth[rare] / np.sqrt(threshold * nearby)
        ratios, rare = ratios[ratios > MIN_EDGE], rare[ratios > MIN_EDGE]
        is_shared = (np.append(0, sizes) * series.shared)[rare + 1] > 0
        return cls(rare + 1, sizes[rare], ratios, is_shared)

    def measure_mismatch(self, out: Any, back: Any) -> Floats:
        """Give 0 where the jumps ``back`` undo those ``out``, and 1 where one is far smaller."""
        first, second = self.sizes[out], self.sizes[back]
        return np.abs(first + second) / np.maximum(np.abs(first), np.abs(second))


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
    """Find stretches between opposite jumps whose residual differs from that on both sides."""
    count = len(series.z)
    following = np.arange(len(jumps.points))[:, None] + np.arange(1, PAIRED_JUMPS + 1)
    onward = np.pad(jumps.sizes, (0, PAIRED_JUMPS))[following] / jumps.sizes[:, None]
    is_greatest = onward == np.minimum.accumulate(onward, 1)  # else a shift ended earlier
    out, later = np.nonzero((onward < 0) & is_greatest)
    pairs = np.array([out, following[out, later]])
    lengths = np.diff(jumps.points[pairs], axis=0)[0]
    # Other columns share both edges or neither: a shower does not undo one sensor's own jump.
    is_alike = np.equal(*jumps.is_shared[pairs])
    has_edges = is_alike | (jumps.measure_mismatch(*pairs) < EXACT_MISMATCH)
    pairs = pairs[:, has_edges & (lengths >= MIN_LENGTH) & (lengths < MAX_SHARE * count)]
    if not pairs.size:
        return []

    start, stop = jumps.points[pairs]
    sign = np.sign(jumps.sizes[pairs[0]])
    cuts = start + (stop - start) * np.linspace(-0.25, 1.25, 7)[:, None]
    quarters = sign * series.average(cuts[:-1], cuts[1:])[0]  # with one more on each side
    outside = np.max([quarters[0], quarters[-1], sign * series.median], axis=0)
    level = np.median(quarters[1:-1], axis=0) - outside
    # A jump far larger than the change of level counts less: it may just end a short dropout.
    borne_out = np.minimum(3 * level / np.abs(jumps.sizes[pairs]), 1)
    edge = np.min(jumps.ratios[pairs] * borne_out, axis=0)
    start, stop, edge, level = (part[level > 0] for part in (start, stop, edge, level))
    body = level / _find_level_threshold(series, start, stop, (stop - start) / 2)
    return score(count, SHIFTED, start, stop, edge, body)


def find_offsets(series: ResidualSeries) -> list[Fault]:
    """Find a jump that the next one undoes, on a signal that moves too much to show a level.

    Of the stretches between such jumps, the wrong one is shorter than both its neighbours.
    """
    count = len(series.z)
    jumps = Jumps.find(series.flatten())
    lengths = np.diff(jumps.points, prepend=-count, append=2 * count)
    mismatch = jumps.measure_mismatch(np.s_[:-1], np.s_[1:])
    edge = np.minimum(jumps.ratios[:-1], jumps.ratios[1:])
    is_shortest = lengths[1:-1] < np.minimum(
        np.minimum(lengths[:-2], lengths[2:]), MAX_SHARE * count
    )
    chosen = is_shortest & (mismatch < MAX_MISMATCH) & (edge > MIN_OFFSET_EDGE)
    chosen &= (lengths[1:-1] > 1) & (jumps.is_shared[:-1] == jumps.is_shared[1:])
    start, stop = jumps.points[:-1][chosen], jumps.points[1:][chosen]
    body = 1 - (mismatch[chosen] / MAX_MISMATCH) ** 2
    faults = score(count, SHIFTED, start, stop, edge[chosen], body, stop - start < MIN_LENGTH)
    sure = range(MIN_LENGTH, int(MAX_SURE_SHARE * count))  # a brief one may be an event
    return [one if one.stop - one.start in sure else one.doubt() for one in faults]


def find_steps(series: ResidualSeries, jumps: Jumps) -> Iterator[Fault]:
    """Find a jump that is never undone, and take one side of it for the fault.

    That is the side on which the sensor no longer follows the others; or else the later one, unless
    the earlier is short. It is flagged only if it lies outside the rest's range, and is either
    such a dead end or a small share. Otherwise it is doubtful.
    """
    count, z = len(series.z), series.smoothed[1]
    # With no second jump to confirm it, the column itself must seldom move so far.
    is_rare = np.abs(jumps.sizes) > MIN_EDGE * find_threshold(np.abs(np.diff(z)), RARE_JUMPS)
    for number in np.flatnonzero(is_rare & (jumps.ratios > MAX_LONE_EDGE) & ~jumps.is_shared):
        point = int(jumps.points[number])
        dead_side = _find_dead_side(series, point)
        is_late = dead_side > 0 if dead_side else point > MAX_SHARE * count
        start, stop = (point, count) if is_late else (0, point)
        size = jumps.sizes[number] if is_late else -jumps.sizes[number]
        length = stop - start
        cuts = point + (1 if is_late else -1) * length * np.linspace(-0.25, 1, 6)
        windows = np.sort([cuts[:-1], cuts[1:]], axis=0)
        means = np.sign(size) * series.average(*windows)[0]
        level = min(np.min(means[1:] - means[0]), abs(size))
        is_within = (start < jumps.points) & (jumps.points < stop)
        is_undone = np.any((jumps.sizes / jumps.sizes[number] < -0.5) & is_within)
        if length < 3 or level < abs(size) / 2 or is_undone:
            continue
        shorter = (point, count) if 2 * point > count else (0, point)
        body = level / _find_level_threshold(series, *shorter, np.ptp(shorter) / 2)[0]
        if body < 1:  # the level wanders as far elsewhere
            continue
        rest = z[:point] if is_late else z[point:]
        is_outside = not rest.min() <= np.median(z[start:stop]) <= rest.max()
        for fault in score(count, SHIFTED, start, stop, MAX_LONE_EDGE, body):
            is_sure = is_outside and (dead_side > 0 or length < MAX_SURE_SHARE * count)
            yield fault if is_sure else fault.doubt()


def _find_dead_side(series: ResidualSeries, point: int) -> int:
    """Tell whether a column follows its related ones only after a point (-1), or before it (1)."""
    if min(point, len(series.z) - point) < MIN_READINGS:
        return 0
    lag, agreements, movements = LAGS[-1], [], []
    for residual, z in np.split(series.smoothed, [point], axis=1):
        own, related = (one[lag:] - one[:-lag] for one in (z, z - residual))
        agreements.append(np.mean(np.sign(own * related)))
        movements.append(np.median(np.abs(related)))
    dead, live = np.argsort(agreements)
    is_telling = 2 * movements[dead] > movements[live]  # else the others stood still
    is_dead = agreements[dead] < DEAD_AGREEMENT and agreements[live] > LIVE_AGREEMENT
    return int(dead - live) if is_telling and is_dead else 0


def find_bursts(series: ResidualSeries) -> list[Fault]:
    """Find a few readings in a row, remote from those around, with a sharp step at each end."""
    both = np.array([series.residual, series.z])
    departures = both - [smooth_by_median(one, 2 * MIN_LENGTH + 1) for one in both]
    sizes = np.abs(departures).min(axis=0)
    steps = np.pad(np.abs(np.diff(both)).min(axis=0), 1)
    least_step, least_size = find_threshold(steps, RARE_JUMPS), find_threshold(sizes, MIN_LENGTH)
    found: list[Fault] = []
    is_flagged = np.zeros(len(sizes), bool)
    for height in REMOTE / 2, REMOTE:  # a burst may end with a lesser reading, and is taken whole
        start, stop = find_runs(np.sign(departures[1]) * (sizes > height)).T
        end_sizes, end_steps = sizes[[start, stop - 1]], steps[[start, stop]]
        # One step goes most of the way, where an event's peak is only its tip.
        is_sharp = np.all((end_sizes > height) & (end_steps > end_sizes / 2), axis=0)
        is_remote = np.maximum.reduceat(sizes, start) > REMOTE
        for k in np.flatnonzero(is_sharp & is_remote & (stop - start > 1) & ~is_flagged[start]):
            edge = end_steps[:, k].min() / least_step
            body = np.median(sizes[start[k] : stop[k]]) / least_size
            for fault in score(len(sizes), SHIFTED, start[k], stop[k], edge, body, True):
                is_flagged[fault.start : fault.stop] = fault.log_odds > 0
                found.append(fault)
    return found


def find_drifts(series: ResidualSeries, jumps: Jumps) -> Iterator[Fault]:
    """Find a steady climb or fall, which one jump undoes."""
    count = len(series.z)
    lengths = np.exp(np.arange(np.log(MIN_LENGTH), np.log(MAX_SHARE * count), 0.1))
    ramp = np.append(np.zeros(3), (np.arange(6) + 0.5) / 6)  # three windows before, and six in it
    may_reset = (jumps.ratios > MIN_RESET_EDGE) & (jumps.points > 2 * MIN_LENGTH)
    for number in np.flatnonzero(may_reset & ~jumps.is_shared):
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
    return GAUSSIAN_99 * np.sqrt(np.mean((after - before) ** 2, axis=0)) + MIN_THRESHOLD
