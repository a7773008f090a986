"""Each method's restoration of one picture, side by side."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from PIL import Image
from scipy.ndimage import gaussian_gradient_magnitude, uniform_filter

from experiments.report.names import AT_LIMIT, TIMED_OUT
from experiments.report.style import PAGE, panels
from experiments.report.summary import Summary
from experiments.report.text import mend_label
from experiments.runner.folder import picture_path

ABREAST = 7
MARKS = {"†": TIMED_OUT, "‡": AT_LIMIT}
# The sides of the patch and of its magnified inset, as shares of the picture's shorter side.
PATCH, INSET = 0.16, 0.45
FRAME: Any = {"edgecolor": "#E69F00", "linewidth": 0.6}


def draw_gallery(trials: pd.DataFrame, summary: Summary, source: Path) -> Figure | None:
    """Draw the gallery of a scene's first trial, or return None if the run saved no pictures."""
    gallery = summary.settings.gallery
    tiles: dict[str, np.ndarray] = {}
    for row in trials.to_dict("records"):
        if (path := picture_path(source, row["scene"], row["method"])).exists():
            first, second, own = np.hsplit(np.asarray(Image.open(path)), 3)
            tiles[gallery.first] = first
            if np.ptp(second):  # it is plain grey where a video's truth is not known
                tiles[gallery.second] = second
            tiles[_write_caption(row, summary)] = own
    if not tiles:
        return None
    rows = math.ceil(len(tiles) / ABREAST)
    abreast = max(math.ceil(len(tiles) / rows), 4)
    height = rows * (PAGE / abreast * first.shape[0] / first.shape[1] + 0.26) + 0.1
    figure, axes = panels(rows, abreast, PAGE, height)
    figure.get_layout_engine().set(w_pad=0.01, h_pad=0.02, wspace=0, hspace=0)  # type: ignore
    patch = _find_patch(first) if gallery.magnifies else None
    for panel, (caption, pixels) in zip(axes, tiles.items(), strict=False):
        _show(panel, pixels)
        panel.set_xlabel(caption, size=6.5, labelpad=2, linespacing=1.1)
        if patch:
            _magnify(panel, pixels, *patch)
    for panel in axes[len(tiles) :]:
        panel.set_axis_off()
    notes = [
        f"{mark} {words}" for mark, words in MARKS.items() if any(mark in own for own in tiles)
    ]
    if notes:
        figure.supxlabel("    ".join(notes), size=6.5)
    return figure


def _write_caption(row: dict[Any, Any], summary: Summary) -> str:
    style, known = summary.styles[row["method"]], pd.Series(row).dropna()
    measures = (measure for measure in summary.settings.measures if measure.name in known)
    scores = [own.caption.format(row[own.name]) for own in measures if own.caption]
    chosen = summary.settings.chosen
    if chosen and not chosen.caption and chosen.name in known:
        scores = [f"{mend_label(chosen.label)} {row[chosen.name]:.3g}"]
    mark = " †" if row.get("timed_out") is True else " ‡" * (row["converged"] is False)
    return f"{style.label}{mark}\n" + (", ".join(scores) or f"RMSE {row['rmse']:.3g}")


def _show(axes: Axes, pixels: np.ndarray) -> None:
    axes.imshow(pixels, cmap="gray", vmin=0, vmax=255, interpolation="none")
    axes.set(xticks=[], yticks=[])
    axes.grid(False)


def _find_patch(original: np.ndarray) -> tuple[int, int, int]:
    """The top, left and side of the square with the most edges, above the inset."""
    grey = np.atleast_3d(original).mean(axis=2)
    side = max(round(PATCH * min(grey.shape)), 1)
    edges = uniform_filter(gaussian_gradient_magnitude(grey, 1), side, origin=-(side // 2))
    free = edges[: max(round(len(grey) * (1 - INSET)) - side, 1), : grey.shape[1] - side + 1]
    top, left = np.unravel_index(free.argmax(), free.shape)
    return int(top), int(left), side


def _magnify(axes: Axes, pixels: np.ndarray, top: int, left: int, side: int) -> None:
    axes.add_patch(Rectangle((left - 0.5, top - 0.5), side, side, fill=False, **FRAME))
    height, width = (INSET * min(pixels.shape[:2]) / own for own in pixels.shape[:2])
    inset = axes.inset_axes((1 - width, 0, width, height))
    _show(inset, pixels[top : top + side, left : left + side])
    for spine in inset.spines.values():
        spine.set(**FRAME)
