"""The report's pictures. Each has a bounded number of marks, however long the table is."""

import base64
import io
from html import escape

import numpy as np
from PIL import Image

from rmc.cli.repair import Repair
from rmc.completion import ranges
from rmc.kernels.arrays import Floats, Indices

WIDTH, HEIGHT, LEFT, TOP, BOTTOM = 920, 150, 64, 8, 22
BINS, READINGS, FILLS, FLAGS = 425, 700, 200, 120  # the most of each in a chart
# Of a reading, a gap, a reading that is too high, and one that is too low; as in the style sheet.
COLOURS = np.array([[222, 226, 230], [0, 158, 115], [213, 45, 0], [0, 90, 200]])


def cell_map(repair: Repair) -> str:
    """A PNG, as a data address, with the table's rows across. A large table is drawn in blocks."""
    data, doubts = repair.source.data, repair.doubts
    (m, n), width, height = data.shape, min(data.shape[0], 2 * BINS), min(data.shape[1], 300)
    across, down = np.arange(m) * width // m, np.arange(n) * height // n

    def counts(rows: Indices, cols: Indices) -> Floats:
        return np.bincount(down[cols] * width + across[rows], minlength=width * height).reshape(
            height, width, 1
        )

    cells = np.outer(np.bincount(down), np.bincount(across))[..., None]
    image = COLOURS[1] + counts(data.rows, data.cols) / cells * (COLOURS[0] - COLOURS[1])
    image = image + 0.35 * (COLOURS[0] - image)  # gaps stay behind the flags
    high = doubts["value"] > doubts["estimate"]
    for colour, some in (COLOURS[2], doubts[high]), (COLOURS[3], doubts[~high]):
        share = counts(some["i"].to_numpy(), some["j"].to_numpy()) / cells
        image += share**0.3 * (colour - image)  # so that a lone flag still shows
    buffer = io.BytesIO()
    Image.fromarray(image.round().astype(np.uint8)).quantize(64).save(buffer, "PNG")
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def column_chart(repair: Repair, j: int) -> str:
    """One column's readings, fills with their ranges, and flags.

    A series runs over time, group after group. Other rows go in the order of their estimates.
    """
    data, fit, everyone = repair.source.data, repair.fit, np.arange(repair.fit.shape[0])
    place, in_time = _places(repair, fit.predict(everyone, j))
    sound = (data.cols == j) & ~repair.flagged
    rows, values = data.rows[sound], data.values[sound]
    gaps = _thinned(repair.gaps[0][repair.gaps[1] == j], FILLS)
    fills, (low, high) = (
        repair.estimates(gaps, 0 * gaps + j).values,
        ranges(fit, gaps, 0 * gaps + j),
    )
    flags = repair.doubts[repair.doubts["j"] == j].iloc[:FLAGS]
    shown = np.concatenate([values, fills, flags["estimate"]])
    least, most = shown.min(initial=np.inf), shown.max(initial=-np.inf)
    if not len(shown) or not np.isfinite(most - least):
        return ""
    margin = (most - least) * 0.15 or abs(most) * 0.1 or 1

    def y(value: Floats) -> Floats:
        """Wild values sit on the edge, or they would flatten the rest."""
        share = (np.clip(value, least - margin, most + margin) - least + margin) / (
            most - least + 2 * margin
        )
        return np.asarray(HEIGHT - BOTTOM - share * (HEIGHT - BOTTOM - TOP))

    x = LEFT + 6 + place * (WIDTH - LEFT - 12)
    parts = []
    for tick in dict.fromkeys([least, (least + most) / 2, most]):
        parts.append(f'<path class="grid" d="M{LEFT} {y(tick):.0f}H{WIDTH}"/>')
        parts.append(
            f'<text x="{LEFT - 6}" y="{y(tick) + 4:.0f}" text-anchor="end">{tick:.4g}</text>'
        )
    parts.append(_readings(x[rows], y(values), in_time))
    parts += [
        _strokes("range", x[gaps], y(low), y(high)),
        _strokes("fill", x[gaps], y(fills), y(fills)),
    ]
    for i, value, estimate in zip(flags["i"], flags["value"], flags["estimate"], strict=True):
        side, tip = (
            "high" if value > estimate else "low",
            f"{title(repair, i)}: {value:.15g}, expected {estimate:.15g}",
        )
        parts.append(f'<path class="tie" d="M{x[i]:.0f} {y(value):.0f}V{y(estimate):.0f}"/>')
        dot = f'class="{side}" cx="{x[i]:.0f}" cy="{y(value):.0f}" r="3.5"'
        parts.append(f"<circle {dot}><title>{escape(tip)}</title></circle>")
    captions = [(0.5, "middle", "rows, from the lowest estimate to the highest")]
    if in_time:
        captions = [
            (at, anchor, title(repair, int(np.abs(place - at).argmin())))
            for at, anchor in ((0, "start"), (0.5, "middle"), (1, "end"))
        ]
    for at, anchor, text in captions:
        where = f'x="{LEFT + at * (WIDTH - LEFT):.0f}" y="{HEIGHT - 4}" text-anchor="{anchor}"'
        parts.append(f"<text {where}>{escape(text[:60])}</text>")
    name = escape(str(repair.source.labels[1][j]))
    return (
        f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="{name}">{"".join(parts)}</svg>'
    )


def title(repair: Repair, i: int) -> str:
    """A row's label or time, or else its number."""
    source = repair.source
    return source.titles[i] if source.titles else f"row {source.labels[0][i]}"


def _places(repair: Repair, estimates: Floats) -> tuple[Floats, bool]:
    """Each row's place between 0 and 1, and whether that is its time."""
    calendar, count = repair.source.data.calendar, len(estimates)
    in_time = bool(repair.fit.model and repair.fit.model.in_time)
    times = np.arange(count) if calendar.times is None else calendar.times
    if in_time and calendar.groups is None and np.ptp(times):
        return (times - times.min()) / np.ptp(times), True
    groups = 0 * times if calendar.groups is None else calendar.groups
    order = np.lexsort((times, groups)) if in_time else np.argsort(estimates, kind="stable")
    return np.argsort(order) / max(count - 1, 1), in_time


def _thinned(items: Indices, most: int) -> Indices:
    return items[:: -(-len(items) // most) or 1]


def _readings(x: Floats, y: Floats, in_time: bool) -> str:
    if len(x) <= READINGS or not in_time:
        some = _thinned(np.argsort(x), READINGS)
        return _strokes("reading", x[some], y[some], y[some])
    bins, (top, bottom) = (x * BINS / WIDTH).astype(int), np.full((2, BINS + 1), np.nan)
    np.fmin.at(top, bins, y)
    np.fmax.at(bottom, bins, y)
    return _strokes("band", (np.arange(BINS + 1) + 0.5) * WIDTH / BINS, top, bottom)


def _strokes(kind: str, x: Floats, first: Floats, last: Floats) -> str:
    """Upright strokes as one path; one without length is drawn as a dot."""
    steps = "".join(
        f"M{a:.1f} {b:.0f}V{c:.0f}" for a, b, c in zip(x, first, last, strict=True) if b == b
    )
    return f'<path class="{kind}" d="{steps}"/>'
