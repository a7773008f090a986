"""The look of every figure: sized for an IEEE column or page, and readable in grey."""

import io
import zlib
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from experiments.problems.measures import BOUNDS
from experiments.report.text import mend_label, strip_math
from rmc.files.atomic import write_atomically
from rmc.kernels.arrays import Floats

COLUMN, PAGE = 3.5, 7.16  # inches
RC: Any = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.linewidth": 0.5,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "grid.linewidth": 0.4,
    "lines.linewidth": 0.8,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.7,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.columnspacing": 1.0,
    "legend.handlelength": 2.6,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.3,
    "pdf.fonttype": 42,
}


@dataclass(frozen=True)
class Style:
    """How one method is named and drawn. The label may hold Matplotlib's $math$."""

    label: str
    color: str
    marker: str = ""
    line: str = "-"

    @property
    def plain(self) -> str:
        """The label without markup."""
        return strip_math(self.label)

    @property
    def pen(self) -> dict[str, Any]:
        """Arguments for ``plot``. Open markers leave those beneath them visible."""
        return {"color": self.color, "marker": self.marker, "linestyle": self.line, "mfc": "none"}


ORACLE = Style(BOUNDS["oracle"], "0.55", "", "--")
BOUND_STYLES = {"oracle": ORACLE, "limit": Style(BOUNDS["limit"], "0.2", "", ":")}
# The ring around a score for which some solves hit the time or iteration limit
RING: Any = {"color": "0.2", "mfc": "none", "markersize": 7, "mew": 0.5, "linestyle": ""}
DASHES = ("--", ":", "-.")  # the line styles of a problem's references, in order


def style_of(name: str, plot: dict[str, str]) -> Style:
    """Return the style in a method's ``plot`` entry, with defaults from a hash of its name."""
    pick = zlib.crc32(name.encode())
    colors = ("#44AA99", "#AA4499", "#117733", "#661100", "#6699CC")
    try:
        style = replace(Style(name, colors[pick % 5], "pPXd"[pick % 4], "--"), **plot)
        Line2D([], [], **style.pen)
    except (TypeError, ValueError) as error:
        raise ValueError(f"method.{name}.plot: {error}") from None
    return replace(style, label=mend_label(name if style.label is None else style.label))


def panels(
    rows: int, cols: int, width: float, height: float, canvas: Any = None, **options: Any
) -> tuple[Figure, Any]:
    """Return a new figure of this size in inches (or ``canvas``), and a flat array of its axes."""
    figure = canvas or Figure((width, height), layout="constrained")
    return figure, figure.subplots(rows, cols, squeeze=False, **options).ravel()


@cache
def measure_text(text: str, size: float) -> float:
    """The width in points of some text, which may hold $math$, in a font like Times."""
    font = FontProperties(
        family=RC["font.family"], size=size, math_fontfamily=RC["mathtext.fontset"]
    )
    return float(text_to_path.get_text_width_height_descent(text, font, is_math_text(text))[0])


def log_scale(axes: Axes, which: str = "y") -> None:
    """A logarithmic axis, labelled with plain numbers. Call it after plotting."""
    siblings = getattr(axes, f"get_shared_{which}_axes")().get_siblings(axes)
    limits = [other.dataLim for other in siblings]
    low = min(getattr(limit, f"minpos{which}") for limit in limits)
    high = max(getattr(limit, f"{which}1") for limit in limits)
    if not high > 0:  # every solve failed
        return
    getattr(axes, f"set_{which}scale")("log")
    mark_log_axis(getattr(axes, f"{which}axis"), high / low)


def mark_log_axis(axis: Any, ratio: float) -> None:
    """Ticks with plain numbers, for values whose greatest is ``ratio`` times their least."""
    # Matplotlib gives constant data an axis of up to two decades.
    if ratio > 2 or ratio == 1:
        finest = (1, 2, 5) if ratio > 6 else (1, 1.2, 1.5, 2, 3, 4, 6, 8)
        steps = (1,) if ratio > 300 or ratio == 1 else finest
        axis.set_major_locator(LogLocator(subs=steps, numticks=12))
    else:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(_format_tick))
    axis.set_minor_formatter(NullFormatter())


def spread_around_one(axes: Axes, which: str = "y") -> None:
    """Stretch the few percent around 1, where most ratios lie, and compress the rest."""

    def stretch(y: Floats) -> Floats:
        return np.arcsinh((y - 1) / 0.04)

    def shrink(t: Floats) -> Floats:
        return 1 + 0.04 * np.sinh(t)

    getattr(axes, f"set_{which}scale")("function", functions=(stretch, shrink))
    siblings = getattr(axes, f"get_shared_{which}_axes")().get_siblings(axes)
    lines = [line for other in siblings for line in other.lines]
    drawn = np.concatenate([[1.0], *(line.get_xydata()[:, "xy".index(which)] for line in lines)])
    drawn = drawn[np.isfinite(drawn)]
    low, high = stretch(np.array([drawn.min(), drawn.max()]))
    margin = 0.05 * (high - low + 1)
    low, high = low - margin, high + margin
    axes.set(**{f"{which}lim": shrink(np.array([low, high]))})
    ticks = [1.0]
    for tick in (1.1, 2, 10, 100, 1e3, 1e4, 0.9, 0.1, 0.5, 1.4, 1.2, 1.05, 0.95, 1.02, 0.98, 4, 30):
        place, taken = stretch(np.array(tick)), stretch(np.array(ticks))
        if low <= place <= high and np.abs(place - taken).min() > (high - low) / (
            14 if which == "y" else 10
        ):
            ticks.append(tick)
    getattr(axes, f"{which}axis").set_ticks(ticks, [f"{tick:g}" for tick in ticks])


def _format_tick(value: float, _: Any) -> str:
    mantissa, _, exponent = f"{value:g}".partition("e")
    if not exponent:
        return mantissa
    factor = "" if mantissa == "1" else rf"{mantissa}\times"
    return f"${factor}10^{{{int(exponent)}}}$"


def save(figure: Figure, stem: Path) -> None:
    """Write the PNG and the PDF, with no date in them."""
    for kind, metadata in {"png": {}, "pdf": {"CreationDate": None}}.items():
        buffer = io.BytesIO()
        figure.savefig(buffer, format=kind, dpi=200, metadata=metadata)
        write_atomically(stem.with_name(f"{stem.name}.{kind}"), buffer.getvalue())
