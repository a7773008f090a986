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

from experiments.report.style import COLUMN, PAGE, measure_text, panels
from experiments.report.summary import Summary
from experiments.runner import config

MOST_ABREAST = 4  # panels across a page
UNLABELLED = re.compile(r"(_child\d+|_container\d+|_nolegend_)?")  # as Matplotlib names them
LEGEND_KEY, LEGEND_ROW = 29, 0.135  # points beside a label; inches of height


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
    """The ``rows``, one above the other; and beside them, the same for each other swept value.

    Parameters
    ----------
    summary : Summary
    shown : list of str
        The swept settings that a single panel shows.
    rows : list of Panel
        The last is left out if ``figure.lower_panel`` is false.
    height : float
        Of a row, in inches.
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
    figure, flat = panels(bands * len(rows), abreast, width, bands * (0.35 + height * len(rows)))
    grid = flat.reshape(bands, len(rows), abreast)
    stacks = [grid[band, :, place] for band in range(bands) for place in range(abreast)]

    for (title, part), stack in zip(parts, stacks, strict=False):
        stack[0].set_title(title)
        for row, axes, first in zip(rows, stack, stacks[0], strict=True):
            if axes is not first:
                axes.sharey(first)
            if axes is not (leader := stacks[0][0] if share_x else first):
                axes.sharex(leader)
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


def finish_figure(figure: Figure, settings: config.Figure) -> Figure:
    """Put one legend above the panels, and give the figure the size that ``settings`` ask for."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        artists: list[Any] = [*axes.get_children(), *axes.containers]
        for drawn in artists:
            label = drawn.get_label()
            if isinstance(label, str) and not UNLABELLED.fullmatch(label):
                entries[label] = drawn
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
