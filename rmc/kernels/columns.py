"""Passes over the observations, column by column."""

import numpy as np

from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.kernels.jit import kernel
from rmc.kernels.threads import run_all, run_along


def count_columns(n: int, cols: Indices) -> Indices:
    """The observations in each of n columns."""
    _count(cols, counts := np.zeros(n, np.int64))
    return counts


@kernel
def _count(cols: Indices, counts: Indices) -> None:
    for j in cols:
        counts[np.uint32(j)] += 1


def by_column(cols: Indices, values: Floats, edges: Indices, out: Floats) -> None:
    """Write the values of column j to ``out``, from ``edges[j]`` on."""
    spans = run_along(lambda c, v: (c, v, count_columns(len(edges) - 1, c)), cols, values)
    places = np.cumsum([edges[:-1], *(counts for _, _, counts in spans[:-1])], axis=0)
    run_all(_deal, [(*span[:2], place, out) for span, place in zip(spans, places, strict=True)])


@kernel
def _deal(cols: Indices, values: Floats, place: Indices, out: Floats) -> None:
    for p in range(len(values)):
        j = np.uint32(cols[p])
        out[np.uint64(place[j])] = min(max(values[p], -1e295), 1e295)  # differences stay finite
        place[j] += 1


@kernel
def median_deviations(values: Floats, edges: Indices, centre: Floats, out: Floats) -> None:
    """The lower median of the distances from ``centre`` in sorted columns, not counting ties."""
    for j in range(len(out)):
        column, tie = values[edges[j] : edges[j + 1]], 1e-14 * abs(centre[j])
        low = high = (len(column) - 1) // 2
        while low >= 0 and centre[j] - column[low] <= tie:
            low -= 1
        while 0 <= high < len(column) and column[high] - centre[j] <= tie:
            high += 1
        out[j] = 0
        for _ in range((low + 2 + len(column) - high) // 2 if len(column) else 0):
            below = centre[j] - column[low] if low >= 0 else np.inf
            above = column[high] - centre[j] if high < len(column) else np.inf
            out[j] = min(below, above)
            low, high = low - (below <= above), high + (below > above)


@kernel
def tally(values: Floats, edges: Indices, out: Floats) -> None:
    """For each sorted column: how many values are negative, zero, whole and distinct; how many
    distinct values recur, and in how many cells; the commonest value, and its count.
    """
    for j in range(len(edges) - 1):
        column, run = values[edges[j] : edges[j + 1]], 0
        negative = zero = whole = distinct = recurring = cells = most = 0
        often, mode = max(2, len(column) // 500), 0.0
        for p in range(len(column)):
            negative += column[p] < 0
            zero += column[p] == 0
            whole += column[p] == np.floor(column[p])
            run += 1
            if p + 1 == len(column) or column[p + 1] != column[p]:
                distinct += 1
                if run >= often:
                    recurring, cells = recurring + 1, cells + run
                if run > most:
                    mode, most = column[p], run
                run = 0
        out[j, 0], out[j, 1], out[j, 2], out[j, 3] = negative, zero, whole, distinct
        out[j, 4], out[j, 5], out[j, 6], out[j, 7] = recurring, cells, mode, most


def extremes(n: int, cols: Indices, values: Floats, skip: Mask) -> tuple[Floats, ...]:
    """Each column's least value and its count, and its greatest value and its count."""

    def work(*span: Floats) -> Floats:
        _extremes(*span, ends := np.tile([np.inf, 0, -np.inf, 0], (n, 1)))
        return ends.T

    lows, at_lows, highs, at_highs = np.stack(run_along(work, cols, values, skip), axis=1)
    low, high = lows.min(axis=0), highs.max(axis=0)
    return (
        low,
        (at_lows * (lows == low)).sum(axis=0),
        high,
        (at_highs * (highs == high)).sum(axis=0),
    )


@kernel
def _extremes(cols: Indices, values: Floats, skip: Mask, out: Floats) -> None:
    for p in range(len(values)):
        j, x = np.uint32(cols[p]), values[p]
        if x <= out[j, 0] and not skip[p]:
            out[j, 0], out[j, 1] = x, out[j, 1] * (x == out[j, 0]) + 1
        if x >= out[j, 2] and not skip[p]:
            out[j, 2], out[j, 3] = x, out[j, 3] * (x == out[j, 2]) + 1


@kernel
def standardise(
    centre: Floats, spread: Floats, far: float, cols: Indices, values: Floats, out: Floats
) -> None:
    """out = (values - centre) / spread by column, kept within ±far."""
    for p in range(len(values)):
        j = np.uint32(cols[p])
        out[p] = min(max((values[p] - centre[j]) / spread[j], -far), far)


@kernel
def count_against_steps(
    n: int, cols: Indices, values: Floats, steps: Floats
) -> tuple[Indices, Indices]:
    """For each column and step: the values of half a step or more, and those between multiples."""
    reaching, between = np.zeros((n, len(steps)), np.int64), np.zeros((n, len(steps)), np.int64)
    for p in range(len(values)):
        j = np.uint64(cols[p])
        for k in range(len(steps)):
            multiple = values[p] / steps[k]
            reaching[j, k] += abs(values[p]) >= steps[k] / 2
            between[j, k] += abs(multiple - np.rint(multiple)) > 1e-4
    return reaching, between


@kernel
def multiply_by_last(signs: Floats, groups: Indices) -> Floats:
    """Each entry of an m x n array times the last above it in its group that is not zero."""
    products, last = np.zeros_like(signs), np.zeros_like(signs[0])
    for i in range(len(signs)):
        is_same_group = i > 0 and groups[i] == groups[i - 1]
        for j in range(len(last)):
            before = last[j] if is_same_group else np.float32(0)
            products[i, j] = signs[i, j] * before
            last[j] = signs[i, j] if signs[i, j] != 0 else before
    return products
