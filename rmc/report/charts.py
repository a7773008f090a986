"""Charts of the whole table, a column or a row. Each has a bounded number of elements."""

import base64
import io
from html import escape
from typing import Any

import numpy as np

from rmc.kernels.arrays import Floats, Indices
from rmc.report.axes import BINS, BOTTOM, HEIGHT, TOP, Axes, Drawing, bin_ranges, draw_strokes
from rmc.report.view import View

MAX_READINGS, MAX_FILLS, MAX_FLAGS = 700, 200, 120  # the most of each that are drawn one by one
MAX_DIVISIONS = BINS // 2  # the most lines that are drawn between the groups of panel data
# The RGB colours of a reading, a fill, a too high and a too low reading, as in the style sheet
COLOURS = np.array([[222, 226, 230], [0, 158, 115], [213, 45, 0], [0, 90, 200]])
WHITE = 255  # of a gap that is left empty


def draw_cell_map(view: View) -> str:
    """Draw the table as a PNG data URL, with its rows along x. Large tables are binned."""
    from PIL import Image  # slow to import

    data = view.data
    flags = view.ranked_suspects[view.ranked_suspects["flagged"]]
    used = view.summary["j"]
    m, n = data.shape
    width, height = min(m, 2 * BINS), min(len(used), 300)
    across = np.arange(m) * width // m
    down = np.zeros(n, int)
    down[used] = np.arange(len(used)) * height // len(used)

    def count_cells(rows: Indices, cols: Indices) -> Floats:
        places = down[cols] * width + across[rows]
        return np.bincount(places, minlength=width * height).reshape(height, width, 1)

    cells = np.outer(np.bincount(down[used]), np.bincount(across))[..., None]
    pale = COLOURS[1] + 0.35 * (COLOURS[0] - COLOURS[1])  # fills stay behind the flags
    image = WHITE + count_cells(data.rows, data.cols) / cells * (COLOURS[0] - WHITE)
    image += count_cells(*view.gaps) / cells * (pale - WHITE)
    high = flags["value"] > flags["estimate"]
    for colour, cells_on_side in (COLOURS[2], flags[high]), (COLOURS[3], flags[~high]):
        share = count_cells(cells_on_side["i"].to_numpy(), cells_on_side["j"].to_numpy()) / cells
        image += share**0.3 * (colour - image)  # so that a lone flag still shows
    buffer = io.BytesIO()
    Image.fromarray(image.round().astype(np.uint8)).quantize(64).save(buffer, "PNG")
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def draw_column(view: View, j: int) -> str:
    """One column's readings, fills with their ranges, and flags.

    A series runs over time, group after group. Other rows go in the order of their estimates.
    """
    m = view.data.shape[0]
    if view.in_time:
        places = place_in_time(view)
        captions = [(at, view.title(int(np.abs(places - at).argmin()))) for at in (0, 0.5, 1)]
    else:
        estimates = view.estimate(np.arange(m), np.full(m, j))
        places = np.argsort(np.argsort(estimates, kind="stable")) / max(m - 1, 1)
        captions = [(0.5, "rows, by estimate")]
    return _draw_cells(view, 1, j, places, captions)


def draw_row(view: View, i: int) -> str:
    """Draw one row as `draw_column` draws a column, for a table whose columns are times."""
    used, times = view.summary["j"].to_numpy(), np.asarray(view.data.calendar.columns)
    places = ((times - times[used].min()) / (np.ptp(times[used]) or 1)).clip(0, 1)
    spots = {int(used[np.abs(places[used] - at).argmin()]) for at in (0, 1 / 3, 2 / 3, 1)}
    return _draw_cells(view, 0, i, places, [(places[j], str(view.names[j])) for j in spots])


def place_in_time(view: View) -> Floats:
    """Place each row of a series between 0 and 1."""
    calendar = view.data.calendar
    if calendar.groups is None and calendar.times is not None and np.ptp(calendar.times):
        return (calendar.times - calendar.times.min()) / np.ptp(calendar.times)
    return view.naming.ranks / max(len(view.order) - 1, 1)


