"""A faulty segment or a long gap, with the readings around it, its fill and the fill's band."""

import warnings
from collections import Counter
from html import escape
from typing import Any

import numpy as np

from rmc.kernels.arrays import Floats, Indices
from rmc.report.axes import Axes, Drawing, draw_band, draw_line, draw_strokes
from rmc.report.view import View

AROUND = 24  # rows on each side, at least
# How far from its middle the y axis may grow, in multiples of its height: WILD to show a suspect,
# and WIDE to show a fill's interval, which matters less than the shape of the readings.
WILD, WIDE = 3, 0.7
LONG = 150  # a segment with more rows than this also gets close-ups of its two ends
COMPARED_ROWS = 2000  # the most rows that are sampled to find the most correlated column


def draw_stretch(view: View, cells: Any) -> str:
    """Draw a suspect segment, a correlated column below it, and both ends if it is long."""
    j, first, last = cells["j"].iloc[0], cells["i"].iloc[0], cells["i"].iloc[-1]
    text = draw_close_up(view, j, first, last)
    if (other := _find_related(view, cells)) is not None:
        note = f"{view.names[other]}, which moves most closely with it, over the same rows:"
        text += f'<p class="note title">{escape(note)}</p>{draw_close_up(view, other, first, last)}'
    if len(cells) > LONG:
        ends = "".join(f"<div>{draw_close_up(view, j, row, row)}</div>" for row in (first, last))
        text += '<p class="note title">Its start and its end, enlarged:</p>'
        text += f'<div class="zooms">{ends}</div>'
    return text


def draw_close_up(view: View, j: int, first: int, last: int) -> str:
    """Draw column j from row ``first`` to row ``last``, with some rows on each side."""
    rows, times = _widen(view, first, last), view.data.calendar.times
    lines, (low, high) = _collect_lines(view, j, rows)
    shown = np.concatenate([lines["reading"], lines["fill"]])
    if not (axes := Axes.from_values(shown, view.words.get(j))):
        return ""
    suspects = np.fmin(lines["wrong"], lines["doubt"])
    middle, height = (axes.least + axes.most) / 2, axes.most - axes.least
    for others, reach in (suspects, WILD), (np.append(low, high), WIDE):
        shown = np.append(shown, others[np.abs(others - middle) < reach * height])
    axes = Axes.from_values(shown, view.words.get(j)) or axes

    times = np.arange(len(rows)) if times is None else times[rows]
    places = (times - times[0]) / (np.ptp(times) or 1)
    x, heights = axes.x(places), {kind: axes.y_within(own) for kind, own in lines.items()}
    if view.in_time and j not in view.words:
        paths = [draw_band(x, axes.y(high), axes.y(low))]
        paths += [draw_line(kind, x, y) for kind, y in heights.items()]
    else:  # nothing lies between two rows, or between two categories
        paths = [draw_strokes("range", x, axes.y(low), axes.y(high))]
        paths += [draw_strokes(kind, x, y, y) for kind, y in heights.items()]
    spots = np.unique(places.searchsorted([0, 1 / 3, 2 / 3, 1]).clip(max=len(rows) - 1))
    captions = [(places[k], view.title(int(rows[k]))) for k in spots]
    return axes.render(str(view.names[j]), Drawing(paths, [], captions, (places, suspects)))


def _widen(view: View, first: int, last: int) -> Indices:
    """Return the rows ``first`` to ``last`` in time order, with a margin within their group."""
    start, stop = sorted(view.naming.ranks[[first, last]])
    margin, groups = max((stop + 1 - start) * 2 // 3, AROUND), view.data.calendar.groups
    rows = view.order[max(start - margin, 0) : stop + 1 + margin]
    return rows if groups is None else rows[groups[rows] == groups[first]]


def _collect_lines(view: View, j: int, rows: Indices) -> tuple[dict[str, Floats], list[Floats]]:
    """Each kind of value along these rows, with NaN elsewhere; and the ends of the fills' band."""
    data, point = view.data, np.full(view.data.shape[0], -1)
    point[rows] = np.arange(len(rows))

    def to_line(where: Any, values: Any) -> Floats:
        line = np.full(len(rows), np.nan)
        line[point[where]] = values
        return line

    at = data.places(rows)
    at = at[data.cols[at] == j]
    suspects = view.ranked_suspects[view.ranked_suspects["j"] == j]
    suspects = suspects[point[suspects["i"]] >= 0]
    flagged, doubtful = suspects[suspects["flagged"]], suspects[~suspects["flagged"]]
    readings = to_line(data.rows[at], data.values[at])
    readings[point[suspects["i"]]] = np.nan

    gaps = view.gaps[0][(view.gaps[1] == j) & (point[view.gaps[0]] >= 0)]
    fills = to_line(gaps, view.find_fills(gaps, np.full_like(gaps, j)))
    cells = zip(suspects["i"], suspects["estimate"], strict=True)
    fills[point[suspects["i"]]] = [view.replaced.get((i, j), estimate) for i, estimate in cells]
    estimated = np.append(gaps, suspects["i"]).astype(int)
    band = [to_line(estimated, end) for end in view.ranges(estimated, np.full_like(estimated, j))]
    lines = {
        "reading": readings,
        "doubt": to_line(doubtful["i"], doubtful["value"]),
        "wrong": to_line(flagged["i"], flagged["value"]),
        "fill": fills,
    }
    return lines, band


def _find_related(view: View, cells: Any) -> int | None:
    """The column that correlates most strongly with a stretch's, and is not itself in doubt."""
    import pandas as pd

    data, j = view.data, cells["j"].iloc[0]
    suspects = view.suspects["j"][view.suspects["i"].isin(cells["i"])].value_counts()
    in_doubt = suspects.index[suspects > len(cells) / 2]
    rows = np.arange(0, data.shape[0], data.shape[0] // COMPARED_ROWS + 1)
    table = pd.DataFrame(
        data.of_rows(rows).select(~view.flagged[data.places(rows)]).to_dense(np.nan)
    )
    # Constant columns have no correlation, and would raise warnings.
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        strengths = table.drop(columns=in_doubt).corrwith(table[j]).abs().dropna()
    return int(strengths.idxmax()) if len(strengths) else None


def find_longest_gaps(view: View, count: int) -> list[tuple[int, int, int, int]]:
    """List long gaps as (length, column, first row, last row); no two span the same rows."""
    rows, cols = view.gaps
    groups = view.data.calendar.groups
    places = view.naming.ranks[rows]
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
