"""Exact quartiles in two passes, without sorting or copying the data.

The first pass makes a histogram; the second collects the few bins that hold a quartile.
"""

from functools import reduce

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.jit import kernel
from rmc.kernels.simd import pack_flags
from rmc.kernels.threads import run_all, run_split, thread_count

BINS = 2048
CHUNK = 4096  # elements binned at a time, so that this step vectorises and stays in cache


@kernel
def _histogram(x: Floats, origin: float, scale: float, bins: Indices) -> Indices:
    """Write each element's bin to ``bins``, and count the bins."""
    real = x.dtype.type
    start, factor, first, last = real(origin), real(scale), real(0), real(BINS - 1)
    counts = np.zeros(BINS, np.int64)
    for offset in range(0, len(x), CHUNK):
        part, places = x[offset : offset + CHUNK], bins[offset : offset + CHUNK]
        for p in range(len(part)):
            place = (part[p] - start) * factor
            place = place if place > first else first
            places[p] = np.int32(place if place < last else last)
        for p in range(len(part)):
            counts[places[p]] += 1
    return counts


@kernel
def _collect(x: Floats, bins: Indices, counts: Indices, wanted: Indices) -> Floats:
    """The elements whose bin is one of the four ``wanted``."""
    a, b, c, d = wanted[0], wanted[1], wanted[2], wanted[3]
    out = np.empty(counts[a] + counts[b] + counts[c] + counts[d], x.dtype)
    # Any bins between a and b, or between c and d, are empty, so two range tests are enough.
    low_span, high_span = np.uint16(b - a), np.uint16(d - c)
    flags = np.zeros(CHUNK, np.uint8)
    found = np.uint64(0)
    for offset in range(0, len(x), CHUNK):
        places = bins[offset : offset + CHUNK]
        for p in range(len(places)):
            is_low = np.uint16(places[p] - a) <= low_span
            flags[p] = is_low | (np.uint16(places[p] - c) <= high_span)
        for p in range(len(places), CHUNK):
            flags[p] = 0
        for start in range(0, len(places), 64):
            bits = pack_flags(flags, start)
            while bits:
                out[found] = x[np.uint64(offset + start) + trailing_zeros(bits)]  # type: ignore[call-arg]
                found += np.uint64(1)
                bits &= bits - np.uint64(1)
    return out[:found]


@kernel
def _locate(counts: Indices, ranks: Indices) -> tuple[Indices, Indices]:
    """The bins that hold four ascending ranks, and each rank's place among those bins' elements."""
    wanted, places = np.empty(4, np.uint16), np.empty(4, np.int64)
    k = below = passed_over = 0
    for b in range(BINS):
        below, before = below + counts[b], k
        while k < 4 and ranks[k] < below:
            wanted[k], places[k] = b, ranks[k] - passed_over
            k += 1
        passed_over += counts[b] * (k == before)
    return wanted, places


@kernel
def _lay_bins(x: Floats) -> tuple[float, float]:
    """An origin and a scale for bins that span a subsample, less its minimum and maximum."""
    least = low = np.inf
    most = high = -np.inf
    for p in range(0, len(x), len(x) // 64 | 1):
        low, least = min(low, max(least, x[p])), min(least, x[p])
        high, most = max(high, min(most, x[p])), max(most, x[p])
    return low, BINS / max(high - low, 1e-30)


@kernel
def _narrow_down(x: Floats, bins: Indices, ranks: Indices) -> tuple[Floats, Indices]:
    """Return a small subset of x that holds the elements of these ranks, and their ranks in it."""
    origin, scale = _lay_bins(x)
    counts = _histogram(x, origin, scale, bins)
    wanted, places = _locate(counts, ranks)
    return _collect(x, bins, counts, wanted), places


def _narrow_down_on_threads(x: Floats, bins: Indices, ranks: Indices) -> tuple[Floats, Indices]:
    origin, scale = _lay_bins(x)
    parts = run_split(
        lambda a, b: (x[a:b], bins[a:b], _histogram(x[a:b], origin, scale, bins[a:b])), len(x)
    )
    wanted, places = _locate(reduce(np.add, [counts for _, _, counts in parts]), ranks)
    return np.concatenate(run_all(_collect, [(*part, wanted) for part in parts])), places


def _order_statistics(x: Floats, ranks: Indices) -> Floats:
    """``np.sort(x)[ranks]`` for four ascending ranks; quick if they lie in the central 90%."""
    if len(x) < 256:
        return np.sort(x)[ranks]
    narrow_down = _narrow_down if thread_count(len(x)) == 1 else _narrow_down_on_threads
    inside, places = narrow_down(x, np.empty(len(x), np.uint16), ranks)
    inside.sort()
    return inside[places]


def interquartile_range(x: Floats) -> float:
    """The distance between the quartiles of x, as MATLAB defines them (NumPy's "hazen")."""
    last = len(x) - 1
    low, high = max(0.25 * len(x) - 0.5, 0), min(0.75 * len(x) - 0.5, last)
    ranks = [int(low), min(int(low) + 1, last), int(high), min(int(high) + 1, last)]
    a, b, c, d = _order_statistics(x, np.array(ranks)).tolist()
    return float(c + (d - c) * (high % 1) - a - (b - a) * (low % 1))


def robust_sigma(x: Floats) -> float:
    """IQR / 1.349, which is the standard deviation if x is Gaussian."""
    return interquartile_range(x) / 1.349
