"""The faults that last without a jump; `evidence` explains edges and bodies.

=======  =====================================  ============================================
Fault    Edge                                   Body
=======  =====================================  ============================================
stuck    as the body                            the length of a run of one value, or of two
erratic  its roughness over that of its flanks  its roughness, unless its level has moved too
=======  =====================================  ============================================
"""

from collections.abc import Iterator

import numpy as np

from rmc.auto.detectors.evidence import (
    MAX_SHARE,
    MIN_LENGTH,
    MIN_THRESHOLD,
    RARE_SHARE,
    Fault,
    find_threshold,
    score,
)
from rmc.auto.detectors.residual_series import ResidualSeries
from rmc.kernels.arrays import Floats
from rmc.stats.series import find_runs, smooth_by_median

RUN_RATIO = 3  # a run may be stuck if it is this many times as long as the column's long runs
TOGGLE_SHARE = 0.2  # a jammed sensor switches value at this share of readings; a calm one lingers
STATE_SHARE = 0.1  # a value that this share of the other readings have is a state, such as night
SPIKE_SHARE = 0.07  # the share of a stuck stretch that may differ from the stuck value
FLICKER = 2.5  # a frozen reading may wander by this many of the column's smallest steps,
MIN_LIVELINESS = 4  # but only if the column's median step is this many times that distance
MIN_NOISE_RATIO = 10  # white noise this many times the median roughness is a fault even if frequent
MIN_WHITENESS = 0.75  # a spell is white noise if its lag-1 changes exceed this share of its lag-8


def find_stuck(series: ResidualSeries) -> Iterator[Fault]:
    """Find a run of one value, but for a few spikes, far longer than the column's other runs."""
    values, z = series.values, series.smoothed[1]
    smooth = smooth_by_median(values, 5)
    flicker = _measure_flicker(values)
    runs, raw_runs = (
        find_runs(np.cumsum(np.abs(np.diff(x, prepend=x[0])) > flicker)) for x in (smooth, values)
    )
    threshold = RUN_RATIO * max(find_threshold(np.diff(raw_runs)[:, 0], 3), 2)
    for start, stop in runs[np.diff(runs)[:, 0] >= max(MIN_LENGTH, threshold)].tolist():
        length, level = stop - start, np.median(smooth[start:stop])
        is_same = np.abs(values - level) <= flicker
        inside = is_same[start:stop].sum()
        is_state = is_same.sum() - inside > STATE_SHARE * (len(values) - length)
        # Ice, a dry bed and saturation lie at an end of the range, and come and go gradually.
        beside = [point for point in (start - 3, stop + 2) if 0 <= point < len(z)]
        is_gradual = np.abs(z[beside] - z[start]).min(initial=np.inf) < 0.5
        beyond = min(np.mean(smooth < level - flicker), np.mean(smooth > level + flicker))
        is_natural = is_state or (is_gradual and beyond <= RARE_SHARE)
        if inside > (1 - SPIKE_SHARE) * length and not is_natural:
            # A column that is constant until late in a log may have had nothing to measure.
            wakes_late = start == 0 and 2 * length > len(z)
            for fault in score(
                len(z), "stuck", start, stop, length / threshold, length / threshold
            ):
                yield fault.doubt() if wakes_late else fault


def find_toggling(series: ResidualSeries) -> list[Fault]:
    """Find a run that toggles between two values for far longer than the column's others do.

    It is only doubtful, since a calm spell on the edge of a rounding step looks the same.
    """
    holds = find_runs(series.values)
    levels = series.values[holds[:, 0]]
    thirds = 2 + np.flatnonzero(levels[2:] != levels[:-2])  # each brings a third value
    first, last = np.append(0, thirds - 1), np.append(thirds - 1, len(holds) - 1)
    start, stop = holds[first, 0], holds[last, 1]
    ratios = (stop - start) / (RUN_RATIO * find_threshold(stop - start, 3))
    chosen = (ratios > 1) & (last - first >= np.maximum(MIN_LENGTH, TOGGLE_SHARE * (stop - start)))
    faults = score(len(series.z), "stuck", start[chosen], stop[chosen], *[ratios[chosen]] * 2)
    return [fault.doubt() for fault in faults]


def _measure_flicker(values: Floats) -> float:
    """Measure how far a frozen reading may wander; 0 unless the column usually moves far more."""
    steps = np.abs(np.diff(values))
    steps = steps[steps > 0]
    flicker = FLICKER * np.quantile(steps, RARE_SHARE, method="lower")
    is_last_digit = flicker < 1.5 * FLICKER * steps.min()
    return float(flicker) if is_last_digit and np.median(steps) > MIN_LIVELINESS * flicker else 0.0


def find_erratic(series: ResidualSeries) -> Iterator[Fault]:
    """Find a spell far rougher than its flanks, and than the column's other rough spells.

    Roughness is the running median of the absolute second differences. White noise that is far
    above the column's median roughness is a fault even if such spells recur.
    """
    both = np.pad([series.residual, series.z], [(0, 0), (1, 1)], "reflect")
    roughness = smooth_by_median(np.abs(np.diff(both, 2)).min(axis=0), MIN_LENGTH + 1)
    count = len(roughness)
    calm, usual = np.quantile(roughness, [0.5, 0.8]) + MIN_THRESHOLD
    for start, stop in _list_spells(series, roughness, 2 * usual):
        sides = roughness[:start][::-1], roughness[stop:]
        flanks = [np.median(side[: 2 * MIN_LENGTH]) for side in sides if len(side)]
        rest = np.concatenate([side[MIN_LENGTH : 30 * (stop - start)] for side in sides])
        inside = np.median(roughness[start:stop])
        edge, body = inside / max(usual, *flanks) / 3, inside / find_threshold(rest, 0)
        yield from score(count, "erratic", start, stop, edge, body)

    if calm < 2 * MIN_THRESHOLD:  # a mostly constant column, such as rain, gives no baseline
        return
    for start, stop in _list_spells(series, roughness, MIN_NOISE_RATIO / 3 * calm):
        z = series.z[start:stop]
        is_white = np.abs(np.diff(z)).mean() > MIN_WHITENESS * np.abs(z[8:] - z[:-8]).mean()
        ratio = np.median(roughness[start:stop]) / calm / MIN_NOISE_RATIO
        if is_white and ratio > 1:
            yield from score(count, "erratic", start, stop, ratio, ratio)


def _list_spells(
    series: ResidualSeries, roughness: Floats, least: float
) -> Iterator[tuple[int, int]]:
    """List the long spells above some roughness. A flood is rough too, but it moves the level."""
    for start, stop in find_runs(roughness > least).tolist():
        length = stop - start
        if roughness[start] > least and 2 * MIN_LENGTH <= length < MAX_SHARE * len(roughness):
            cuts = start + length * np.arange(-1, 3)
            levels = series.average(cuts[:-1], cuts[1:])[0]
            if np.abs(levels[1] - levels[::2]).min() < np.median(roughness[start:stop]):
                yield start, stop
