"""A faulty segment or a long gap, with the readings around it, its fill and the fill's band."""

from collections import Counter

import numpy as np

from rmc.kernels.arrays import Floats, Indices
from rmc.report.axes import Axes, draw_band, draw_line
from rmc.report.view import View

AROUND = 24  # rows on each side, at least
WILD = 4  # times the height of the rest, beyond which a suspect sits on the edge


def draw_close_up(view: View, j: int, first: int, last: int) -> str:
    """Draw column j from row ``first`` to row ``last``, with some rows on each side."""
    data, calendar = view.data, view.data.calendar
    places = np.argsort(view.order)
    start, stop = places[first], places[last] + 1
    margin = max((stop - start) * 2 // 3, AROUND)
    rows = view.order[max(start - margin, 0) : stop + margin]
    if calendar.groups is not None:
        rows = rows[calendar.groups[rows] == calendar.groups[first]]
    at = data.places(rows)
    at = at[data.cols[at] == j]
    point = np.full(data.shape[0], -1)
    point[rows] = np.arange(len(rows))

    def to_series(where: Indices, values: Floats) -> Floats:
        result = np.full(len(rows), np.nan)
        result[point[where]] = values
        return result

    suspects = view.suspects[view.suspects["j"] == j]
    suspects = suspects[point[suspects["i"]] >= 0]
    outliers, doubtful = (
        to_series(cells["i"].to_numpy(), cells["value"].to_numpy())
        for cells in (suspects[suspects["flagged"]], suspects[~suspects["flagged"]])
    )
    inliers = np.where(np.isnan(outliers), to_series(data.rows[at], data.values[at]), np.nan)
    gaps = view.gaps[0][view.gaps[1] == j]
    wanted = np.append(gaps[point[gaps] >= 0], rows[~np.isnan(outliers)])
    cols = np.full_like(wanted, j)
    fills = to_series(wanted, view.estimate(wanted, cols))
    low, high = (to_series(wanted, end) for end in view.ranges(wanted, cols))
    shown = np.concatenate([inliers, fills, low, high])
    if not (axes := Axes.from_values(shown)):
        return ""
    near = np.abs(outliers - (axes.least + axes.most) / 2) < WILD * (axes.most - axes.least)
    axes = Axes.from_values(np.append(shown, outliers[near])) or axes

    times = np.arange(len(rows)) if calendar.times is None else calendar.times[rows]
    across = (times - times[0]) / (np.ptp(times) or 1)
    x = axes.x(across)
    lines = {"reading": inliers, "doubt": doubtful, "wrong": outliers, "fill": fills}
    elements = [draw_band(x, axes.y(high), axes.y(low))]
    elements += [draw_line(kind, x, axes.y(values)) for kind, values in lines.items()]
    spots = np.unique(across.searchsorted([0, 1 / 3, 2 / 3, 1]).clip(max=len(rows) - 1))
    titles = [(across[k], view.title(int(rows[k]))) for k in spots]
    return axes.render(str(view.names[j]), elements, titles)


def find_longest_gaps(view: View, count: int) -> list[tuple[int, int, int, int]]:
    """List long gaps as (length, column, first row, last row); no two span the same rows."""
    rows, cols = view.gaps
    groups = view.data.calendar.groups
    places = np.argsort(view.order)[rows]
    order = np.lexsort((places, cols))
    rows, cols, places = rows[order], cols[order], places[order]
    follows = (np.diff(places) == 1) & (np.diff(cols) == 0)
    if groups is not None:
        follows &= np.diff(groups[rows]) == 0
    starts = np.flatnonzero(np.append(True, ~follows))[: len(rows)]
    lengths = np.diff(starts, append=len(rows))
    found = {}
    per_column = Counter[int]()
    for k in np.argsort(-lengths, kind="stable")[: 100 * count]:
        j = int(cols[starts[k]])
        ends = int(rows[starts[k]]), int(rows[starts[k] + lengths[k] - 1])
        if lengths[k] > 1 and ends not in found and per_column[j] < count // 2:
            found[ends] = int(lengths[k]), j, *ends
            per_column[j] += 1
    return list(found.values())[:count]
