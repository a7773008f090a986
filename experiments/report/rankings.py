"""Figures with a row for each method, or for each table."""

import math
from itertools import cycle, product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.problems.measures import OF_THE_RUNNER, RMSE, Measure
from experiments.report.curves import label_relative
from experiments.report.layout import Panel, stack_panels
from experiments.report.names import (
    TIMED_OUT,
    label_point,
    label_value,
)
from experiments.report.style import (
    COLUMN,
    DASHES,
    ORACLE,
    PAGE,
    log_scale,
    panels,
    spread_around_one,
)
from experiments.report.summary import Summary, measure_bars
from experiments.runner.tuning import TUNING

DOTS: Any = {"color": "#0072B2", "marker": "o", "linestyle": "", "elinewidth": 0.5}
SHIFTS: dict[Any, float] = {"untuned": -0.14, "tuned": 0.14}  # within a row, so that both show


def rank_by_scores(summary: Summary) -> Figure:
    """A row for each method, best first, and a panel for each point and score of the problem."""
    scores = [own for own in summary.settings.measures if own not in OF_THE_RUNNER]
    measures = [score for score in scores if summary.has(score.name)] or [RMSE]
    means = summary.table.groupby("method")[f"{measures[0].name}_mean"].mean()
    methods, parts = (
        means.sort_values(ascending=measures[0].better == "lower").index,
        summary.split(),
    )
    abreast = len(measures) * (2 if len(parts) > 1 and len(measures) < 3 else 1)
    bands = math.ceil(len(parts) * len(measures) / abreast)
    height = bands * (0.6 + 0.15 * len(methods))
    figure, axes = panels(bands, abreast, PAGE if abreast > 1 else COLUMN, height, sharey=True)
    cells = list(product(parts, measures))
    for panel, ((title, part), measure) in zip(axes, cells, strict=False):
        _draw_ranking(panel, part, measure, methods)
        panel.set(title=title, xlabel=measure.label)
    for panel in axes[len(cells) :]:
        panel.set_axis_off()
    axes[0].set_yticks(range(len(methods)), [summary.styles[name].label for name in methods])
    axes[0].set_ylim(len(methods) - 0.5, -0.5)
    return figure


def _draw_ranking(axes: Axes, summary: Summary, measure: Measure, methods: pd.Index) -> None:
    """Open marks stand for methods that ran out of time."""
    rows = summary.table.set_index("method").reindex(methods)
    mean, sem = (rows[f"{measure.name}_{part}"].to_numpy(float) for part in ("mean", "sem"))
    places, is_late = np.arange(len(methods)), rows.reindex(columns=["timed_out"])["timed_out"] > 0
    pen = dict(DOTS)
    axes.errorbar(mean[~is_late], places[~is_late], xerr=sem[~is_late], **pen)
    if is_late.any():
        pen.update(mfc="white", label=TIMED_OUT)
        axes.errorbar(mean[is_late], places[is_late], xerr=sem[is_late], **pen)
    for place, failed in enumerate(rows["failed"]):
        if failed > 0 or (is_late.iloc[place] and np.isnan(mean[place])):
            note = f"{failed:g} failed" if failed > 0 else "no estimate in time"
            edge = axes.get_yaxis_transform()
            axes.text(
                0.98, place, note, color="red", size=7, ha="right", va="center", transform=edge
            )
    for (column, label), dashes in zip(
        summary.list_references(measure.name).items(), cycle(DASHES)
    ):
        level = rows[f"{column}_mean"].mean()
        axes.axvline(level, label=label, color=ORACLE.color, linestyle=dashes)
    axes.margins(x=0.1)
    if measure.better == "lower" and not (mean <= 0).any():
        log_scale(axes, "x")


def rank_relative(summary: Summary) -> Figure:
    """A row for each method, best first, with its RMSE over the reference's: untuned and tuned."""
    measure = "rmse_ratio" if summary.reference else "rmse"
    means = summary.table.groupby("method")[f"{measure}_mean"].min()
    methods = means.sort_values().index

    def draw(axes: Axes, part: Summary) -> None:
        states = (
            part.table.groupby(TUNING, sort=False) if TUNING in part.axes else [("", part.table)]
        )
        for state, rows in states:
            places = methods.get_indexer(rows["method"]) + SHIFTS.get(state, 0)
            pen = DOTS | ({"mfc": "none", "color": "0.35"} if state == "untuned" else {})
            mean, bars = measure_bars(rows, measure)
            axes.errorbar(mean, places, xerr=bars, label=label_value(TUNING, state) or None, **pen)
            for place in places[rows["failed"] > 0]:
                edge = axes.get_yaxis_transform()
                axes.text(0.98, place, "failures", color="red", ha="right", transform=edge)
        if "oracle_ratio_mean" in part.table:
            oracle = part.table["oracle_ratio_mean"].max()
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
    return stack_panels(summary, shown, [Panel(draw, finish)], 0.3 + 0.16 * max(len(methods), 6))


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
    unit = " on the hidden cells (column standard deviations)" * ("table" in summary.axes)
    figure.supxlabel(f"RMSE{unit}", size=8)
    return figure
