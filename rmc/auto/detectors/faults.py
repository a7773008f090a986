"""The faults that last, and the evidence for each in a `ResidualSeries`.

Events fade, and faults get mended. So a fault has a sharp *edge*, and a *body*: a level, a climb, a
stillness or a roughness. Each is a ratio to a threshold that its column rarely exceeds elsewhere,
so that what recurs is no fault. Such ratios have tails like a power's, and for L of a column's N
readings

    log odds = EDGE_WEIGHT asinh(2 edge) + BODY_WEIGHT asinh(2 body)
               - 2 log(N / L + CROWDING) - RARITY

which is less by BRIEF_PENALTY for a shift of fewer than MIN_LENGTH readings.

========  =====================================  ================================================
Fault     Edge                                   Body
========  =====================================  ================================================
stuck     as the body                            the length of a run of one value
shifted   the smaller of a jump out and back     the level, apart from its flanks and its median
a burst   the smaller of the steps at its ends   its distance from a running median
drifting  the jump that resets it                the straight climb that the jump undoes
erratic   its roughness over that of its flanks  its roughness, unless its level has moved too
========  =====================================  ================================================
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rmc.auto import limits
from rmc.auto.detectors.residual_series import ResidualSeries
from rmc.auto.detectors.suspects import REMOTE
from rmc.kernels.arrays import Floats, Indices
from rmc.stats.series import find_runs, smooth_by_median

# Rounded from a logistic regression on shifts, planted and real, against all other pairs of jumps
EDGE_WEIGHT, BODY_WEIGHT, RARITY = 3.0, 4.0, 7.0
CROWDING = 8  # a long stretch leaves few others to compare it with
MIN_LOG_ODDS = -5.0  # below which a candidate is forgotten
MIN_LENGTH, MAX_SHARE = 24, 1 / 3  # readings in a fault, and its share of the column
BRIEF_PENALTY = 6.0  # most events, such as traffic jams, are brief too
RARE_SHARE, RARE_JUMPS = 0.01, 12  # a threshold is exceeded by this share, and at least so often
NEARBY_STEPS = 50  # on each side, among which a jump must stand out too
MIN_EDGE = 1.35  # a busy holiday has fainter ones
PAIRED_JUMPS = 30  # later ones, with which a jump is tried
WINDOWS = 100  # with which a stretch's level is compared
MAX_LONE_EDGE = 3.0  # one jump may as well be a lasting change of level
MAX_BEND = 0.22  # of the jump: a climb that strays so far from a straight line explains none of it
STATE_SHARE = 0.1  # a value that this share of the other readings have is a state, such as night
SPIKE_SHARE = 0.07  # of a stuck stretch, which may differ
LEAP = 3  # steps between neighbouring levels; a rounded reading that repeats moves on by one
MIN_THRESHOLD = 1e-3  # of a column's spread


class Fault(NamedTuple):
    """The points of a series from ``start`` up to ``stop``."""

    start: int
    stop: int
    kind: str
    log_odds: float


def find_faults(series: ResidualSeries, is_circular: bool) -> list[Fault]:
    """Find the likeliest that do not touch. A circular column jumps by nature, and only sticks."""
    if _is_setting(series.values):
        return []
    found = list(_find_stuck(series))
    if not is_circular:
        jumps = Jumps.find(series)
        found += [*_find_shifts(series, jumps), *_find_drifts(series, jumps)]
        found += [*_find_erratic(series), *_find_bursts(series)]
    kept: list[Fault] = []
    for fault in sorted(found, key=lambda fault: -fault.log_odds):
        if all(fault.start > other.stop or fault.stop < other.start for other in kept):
            is_rescaled = fault.kind == "shifted" and _is_rescaled(series.values, fault)
            kept.append(fault._replace(kind="in another unit") if is_rescaled else fault)
    return kept


def _is_setting(values: Floats) -> bool:
    """Whether a column holds still and leaps by nature: a setting, or a trait of sorted groups.

    A measurement repeats too if it is copied down, but then for equal spells; or if it is rounded,
    but then it moves on by its finest step.
    """
    runs = find_runs(values)
    if len(runs) < MIN_LENGTH:
        return True
    short, usual, long = np.quantile(np.diff(runs), [0.25, 0.5, 0.75])
    if usual == 1 or long <= 2 * short:
        return False
    levels = values[runs[:, 0]]
    return bool(np.median(np.abs(np.diff(levels))) > LEAP * np.median(np.diff(np.unique(levels))))


def _is_rescaled(values: Floats, fault: Fault) -> bool:
    """Whether a shift multiplied the readings, so that their spread changed with their level."""
    start, stop = fault.start, fault.stop
    flanks = np.append(values[:start][start - stop :], values[stop:][: stop - start])
    inside, outside = (
        np.array([part.mean(), np.quantile(np.abs(np.diff(part)), 0.8)])
        for part in (values[start:stop], flanks)
    )
    with np.errstate(all="ignore"):
        level, spread = np.log(inside / outside)
        return bool(abs(level) > 0.4 and abs(spread - level) < abs(spread))


def _score(count: int, kind: str, start: Any, stop: Any, edge: Any, body: Any) -> list[Fault]:
    """Give one candidate or an array of them their log odds, in a series of ``count`` readings."""
    evidence = EDGE_WEIGHT * np.arcsinh(2 * edge) + BODY_WEIGHT * np.arcsinh(2 * body)
    log_odds = evidence - 2 * np.log(count / (stop - start) + CROWDING) - RARITY
    log_odds -= np.where(stop - start < MIN_LENGTH, BRIEF_PENALTY, 0)
    candidates = np.atleast_2d(np.transpose([start, stop, log_odds]))
    candidates = candidates[candidates[:, 2] > MIN_LOG_ODDS]
    return [Fault(int(first), int(end), kind, odds) for first, end, odds in candidates]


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
        threshold = _find_threshold(per_step, RARE_JUMPS) + MIN_THRESHOLD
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


def _find_shifts(series: ResidualSeries, jumps: Jumps) -> list[Fault]:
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
    borne_out = np.minimum(5 * level / np.abs(jumps.sizes[pairs]), 1)
    edge = np.min(jumps.ratios[pairs] * borne_out, axis=0)
    start, stop, edge, level = (part[level > 0] for part in (start, stop, edge, level))
    body = level / _find_level_threshold(series, start, stop, (stop - start) / 2)
    return _score(count, "shifted", start, stop, edge, body)


def _find_bursts(series: ResidualSeries) -> list[Fault]:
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
    edge = end_steps.min(axis=0)[chosen] / (_find_threshold(steps, RARE_JUMPS) + MIN_THRESHOLD)
    body = end_sizes.min(axis=0)[chosen] / (_find_threshold(sizes, MIN_LENGTH) + MIN_THRESHOLD)
    return _score(len(sizes), "shifted", start[chosen], stop[chosen], edge, body)


def _find_drifts(series: ResidualSeries, jumps: Jumps) -> Iterator[Fault]:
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
            yield from _score(count, "drifting", start, stop, edge, body)


def _find_stuck(series: ResidualSeries) -> Iterator[Fault]:
    """Find a run of one value, but for a few spikes, far longer than the column's other runs."""
    values, z = series.values, series.smoothed[1]
    smooth = smooth_by_median(values, 5)
    runs = find_runs(smooth)
    threshold = 3 * max(_find_threshold(np.diff(find_runs(values))[:, 0], 3), 2)
    for start, stop in runs[np.diff(runs)[:, 0] >= max(MIN_LENGTH, threshold)].tolist():
        length = stop - start
        is_same = values == smooth[start]
        inside = is_same[start:stop].sum()
        is_state = is_same.sum() - inside > STATE_SHARE * (len(values) - length)
        # Ice, a dry bed and saturation lie at an end of the range, and come and go gradually.
        beside = [point for point in (start - 3, stop + 2) if 0 <= point < len(z)]
        is_gradual = np.abs(z[beside] - z[start]).min(initial=np.inf) < 0.5
        is_extreme = (
            min(np.mean(smooth < smooth[start]), np.mean(smooth > smooth[start])) <= RARE_SHARE
        )
        is_natural = is_state or (is_gradual and is_extreme) or 2 * length > len(values)
        if inside > (1 - SPIKE_SHARE) * length and not is_natural:
            yield from _score(len(z), "stuck", start, stop, length / threshold, length / threshold)


