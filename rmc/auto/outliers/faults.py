"""The faults that last, and the evidence for each in a `Trace`.

Events fade, and faults get mended. So a fault has a sharp *edge*, and a *body*: a level, a climb, a
stillness or a roughness. Each is a ratio to what its column rarely exceeds elsewhere, so that what
recurs is no fault. Such ratios have tails like a power's, and for L of a column's N readings

    log odds = EDGE asinh(2 edge) + BODY asinh(2 body) - 2 log(N / L + CROWDED) - RARITY

which is less by BRIEF for a shift of fewer than LEAST readings.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rmc.auto.outliers.suspects import REMOTE
from rmc.auto.outliers.traces import SAMPLE, Trace, running_median
from rmc.kernels.arrays import Floats, Indices

# Rounded from a logistic regression on shifts, planted and real, against all other pairs of jumps
EDGE, BODY, RARITY = 3.0, 4.0, 7.0
CROWDED = 8  # a long stretch leaves few others to compare it with
FAINT = -5.0  # log odds, below which a candidate is forgotten
LEAST, MOST = 24, 1 / 3  # readings in a fault, and its share of the column
BRIEF = 6.0  # off the log odds of a shorter shift: so are most events, such as traffic jams
RARE, SPARED = 0.01, 12  # a yardstick is exceeded by this share of a column, and at least so often
NEARBY = 50  # steps on each side, among which a jump must stand out too
SHARP = 1.35  # the least ratio of an edge; a busy holiday has fainter ones
PAIRED = 30  # later jumps, with which a jump is tried
WINDOWS = 100  # with which a stretch's level is compared
LONE = 3.0  # the most that one jump counts for: it may as well be a lasting change of level
CROOKED = 0.22  # of the jump: a climb that strays so far from a straight line explains none of it
COMMON = 0.1  # a value that this share of the other readings have is a state, such as night
SPIKES = 0.07  # the share of a stuck stretch that may differ
LEAP = 3  # steps between neighbouring levels; a rounded reading that repeats moves on by one
TINY = 1e-3  # of a column's spread; no yardstick is finer


class Fault(NamedTuple):
    """The points of a trace from ``start`` up to ``stop``."""

    start: int
    stop: int
    kind: str
    log_odds: float


def find_faults(trace: Trace, circular: bool) -> list[Fault]:
    """The likeliest that do not touch. A ``circular`` column jumps by nature, and only sticks."""
    if _is_setting(trace.values):
        return []
    found = list(_stuck(trace))
    if not circular:
        jumps = Jumps.of(trace)
        found += [*_shifted(trace, jumps), *_drifting(trace, jumps), *_erratic(trace)]
        found += _brief(trace)
    kept: list[Fault] = []
    for own in sorted(found, key=lambda own: -own.log_odds):
        if all(own.start > other.stop or own.stop < other.start for other in kept):
            kept.append(own._replace(kind="in another unit") if _rescaled(trace, own) else own)
    return kept


def _is_setting(values: Floats) -> bool:
    """Whether a column holds still and leaps by nature: a setting, or a trait of sorted groups.

    A measurement repeats too if it is copied down, but then for equal spells; or if it is rounded,
    but then it moves on by its finest step.
    """
    runs = _runs(values)
    if len(runs) < LEAST:
        return True
    short, usual, long = np.quantile(np.diff(runs), [0.25, 0.5, 0.75])
    if usual == 1 or long <= 2 * short:
        return False
    levels = values[runs[:, 0]]
    return bool(np.median(np.abs(np.diff(levels))) > LEAP * np.median(np.diff(np.unique(levels))))


def _rescaled(trace: Trace, fault: Fault) -> bool:
    """Whether a shift multiplied the readings, so that their spread changed with their level."""
    if fault.kind != "shifted":
        return False
    start, stop, length = fault.start, fault.stop, fault.stop - fault.start
    flanks = np.append(trace.values[:start][-length:], trace.values[stop:][:length])
    inside, outside = (
        np.array([own.mean(), np.quantile(np.abs(np.diff(own)), 0.8)])
        for own in (trace.values[start:stop], flanks)
    )
    with np.errstate(all="ignore"):
        level, spread = np.log(inside / outside)
        return bool(abs(level) > 0.4 and abs(spread - level) < abs(spread))


def _faults(trace: Trace, kind: str, start: Any, stop: Any, edge: Any, body: Any) -> list[Fault]:
    """Those of some candidates that are worth remembering."""
    evidence = EDGE * np.arcsinh(2 * edge) + BODY * np.arcsinh(2 * body)
    log_odds = evidence - 2 * np.log(len(trace.z) / (stop - start) + CROWDED) - RARITY
    log_odds -= BRIEF * (stop - start < LEAST)
    candidates = np.atleast_2d(np.transpose([start, stop, log_odds]))
    return [
        Fault(int(a), int(b), kind, odds) for a, b, odds in candidates[candidates[:, 2] > FAINT]
    ]


@dataclass(frozen=True, eq=False)
class Jumps:
    """The rare steps: the point after each, its size, and its ratio to the yardstick."""

    at: Indices
    size: Floats
    ratio: Floats

    @classmethod
    def of(cls, trace: Trace) -> "Jumps":
        """A jump of the residual counts as far as the column shares it: a witness may be wrong."""
        (steps, smooth), span = np.diff(trace.views), _growth(trace)
        sign, sizes = np.sign(steps), np.abs(steps) / span
        own = np.maximum(sign * smooth, sign * np.diff(trace.z))
        size = sign * np.minimum(own, np.abs(steps)) * (4 * own > np.abs(steps))
        usual = _yardstick(sizes, SPARED) + TINY
        at = np.flatnonzero(np.abs(size) > usual * span)
        around = np.pad(sizes, NEARBY)[at[:, None] + np.arange(2 * NEARBY + 1)]
        nearby = np.partition(around, -3, axis=1)[:, -3] + TINY  # but for a fault's own two
        ratio = np.abs(size[at]) / span[at] / np.sqrt(usual * nearby)
        return cls(at[ratio > SHARP] + 1, size[at[ratio > SHARP]], ratio[ratio > SHARP])


def _growth(trace: Trace) -> Floats:
    """For each step, how much more the residual changes over its time than over a usual one.

    Across a gap a random walk's change grows as the root of the time; a steady residual's stops.
    """
    spans, residual = np.maximum(np.diff(trace.ticks), 1), trace.views[0]
    lags = 4 ** np.arange(1 + int(np.log(min(4 * spans.max(), len(residual) / 4)) / np.log(4)))
    changes = ((residual[lag:] - residual[:-lag])[:: len(residual) // SAMPLE + 1] for lag in lags)
    sizes = [np.quantile(np.abs(own), 0.9) + TINY for own in changes]
    return np.clip(np.interp(spans, lags, sizes) / sizes[0], 1, np.sqrt(spans))


def _shifted(trace: Trace, jumps: Jumps) -> list[Fault]:
    """A jump out, a residual apart from its flanks and from its median, and a jump back."""
    following = np.arange(len(jumps.at))[:, None] + np.arange(1, PAIRED + 1)
    onward = np.pad(jumps.size, (0, PAIRED))[following] / jumps.size[:, None]
    greatest = onward == np.minimum.accumulate(onward, 1)  # or an earlier one has ended it
    first, later = np.nonzero((onward < 0) & greatest)
    last = following[first, later]
    length = jumps.at[last] - jumps.at[first]
    possible = (length >= LEAST) & (length < MOST * len(trace.z))
    first, last, length = first[possible], last[possible], length[possible]
    if not len(first):
        return []
    start, stop, sign = jumps.at[first], jumps.at[last], np.sign(jumps.size[first])
    cuts = start + length * np.linspace(-0.25, 1.25, 7)[:, None]
    quarters = sign * trace.means(cuts[:-1], cuts[1:])[0]  # and one on each side
    outside = np.max([quarters[0], quarters[-1], sign * trace.median], axis=0)
    level = np.median(quarters[1:-1], axis=0) - outside
    # A jump counts only as far as the level bears it out; it may end a short dropout.
    ends = np.array([first, last])
    edge = np.min(jumps.ratio[ends] * np.minimum(5 * level / np.abs(jumps.size[ends]), 1), axis=0)
    hopeful = level > 0
    start, stop, edge, level = (own[hopeful] for own in (start, stop, edge, level))
    body = level / _usual_change(trace, start, stop, (stop - start) / 2)
    return _faults(trace, "shifted", start, stop, edge, body)


def _brief(trace: Trace) -> list[Fault]:
    """A few readings in a row that are remote from those around, with a sharp step at each end."""
    both = np.array([trace.residual, trace.z])
    apart = both - [running_median(own, 2 * LEAST + 1) for own in both]
    sizes, steps = np.abs(apart).min(axis=0), np.abs(np.diff(both)).min(axis=0)
    start, stop = _runs(np.sign(apart[1]) * (sizes > REMOTE)).T
    ends, steps = np.array([start, stop - 1]), np.pad(steps, 1)
    edges = steps[[start, stop]]
    # One step goes most of the way, where an event's peak is only its tip.
    sharp = np.all((sizes[ends] > REMOTE) & (edges > sizes[ends] / 2), axis=0) & (stop - start > 1)
    edge = edges.min(axis=0)[sharp] / (_yardstick(steps, SPARED) + TINY)
    body = sizes[ends].min(axis=0)[sharp] / (_yardstick(sizes, LEAST) + TINY)
    return _faults(trace, "shifted", start[sharp], stop[sharp], edge, body)


def _drifting(trace: Trace, jumps: Jumps) -> Iterator[Fault]:
    """A steady climb or fall, which one jump undoes."""
    lengths = np.exp(np.arange(np.log(LEAST), np.log(MOST * len(trace.z)), 0.1))
    ramp = np.append(np.zeros(3), (np.arange(6) + 0.5) / 6)  # three windows before, and six in it
    for k in np.flatnonzero((jumps.ratio > 2) & (jumps.at > 2 * LEAST)):
        stop, size, tried = jumps.at[k], -jumps.size[k], lengths[1.5 * lengths < jumps.at[k]]
        cuts = stop + tried * np.linspace(-1.5, 0.5, 13)[:, None]
        means = trace.means(cuts[:-1], cuts[1:])  # (views, 12, lengths)
        paths = (means[:, :9] - means[:, 9:].mean(axis=1, keepdims=True)) / size
        misfits = np.sqrt(np.mean((paths[0] - ramp[:, None]) ** 2, axis=0))
        path, start = paths[..., misfits.argmin()], int(stop - tried[misfits.argmin()])
        # The part of the jump that a straight climb accounts for, if the column climbed too
        share = min(1 - misfits.min() / CROOKED, 2 * (path[1, 6:].mean() - path[1, :3].mean()))
        inside = (start < jumps.at) & (jumps.at < stop)
        if share > 0 and np.all(jumps.size[inside] / size < 0.5):
            usual = _usual_change(trace, start, stop, stop - start)
            edge, body = min(jumps.ratio[k], LONE), share * abs(size) / usual[0]
            yield from _faults(trace, "drifting", start, stop, edge, body)


def _stuck(trace: Trace) -> Iterator[Fault]:
    """A run of one value, but for a few spikes, that is far longer than the column's other runs."""
    values, smooth, z = trace.values, running_median(trace.values, 5), trace.views[1]
    runs, lengths = _runs(smooth), np.diff(_runs(values))[:, 0]
    yardstick = 3 * max(_yardstick(lengths, 3), 2)
    for start, stop in runs[np.diff(runs)[:, 0] >= max(LEAST, yardstick)].tolist():
        same, length = values == smooth[start], stop - start
        inside = same[start:stop].sum()
        common = same.sum() - inside > COMMON * (len(values) - length)
        # Ice, a dry bed and saturation lie at an end of the range, and come and go gradually.
        beside = [own for own in (start - 3, stop + 2) if 0 <= own < len(z)]
        gradual = np.abs(z[beside] - z[start]).min(initial=np.inf) < 0.5
        beyond = min(np.mean(smooth < smooth[start]), np.mean(smooth > smooth[start]))
        natural = common or (gradual and beyond <= RARE) or 2 * length > len(values)
        if inside > (1 - SPIKES) * length and not natural:
            yield from _faults(trace, "stuck", start, stop, *[length / yardstick] * 2)


