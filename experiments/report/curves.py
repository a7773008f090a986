"""Figures with one curve for each method, over a swept setting."""

from dataclasses import replace
from functools import partial
from itertools import cycle
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from experiments.problems.measures import Measure
from experiments.report.layout import Panel, stack_panels
from experiments.report.names import (
    AT_LIMIT,
    BOUND_NAMES,
    RECOVERY,
    format_value,
    label_setting,
    label_value,
)
from experiments.report.style import (
    BOUND_STYLES,
    DASHES,
    ORACLE,
    Style,
    log_scale,
    spread_around_one,
)
from experiments.report.summary import RATIO, Summary
from experiments.runner.criterion import MEAN, MEDIAN, SUCCESS

MISHAPS = {
    "failed": ("failures", "red"),
    "timed_out": ("out of time", "0.6"),
}
SHORT_LABEL = 6  # the longest label, in letters, that shares a line with the reference's name
HALO: Any = {"marker": "o", "linestyle": "", "color": "#F5E97A", "markersize": 7, "zorder": 1.8}
MOST_TICKS = 9  # each swept value gets a tick if all are over 1/MOST_TICKS of the range apart
DODGE = 0.8  # on a categorical axis, the width over which the methods' markers are spread


def accuracy(summary: Summary) -> Figure:
    """Plot the measure, and below it the paired ratio to the reference, or the difference."""
    x, measure, is_ratio = summary.pick_x(), summary.measure, summary.comparison == RATIO

    def draw_scores(axes: Axes, part: Summary) -> None:
        draw_curves(axes, part, x, measure)
        for (column, label), dashes in zip(part.list_references(measure).items(), cycle(DASHES)):
            style = replace(ORACLE, label=label, line=dashes)
            _draw_reference(axes, part, x, column, BOUND_STYLES.get(column.split("_")[0], style))

    def finish_scores(axes: Axes) -> None:
        finish_measure(axes, summary, summary.settings.criterion.measure)
        _finish_x(axes, summary, x)

    def draw_relative(axes: Axes, part: Summary) -> None:
        draw_curves(axes, part, x, f"{measure}_{summary.comparison}")
        for key, style in BOUND_STYLES.items():
            if summary.reference == key:
                axes.axhline(int(is_ratio), **style.pen)
            _draw_reference(axes, part, x, f"{key}_{summary.comparison}", style)

    def finish_relative(axes: Axes) -> None:
        axes.set_ylabel(label_relative(summary))
        if is_ratio:
            spread_around_one(axes)
        _finish_x(axes, summary, x)

    rows = [Panel(draw_scores, finish_scores)]
    rows += [Panel(draw_relative, finish_relative)] if summary.reference else []
    is_wide = not summary.is_numeric(x) and summary.table[x].nunique() > 3
    return stack_panels(summary, [x], rows, 1.95, wide=is_wide)


def recovery(summary: Summary) -> Figure:
    """The share of trials in which the truth is recovered exactly, without noise."""
    x = summary.pick_x()

    def finish(axes: Axes) -> None:
        axes.set(ylabel=RECOVERY, ylim=(-0.05, 1.05))
        _finish_x(axes, summary, x)

    draw = partial(draw_curves, x=x, measure="recovered")
    return stack_panels(summary, [x], [Panel(draw, finish)], 1.95)


def by_band(summary: Summary) -> Figure:
    """Each band's PSNR, as the mean or the median of the trials."""
    statistic = MEDIAN if summary.settings.statistic == MEDIAN else MEAN

    def draw(axes: Axes, part: Summary) -> None:
        bands = part.details["bands"]
        for method, rows in bands[bands["method"].isin(part.curves)].groupby("method", sort=False):
            style, means = part.styles[str(method)], rows.groupby("band")["psnr"].agg(statistic)
            axes.plot(means, label=style.label, markevery=0.15, linewidth=0.5, **style.pen)

    def finish(axes: Axes) -> None:
        axes.set(xlabel="Band", ylabel="PSNR (dB)", xmargin=0)

    return stack_panels(summary, [], [Panel(draw, finish)], 3.0, wide=True)


