"""The frame of a chart, in SVG: round ticks, and the elements that are drawn within it."""

import math
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np

from rmc.kernels.arrays import Floats, Mask
from rmc.report.markup import count

WIDTH, HEIGHT, TOP, BOTTOM = 850, 150, 10, 26  # the drawing is stretched to the page's width
BINS = 425  # across, in which many points are drawn as their range
# Of the largest value to a typical one, beyond which a linear scale shows too little.
LOG_RATIO = 30
MAX_CAPTION = 22  # letters, of which two captions fit a narrow page
MAX_ARROWS = 40  # on an edge, for readings beyond it


def choose_ticks(least: float, most: float) -> list[float]:
    """Two to five multiples of 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10((most - least) / 5))
    step = next(k * power for k in (1, 2, 5, 10) if (most - least) / (k * power) < 5.001)
    return [k * step for k in range(math.ceil(least / step), math.floor(most / step) + 1)]


@dataclass(frozen=True)
class Axes:
    """From values between ``least`` and ``most``, and places between 0 and 1, to pixels.

    Attributes
    ----------
    words : dict
        In a column of categories, the word for each value.
    """

    least: float
    most: float
    is_log: bool = False
    words: dict[float, str] = field(default_factory=dict)

    @classmethod
    def from_values(
        cls, values: Floats, words: dict[float, str] | None = None, may_grow: bool = False
    ) -> "Axes | None":
        """Make axes that hold the values with a margin; None if none of them can be drawn.

        In a series that ``may_grow``, the smallest values matter as much as the typical ones.
        """
        values = np.array(list(words), float) if words else values[np.abs(values) < 1e300]
        if not len(values):
            return None
        least, most = float(values.min()), float(values.max())
        typical = least if may_grow else np.median(values)
        if least > 1e-300 and most > LOG_RATIO * typical and not words:
            return cls(least / 1.5, most * 1.5, is_log=True)
        margin = max((most - least) * 0.12, abs(most) * 1e-9) if most > least else abs(most) * 0.1
        margin = max(margin or 1, 1e-300)
        return cls(least - margin, most + margin, words=words or {})

    def holds(self, values: Floats) -> Mask:
        """Whether each value lies on the scale."""
        return (values >= self.least) & (values <= self.most)

    def y(self, values: Floats | float) -> Floats:
        """Convert values to pixels. Those beyond the scale come to its edge."""
        scale: Any = np.log if self.is_log else np.asarray
        clipped, least, most = map(
            scale, (np.clip(values, self.least, self.most), self.least, self.most)
        )
        return np.asarray(
            HEIGHT - BOTTOM - (clipped - least) / (most - least) * (HEIGHT - BOTTOM - TOP)
        )

    def y_within(self, values: Floats) -> Floats:
        """The same, but NaN beyond the scale, since a reading at the edge would be a false one."""
        return np.where(self.holds(values), self.y(values), np.nan)

    @staticmethod
    def x(places: Floats) -> Floats:
        """Convert places between 0 and 1 to the drawing's units."""
        return places * WIDTH

    def render(self, name: str, drawing: "Drawing") -> str:
        """The chart, with a line below it on any readings that are off its scale."""
        ticks = self._list_ticks()
        grid = "".join(f"M0 {self.y(tick):.0f}H{WIDTH}" for tick in ticks)
        marks = [
            f'<text class="tick" x="-8" y="{self.y(tick) + 4:.0f}">{escape(text)}</text>'
            for tick, text in ticks.items()
        ]
        for place, text in drawing.captions:
            anchor = "start" if place < 0.1 else "end" if place > 0.9 else "middle"
            is_inner = anchor == "middle" and len(drawing.captions) > 1  # a narrow page drops it
            where = f'x="{place:.2%}" y="{HEIGHT - 4}" text-anchor="{anchor}"'
            kind = ' class="inner"' * is_inner
            marks.append(f"<text{kind} {where}>{escape(text[:MAX_CAPTION])}</text>")
        arrows, note = self._point_beyond(*drawing.suspects)
        size = f'width="100%" height="{HEIGHT}"'
        stretched = f'<svg {size} viewBox="0 0 {WIDTH} {HEIGHT}" preserveAspectRatio="none">'
        paths = f'{stretched}<path class="grid" d="{grid}"/>{"".join(drawing.paths)}</svg>'
        content = "".join([paths, *marks, *drawing.dots, *arrows])
        chart = f'<svg {size} role="img" aria-label="{escape(name)}">{content}</svg>'
        return f'<div class="chart">{chart}</div>{note}'

    def _list_ticks(self) -> dict[float, str]:
        if self.words:
            shown = list(self.words.items())[:: -(-len(self.words) // 9)]
            return {value: word if len(word) < 11 else f"{word[:9]}…" for value, word in shown}
        ticks = choose_ticks(self.least, self.most)
        if self.is_log:
            powers = range(math.ceil(math.log10(self.least)), math.floor(math.log10(self.most)) + 1)
            ticks = [10.0**power for power in powers[:: -(-len(powers) // 5)]]
        style = ",.8g" if max(map(abs, ticks), default=0) < 1e7 else ".4g"
        return {tick: format(tick, style) for tick in ticks}

    def _point_beyond(self, places: Floats, values: Floats) -> tuple[list[str], str]:
        """Arrows on the edges, and the readings that they stand for in words."""
        arrows, notes = [], []
        sides = (
            ("▲", "above", values > self.most, TOP),
            ("▼", "below", values < self.least, HEIGHT - BOTTOM + 6),
        )
        for arrow, side, is_beyond, y in sides:
            if is_beyond.any():
                spots = np.unique((places[is_beyond] * MAX_ARROWS).round()) / MAX_ARROWS
                spots = places[is_beyond] if is_beyond.sum() <= MAX_ARROWS else spots
                arrows += [f'<text class="off" x="{at:.2%}" y="{y}">{arrow}</text>' for at in spots]
                distinct = [f"{value:.8g}" for value in np.unique(values[is_beyond])]
                told = (
                    ", ".join(distinct) if len(distinct) < 7 else f"{distinct[0]} to {distinct[-1]}"
                )
                notes.append(
                    f"{arrow} {count(int(is_beyond.sum()), 'reading')} {side} the scale: {told}."
                )
        return arrows, f'<p class="note">{" ".join(notes)}</p>' if notes else ""


@dataclass
class Drawing:
    """What a chart shows.

    Attributes
    ----------
    paths, dots : list of str
        SVG elements: in the drawing's units, and with their places in percent.
    captions : list of (float, str)
        Below the chart, at places between 0 and 1.
    suspects : (ndarray, ndarray)
        The places and values of the readings that may lie off the scale.
    """

    paths: list[str] = field(default_factory=list)
    dots: list[str] = field(default_factory=list)
    captions: list[tuple[float, str]] = field(default_factory=list)
    suspects: tuple[Floats, Floats] = field(default_factory=lambda: (np.zeros(0), np.zeros(0)))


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
    points = zip(moves.tolist(), x[known], y[known], strict=True)
    steps = (f"{move}{across:.1f} {down:.0f}" for move, across, down in points)
    is_lone = known & ~np.append(False, known[:-1]) & ~np.append(known[1:], False)
    dots = draw_strokes(kind, x[is_lone], y[is_lone], y[is_lone]) if is_lone.any() else ""
    return f'<path class="{kind} line" d="{"".join(steps)}"/>{dots}'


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
