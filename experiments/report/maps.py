"""Maps over two swept settings, with a panel for each method."""

import math

import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from experiments.report.names import RECOVERY, label_setting, label_value
from experiments.report.style import ORACLE, PAGE, panels
from experiments.report.summary import Summary
from rmc.kernels.arrays import Floats


def map_rmse(summary: Summary) -> Figure:
    """Each method's RMSE over the two axes, on one scale of colour."""
    maps = {style.label: summary.of(method) for method, style in summary.styles.items()}
    if "oracle_rmse_mean" in summary.table:
        oracle = summary.table.assign(rmse_mean=summary.table["oracle_rmse_mean"], failed=0)
        maps = {ORACLE.label: oracle} | maps
    norm = LogNorm(0.01, 2)  # beyond about the size of the signal, all failures are alike
    figure, bar = _draw_maps(summary, maps, "rmse_mean", "viridis_r", norm, "both")
    bar.set_label("RMSE")
    bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    return figure


def map_recovery(summary: Summary) -> Figure:
    """Each method's share of exact recoveries over the two axes; white is all, as is customary."""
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
    """A panel for each table. A cell lies at its true place, and is hatched if it has no value."""
    x, y = summary.axes
    rows = math.ceil(len(maps) / 4)
    figure, axes = panels(rows, math.ceil(len(maps) / rows), PAGE, 0.4 + 1.55 * rows)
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
        panel.set_title(label)
        panel.grid(False)
    for panel in axes[len(maps) :]:
        panel.set_axis_off()
    figure.supxlabel(label_setting(x), size=8)
    figure.supylabel(label_setting(y), size=8)
    return figure, figure.colorbar(mesh, ax=axes, extend=extend, aspect=35, pad=0.02)


def _mark_places(axis: Axis, name: str, values: pd.Index) -> Floats:
    """Where the values lie. The swept numbers get small ticks, and names get labels."""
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
