"""Maps over two swept settings, with a panel for each method."""

import math

import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from experiments.report.names import RECOVERY, STOPS, label_setting, label_value
from experiments.report.style import PAGE, mark_log_axis, panels
from experiments.report.summary import Summary
from experiments.runner.criterion import SUCCESS
from rmc.kernels.arrays import Floats


def map_scores(summary: Summary) -> Figure:
    """Each method's statistic over the two axes, on one scale of colour. Yellow is best."""
    criterion, column = summary.settings.criterion, summary.name_middle(summary.measure)
    maps = {style.label: summary.of(method) for method, style in summary.styles.items()}
    for name, label in summary.list_references(summary.measure).items():
        scores = {column: summary.table[summary.name_middle(name)], "failed": 0}
        maps = {label: summary.table.assign(**scores, timed_out=0, at_limit=0)} | maps
    values = pd.concat(table[column] for table in maps.values())
    norm = _choose_norm(values[np.isfinite(values)], summary)
    colours = "viridis_r" if criterion.better == "lower" else "viridis"
    colours = "gray" if criterion.statistic == SUCCESS else colours
    is_cut = (values < norm.vmin).any(), (values > norm.vmax).any()
    extend = ("neither", "min", "max", "both")[is_cut[0] + 2 * is_cut[1]]
    figure, bar = _draw_maps(summary, maps, column, colours, norm, extend)
    bar.set_label(summary.label_axis(criterion.measure))
    if isinstance(norm, LogNorm):
        mark_log_axis(bar.ax.yaxis, bar.vmax / bar.vmin)  # type: ignore[attr-defined]
    return figure


def _choose_norm(values: pd.Series, summary: Summary) -> Normalize:
    """Choose the colour scale. An end that ``figure.clim`` does not give comes from the values."""
    criterion = summary.settings.criterion
    fitted = (
        (0, 1) if criterion.statistic == SUCCESS or values.empty else values.agg(["min", "max"])
    )
    given = summary.settings.figure.clim or [None, None]
    low, high = (own if end is None else end for end, own in zip(given, fitted, strict=True))
    if low >= high:  # all values are alike, or lie beyond the one end that is given
        low, high = (
            (low, low + (abs(low) or 1)) if given[1] is None else (high - abs(high or 1), high)
        )
    is_log = low > 0 and criterion.better == "lower" and criterion.takes_ratios(values)
    return LogNorm(low, high) if is_log else Normalize(low, high)


def map_recovery(summary: Summary) -> Figure:
    """Map each method's share of exact recoveries over the two axes. White is 100%, as is usual."""
    maps = {style.label: summary.of(method) for method, style in summary.styles.items()}
    figure, bar = _draw_maps(summary, maps, "recovered_mean", "gray", Normalize(0, 1), "neither")
    bar.set_label(RECOVERY)
    return figure


def _draw_maps(
    summary: Summary,
    maps: dict[str, pd.DataFrame],
    column: str,
    colours: str,
    norm: Normalize,
    extend: str,
) -> tuple[Figure, Colorbar]:
    """Draw a heat map of each table. Cells lie at their swept values; empty ones are hatched."""
    x, y = summary.axes
    rows = math.ceil(len(maps) / 4)
    figure, axes = panels(
        rows, math.ceil(len(maps) / rows), PAGE, 0.4 + 1.55 * rows, summary.canvas
    )
    for panel, (label, table) in zip(axes, maps.items(), strict=False):
        cells = table.groupby([y, x])
        values = cells[column].mean().unstack()
        across = _mark_places(panel.xaxis, x, values.columns)
        up = _mark_places(panel.yaxis, y, values.index)
        edges = _find_edges(across), _find_edges(up)
        mesh = panel.pcolormesh(*edges, values, cmap=colours, norm=norm)
        panel.patch.set(hatch="////", edgecolor="0.7")
        for i, j in np.argwhere(cells["failed"].sum().unstack().to_numpy() > 0):
            panel.text(across[j], up[i], "failed", color="red", size=5, ha="center", va="center")
        for limit, (words, marker) in STOPS.items():
            stopped = cells[limit].sum().unstack().to_numpy() > 0 if limit in table else [[False]]
            if len(places := np.argwhere(stopped)):
                dots = {"marker": marker, "markersize": 2.5, "mew": 0.3, "color": "k", "mfc": "w"}
                panel.plot(across[places[:, 1]], up[places[:, 0]], ls="", label=words, **dots)
        if values.isna().any(axis=None):
            panel.fill([], [], hatch="////", fill=False, edgecolor="0.7", label="No value")
        panel.set_title(label)
        panel.grid(False)
    for panel in axes[len(maps) :]:
        panel.set_axis_off()
    figure.supxlabel(label_setting(x), size=8)
    figure.supylabel(label_setting(y), size=8)
    return figure, figure.colorbar(mesh, ax=axes, extend=extend, aspect=35, pad=0.02)


def _mark_places(axis: Axis, name: str, values: pd.Index) -> Floats:
    """Return the values' positions on the axis. Numbers get minor ticks, and names get labels."""
    if values.dtype.kind not in "iuf":
        axis.set_ticks(range(len(values)), [label_value(name, value) for value in values])
        return np.arange(len(values), dtype=float)
    axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_ticks(values, minor=True)
    return values.to_numpy(float)


def _find_edges(centres: Floats) -> Floats:
    """Cells meet halfway, and the outer ones reach out by half the smallest step."""
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5]) * (abs(centres[0]) or 1)
    ends = centres[[0, -1]] + np.diff(centres).min() * np.array([-0.5, 0.5])
    return np.concatenate([ends[:1], (centres[1:] + centres[:-1]) / 2, ends[1:]])