def _erratic(trace: Trace) -> Iterator[Fault]:
    """A spell far rougher than its flanks, and than the column's other rough spells.

    A flood or a storm is rough too, but it also moves the level.
    """
    bends = np.abs(np.diff(np.pad([trace.residual, trace.z], [(0, 0), (1, 1)], "reflect"), 2))
    rough = running_median(bends.min(axis=0), 25)
    usual = np.quantile(rough, 0.8) + TINY
    for start, stop in _runs(rough > 2 * usual).tolist():
        if rough[start] > 2 * usual and 2 * LEAST <= (length := stop - start) < MOST * len(rough):
            before, after = rough[:start][::-1][: 30 * length], rough[stop:][: 30 * length]
            flanks = [np.median(own[: 2 * LEAST]) for own in (before, after) if len(own)]
            rest, inside = np.append(before[LEAST:], after[LEAST:]), np.median(rough[start:stop])
            edge, body = inside / max(usual, *flanks) / 3, inside / (_yardstick(rest, 0) + TINY)
            levels = trace.means(
                np.array([start - length, start, stop]), np.array([start, stop, stop + length])
            )[0]
            if np.abs(levels[1] - levels[::2]).min() < inside:
                yield from _faults(trace, "erratic", start, stop, edge, body)


def _runs(values: Floats) -> Indices:
    """The start and the stop of each run of equal values."""
    edges = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1], [True]]))
    return np.column_stack([edges[:-1], edges[1:]])


def _yardstick(sizes: Floats, spared: int) -> float:
    """The size that the share `RARE` exceeds, or at least so many, which may be faults."""
    k = max(len(sizes) - 1 - max(int(RARE * len(sizes)), spared), 0)
    return float(np.partition(sizes, k)[k])


def _usual_change(trace: Trace, start: Any, stop: Any, lag: Any) -> Floats:
    """The yardstick for the change of the residual's level over ``lag``, outside each stretch."""
    length = stop - start
    width = length / 4
    first = np.linspace(0, 1, WINDOWS)[:, None] * (len(trace.z) - length - lag - 2 * width)
    places = np.array([first, first + lag])
    places += (length + width) * (places + width > start)
    means = trace.means(places, places + width)[0]
    return 2.6 * np.sqrt(np.mean((means[1] - means[0]) ** 2, axis=0)) + TINY  # a Gaussian's 99%
