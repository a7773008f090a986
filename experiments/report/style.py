"""The look of every figure: one IEEE column wide, and readable in grey."""

import io
import re
import zlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from PIL import Image

from rmc.files.atomic import write_atomically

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
AXIS_LABELS = {
    "snr_db": "SNR (dB)",
    "observed": "Share of entries observed",
    "outlier_fraction": "Share of outliers",
    "outlier_size": "Outlier size (inlier standard deviations)",
    "noise": "Noise (share of the signal)",
    "condition": "Condition number",
    "given_rank": "Rank given to the method",
    "max_iter": "Iteration",
    "rho": r"Growth $\rho$ of the penalty",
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
        return re.sub(r"[${}]", "", self.label).replace("L_1", "L1")

    @property
    def pen(self) -> dict[str, Any]:
        """Arguments for ``plot``. Open markers leave those beneath them visible."""
        return {"color": self.color, "marker": self.marker, "linestyle": self.line, "mfc": "none"}


ORACLE = Style("Oracle", "0.55", "", "--")


def style_of(name: str, plot: dict[str, str]) -> Style:
    """The style that a method's ``plot`` entry gives; its name decides what that leaves out."""
    pick = zlib.crc32(name.encode())
    colors = ("#44AA99", "#AA4499", "#117733", "#661100", "#6699CC")
    try:
        style = replace(Style(name, colors[pick % 5], "pPXd"[pick % 4], "--"), **plot)
        Line2D([], [], **style.pen)
    except (TypeError, ValueError) as error:
        raise ValueError(f"method.{name}.plot: {error}") from None
    return style


def panels(rows: int, cols: int, width: float, height: float, **options: Any) -> tuple[Figure, Any]:
    """A figure of the given size in inches, and its axes as a flat array."""
    figure = Figure((width, height), layout="constrained")
    return figure, figure.subplots(rows, cols, squeeze=False, **options).ravel()


def legend(figure: Figure, columns: int = 3) -> None:
    """One legend above the panels, with each label once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        figure.legend(
            list(entries.values()), list(entries), loc="outside upper center", ncols=columns
        )


def log_scale(axes: Axes, which: str = "y") -> None:
    """A logarithmic axis, labelled with plain numbers. Call it after plotting."""
    extent = getattr(axes.dataLim, f"interval{which}")
    if not extent[1] > 0:  # every solve failed
        return
    getattr(axes, f"set_{which}scale")("log")
    axis, ratio = getattr(axes, f"{which}axis"), extent[1] / max(extent[0], 1e-300)
    steps = (1,) if ratio > 300 else (1, 2, 5) if ratio > 6 else (1, 1.2, 1.5, 2, 3, 4, 6, 8)
    axis.set_major_locator(LogLocator(subs=steps, numticks=12))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def save(figure: Figure, stem: Path) -> None:
    """Write the PNG and the PDF, with no date in them."""
    for kind, metadata in {"png": {}, "pdf": {"CreationDate": None}}.items():
        buffer = io.BytesIO()
        figure.savefig(buffer, format=kind, dpi=200, metadata=metadata)
        write_atomically(stem.with_name(f"{stem.name}.{kind}"), buffer.getvalue())


def save_grey(figure: Figure, path: Path) -> None:
    """Write a figure of photographs as a PNG of one channel, which is much smaller."""
    drawn, grey = io.BytesIO(), io.BytesIO()
    figure.savefig(drawn, format="png", dpi=200)
    Image.open(drawn).convert("L").save(grey, "PNG")
    write_atomically(path, grey.getvalue())
