"""Condition many Student components on rows with gaps, eight components at a time.

Every component sees the same gaps, so each takes one lane of a vector. In precision form, a row
with k gaps costs n² + k³. Arrays have the components last: ``means`` is n x K, and
``precisions`` is K/8 groups of n² vectors.
"""

import numpy as np

from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.elementary import exp, log, single
from rmc.kernels.jit import inner, kernel
from rmc.kernels.memory import aligned
from rmc.kernels.simd import LANES, load, repeat, root, store, total

# In order: the means; the precisions; log(mixing weight √det precision); the effective numbers of
# rows behind each mean and behind each covariance; and the first component of each mixture.
Components = tuple[Floats, Floats, Floats, Floats, Floats, Indices]
DEGREES = 8.0  # the degrees of freedom of every component
BLOCK = 16  # rows that go through a group of components while it is in the cache


@inner
def _row(a: int) -> int:
    """Where a row of a packed lower triangle starts."""
    return a * (a + 1) >> 1


@inner
def _split(z: Floats, order: Indices) -> int:
    """List the gaps of a row and then its readings in ``order``, and count the gaps."""
    gaps, back = 0, len(z)
    for j in range(len(z)):
        if z[j] == z[j]:
            back -= 1
            order[back] = j
        else:
            order[gaps] = j
            gaps += 1
    return gaps


@inner
def _condition(
    z: Floats, order: Indices, k: int, means: Floats, P: Floats, at: int, work: Floats, T: Floats
) -> None:
    """Condition one group of components on the row z.

    ``order`` lists the k gaps M and then the readings O. T receives the triangular matrix with Tᵀ T
    = P[M, M]⁻¹. The first n vectors of ``work`` receive the deviations d from the mean, which in
    the gaps are conditional expectations. The next n receive T P[M, O] d and P[O, O] d. The last
    two receive the squared Mahalanobis distance and the eighth root of det T.
    """
    n, zero, one = len(z), repeat(0.0), repeat(1.0)
    for a in range(k, n):
        store(work, a, at, repeat(z[order[a]]) - load(means, order[a], at))
    for a in range(0, n, 2):  # two sums at a time hide the latency
        second = min(a + 1, n - 1)
        upper, lower, first_row, second_row = zero, zero, order[a] * n, order[second] * n
        for b in range(k, n):
            d, column = load(work, b, at), order[np.uint64(b)]
            upper += load(P, first_row + column, 0) * d
            lower += load(P, second_row + column, 0) * d
        store(work, n + a, at, upper)
        store(work, n + second, at, lower)
    distance, determinant, recent = zero, one, one
    for a in range(k, n):
        distance += load(work, a, at) * load(work, n + a, at)
    for a in range(k):  # row a of the Cholesky factor passes through the first vectors of work
        row = order[a] * n
        own = load(P, row + order[a], 0)
        pivot, pull = own, load(work, n + a, at)
        for b in range(a):
            entry = zero
            for c in range(b + 1):
                entry += load(T, _row(b) + c, 0) * load(P, row + order[np.uint64(c)], 0)
            store(work, b, at, entry)
            pivot -= entry * entry
            pull -= entry * load(work, n + b, at)
        scale = one / root(pivot, own * repeat(1e-13))
        for c in range(a):
            entry = zero
            for b in range(c, a):
                entry -= load(work, b, at) * load(T, _row(b) + c, 0)
            store(T, _row(a) + c, 0, entry * scale)
        store(T, _row(a) + a, 0, scale)
        store(work, n + a, at, pull * scale)
        distance -= pull * scale * pull * scale
        recent *= scale
        if a % 8 == 7 or a == k - 1:  # so that the product cannot underflow
            determinant, recent = determinant * root(root(root(recent, zero), zero), zero), one
    for c in range(k):
        entry = zero
        for a in range(c, k):
            entry -= load(T, _row(a) + c, 0) * load(work, n + a, at)
        store(work, c, at, entry)
    store(work, 3 * n, at, distance)
    store(work, 3 * n + 1, at, determinant)


@inner
def _wide_log(x: float) -> float:
    """`log` for any positive double."""
    bits = np.float64(x).view(np.int64)
    power = (bits >> 52) - 1023
    return power * 0.6931471806 + log(np.int64(bits - (power << 52)).view(np.float64))


