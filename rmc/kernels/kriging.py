"""Predict each point of a series from a few readings near it, eight points at a time."""

import numpy as np

from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.jit import inner, kernel
from rmc.kernels.memory import aligned
from rmc.kernels.simd import LANES, load, repeat, root, store

NEAREST = (0, 1, 2, 4, 8)  # which readings are taken on each side, counting from the nearest


@kernel
def variogram(series: Floats, first: Indices, second: Indices, out: Floats) -> None:
    """Accumulate each column's variogram over the pairs of rows ``first[p]``, ``second[p]``.

    ``out[0]`` gains half the sum of squared differences, and ``out[1]`` the number of pairs with no
    NaN.
    """
    for p in range(len(first)):
        a, b = series[first[p]], series[second[p]]
        for j in range(len(a)):
            step = a[j] - b[j]
            out[0, j] += step * step / 2 if step == step else 0.0
            out[1, j] += 1.0 if step == step else 0.0


@inner
def _choose(
    y: Floats, seen: Indices, place: int, t: int, clock: Indices, reach: int, chosen: Indices
) -> int:
    """Write the readings that predict point t to ``chosen``, and return their number.

    ``seen[place]`` is the first reading at or after t. The chosen readings and the point all lie
    within ``reach`` ticks of each other, since the covariance is known only that far.
    """
    count, group, first, last = 0, clock[t, 1], clock[t, 0], clock[t, 0]
    low, high = place - 1, place + (y[t] == y[t])
    for step in NEAREST:
        for p in low - step, high + step:
            if 0 <= p < len(seen) and clock[seen[p], 1] == group:
                tick = clock[seen[p], 0]
                if max(last, tick) - min(first, tick) <= reach:
                    first, last, chosen[count] = min(first, tick), max(last, tick), seen[p]
                    count += 1
    near = count
    for other in clock[t, 2:]:
        fresh = other >= 0 and y[other] == y[other]
        for a in range(near):
            fresh &= chosen[a] != other
        tick = clock[other, 0]
        if fresh and max(last, tick) - min(first, tick) <= reach:
            first, last, chosen[count] = min(first, tick), max(last, tick), other
            count += 1
    return count


@kernel
def krige(y: Floats, clock: Indices, covariance: Floats, nugget: float, out: Floats) -> None:
    """Write the mean and the variance of each point, given the others, into the rows of ``out``.

    Each row of ``clock`` has a point's tick, its group, and the points some periods away (or
    -1). ``covariance`` is by the difference in ticks. As in a Student-t process, the variance is
    scaled up where the nearby readings vary more than the covariance predicts, and down where less.
    """
    seen, places, found = np.empty(len(y), np.int64), np.empty(len(y), np.int64), 0
    for t in range(len(y)):
        places[t], seen[found] = found, t
        found += y[t] == y[t]
    most, last = 2 * len(NEAREST) + clock.shape[1], len(covariance) - 1
    chosen, counts = np.zeros((LANES, most), np.int64), np.zeros(LANES, np.int64)
    K, ticks = aligned(most * most, LANES, y), np.empty(most, np.int64)
    for start in range(0, len(y), LANES):
        size = 0
        for lane in range(LANES):
            t = min(start + lane, len(y) - 1)
            counts[lane] = _choose(y, seen[:found], places[t], t, clock, last, chosen[lane])
            size = max(size, counts[lane])
        # K is the readings' covariance matrix with two more rows: their covariances with the target
        # point, and their values.
        for row in range((size + 2) * most):
            store(K, row, 0, repeat(0.0))
        for lane in range(LANES):
            now = clock[min(start + lane, len(y) - 1), 0]
            for a in range(size + 1):
                K[a * most + a, lane] = covariance[0] + nugget
            for a in range(counts[lane]):
                tick = ticks[a] = clock[chosen[lane, a], 0]
                for b in range(np.uint64(a)):
                    K[np.uint64(a * most) + b, lane] = covariance[np.uint64(abs(tick - ticks[b]))]
                K[size * most + a, lane] = covariance[abs(tick - now)]
                K[(size + 1) * most + a, lane] = y[chosen[lane, a]]
        for b in range(size):  # Cholesky, a column at a time
            scale = repeat(0.0)
            for a in range(b, size + 2):
                entry = load(K, a * most + b, 0)
                for c in range(b):
                    entry -= load(K, a * most + c, 0) * load(K, b * most + c, 0)
                if a == b:
                    scale = repeat(1.0) / root(entry, repeat(nugget))
                store(K, a * most + b, 0, entry * scale)
        for lane in range(min(LANES, len(y) - start)):
            mean = explained = lively = 0.0
            for a in range(counts[lane]):
                weight, white = K[size * most + a, lane], K[(size + 1) * most + a, lane]
                mean, explained = mean + weight * white, explained + weight * weight
                lively += white * white
            variance = max(covariance[0] + nugget - explained, nugget)
            out[0, start + lane], out[1, start + lane] = (
                mean,
                variance * (2 + lively) / (2 + counts[lane]),
            )
