"""Figures with one panel or one row for each method."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from PIL import Image

from experiments.report.curves import label_relative
from experiments.report.layout import Panel, stack_panels
from experiments.report.names import RECOVERY, label_point, label_setting, label_value
from experiments.report.style import COLUMN, ORACLE, PAGE, log_scale, panels, spread_around_one
from experiments.report.summary import Summary
from experiments.runner.folder import picture_path
from experiments.runner.tuning import TUNING
from rmc.kernels.arrays import Floats

SHIFTS: dict[Any, float] = {"untuned": -0.14, "tuned": 0.14}  # within a row, so that both show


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


def ranking(summary: Summary, measure: str, label: str) -> Figure:
    """A row for each method, and a panel for each point of the sweep."""
    points = list(summary.table.groupby(summary.axes, sort=False))
    height = 0.9 + 0.17 * len(summary.styles)
    figure, axes = panels(1, len(points), COLUMN, height, sharey=True)
    for panel, (point, rows) in zip(axes, points, strict=True):
        for place, row in enumerate(rows.to_dict("records")):
            mean, sem = (row.get(f"{measure}_{part}", np.nan) for part in ("mean", "sem"))
            pen = summary.styles[row["method"]].pen | {"linestyle": ""}
            panel.errorbar(mean, place, xerr=sem, elinewidth=0.5, **pen)
            if row["failed"]:
                note, edge = f"{row['failed']} failed", panel.get_yaxis_transform()
                panel.text(0.98, place, note, color="red", ha="right", transform=edge)
        if (medians := f"medians_{measure}_mean") in rows:
            panel.axvline(rows[medians].mean(), label="Column medians", **ORACLE.pen)
        panel.set_title(label_point(dict(zip(summary.axes, point, strict=True))))
        panel.margins(x=0.15)
    if measure != "psnr":
        for panel in axes:
            log_scale(panel, "x")
    axes[0].set_yticks(range(len(summary.styles)), [s.label for s in summary.styles.values()])
    axes[0].set_ylim(len(summary.styles) - 0.5, -0.5)
    figure.supxlabel(label, size=8)
    return figure


def rank_relative(summary: Summary) -> Figure:
    """A row for each method, best first, with its RMSE over the reference's: untuned and tuned."""
    measure = "relative_rmse" if summary.reference else "rmse"
    means = summary.table.groupby("method")[f"{measure}_mean"].min()
    methods = means.sort_values().index

    def draw(axes: Axes, part: Summary) -> None:
        states = (
            part.table.groupby(TUNING, sort=False) if TUNING in part.axes else [("", part.table)]
        )
        for state, rows in states:
            places = methods.get_indexer(rows["method"]) + SHIFTS.get(state, 0)
            pen: Any = {"color": "#0072B2", "marker": "o", "linestyle": "", "elinewidth": 0.5}
            pen |= {"mfc": "none", "color": "0.35"} if state == "untuned" else {}
            mean, sem = rows[f"{measure}_mean"], rows[f"{measure}_sem"]
            axes.errorbar(mean, places, xerr=sem, label=label_value(TUNING, state) or None, **pen)
            for place in places[rows["failed"] > 0]:
                edge = axes.get_yaxis_transform()
                axes.text(0.98, place, "failures", color="red", ha="right", transform=edge)
        if "relative_oracle_mean" in part.table:
            oracle = part.table["relative_oracle_mean"].max()
            axes.axvline(oracle, label=ORACLE.label, **ORACLE.pen)

    def finish(axes: Axes) -> None:
        axes.set_yticks(range(len(methods)), [summary.styles[name].label for name in methods])
        axes.set_ylim(len(methods) - 0.5, -0.5)
        axes.set_xlabel(label_relative(summary))
        if summary.reference:
            spread_around_one(axes, "x")
        else:
            log_scale(axes, "x")

    shown = [TUNING] if TUNING in summary.axes else []
    return stack_panels(summary, shown, [Panel(draw, finish)], 0.3 + 0.16 * len(methods))


def by_table(summary: Summary) -> Figure:
    """A row for each table and a mark for each method, in a panel for each point of the sweep."""
    table, others = summary.table, [name for name in summary.axes[1:] if name != "damage"]
    table = table.assign(line=table[summary.axes[0]].astype(str))
    if "damage" in summary.axes[1:]:
        table["line"] += (", " + table["damage"]).replace(", scattered", "")
    tables = list(table["line"].unique())
    points = list(table.groupby(others, sort=False)) if others else [((), table)]
    figure, axes = panels(1, len(points), PAGE, 0.7 + 0.36 * len(tables), sharex=True, sharey=True)
    for panel, (point, rows) in zip(axes, points, strict=True):
        for k, (method, style) in enumerate(summary.styles.items()):
            own, shift = rows[rows["method"] == method], 0.7 * (k / len(summary.styles) - 0.45)
            places = [tables.index(name) + shift for name in own["line"]]
            pen = style.pen | {"linestyle": "", "label": style.label, "elinewidth": 0.5}
            panel.errorbar(own["rmse_mean"], places, xerr=own["rmse_sem"], **pen)
        for place in range(0, len(tables), 2):
            panel.axhspan(place - 0.5, place + 0.5, color="0.95", zorder=0, linewidth=0)
        panel.set_title(label_point(dict(zip(others, point, strict=True))))
        panel.grid(False, axis="y")
    log_scale(axes[-1], "x")
    axes[0].set_yticks(range(len(tables)), map(str, tables), parse_math=False)
    axes[0].set_ylim(len(tables) - 0.5, -0.5)
    figure.supxlabel("RMSE on the hidden cells (column standard deviations)", size=8)
    return figure


def gallery(trials: pd.DataFrame, summary: Summary, source: Path, photo: str) -> Figure | None:
    """One photograph: the original, the damaged copy, and each method's first restoration."""
    first = trials[(trials["trial"] == 0) & (trials["photo"] == photo)].drop_duplicates("method")
    pictures: dict[str, Floats] = {}
    for row in first.itertuples():
        if (path := picture_path(source, photo, row.method)).exists():
            original, damaged, restored = np.hsplit(np.asarray(Image.open(path)), 3)
            pictures |= {"Original": original, "Damaged (missing in grey)": damaged}
            pictures[f"{summary.styles[row.method].label}\n{row.psnr:.1f} dB"] = restored
    if not pictures:
        return None
    rows = -(-len(pictures) // 7)
    figure, axes = panels(rows, 7, PAGE, 1.35 * rows)
    for panel, (title, pixels) in zip(axes, pictures.items(), strict=False):
        panel.imshow(pixels, cmap="gray", vmin=0, vmax=255)
        panel.set_title(title, size=7)
    for panel in axes:
        panel.set_axis_off()
    return figure
