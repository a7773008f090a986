"""The whole table, and each whole column. Each picture has a bounded number of marks."""

import base64
import io
from html import escape

import numpy as np

from rmc.kernels.arrays import Floats, Indices
from rmc.report.axes import BINS, Axes, extents, strokes
from rmc.report.view import View

READINGS, FILLS, FLAGS = 700, 200, 120  # the most of each that are drawn one by one
# Of a reading, a gap, a reading that is too high, and one that is too low; as in the style sheet.
COLOURS = np.array([[222, 226, 230], [0, 158, 115], [213, 45, 0], [0, 90, 200]])


def cell_map(view: View) -> str:
    """A PNG, as a data address, with the table's rows across. A large table is drawn in blocks."""
    from PIL import Image  # slow to import

    data, doubts, used = view.data, view.doubts[view.doubts["flagged"]], view.summary["j"]
    (m, n), width, height = data.shape, min(data.shape[0], 2 * BINS), min(len(used), 300)
    across, down = np.arange(m) * width // m, np.zeros(n, int)
    down[used] = np.arange(len(used)) * height // len(used)

    def counts(rows: Indices, cols: Indices) -> Floats:
        places = down[cols] * width + across[rows]
        return np.bincount(places, minlength=width * height).reshape(height, width, 1)

    cells = np.outer(np.bincount(down[used]), np.bincount(across))[..., None]
    image = COLOURS[1] + counts(data.rows, data.cols) / cells * (COLOURS[0] - COLOURS[1])
    image = image + 0.35 * (COLOURS[0] - image)  # gaps stay behind the flags
    high = doubts["value"] > doubts["estimate"]
    for colour, some in (COLOURS[2], doubts[high]), (COLOURS[3], doubts[~high]):
        share = counts(some["i"].to_numpy(), some["j"].to_numpy()) / cells
        image += share**0.3 * (colour - image)  # so that a lone flag still shows
    buffer = io.BytesIO()
    Image.fromarray(image.round().astype(np.uint8)).quantize(64).save(buffer, "PNG")
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def column_chart(view: View, j: int) -> str:
    """One column's readings, fills with their ranges, and flags.

    A series runs over time, group after group. Other rows go in the order of their estimates.
    """
    data, place = view.data, _places(view, j)
    sound = (data.cols == j) & ~view.flagged
    rows, values = data.rows[sound], data.values[sound]
    gaps = view.gaps[0][view.gaps[1] == j]
    dense = view.in_time and len(rows) + len(gaps) > READINGS
    gaps = _thinned(gaps, 20 * BINS if dense else FILLS)
    fills, (low, high) = view.estimates(gaps, 0 * gaps + j), view.ranges(gaps, 0 * gaps + j)
    flags = view.doubts[view.doubts["flagged"] & (view.doubts["j"] == j)]
    if not (axes := Axes.around(np.concatenate([values, fills, flags["estimate"]]))):
        return ""
    x, y = axes.x(place), axes.y
    if dense:
        marks = [strokes("reading dense", *extents(x[rows], y(values), y(values)))]
        marks.append(strokes("range dense", *extents(x[gaps], y(high), y(low))))
        marks.append(strokes("fill dense", *extents(x[gaps], y(fills), y(fills))))
    else:
        some = _thinned(np.argsort(x[rows]), READINGS)
        marks = [strokes("reading", x[rows[some]], *[y(values[some])] * 2)]
        marks += [
            strokes("range", x[gaps], y(low), y(high)),
            strokes("fill", x[gaps], *[y(fills)] * 2),
        ]
    lasting, lone = flags[flags["size"] > 1], flags[flags["size"] == 1].iloc[:FLAGS]
    for high_side, own in lasting.groupby(lasting["value"] > lasting["estimate"]):
        spans = extents(x[own["i"]], *[y(own["value"].to_numpy())] * 2)
        marks.append(strokes("wrong dense" if high_side else "low dense", *spans))
    for i, value, estimate in lone[["i", "value", "estimate"]].itertuples(index=False):
        tip = escape(f"{view.title(i)}: {value:.15g}, expected {estimate:.15g}")
        dot = f'class="{"high" if value > estimate else "low"}" cx="{x[i]:.0f}" cy="{y(value):.0f}"'
        marks.append(f'<path class="tie" d="M{x[i]:.0f} {y(value):.0f}V{y(estimate):.0f}"/>')
        marks.append(f'<circle {dot} r="3.5"><title>{tip}</title></circle>')
    captions = [(0.5, "rows, by their estimate")]
    if view.in_time:
        captions = [(at, view.title(int(np.abs(place - at).argmin()))) for at in (0, 0.5, 1)]
    return axes.svg(str(view.names[j]), marks, captions)


def _places(view: View, j: int) -> Floats:
    """Each row's place between 0 and 1."""
    calendar, order = view.data.calendar, view.order
    if not view.in_time:
        order = np.argsort(view.estimates(order, 0 * order + j), kind="stable")
        order = view.order[order]
    elif calendar.groups is None and calendar.times is not None and np.ptp(calendar.times):
        return (calendar.times - calendar.times.min()) / np.ptp(calendar.times)
    return np.argsort(order) / max(len(order) - 1, 1)


def _thinned(items: Indices, most: int) -> Indices:
    return items[:: -(-len(items) // most) or 1]
