"""Find the periods of some series, as lines at the harmonics of one frequency in their spectra."""

from itertools import pairwise

import numpy as np

from rmc.auto.predictors.time.clock import Clock
from rmc.kernels.arrays import Floats, Indices

SERIES = 24  # the most that are searched
CYCLES = 3  # the fewest that show a period
HARMONICS = 12  # the most that speak for one
PADDING = 4  # the spectrum is this much finer than the series' length resolves
PRICE = 1.5  # the log likelihood that each harmonic must add,
EVIDENCE = 10.0  # and that all together must add beyond that


def find_periods(table: Floats, clock: Clock) -> tuple[int, ...]:
    """The likeliest period in ticks, and any multiple of it that is one of its own."""
    groups = int(clock.groups[-1]) + 1
    periods = np.arange(2 * clock.step, clock.span // CYCLES + 1)
    if len(table) < 8 * CYCLES * groups or groups * clock.span > 50 * len(table):
        return ()
    if not len(periods) or not len(series := _even_ranks(table, clock)):
        return ()
    ratios = _line_ratios(series)
    # Whittle's likelihood gains this much from a line where the periodogram has this ratio.
    gains = np.maximum(ratios, 1) - 1 - np.log(np.maximum(ratios, 1))
    if gains.max() < PRICE or (evidence := _evidence(gains, periods, clock.step)).max() < EVIDENCE:
        return ()
    # Every multiple of a period has its lines too, so a divisor that has nearly all is taken.
    # A cycle's own shape seldom makes a fifth or higher harmonic strong, as a day in a week does.
    for divisor in range(HARMONICS, 0, -1):
        near = evidence * (np.abs(periods - periods[evidence.argmax()] / divisor) < 1)
        if near.max() > (0.8 if divisor < 5 else 0.4) * evidence.max():
            break
    first = int(periods[near.argmax()])
    return (first, *_multiple(series, first))


def _multiple(series: Floats, period: int) -> list[int]:
    """The first multiple of a period, if any, at which the variogram dips, as a week's does."""
    length = series.shape[1]
    lags = period * np.arange(1, min(HARMONICS + 1, length // 2 // period + 1) + 1)
    variogram = np.array([np.mean((series[:, lag:] - series[:, :-lag]) ** 2) for lag in lags])
    earlier = variogram.cumsum()[:-2] / np.arange(1, len(lags) - 1)
    around = np.min([earlier, variogram[:-2], variogram[2:]], axis=0)
    dips = variogram[1:-1] + 1e-3 < (0.95 - 3 / np.sqrt(length)) * around
    return lags[1:-1][dips][:1].tolist()


def _even_ranks(table: Floats, clock: Clock) -> Floats:
    """Some series by ticks, as ranks, which no outlier sways, and with their gaps interpolated."""
    edges, ticks = (
        np.flatnonzero(np.diff(clock.groups, prepend=-1, append=-1)),
        np.arange(clock.span),
    )
    count, found = (len(edges) - 1) * table.shape[1], []
    for k in range(0, count, count // SERIES + 1):
        group, j = divmod(k, table.shape[1])
        points = slice(edges[group], edges[group + 1])
        values = table[clock.order[points], j]
        if len(values := values[seen := ~np.isnan(values)]) >= 4 * CYCLES:
            ordered = np.sort(values)  # ties share the mean of their ranks
            ranks = (ordered.searchsorted(values) + ordered.searchsorted(values, "right") + 1) / 2
            found.append(np.interp(ticks, clock.times[points][seen], ranks / len(values)))
    return np.array(found)


def _line_ratios(series: Floats) -> Floats:
    """The periodogram over its local level, as the root mean square of all the series'."""
    length = series.shape[1]
    centred = series - series.mean(axis=1, keepdims=True)
    power = np.abs(np.fft.rfft(centred, PADDING * length)) ** 2 + 1e-3
    bins = np.maximum(np.arange(power.shape[1]), 1)
    edges = [PADDING]
    while edges[-1] < len(bins):
        edges.append(max(int(1.3 * edges[-1]), edges[-1] + 10 * PADDING))
    edges[-1] = len(bins)
    bands = list(pairwise(edges[:-2] + edges[-1:] if len(edges) > 2 else edges))
    middles = np.log([(a + b) / 2 for a, b in bands])
    levels = np.log([np.sort(power[:, a:b])[:, (b - a) // 2] / np.log(2) for a, b in bands])
    logs = levels.T @ [np.interp(np.log(bins), middles, own) for own in np.eye(len(bands))]
    # Below the first band the level may rise as a random walk's does, if it falls after it.
    slopes = (levels[0] - levels[1]) / (middles[1] - middles[0]) if bands[1:] else 2
    logs += np.clip(slopes, 0, 3)[..., None] * np.maximum(middles[0] - np.log(bins), 0)
    return np.sqrt(np.mean((power / np.exp(logs)) ** 2, axis=0))


def _evidence(gains: Floats, periods: Indices, step: int) -> Floats:
    """For each period, the net gain of as many harmonics as pay."""
    from scipy.ndimage import map_coordinates  # slow to import

    harmonics = np.arange(1, HARMONICS + 1)[:, None]
    places = 2 * (len(gains) - 1) * harmonics / periods
    counted = 2 * step * harmonics <= periods
    net = counted * (map_coordinates(gains, [places], mode="mirror") - PRICE)
    return net.cumsum(axis=0).max(axis=0)
