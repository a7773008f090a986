"""Figures with one panel or one row for each method."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from PIL import Image

from experiments.report.style import AXIS_LABELS, COLUMN, ORACLE, PAGE, legend, log_scale, panels
from experiments.report.summary import Summary
from experiments.runner.folder import picture_path
from rmc.kernels.arrays import Floats


def heat_map(summary: Summary) -> Figure:
    """Each method's RMSE over the first two axes, on one scale of colour."""
    x, y = summary.axes[:2]
    maps = {
        style.label: (summary.of(method), "rmse_mean") for method, style in summary.styles.items()
    }
    if "oracle_rmse_mean" in summary.table:
        maps = {ORACLE.label: (summary.table.assign(failed=0), "oracle_rmse_mean")} | maps
    rows = -(-len(maps) // 4)
    figure, axes = panels(rows, min(len(maps), 4), PAGE, 0.4 + 1.55 * rows)
    # Beyond about the size of the signal, all failures are alike.
    norm = LogNorm(0.01, 2)
    for panel, (label, (table, measure)) in zip(axes, maps.items(), strict=False):
        cells = table.groupby([y, x])
        values = cells[measure].mean().unstack()
        image = panel.imshow(values, cmap="viridis_r", norm=norm, origin="lower", aspect="auto")
        for row, column in np.argwhere(cells["failed"].sum().unstack().to_numpy() > 0):
            panel.text(column, row, "failed", color="red", size=5, ha="center", va="center")
        panel.set_xticks(range(values.shape[1]), [f"{value:g}" for value in values.columns])
        panel.set_yticks(range(values.shape[0]), [f"{value:g}" for value in values.index])
        panel.set_title(label)
        panel.grid(False)
    for panel in axes[len(maps) :]:
        panel.set_axis_off()
    bar = figure.colorbar(image, ax=axes, label="RMSE", extend="both", aspect=35, pad=0.02)
    bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    figure.supxlabel(AXIS_LABELS.get(x, x), size=8)
    figure.supylabel(AXIS_LABELS.get(y, y), size=8)
    return figure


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
        parts = zip(summary.axes, point, strict=True)
        names = [f"{AXIS_LABELS[k]} {v:g}" if k in AXIS_LABELS else str(v) for k, v in parts]
        panel.set_title(", ".join(names))
        panel.margins(x=0.15)
    if measure != "psnr":
        for panel in axes:
            log_scale(panel, "x")
    axes[0].set_yticks(range(len(summary.styles)), [s.label for s in summary.styles.values()])
    axes[0].set_ylim(len(summary.styles) - 0.5, -0.5)
    figure.supxlabel(label, size=8)
    legend(figure)
    return figure


def by_table(summary: Summary) -> Figure:
    """A row for each table and a mark for each method, in a panel for each point of the sweep."""
    table, others = summary.table, [name for name in summary.axes[1:] if name != "damage"]
    table = table.assign(line=table[summary.axes[0]].astype(str))
    if "damage" in summary.axes[1:]:
        table["line"] += (", " + table["damage"]).replace(", scattered", "")
    tables = list(table["line"].unique())
    points = list(table.groupby(others, sort=False)) if others else [((), table)]
    figure, axes = panels(1, len(points), PAGE, 1.1 + 0.36 * len(tables), sharex=True, sharey=True)
    for panel, (point, rows) in zip(axes, points, strict=True):
        for k, (method, style) in enumerate(summary.styles.items()):
            own, shift = rows[rows["method"] == method], 0.7 * (k / len(summary.styles) - 0.45)
            places = [tables.index(name) + shift for name in own["line"]]
            pen = style.pen | {"linestyle": "", "label": style.label, "elinewidth": 0.5}
            panel.errorbar(own["rmse_mean"], places, xerr=own["rmse_sem"], **pen)
        for place in range(0, len(tables), 2):
            panel.axhspan(place - 0.5, place + 0.5, color="0.95", zorder=0, linewidth=0)
        panel.set_title(
            ", ".join(f"{AXIS_LABELS.get(k, k)} {v}" for k, v in zip(others, point, strict=True))
        )
        panel.grid(False, axis="y")
    log_scale(axes[-1], "x")
    axes[0].set_yticks(range(len(tables)), map(str, tables), parse_math=False)
    axes[0].set_ylim(len(tables) - 0.5, -0.5)
    figure.supxlabel("RMSE on the hidden cells (column standard deviations)", size=8)
    legend(figure, 4)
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