@inner
def _without_row(parts: Components, own: Floats, work: Floats, out: Floats) -> None:
    """Remove a row's own weight from each component, by the Sherman-Morrison formula.

    The four rows of ``out`` receive: the factor that scales the row's deviations d; the coefficient
    of g gᵀ that is added to the precision P, where g = P d; the row's squared distance; and
    log(mixing weight / √det) for the covariance of the readings.
    """
    heights, counts, divisors = parts[2], parts[3], parts[4]
    for c in range(len(own)):
        h, stretch = max(work[-2, c], 0.0), counts[c] / (counts[c] - own[c])
        weight = own[c] * stretch / divisors[c]
        left = max(1 - weight * h, 1e-4)
        out[0, c], out[1, c], out[2, c] = stretch / left, weight / left, stretch**2 * h / left
        out[3, c] = heights[c] + 8 * _wide_log(work[-1, c]) - log(left * stretch * stretch) / 2


@inner
def _normalise(weights: Floats, edges: Indices) -> None:
    """Turn log weights into probabilities within each mixture (a softmax), in place."""
    for e in range(len(edges) - 1):
        top = weights[edges[e]]
        for c in range(np.uint64(edges[e]), np.uint64(edges[e + 1])):
            top = max(top, weights[c])
        for c in range(np.uint64(edges[e]), np.uint64(edges[e + 1])):
            weights[c] -= top
    for c in range(len(weights)):
        weights[c] = exp(weights[c])
    for e in range(len(edges) - 1):
        mass = single(0)
        for c in range(np.uint64(edges[e]), np.uint64(edges[e + 1])):
            mass += weights[c]
        for c in range(np.uint64(edges[e]), np.uint64(edges[e + 1])):
            weights[c] /= mass


@inner
def _scratch(Z: Floats, means: Floats, factors: int) -> tuple[Indices, Floats, Floats, Floats]:
    (n, size), most, orders = means.shape, 1, np.empty((BLOCK, Z.shape[1]), np.uint32)
    for i in range(len(Z)):
        most = max(most, _split(Z[i], orders[0]))
    vectors = most * (most + 1) // 2
    T = aligned(factors * vectors, LANES, means).reshape(factors, vectors, LANES)
    work = aligned(BLOCK * (3 * n + 2), size, means).reshape(BLOCK, 3 * n + 2, size)
    return orders, work, T, np.empty((4, size))


@inner
def _add(order: Indices, k: int, work: Floats, at: int, T: Floats, sums: Floats, S: Floats) -> None:
    """Add a row's weighted d to ``sums``, and its expected d dᵀ to one triangle of S."""
    n = len(order)
    share, weight = load(work, 2 * n, at), load(work, 2 * n + 1, at)
    if total(share) < 1e-6:
        return
    for a in range(n):
        d, row = weight * load(work, a, at), order[a] * n
        store(sums, order[a], at, load(sums, order[a], at) + d)
        for b in range(a + 1):
            entry = d * load(work, b, at)
            if a < k:
                covariance = repeat(0.0)
                for c in range(a, k):
                    covariance += load(T, _row(c) + a, 0) * load(T, _row(c) + b, 0)
                entry += share * covariance
            store(S, row + order[b], 0, load(S, row + order[b], 0) + entry)


@kernel
def accumulate(
    Z: Floats, parts: Components, own: Floats, masses: Floats, sums: Floats, scatters: Floats
) -> None:
    """One E step: add each row's expected d and d dᵀ, and replace its weights in ``own``.

    ``scatters`` is laid out as the precisions are. Each pair is added on one side of the
    diagonal or the other.
    """
    means, precisions, edges = parts[0], parts[1], parts[5]
    (n, size), groups = means.shape, len(precisions)
    orders, works, T, left = _scratch(Z, means, BLOCK * groups)
    odds, gaps = np.empty(size, np.float32), np.empty(BLOCK, np.int64)
    for start in range(0, len(Z), BLOCK):
        rows = min(BLOCK, len(Z) - start)
        for r in range(rows):
            gaps[r] = _split(Z[start + r], orders[r])
        for g in range(groups):
            for r in range(rows):
                _condition(
                    Z[start + r],
                    orders[r],
                    gaps[r],
                    means,
                    precisions[g],
                    g * LANES,
                    works[r],
                    T[g * BLOCK + r],
                )
        for r in range(rows):
            work, weights, degrees = works[r], own[start + r], DEGREES + n - gaps[r]
            _without_row(parts, weights, work, left)
            for c in range(size):
                odds[c] = left[3, c] - degrees / 2 * log(1 + left[2, c] / DEGREES)
            _normalise(odds, edges)
            for c in range(size):
                work[2 * n, c] = share = odds[c] * (gaps[r] < n)
                work[2 * n + 1, c] = weights[c] = (
                    share * degrees / (DEGREES + max(work[-2, c], 0.0))
                )
                masses[c] += share
        for g in range(groups):
            for r in range(rows):
                _add(orders[r], gaps[r], works[r], g * LANES, T[g * BLOCK + r], sums, scatters[g])


