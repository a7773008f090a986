"""The frame of a chart, in SVG: round ticks, and the elements that are drawn within it."""

import math
from dataclasses import dataclass
from html import escape

import numpy as np

from rmc.kernels.arrays import Floats

WIDTH, HEIGHT, LEFT, TOP, BOTTOM = 920, 150, 64, 8, 22
BINS = 425  # across, in which many points are drawn as their range


def choose_ticks(least: float, most: float) -> list[float]:
    """Two to five multiples of 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10((most - least) / 5))
    step = next(k * power for k in (1, 2, 5, 10) if (most - least) / (k * power) < 5.001)
    return [k * step for k in range(math.ceil(least / step), math.floor(most / step) + 1)]


@dataclass(frozen=True)
class Axes:
    """From values between ``least`` and ``most``, and places between 0 and 1, to pixels."""

    least: float
    most: float

    @classmethod
    def from_values(cls, values: Floats) -> "Axes | None":
        """Make axes that hold the values with a margin; None if none of them can be drawn."""
        values = values[np.abs(values) < 1e300]
        if not len(values):
            return None
        least, most = float(values.min()), float(values.max())
        margin = max((most - least) * 0.12, abs(most) * 1e-9) if most > least else abs(most) * 0.1
        return cls(least - max(margin or 1, 1e-300), most + max(margin or 1, 1e-300))

    def y(self, values: Floats | float) -> Floats:
        """Convert values to pixels. Wild ones sit on the edge, or they would flatten the rest."""
        share = (np.clip(values, self.least, self.most) - self.least) / (self.most - self.least)
        return np.asarray(HEIGHT - BOTTOM - share * (HEIGHT - BOTTOM - TOP))

    @staticmethod
    def x(places: Floats) -> Floats:
        """Convert places between 0 and 1 to pixels."""
        return LEFT + 6 + places * (WIDTH - LEFT - 12)

    def render(self, name: str, elements: list[str], captions: list[tuple[float, str]]) -> str:
        """The chart, with captions at some places below it."""
        parts = []
        for tick in choose_ticks(self.least, self.most):
            text = f"{tick:,.10g}" if abs(tick) < 1e7 else f"{tick:.6g}"
            y = self.y(tick)
            parts.append(f'<path class="grid" d="M{LEFT} {y:.0f}H{WIDTH}"/>')
            parts.append(f'<text class="tick" x="{LEFT - 6}" y="{y + 4:.0f}">{text}</text>')
        for place, text in captions:
            anchor = "start" if place < 0.1 else "end" if place > 0.9 else "middle"
            where = f'x="{self.x(np.array(place)):.0f}" y="{HEIGHT - 4}" text-anchor="{anchor}"'
            elements = [*elements, f"<text {where}>{escape(text[:40])}</text>"]
        frame = f'viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="{escape(name)}"'
        return f"<svg {frame}>{''.join(parts + elements)}</svg>"


def draw_strokes(kind: str, x: Floats, first: Floats, last: Floats) -> str:
    """Upright strokes as one path; one without length is drawn as a dot."""
    ends = zip(x, first, last, strict=True)
    steps = (f"M{at:.1f} {start:.0f}V{stop:.0f}" for at, start, stop in ends if start == start)
    return f'<path class="{kind}" d="{"".join(steps)}"/>'


def bin_ranges(x: Floats, top: Floats, bottom: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the middle of each of the `BINS`, and the range of the pixels in it."""
    bins = (x * BINS / WIDTH).astype(int)
    least, most = np.full((2, BINS + 1), np.nan)
    np.fmin.at(least, bins, top)
    np.fmax.at(most, bins, bottom)
    return (np.arange(BINS + 1) + 0.5) * WIDTH / BINS, least, most


def draw_line(kind: str, x: Floats, y: Floats) -> str:
    """Draw a line through points, broken at a NaN. Many points are drawn as their range."""
    if len(x) > 4 * BINS:
        return draw_strokes(f"{kind} dense", *bin_ranges(x, y, y))
    known = ~np.isnan(y)
    moves = np.where(np.append(False, known[:-1]), "L", "M")[known]
    steps = (
        f"{move}{across:.1f} {down:.0f}"
        + ("h0" if move == "M" else "")  # so that a lone point shows
        for move, across, down in zip(moves.tolist(), x[known], y[known], strict=True)
    )
    return f'<path class="{kind} line" d="{"".join(steps)}"/>'


def draw_band(x: Floats, top: Floats, bottom: Floats) -> str:
    """The area between two lines, broken at a NaN."""
    if len(x) > BINS:
        return draw_strokes("range dense", *bin_ranges(x, top, bottom))
    shapes = []
    for run in np.split(np.arange(len(x)), np.flatnonzero(np.diff(np.isnan(top))) + 1):
        if not np.isnan(top[run[0]]):
            corners = zip(x[[*run, *run[::-1]]], [*top[run], *bottom[run[::-1]]], strict=True)
            shapes.append(
                "M" + "L".join(f"{across:.1f} {down:.0f}" for across, down in corners) + "Z"
            )
    return f'<path class="area" d="{"".join(shapes)}"/>'