def _draw_cells(
    view: View, axis: int, line: int, places: Floats, captions: list[tuple[float, str]]
) -> str:
    """The cells of one row (``axis`` 0) or column (1), at ``places`` along it."""
    data, (across, along) = view.data, (("i", "j"), ("j", "i"))[axis]
    positions = data.rows, data.cols
    is_inlier = (positions[axis] == line) & ~view.flagged
    at, values = places[positions[1 - axis][is_inlier]], data.values[is_inlier]
    gaps = np.flatnonzero(view.gaps[axis] == line)
    is_dense = view.in_time and len(at) + len(gaps) > MAX_READINGS
    cells = [own[_thin(gaps, 20 * BINS if is_dense else MAX_FILLS)] for own in view.gaps]
    fills, (low, high) = view.find_fills(*cells), view.ranges(*cells)
    flags = view.ranked_suspects.query(f"flagged and {across} == {line}")
    words = view.words.get(line) if axis else None
    held = np.concatenate([values, fills, flags["estimate"]])
    if not (axes := Axes.from_values(held, words, may_grow=axis == 0)):
        return ""

    x, y, gap_x = axes.x(at), axes.y, axes.x(places[cells[1 - axis]])
    if is_dense:
        paths = [draw_strokes("reading dense", *bin_ranges(x, y(values), y(values)))]
        paths.append(draw_strokes("range dense", *bin_ranges(gap_x, y(high), y(low))))
        paths.append(draw_strokes("fill dense", *bin_ranges(gap_x, y(fills), y(fills))))
    else:
        shown = _thin(np.argsort(x), MAX_READINGS)
        paths = [draw_strokes("reading", x[shown], *[y(values[shown])] * 2)]
        paths.append(draw_strokes("range", gap_x, y(low), y(high)))
        paths.append(draw_strokes("fill", gap_x, y(fills), y(fills)))
    if axis and view.in_time:
        paths.append(_divide_groups(view, places))
    flags = flags.assign(place=places[flags[along]])
    suspects = flags["place"].to_numpy(), flags["value"].to_numpy()
    drawing = Drawing(paths, captions=captions, suspects=suspects)
    _add_flags(drawing, view, axes, flags[axes.holds(suspects[1])])
    return axes.render(str(view.names[line]) if axis else view.title(line), drawing)


def _divide_groups(view: View, places: Floats) -> str:
    """An upright line between each two groups of a panel, unless they would fill the chart."""
    groups = view.data.calendar.groups
    if groups is None:
        return ""
    edges = np.flatnonzero(np.diff(groups[view.order]))
    if not 0 < len(edges) <= MAX_DIVISIONS:
        return ""
    x = Axes.x((places[view.order[edges]] + places[view.order[edges + 1]]) / 2)
    return draw_strokes("division", x, np.full(len(x), TOP), np.full(len(x), HEIGHT - BOTTOM))


def _add_flags(drawing: Drawing, view: View, axes: Axes, flags: Any) -> None:
    """Draw flagged segments as strokes, and single cells as dots joined to their estimates."""
    lasting = flags[flags["size"] > 1]
    for is_high, cells in lasting.groupby(lasting["value"] > lasting["estimate"]):
        heights = axes.y(cells["value"].to_numpy())
        spans = bin_ranges(axes.x(cells["place"].to_numpy()), heights, heights)
        drawing.paths.append(draw_strokes("wrong dense" if is_high else "low dense", *spans))
    for cell in flags[flags["size"] == 1].iloc[:MAX_FLAGS].itertuples():
        value, estimate = (view.spell(cell.j, own) for own in (cell.value, cell.estimate))
        tip = escape(f"{view.title(cell.i)}, {view.names[cell.j]}: {value}, expected {estimate}")
        side, y = "high" if cell.value > cell.estimate else "low", axes.y(cell.value)
        tie = f"M{axes.x(cell.place):.0f} {y:.0f}V{axes.y(cell.estimate):.0f}"
        drawing.paths.append(f'<path class="tie" d="{tie}"/>')
        dot = f'class="{side}" cx="{cell.place:.2%}" cy="{y:.0f}" r="3.5"'
        drawing.dots.append(f"<circle {dot}><title>{tip}</title></circle>")


def _thin(items: Indices, most: int) -> Indices:
    return items[:: -(-len(items) // most) or 1]