@inner
def _spreads(order: Indices, k: int, P: Floats, at: int, work: Floats, T: Floats) -> None:
    """Continue from `_condition`: write each gap's variance and each reading's precision.

    A reading also gets its *pull*, which is its element of P d. For both, P is the precision of the
    readings alone, with the gaps marginalised out.
    """
    n, zero = len(order), repeat(0.0)
    for a in range(k):
        entry = zero
        for c in range(a, k):
            entry += load(T, _row(c) + a, 0) * load(T, _row(c) + a, 0)
        store(work, 2 * n + a, at, entry)
    for a in range(k, n, 2):  # two at a time hide the latency
        second = min(a + 1, n - 1)
        one, two = order[a] * n, order[second] * n
        precisions = load(P, one + order[a], 0), load(P, two + order[second], 0)
        pulls = load(work, n + a, at), load(work, n + second, at)
        for b in range(k):
            upper, lower, y = zero, zero, load(work, n + b, at)
            for c in range(b + 1):
                factor, column = load(T, _row(b) + c, 0), order[np.uint64(c)]
                upper += factor * load(P, one + column, 0)
                lower += factor * load(P, two + column, 0)
            precisions = precisions[0] - upper * upper, precisions[1] - lower * lower
            pulls = pulls[0] - upper * y, pulls[1] - lower * y
        store(work, 2 * n + a, at, precisions[0])
        store(work, 2 * n + second, at, precisions[1])
        store(work, n + a, at, pulls[0])
        store(work, n + second, at, pulls[1])


@kernel
def predict(
    Z: Floats, parts: Components, own: Floats, views: Indices, mean: Floats, variance: Floats
) -> None:
    """Write each cell's mean and variance given the rest of its row.

    The row's own weights ``own`` are first removed from the components, as if it were left out.
    Prediction v averages the mixtures whose components run from ``views[v]`` to ``views[v + 1]``.
    """
    means, precisions, edges = parts[0], parts[1], parts[5]
    n, size = means.shape
    orders, works, T, left = _scratch(Z, means, 1)
    odds, centres, widths = np.empty(size, np.float32), np.empty(size), np.empty(size)
    gaps = np.empty(BLOCK, np.int64)
    for i in range(len(Z)):
        for g in range(len(precisions) if i % BLOCK == 0 else 0):
            for r in range(min(BLOCK, len(Z) - i)):
                gaps[r] = k = _split(Z[i + r], orders[r]) if g == 0 else gaps[r]
                _condition(Z[i + r], orders[r], k, means, precisions[g], g * LANES, works[r], T[0])
                _spreads(orders[r], k, precisions[g], g * LANES, works[r], T[0])
        k, work = gaps[i % BLOCK], works[i % BLOCK]
        _without_row(parts, own[i], work, left)
        stretch, downdate, distance, height = left[0], left[1], left[2], left[3]
        for a in range(n):
            j, degrees = orders[i % BLOCK, a], DEGREES + n - k - (a >= k)
            pulls, spread, z, half = work[n + a], work[2 * n + a], Z[i, j], single(degrees / 2)
            if a < k:
                for c in range(size):
                    centres[c] = means[j, c] + work[a, c]
                    widths[c] = spread[c] * (DEGREES + distance[c])
                for c in range(size):
                    odds[c] = single(height[c]) - half * log(1 + distance[c] * (1 / DEGREES))
            else:
                for c in range(size):
                    inverse = 1 / max(spread[c] + downdate[c] * pulls[c] * pulls[c], 1e-30)
                    pull = pulls[c] * stretch[c]
                    rest = DEGREES + max(distance[c] - pull * pull * inverse, 0.0)
                    centres[c], spread[c], pulls[c] = z - pull * inverse, inverse, rest
                for c in range(size):
                    widths[c] = spread[c] * pulls[c]
                    odds[c] = (
                        single(height[c]) + single(0.5) * log(spread[c]) - half * log(pulls[c])
                    )
            _normalise(odds, edges)
            for v in range(len(views) - 1):
                mass = first = second = 0.0
                origin, unit = centres[views[v]], 1 / degrees
                for c in range(np.uint64(views[v]), np.uint64(views[v + 1])):
                    mass += odds[c]
                    first += odds[c] * (centres[c] - origin)
                    second += odds[c] * (widths[c] * unit + (centres[c] - origin) ** 2)
                mean[v, i, j] = origin + first / mass
                variance[v, i, j] = max(second / mass - (first / mass) ** 2, 1e-30)
