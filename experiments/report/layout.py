"""Arrange a figure's panels, and give it its size and its legend."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from experiments.report.names import AT_LIMIT
from experiments.report.style import COLUMN, PAGE, measure_text, panels
from experiments.report.summary import Summary
from experiments.report.text import mend_label
from experiments.runner import config

MOST_ABREAST = 4  # panels across a page
UNLABELLED = re.compile(r"(_child\d+|_container\d+|_nolegend_)?")  # as Matplotlib names them
LOWER = "lower"  # the gid of panels below the main one, which figure.ylim and ylabel skip
# The width of a legend entry without its text, in points, and the height of a row, in inches.
LEGEND_KEY, LEGEND_ROW = 29, 0.135


@dataclass(frozen=True)
class Panel:
    """One row of a figure, which is repeated for each value of the other swept settings.

    Attributes
    ----------
    draw : callable
        Plots a part of the summary.
    finish : callable
        Sets scales and labels, once all the panels that share them have been drawn.
    """

    draw: Callable[[Axes, Summary], None]
    finish: Callable[[Axes], None]


def stack_panels(
    summary: Summary,
    shown: list[str],
    rows: list[Panel],
    height: float,
    *,
    share_x: bool = True,
    wide: bool = False,
) -> Figure:
    """Stack the ``rows`` vertically, with one stack for each value of the other swept settings.

    Parameters
    ----------
    summary : Summary
    shown : list of str
        The swept settings that a single panel shows.
    rows : list of Panel
        If there are several and ``figure.lower_panel`` is false, the last is left out.
    height : float
        The height of one row, in inches.
    share_x : bool
        Whether the rows have the same horizontal axis.
    wide : bool
        Whether a single panel needs the page's width.
    """
    if len(rows) > 1 and not summary.settings.figure.lower_panel:
        rows = rows[:-1]
    parts = summary.split(*shown)
    bands = math.ceil(len(parts) / (1 if wide else MOST_ABREAST))
    abreast = math.ceil(len(parts) / bands)
    width = PAGE if wide or abreast > 1 else COLUMN
    inches = width, bands * (0.35 + height * len(rows))
    figure, flat = panels(bands * len(rows), abreast, *inches, summary.canvas)
    grid = flat.reshape(bands, len(rows), abreast)
    stacks = [grid[band, :, place] for band in range(bands) for place in range(abreast)]

    for (title, part), stack in zip(parts, stacks, strict=False):
        stack[0].set_title(title)
        for row, axes, first in zip(rows, stack, stacks[0], strict=True):
            if axes is not first:
                axes.sharey(first)
            if axes is not (leader := stacks[0][0] if share_x else first):
                axes.sharex(leader)
            axes.set_gid(None if axes is stack[0] else LOWER)
            row.draw(axes, part)
    for number, stack in enumerate(stacks[: len(parts)]):
        for row, axes in zip(rows, stack, strict=True):
            row.finish(axes)
            if number % abreast:
                axes.set_ylabel("")
                axes.tick_params(labelleft=False)
            if share_x and axes is not stack[-1]:
                axes.set_xlabel("")
                axes.tick_params(labelbottom=False)
    for stack in stacks[len(parts) :]:
        for axes in stack:
            axes.remove()
    return figure


def adjust_axes(figure: Figure, settings: config.Figure) -> Figure:
    """Give the main panels the limits and labels that ``settings`` ask for."""
    every = [axes for axes in figure.axes if axes.get_label() != "<colorbar>" and axes.axison]
    main = [axes for axes in every if axes.get_gid() != LOWER]
    for which, limits in {"x": settings.xlim, "y": settings.ylim}.items():
        for axes in main if limits else ():
            ends = [end for end in limits or () if end is not None]
            if getattr(axes, f"get_{which}scale")() == "log" and min(ends, default=1) <= 0:
                axes.set(**{f"{which}scale": "linear"})
            axes.set(**{f"{which}lim": limits})
    along_x = [own for axes in main for own in axes.get_shared_x_axes().get_siblings(axes)]
    xlabel = settings.xlabel
    if settings.percent_x:
        for axes in along_x:
            axes.xaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.6g}"))
        present = figure.get_supxlabel() or max((own.get_xlabel() for own in along_x), key=len)
        xlabel = f"{present} (%)" if xlabel is None else xlabel
    _relabel(figure, along_x, "x", xlabel)
    _relabel(figure, main, "y", settings.ylabel)
    return figure


def _relabel(figure: Figure, panels: list[Axes], which: str, label: str | None) -> None:
    """Replace the axis label, whether it belongs to the whole figure or to the panels."""
    if label is None:
        return
    if getattr(figure, f"get_sup{which}label")():
        getattr(figure, f"sup{which}label")(mend_label(label), size=8)
        return
    labelled = [axes for axes in panels if getattr(axes, f"get_{which}label")()]
    for axes in labelled or panels[:1]:
        axes.set(**{f"{which}label": mend_label(label)})


def finish_figure(figure: Figure, settings: config.Figure) -> Figure:
    """Put one legend above the panels, and give the figure the size that ``settings`` ask for."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        artists: list[Any] = [*axes.get_children(), *axes.containers]
        for drawn in artists:
            label = drawn.get_label()
            if isinstance(label, str) and not UNLABELLED.fullmatch(label):
                entries[label] = drawn
    for label in entries.keys() & {AT_LIMIT}:  # it explains a mark, so it follows the methods
        entries[label] = entries.pop(label)
    width, height = settings.width or figure.get_figwidth(), figure.get_figheight()
    if entries:
        widths = [measure_text(label, 7) + LEGEND_KEY for label in entries]
        rows = _count_legend_rows(widths, 72 * width - 8)
        columns = math.ceil(len(entries) / rows)
        # Matplotlib would leave out a label that begins with an underscore.
        blanks = [" "] * len(entries)
        legend = figure.legend(entries.values(), blanks, loc="outside upper center", ncols=columns)
        for text, label in zip(legend.get_texts(), entries, strict=True):
            text.set_text(label)
        height += LEGEND_ROW * rows
    figure.set_size_inches(width, settings.height or height)
    return figure


def _count_legend_rows(widths: list[float], room: float) -> int:
    """The fewest rows in which entries fit, as Matplotlib shares them out to columns."""
    for rows in range(1, len(widths)):
        columns = np.array_split(widths, math.ceil(len(widths) / rows))
        if sum(map(max, columns)) <= room:
            return rows
    return len(widths)
