"""Figures of how a solve proceeds. Iterations and seconds include any warm-up."""

from dataclasses import replace
from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from experiments.problems.measures import RMSE, Measure
from experiments.report.curves import draw_curves
from experiments.report.derived import SCALED
from experiments.report.layout import Panel, stack_panels
from experiments.report.names import STOPS
from experiments.report.style import BOUND_STYLES, RING, log_scale
from experiments.report.summary import Summary, split_by_history

ITERATIONS = "Iterations, with any warm-up"
MOST_MARKS = 8  # on a curve


def error_vs_time(summary: Summary) -> Figure:
    """The error after each iteration, against seconds and against iterations."""
    if "traces" not in summary.details and summary.table["rmse_mean"].notna().any():
        raise ValueError("figure.kind=error_vs_time needs the traces.csv of these very trials")

    def finish(axes: Axes, label: str) -> None:
        _finish_errors(axes, summary, is_median=True)
        axes.set_xlabel(label)
        log_scale(axes, "x")

    rows = [
        Panel(partial(_draw_traces, x=x), partial(finish, label=label))
        for x, label in {"seconds": "Time (s)", "iteration": ITERATIONS}.items()
    ]
    return stack_panels(summary, [], rows, 2.2, share_x=False)


def convergence(summary: Summary) -> Figure:
    """What each method tracks, in a panel for each quantity, and the RMSE below them."""
    limit = "max_iter" if "max_iter" in summary.axes else summary.axes[-1]

    def draw_history(axes: Axes, part: Summary, quantity: str) -> None:
        if own := split_by_history(part).get(quantity):
            draw_curves(axes, own, "iterations_mean", "objective", bars=False)
            _shade_warm_up(axes, own)

    def draw_rmse(axes: Axes, part: Summary) -> None:
        if (traces := part.details.get("traces")) is None:
            draw_curves(axes, part, "iterations_mean", _pick_error(part).name, bars=False)
            _draw_bounds(axes, part)
        else:
            longest = traces[traces[limit] == traces[limit].max()]
            _draw_traces(axes, replace(part, details={"traces": longest}), "iteration")

    def finish(axes: Axes, label: str | None) -> None:
        axes.set(xlabel=ITERATIONS, ylabel=label)
        axes.set_xlim(left=0)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        if label:
            log_scale(axes)
        else:
            _finish_errors(axes, summary, is_median=False)

    rows = [
        Panel(partial(draw_history, quantity=quantity), partial(finish, label=quantity))
        for quantity in split_by_history(summary)
    ]
    rows.append(Panel(draw_rmse, partial(finish, label=None)))
    return stack_panels(summary, [limit], rows, 1.6)


def _pick_error(summary: Summary) -> Measure:
    """Return the chosen measure if it is one of `SCALED`, and otherwise the RMSE.

    Only the error is recorded for each iterate, so no other measure can be plotted.
    """
    return summary.settings.criterion.measure if summary.measure in SCALED else RMSE


def _finish_errors(axes: Axes, summary: Summary, is_median: bool) -> None:
    error = _pick_error(summary)
    is_median &= summary.table["trials"].max() > 1
    axes.set_ylabel(error.label + " (median of the trials)" * bool(is_median))
    if not error.is_signed and summary.settings.figure.log_y is not False:
        log_scale(axes)


def find_median_trace(traces: pd.DataFrame, error: str = "rmse") -> pd.DataFrame:
    """The median ``seconds`` and ``error`` at each ``iteration``, over one method's trials.

    A trial that has ended keeps its last values, and the curve ends at the median trial length.
    A solver that records no iterates gets a single point, from its final results.
    """
    columns = ["iteration", "seconds", error]
    if not traces["trial"].duplicated().any():
        return traces[columns].median().to_frame().T
    last = traces.groupby("trial")["iteration"].max().quantile(0.5, interpolation="higher")
    wide = traces.pivot(index="iteration", columns="trial", values=columns[1:]).ffill().loc[:last]
    return pd.DataFrame({name: wide[name].median(axis=1) for name in columns[1:]}).reset_index()


def _draw_traces(axes: Axes, summary: Summary, x: str) -> None:
    """Each method's median curve, with a filled mark where it stops."""
    if "traces" not in summary.details:  # every solve failed
        return
    error = _pick_error(summary).name
    every = summary.details["traces"]
    for method, traces in every[every["method"].isin(summary.curves)].groupby("method", sort=False):
        style, curve = summary.styles[str(method)], find_median_trace(traces, error)
        spacing = 0.12 if len(curve) > MOST_MARKS else None  # a share of the panel's diagonal
        axes.plot(curve[x], curve[error], label=style.label, markevery=spacing, **style.pen)
        end = curve.iloc[-1]
        axes.plot(end[x], end[error], color=style.color, marker=style.marker)
        for limit, (words, marker) in STOPS.items():
            if summary.of(str(method)).reindex(columns=[limit])[limit].gt(0).any():
                axes.plot(end[x], end[error], marker=marker, label=words, **RING)
    axes.plot([], [], "o", color="0.35", label="Filled: where it stops")
    _draw_bounds(axes, summary)


def _draw_bounds(axes: Axes, summary: Summary) -> None:
    for key, style in BOUND_STYLES.items():
        column = f"{key}_{_pick_error(summary).name}_mean"
        if pd.notna(level := summary.table.reindex(columns=[column])[column].mean()):
            axes.axhline(level, label=style.label, **style.pen)


def _shade_warm_up(axes: Axes, summary: Summary) -> None:
    """Shade the warm-up iterations, since a method's own objective begins only after them."""
    if "warmup_iterations_mean" in summary.table:
        length = summary.table["warmup_iterations_mean"].min()
        if length > 0:
            axes.axvspan(0, length, color="0.93", zorder=0, linewidth=0, label="Warm-up")
