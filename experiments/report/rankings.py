"""Figures with a row for each method, or for each table."""

import math
from itertools import cycle, product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.problems.measures import OF_THE_RUNNER, RMSE, Measure
from experiments.report.curves import finish_measure, label_relative
from experiments.report.layout import Panel, stack_panels
from experiments.report.names import (
    STOPS,
    label_point,
    label_value,
)
from experiments.report.style import (
    BOUND_STYLES,
    COLUMN,
    DASHES,
    ORACLE,
    PAGE,
    RING,
    panels,
    spread_around_one,
)
from experiments.report.summary import RATIO, Summary
from experiments.runner.tuning import TUNING

DOTS: Any = {"color": "#0072B2", "marker": "o", "linestyle": "", "elinewidth": 0.5}
# Vertical offsets, so that the two markers of a row do not overlap.
SHIFTS: dict[Any, float] = {"untuned": -0.14, "tuned": 0.14}


def rank_by_scores(summary: Summary) -> Figure:
    """A row for each method, best first, and a panel for each point and score of the problem."""
    scores = [own for own in summary.settings.measures if own not in OF_THE_RUNNER]
    measures = [score for score in scores if summary.has(score.name)] or [RMSE]
    measures = [summary.settings.chosen] if summary.settings.chosen else measures
    methods, parts = _order(summary, measures[0].name, measures[0], "mean"), summary.split()
    abreast = len(measures) * (2 if len(parts) > 1 and len(measures) < 3 else 1)
    bands = math.ceil(len(parts) * len(measures) / abreast)
    height = bands * (0.6 + 0.15 * max(len(methods), 5))
    width = PAGE if abreast > 1 else COLUMN
    figure, axes = panels(bands, abreast, width, height, summary.canvas, sharey=True)
    cells = list(product(parts, measures))
    for panel, ((title, part), measure) in zip(axes, cells, strict=False):
        _draw_ranking(panel, part, measure, methods)
        panel.set_title(title)
    for panel in axes[len(cells) :]:
        panel.set_axis_off()
    axes[0].set_yticks(range(len(methods)), [summary.styles[name].label for name in methods])
    axes[0].set_ylim(len(methods) - 0.5, -0.5)
    return figure


def _order(summary: Summary, column: str, measure: Measure, over_points: str) -> pd.Index:
    """The methods, best first."""
    sign = -1 if summary.settings.judge(measure).better == "higher" else 1
    losses = sign * summary.table[summary.name_middle(column)]
    return losses.groupby(summary.table["method"]).agg(over_points).sort_values().index


def _draw_dots(
    axes: Axes, summary: Summary, rows: pd.DataFrame, column: str, places: Any, pen: dict[str, Any]
) -> None:
    """Plot the statistic with error bars, ringed where solves hit a time or iteration limit."""
    middle, bars = summary.measure_bars(rows, column)
    axes.errorbar(middle, places, xerr=bars, **pen)
    for limit, (label, marker) in STOPS.items():
        if (is_stopped := rows.reindex(columns=[limit])[limit].to_numpy(float) > 0).any():
            stopped = middle[is_stopped], np.asarray(places)[is_stopped]
            axes.plot(*stopped, marker=marker, label=label, **RING)


def _draw_ranking(axes: Axes, summary: Summary, measure: Measure, methods: pd.Index) -> None:
    rows = summary.table.set_index("method").reindex(methods)
    _draw_dots(axes, summary, rows, measure.name, np.arange(len(methods)), DOTS)
    is_late = rows.reindex(columns=["timed_out"])["timed_out"] > 0
    mean = rows[f"{measure.name}_mean"].to_numpy(float)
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
        level = rows[summary.name_middle(column)].mean()
        axes.axvline(level, label=label, color=ORACLE.color, linestyle=dashes)
    axes.margins(x=0.1)
    finish_measure(axes, summary, measure, "x")


def rank_relative(summary: Summary) -> Figure:
    """Rank the methods by their score relative to the reference, both untuned and tuned."""
    measure = summary.settings.criterion.measure
    column = f"{measure.name}_{summary.comparison}" if summary.reference else measure.name
    methods = _order(summary, column, measure, "min")

    def draw(axes: Axes, part: Summary) -> None:
        states = (
            part.table.groupby(TUNING, sort=False) if TUNING in part.axes else [("", part.table)]
        )
        for state, rows in states:
            places = methods.get_indexer(rows["method"]) + SHIFTS.get(state, 0)
            pen = DOTS | ({"mfc": "none", "color": "0.35"} if state == "untuned" else {})
            pen["label"] = label_value(TUNING, state) or None
            _draw_dots(axes, part, rows, column, places, pen)
            for place in places[rows["failed"] > 0]:
                edge = axes.get_yaxis_transform()
                axes.text(0.98, place, "failures", color="red", ha="right", transform=edge)
        for key, style in BOUND_STYLES.items():
            if part.has(bound := f"{key}_{summary.comparison}"):
                level = part.table[part.name_middle(bound)].max()
                axes.axvline(level, label=style.label, **style.pen)

    def finish(axes: Axes) -> None:
        axes.set_yticks(range(len(methods)), [summary.styles[name].label for name in methods])
        axes.set_ylim(len(methods) - 0.5, -0.5)
        if not summary.reference:
            finish_measure(axes, summary, measure, "x")
            return
        axes.set_xlabel(label_relative(summary))
        if summary.comparison == RATIO:
            spread_around_one(axes, "x")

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
    height, measure = 0.7 + 0.36 * len(tables), summary.settings.criterion.measure
    figure, axes = panels(1, len(points), PAGE, height, summary.canvas, sharex=True, sharey=True)
    for panel, (point, rows) in zip(axes, points, strict=True):
        for k, (method, style) in enumerate(summary.styles.items()):
            own, shift = rows[rows["method"] == method], 0.7 * (k / len(summary.styles) - 0.45)
            places = [tables.index(name) + shift for name in own["line"]]
            pen = style.pen | {"linestyle": "", "label": style.label, "elinewidth": 0.5}
            _draw_dots(panel, summary, own, measure.name, places, pen)
        for place in range(0, len(tables), 2):
            panel.axhspan(place - 0.5, place + 0.5, color="0.95", zorder=0, linewidth=0)
        panel.set_title(label_point(dict(zip(others, point, strict=True))))
        panel.grid(False, axis="y")
    finish_measure(axes[-1], summary, measure, "x")
    axes[-1].set_xlabel("")
    axes[0].set_yticks(range(len(tables)), map(str, tables), parse_math=False)
    axes[0].set_ylim(len(tables) - 0.5, -0.5)
    unit = " on the hidden cells (column standard deviations)" * ("table" in summary.axes)
    figure.supxlabel(summary.label_axis(measure) + unit * (measure == RMSE), size=8)
    return figure
