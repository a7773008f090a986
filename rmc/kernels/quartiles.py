"""Exact quartiles in two passes, without sorting or copying the data.

The first pass makes a histogram; the second collects the few bins that hold a quartile.
"""

from functools import reduce

import numpy as np

from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.jit import kernel
from rmc.kernels.threads import run_all, run_split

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
    flags = np.zeros(CHUNK, np.uint8)
    words, found = flags.view(np.uint64), 0
    for offset in range(0, len(x), CHUNK):
        places = bins[offset : offset + CHUNK]
        for p in range(len(places)):
            flags[p] = (places[p] == a) | (places[p] == b) | (places[p] == c) | (places[p] == d)
        for word in range(len(words)):
            if words[word]:  # seldom, so eight flags are tested at once
                for p in range(8 * word, min(8 * word + 8, len(places))):
                    if flags[p]:
                        out[found] = x[offset + p]
                        found += 1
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


def _order_statistics(x: Floats, ranks: Indices) -> Floats:
    """``np.sort(x)[ranks]`` for four ascending ranks; quick if they lie in the central 90%."""
    if len(x) < 256:
        return np.sort(x)[ranks]
    pilot = np.sort(x[:: len(x) // 64 | 1]).tolist()
    low, bins = pilot[1], np.empty(len(x), np.uint16)
    scale = BINS / max(pilot[-2] - low, 1e-30)
    parts = run_split(
        lambda a, b: (x[a:b], bins[a:b], _histogram(x[a:b], low, scale, bins[a:b])), len(x)
    )
    wanted, places = _locate(reduce(np.add, [counts for _, _, counts in parts]), ranks)
    inside = np.concatenate(run_all(_collect, [(*part, wanted) for part in parts]))
    inside.sort()
    return inside[places]


def interquartile_range(x: Floats) -> float:
    """The distance between the quartiles of x, as MATLAB defines them (NumPy's "hazen")."""
    last = len(x) - 1
    low, high = (min(max(len(x) * share - 0.5, 0), last) for share in (0.25, 0.75))
    ranks = [min(int(place) + step, last) for place in (low, high) for step in (0, 1)]
    a, b, c, d = _order_statistics(x, np.array(ranks)).tolist()
    return float(c + (d - c) * (high % 1) - a - (b - a) * (low % 1))


def robust_sigma(x: Floats) -> float:
    """IQR / 1.349, which is the standard deviation if x is Gaussian."""
    return interquartile_range(x) / 1.349