def _find_erratic(series: ResidualSeries) -> Iterator[Fault]:
    """Find a spell far rougher than its flanks, and than the column's other rough spells.

    A flood or a storm is rough too, but it also moves the level.
    """
    both = np.pad([series.residual, series.z], [(0, 0), (1, 1)], "reflect")
    roughness = smooth_by_median(np.abs(np.diff(both, 2)).min(axis=0), MIN_LENGTH + 1)
    usual = np.quantile(roughness, 0.8) + MIN_THRESHOLD
    for start, stop in find_runs(roughness > 2 * usual).tolist():
        length = stop - start
        if roughness[start] <= 2 * usual or not 2 * MIN_LENGTH <= length < MAX_SHARE * len(
            roughness
        ):
            continue
        sides = roughness[:start][::-1][: 30 * length], roughness[stop:][: 30 * length]
        flanks = [np.median(side[: 2 * MIN_LENGTH]) for side in sides if len(side)]
        rest = np.concatenate([side[MIN_LENGTH:] for side in sides])
        inside = np.median(roughness[start:stop])
        cuts = start + length * np.arange(-1, 3)
        levels = series.average(cuts[:-1], cuts[1:])[0]
        if np.abs(levels[1] - levels[::2]).min() < inside:
            edge = inside / max(usual, *flanks) / 3
            body = inside / (_find_threshold(rest, 0) + MIN_THRESHOLD)
            yield from _score(len(roughness), "erratic", start, stop, edge, body)


def _find_threshold(sizes: Floats, least: int) -> float:
    """Find the size that `RARE_SHARE` of them exceed, or at ``least`` so many, as faults may."""
    place = max(len(sizes) - 1 - max(int(RARE_SHARE * len(sizes)), least), 0)
    return float(np.partition(sizes, place)[place])


def _find_level_threshold(series: ResidualSeries, start: Any, stop: Any, lag: Any) -> Floats:
    """Find the threshold for the change of the residual's level over ``lag``, outside a stretch."""
    length = stop - start
    width = length / 4
    first = np.linspace(0, 1, WINDOWS)[:, None] * (len(series.z) - length - lag - 2 * width)
    places = np.array([first, first + lag])
    places += np.where(places + width > start, length + width, 0)
    before, after = series.average(places, places + width)[0]
    return 2.6 * np.sqrt(np.mean((after - before) ** 2, axis=0)) + MIN_THRESHOLD  # a Gaussian's 99%
