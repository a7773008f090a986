"""Find the periods of some series, as lines at the harmonics of one frequency in their spectra.

Each series' ranks give a periodogram, which is divided by its local median. A ratio R > 1 adds
R - 1 - log R to Whittle's log likelihood, and a period's evidence is the sum over its harmonics.
"""

from itertools import pairwise

import numpy as np

from rmc.auto.schema.clock import Clock
from rmc.kernels.arrays import Floats, Indices

MAX_SERIES = 24  # that are searched
MIN_CYCLES = 3  # that show a period
MAX_HARMONICS = 12  # that speak for one
PADDING = 4  # the spectrum is this much finer than the series' length resolves
HARMONIC_PENALTY = 1.5  # the log likelihood that each harmonic must add,
MIN_EVIDENCE = 10.0  # and that all together must add beyond that


def find_periods(table: Floats, clock: Clock) -> tuple[int, ...]:
    """Find the likeliest period in ticks, and any multiple of it that is one of its own."""
    n_groups = int(clock.groups[-1]) + 1
    periods = np.arange(2 * clock.step, clock.span // MIN_CYCLES + 1)
    is_short = len(table) < 8 * MIN_CYCLES * n_groups or not len(periods)
    is_sparse = n_groups * clock.span > 50 * len(table)
    if is_short or is_sparse or not len(series := _rank_on_grid(table, clock)):
        return ()
    ratios = np.maximum(_compute_line_ratios(series), 1)
    gains = ratios - 1 - np.log(ratios)
    if gains.max() < HARMONIC_PENALTY:
        return ()
    evidence = _sum_harmonics(gains, periods, clock.step)
    if evidence.max() < MIN_EVIDENCE:
        return ()
    # Every multiple of a period has its lines too, so a divisor that has nearly all is taken.
    # A cycle's own shape seldom makes a fifth or higher harmonic strong, as a day in a week does.
    for divisor in range(MAX_HARMONICS, 0, -1):
        near = evidence * (np.abs(periods - periods[evidence.argmax()] / divisor) < 1)
        if near.max() > (0.8 if divisor < 5 else 0.4) * evidence.max():
            break
    first = int(periods[near.argmax()])
    return (first, *_find_multiple(series, first))


def _find_multiple(series: Floats, period: int) -> list[int]:
    """Find the first multiple of a period, if any, at which the variogram dips, as at a week."""
    length = series.shape[1]
    lags = period * np.arange(1, min(MAX_HARMONICS + 1, length // 2 // period + 1) + 1)
    variogram = np.array([np.mean((series[:, lag:] - series[:, :-lag]) ** 2) for lag in lags])
    earlier = variogram.cumsum()[:-2] / np.arange(1, len(lags) - 1)
    around = np.min([earlier, variogram[:-2], variogram[2:]], axis=0)
    dips = variogram[1:-1] + 1e-3 < (0.95 - 3 / np.sqrt(length)) * around
    return lags[1:-1][dips][:1].tolist()


def _rank_on_grid(table: Floats, clock: Clock) -> Floats:
    """Give some series by ticks, as ranks, which no outlier sways, with their gaps interpolated."""
    edges = clock.group_edges
    count = (len(edges) - 1) * table.shape[1]
    series = []
    for number in range(0, count, count // MAX_SERIES + 1):
        group, j = divmod(number, table.shape[1])
        points = slice(edges[group], edges[group + 1])
        values = table[clock.order[points], j]
        observed = ~np.isnan(values)
        values = values[observed]
        if len(values) >= 4 * MIN_CYCLES:
            ordered = np.sort(values)  # ties share the mean of their ranks
            ranks = (ordered.searchsorted(values) + ordered.searchsorted(values, "right") + 1) / 2
            times = clock.times[points][observed]
            series.append(np.interp(np.arange(clock.span), times, ranks / len(values)))
    return np.array(series)


def _compute_line_ratios(series: Floats) -> Floats:
    """Divide the periodograms by their local level, and take the root mean square of all."""
    centred = series - series.mean(axis=1, keepdims=True)
    power = np.abs(np.fft.rfft(centred, PADDING * series.shape[1])) ** 2 + 1e-3
    log_bins = np.log(np.maximum(np.arange(power.shape[1]), 1))
    edges = [PADDING]
    while edges[-1] < len(log_bins):
        edges.append(max(int(1.3 * edges[-1]), edges[-1] + 10 * PADDING))
    edges[-1] = len(log_bins)
    bands = list(pairwise(edges[:-2] + edges[-1:] if len(edges) > 2 else edges))
    middles = np.log([(a + b) / 2 for a, b in bands])
    # The median of an exponential variable is log 2 times its mean.
    levels = np.log([np.sort(power[:, a:b])[:, (b - a) // 2] / np.log(2) for a, b in bands])
    log_level = levels.T @ [np.interp(log_bins, middles, band) for band in np.eye(len(bands))]
    # Below the first band the level may rise as a random walk's does, if it falls after it.
    slopes = (levels[0] - levels[1]) / (middles[1] - middles[0]) if bands[1:] else 2
    log_level += np.clip(slopes, 0, 3)[..., None] * np.maximum(middles[0] - log_bins, 0)
    return np.sqrt(np.mean((power / np.exp(log_level)) ** 2, axis=0))


def _sum_harmonics(gains: Floats, periods: Indices, step: int) -> Floats:
    """Give each period the net gain of as many harmonics as pay."""
    from scipy.ndimage import map_coordinates  # slow to import

    harmonics = np.arange(1, MAX_HARMONICS + 1)[:, None]
    places = 2 * (len(gains) - 1) * harmonics / periods
    is_resolved = 2 * step * harmonics <= periods
    net = is_resolved * (map_coordinates(gains, [places], mode="mirror") - HARMONIC_PENALTY)
    return net.cumsum(axis=0).max(axis=0)