def runtime(summary: Summary) -> Figure:
    """The time of a solve and of an iteration, against the size of the problem."""
    x = summary.pick_x()
    first = summary.split(x)[0][1].table
    sizes = [axis for axis in summary.axes if axis == x or first[axis].nunique() > 1]
    points = first[sizes].drop_duplicates()
    if len(points) == 1:
        sizes, points = summary.axes, first[summary.axes].head(1)

    def finish(axes: Axes, measure: str, label: str) -> None:
        finish_measure(axes, summary, summary.settings.recorded[measure])
        axes.set_ylabel(label)
        _finish_x(axes, summary, x)
        if summary.is_numeric(x):
            ticks = [", ".join(map(format_value, row)) for row in points.to_numpy(object)]
            axes.set_xticks(points[x], ticks)
            axes.set_xlabel(", ".join(map(label_setting, sizes)))
            axes.margins(x=0.1)

    labels = {"seconds": "Time per solve (s)", "ms_per_iteration": "Time per iteration (ms)"}
    labels = _label_panels(summary, labels)
    rows = [
        Panel(
            partial(draw_curves, x=x, measure=measure),
            partial(finish, measure=measure, label=label),
        )
        for measure, label in labels.items()
    ]
    return stack_panels(summary, [x], rows, 1.95)


def scaling(summary: Summary) -> Figure:
    """Time and peak memory against the number of observations."""

    def finish(axes: Axes, measure: str, label: str) -> None:
        finish_measure(axes, summary, summary.settings.recorded[measure])
        log_scale(axes, "x")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / 1e6:g}"))
        axes.set(xlabel="Observations (millions)", ylabel=label)

    labels = {"seconds": "Time per solve (s)", "peak_mib": "Peak memory of the solver (MiB)"}
    labels = _label_panels(summary, labels)
    rows = [
        Panel(
            partial(draw_curves, x="observations_mean", measure=measure),
            partial(finish, measure=measure, label=label),
        )
        for measure, label in labels.items()
        if f"{measure}_mean" in summary.table
    ]
    return stack_panels(summary, [summary.pick_x()], rows, 1.7)


def _label_panels(summary: Summary, usual: dict[str, str]) -> dict[str, str]:
    """The label of each panel by its measure: the usual ones, or the one that the user chose."""
    if chosen := summary.settings.chosen:
        return {chosen.name: summary.label_axis(chosen)}
    suffix = ", median" * (summary.settings.statistic == MEDIAN)
    return {measure: label + suffix for measure, label in usual.items()}


def label_relative(summary: Summary) -> str:
    """Return the axis label for the measure's ratio to the reference, or difference from it."""
    style = summary.styles.get(summary.reference or "")
    label = summary.label_axis(summary.settings.criterion.measure)
    reference = style.label if style else BOUND_NAMES[summary.reference or ""]
    if summary.comparison != RATIO:
        return f"{label},\nless that of {reference}"
    if len(label) > SHORT_LABEL:
        return f"Ratio to {reference}\n(asinh scale around 1)"
    return f"{label} relative to {reference}\n(asinh scale around 1)"


def finish_measure(axes: Axes, summary: Summary, measure: Measure, which: str = "y") -> None:
    """Label the axis of a measure, and choose its scale. Call it after plotting."""
    criterion, is_log = summary.settings.judge(measure), summary.settings.figure.log_y
    values = summary.table[summary.name_middle(measure.name)]
    if is_log is None or which != "y":
        is_log = criterion.better == "lower" and criterion.takes_ratios(values)
    if criterion.statistic == SUCCESS:
        axes.set(**{f"{which}lim": (-0.05, 1.05)})
    elif is_log and not (values <= 0).any():
        log_scale(axes, which)
    axes.set(**{f"{which}label": summary.label_axis(measure)})


