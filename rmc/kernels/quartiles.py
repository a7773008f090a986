"""Exact quartiles in two passes, without sorting or copying the data.

The first pass makes a histogram; the second collects the few bins that hold a quartile.
"""

import numpy as np

from rmc.arrays import Floats, Indices
from rmc.kernels.jit import kernel
from rmc.kernels.threads import run_spans, run_split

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
def _collect(x: Floats, bins: Indices, wanted: Indices, out: Floats) -> None:
    """Copy the elements whose bin is one of the four ``wanted``."""
    a, b, c, d = wanted[0], wanted[1], wanted[2], wanted[3]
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


def _order_statistics(x: Floats, ranks: Indices) -> Floats:
    """``np.sort(x)[ranks]`` for four ranks; quick if they lie in the central 90%."""
    pilot = np.sort(x[:: len(x) // 128 | 1])
    low, high = float(pilot[len(pilot) // 32]), float(pilot[-1 - len(pilot) // 32])
    scale = BINS / max(high - low, 1e-30)
    bins = np.empty(len(x), np.uint16)
    parts = run_split(lambda a, b: (a, _histogram(x[a:b], low, scale, bins[a:b])), len(x))
    counts = dict(parts)
    total = sum(counts.values(), np.zeros(BINS, np.int64))
    wanted = total.cumsum().searchsorted(ranks, "right").astype(np.uint16)
    kept = np.zeros(BINS, bool)
    kept[wanted] = True

    def collect(start: int, stop: int) -> Floats:
        out = np.empty(counts[start][kept].sum(), x.dtype)
        _collect(x[start:stop], bins[start:stop], wanted, out)
        return out

    inside = np.sort(np.concatenate(run_spans(collect, [*counts, len(x)])))
    total[kept] = 0
    return inside[ranks - total.cumsum()[wanted]]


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
