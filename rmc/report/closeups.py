"""A stretch or a long gap, with the readings around it, its fill and the fill's band."""

from collections import Counter

import numpy as np

from rmc.kernels.arrays import Floats, Indices
from rmc.report.axes import Axes, band, line
from rmc.report.view import View

AROUND = 24  # rows on each side, at least
WILD = 4  # times the height of the rest, beyond which a suspect sits on the edge


def close_up(view: View, j: int, first: int, last: int) -> str:
    """Of column j, between two of its rows."""
    data, calendar, places = view.data, view.data.calendar, np.argsort(view.order)
    start, stop = places[first], places[last] + 1
    margin = max((stop - start) * 2 // 3, AROUND)
    rows = view.order[max(start - margin, 0) : stop + margin]
    if calendar.groups is not None:
        rows = rows[calendar.groups[rows] == calendar.groups[first]]
    at = data.places(rows)
    at = at[data.cols[at] == j]
    point = np.full(data.shape[0], -1)
    point[rows] = np.arange(len(rows))

    def series(where: Indices, values: Floats) -> Floats:
        result = np.full(len(rows), np.nan)
        result[point[where]] = values
        return result

    suspects = view.suspects[view.suspects["j"] == j]
    suspects = suspects[point[suspects["i"]] >= 0]
    wrong, doubtful = (
        series(own["i"].to_numpy(), own["value"].to_numpy())
        for own in (suspects[suspects["flagged"]], suspects[~suspects["flagged"]])
    )
    sound = np.where(np.isnan(wrong), series(data.rows[at], data.values[at]), np.nan)
    gaps = view.gaps[0][view.gaps[1] == j]
    wanted = np.append(gaps[point[gaps] >= 0], rows[~np.isnan(wrong)])
    fills = series(wanted, view.estimates(wanted, 0 * wanted + j))
    low, high = (series(wanted, own) for own in view.ranges(wanted, 0 * wanted + j))
    shown = np.concatenate([sound, fills, low, high])
    if not (axes := Axes.around(shown)):
        return ""
    near = np.abs(wrong - (axes.least + axes.most) / 2) < WILD * (axes.most - axes.least)
    axes = Axes.around(np.append(shown, wrong[near])) or axes

    times = np.arange(len(rows)) if calendar.times is None else calendar.times[rows]
    across = (times - times[0]) / (np.ptp(times) or 1)
    x, lines = axes.x(across), {"reading": sound, "doubt": doubtful, "wrong": wrong, "fill": fills}
    marks = [band(x, axes.y(high), axes.y(low))]
    marks += [line(kind, x, axes.y(values)) for kind, values in lines.items()]
    spots = np.unique(across.searchsorted([0, 1 / 3, 2 / 3, 1]).clip(max=len(rows) - 1))
    titles = [(across[k], view.title(int(rows[k]))) for k in spots]
    return axes.svg(str(view.names[j]), marks, titles)


def longest_gaps(view: View, count: int) -> list[tuple[int, int, int, int]]:
    """The length, the column, and the first and last row of some; no two in the same rows."""
    (rows, cols), groups = view.gaps, view.data.calendar.groups
    places = np.argsort(view.order)[rows]
    order = np.lexsort((places, cols))
    rows, cols, places = rows[order], cols[order], places[order]
    follows = (np.diff(places) == 1) & (np.diff(cols) == 0)
    if groups is not None:
        follows &= np.diff(groups[rows]) == 0
    starts = np.flatnonzero(np.append(True, ~follows))[: len(rows)]
    lengths, found, columns = np.diff(starts, append=len(rows)), {}, Counter[int]()
    for k in np.argsort(-lengths, kind="stable")[: 100 * count]:
        j, ends = (
            int(cols[starts[k]]),
            (int(rows[starts[k]]), int(rows[starts[k] + lengths[k] - 1])),
        )
        if lengths[k] > 1 and ends not in found and columns[j] < count // 2:
            found[ends], columns[j] = (int(lengths[k]), j, *ends), columns[j] + 1
    return list(found.values())[:count]