def draw_curves(axes: Axes, summary: Summary, x: str, measure: str, bars: bool = True) -> None:
    """Plot each method's statistic with error bars; mark failures and timeouts on the top edge.

    Categories along x have no order, so their markers stand side by side and are not joined.
    """
    is_named = x in summary.axes and not summary.is_numeric(x)
    for number, (method, style) in enumerate(summary.curves.items()):
        rows, pen = summary.of(method), style.pen
        if rows.empty:
            continue
        places = rows[x]
        if is_named:
            shift = DODGE * ((number + 0.5) / len(summary.curves) - 0.5)
            places, pen["linestyle"] = _place_names(summary, x, rows[x]) + shift, ""
        else:
            rows = rows.sort_values(x)
            places = rows[x].to_numpy(float)
        mean, (below, above) = summary.measure_bars(rows, measure)
        axes.plot(places, mean, label=style.label, **pen)
        if bars:
            axes.vlines(places, mean - below, mean + above, color=style.color, linewidth=0.5)
        if (is_stopped := rows.reindex(columns=["at_limit"])["at_limit"].to_numpy(float) > 0).any():
            axes.plot(places[is_stopped], mean[is_stopped], label=AT_LIMIT, **HALO)
        for column, (words, colour) in MISHAPS.items():
            if column in rows and len(marked := places[rows[column].to_numpy() > 0]):
                pen.update(linestyle="", mfc=colour, markersize=6, clip_on=False)
                top, edge = np.ones(len(marked)), axes.get_xaxis_transform()
                axes.plot(marked, top, transform=edge, label=f"{style.label}: {words}", **pen)


def _draw_reference(axes: Axes, summary: Summary, x: str, column: str, style: Style) -> None:
    """Draw the curve of a reference or a bound, with a break wherever it has no value."""
    middle = summary.name_middle(column)
    table = summary.table.reindex(columns=[x, middle])
    means = table.groupby(x, sort=summary.is_numeric(x))[middle].mean()
    if means.isna().all():
        return
    places, heights = means.index.to_numpy(), means.to_numpy(float)
    if not summary.is_numeric(x):  # a horizontal dash across each category
        ends = [-DODGE / 2, DODGE / 2, np.nan]
        places = np.add.outer(_place_names(summary, x, means.index), ends).ravel()
        heights = heights.repeat(len(ends))
    pen = style.pen
    if len(places) == 1:
        pen.update(marker="_", markersize=12)
    axes.plot(places, heights, label=style.label, **pen)


def _place_names(summary: Summary, x: str, names: pd.Series | pd.Index) -> np.ndarray:
    return pd.Index(summary.table[x].unique()).get_indexer(names).astype(float)


def _finish_x(axes: Axes, summary: Summary, x: str) -> None:
    axes.set_xlabel(label_setting(x))
    swept = np.unique(summary.table[x]) if summary.is_numeric(x) else np.empty(0)
    if not summary.is_numeric(x):
        names = summary.table[x].unique()
        labels = [fill(label_value(x, name), 13, break_long_words=False) for name in names]
        axes.set_xticks(range(len(names)), labels, linespacing=1.0)
        axes.set_xlim(-0.5, len(names) - 0.5)
        axes.grid(False, axis="x")
        for place in range(1, len(names), 2):
            axes.axvspan(place - 0.5, place + 0.5, color="0.96", zorder=0, linewidth=0)
    elif summary.settings.figure.log_x and (summary.table[x] <= 0).any():  # linear around zero
        sizes = summary.table[x].abs()
        axes.set_xscale("symlog", linthresh=min(sizes[sizes > 0], default=1))
    elif summary.settings.figure.log_x:
        log_scale(axes, "x")
        if 1 < len(swept) <= MOST_TICKS and swept[-1] <= 10 * swept[0]:
            axes.set_xticks(swept)
            axes.set_xticks([], minor=True)
    elif len(swept) == 1 or np.diff(swept).min() * MOST_TICKS > np.ptp(swept):
        axes.set_xticks(swept)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10], nbins="auto"))
