"""The whole table, and each whole column. Each picture has a bounded number of elements."""

import base64
import io
from html import escape

import numpy as np

from rmc.kernels.arrays import Floats, Indices
from rmc.report.axes import BINS, Axes, bin_ranges, draw_strokes
from rmc.report.view import View

MAX_READINGS, MAX_FILLS, MAX_FLAGS = 700, 200, 120  # the most of each that are drawn one by one
# Of a reading, a gap, a reading that is too high, and one that is too low; as in the style sheet.
COLOURS = np.array([[222, 226, 230], [0, 158, 115], [213, 45, 0], [0, 90, 200]])


def draw_cell_map(view: View) -> str:
    """A PNG, as a data address, with the table's rows across. A large table is drawn in blocks."""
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
    image = COLOURS[1] + count_cells(data.rows, data.cols) / cells * (COLOURS[0] - COLOURS[1])
    image = image + 0.35 * (COLOURS[0] - image)  # gaps stay behind the flags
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
    data = view.data
    place = _place_rows(view, j)
    is_inlier = (data.cols == j) & ~view.flagged
    rows, values = data.rows[is_inlier], data.values[is_inlier]
    gaps = view.gaps[0][view.gaps[1] == j]
    is_dense = view.in_time and len(rows) + len(gaps) > MAX_READINGS
    gaps = _thin(gaps, 20 * BINS if is_dense else MAX_FILLS)
    cols = np.full_like(gaps, j)
    fills = view.estimate(gaps, cols)
    low, high = view.ranges(gaps, cols)
    flags = view.ranked_suspects[view.ranked_suspects["flagged"] & (view.ranked_suspects["j"] == j)]
    if not (axes := Axes.from_values(np.concatenate([values, fills, flags["estimate"]]))):
        return ""
    x, y = axes.x(place), axes.y
    if is_dense:
        elements = [draw_strokes("reading dense", *bin_ranges(x[rows], y(values), y(values)))]
        elements.append(draw_strokes("range dense", *bin_ranges(x[gaps], y(high), y(low))))
        elements.append(draw_strokes("fill dense", *bin_ranges(x[gaps], y(fills), y(fills))))
    else:
        shown = _thin(np.argsort(x[rows]), MAX_READINGS)
        elements = [draw_strokes("reading", x[rows[shown]], *[y(values[shown])] * 2)]
        elements += [
            draw_strokes("range", x[gaps], y(low), y(high)),
            draw_strokes("fill", x[gaps], *[y(fills)] * 2),
        ]
    in_segments = flags[flags["size"] > 1]
    lone = flags[flags["size"] == 1].iloc[:MAX_FLAGS]
    for is_high, cells in in_segments.groupby(in_segments["value"] > in_segments["estimate"]):
        spans = bin_ranges(x[cells["i"]], *[y(cells["value"].to_numpy())] * 2)
        elements.append(draw_strokes("wrong dense" if is_high else "low dense", *spans))
    for i, value, estimate in lone[["i", "value", "estimate"]].itertuples(index=False):
        tip = escape(f"{view.title(i)}: {value:.15g}, expected {estimate:.15g}")
        dot = f'class="{"high" if value > estimate else "low"}" cx="{x[i]:.0f}" cy="{y(value):.0f}"'
        elements.append(f'<path class="tie" d="M{x[i]:.0f} {y(value):.0f}V{y(estimate):.0f}"/>')
        elements.append(f'<circle {dot} r="3.5"><title>{tip}</title></circle>')
    captions = [(0.5, "rows, by their estimate")]
    if view.in_time:
        captions = [(at, view.title(int(np.abs(place - at).argmin()))) for at in (0, 0.5, 1)]
    return axes.render(str(view.names[j]), elements, captions)


def _place_rows(view: View, j: int) -> Floats:
    """Place each row between 0 and 1: by time, or else by its estimate in column j."""
    calendar, order = view.data.calendar, view.order
    if not view.in_time:
        order = np.argsort(view.estimate(order, np.full_like(order, j)), kind="stable")
        order = view.order[order]
    elif calendar.groups is None and calendar.times is not None and np.ptp(calendar.times):
        return (calendar.times - calendar.times.min()) / np.ptp(calendar.times)
    return np.argsort(order) / max(len(order) - 1, 1)


def _thin(items: Indices, most: int) -> Indices:
    return items[:: -(-len(items) // most) or 1]
