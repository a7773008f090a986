"""Figures with one curve for each method."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from experiments.report.style import AXIS_LABELS, COLUMN, ORACLE, legend, log_scale, panels
from experiments.report.summary import Summary
from rmc.kernels.arrays import Floats


def accuracy(summary: Summary) -> Figure:
    """RMSE, and below it the RMSE relative to the reference on the same problems."""
    x, count = summary.axes[0], 2 if summary.reference else 1
    figure, axes = panels(count, 1, COLUMN, 0.9 + 1.95 * count, sharex=True)
    _curves(axes[0], summary, x, "rmse", "RMSE")
    oracle = _oracle(axes[0], summary, x)
    log_scale(axes[0])
    if summary.reference == "oracle":
        _curves(axes[1], summary, x, "relative_rmse", "RMSE relative to the oracle")
        axes[1].axhline(1, **ORACLE.pen)
        _spread_around_one(axes[1])
    elif summary.reference:
        label = f"RMSE relative to {summary.styles[summary.reference].label}"
        _curves(axes[1], summary, x, "relative_rmse", label)
        if oracle is not None:
            ratio = oracle / summary.of(summary.reference).groupby(x)["rmse_mean"].mean()
            axes[1].plot(ratio.index, ratio, **ORACLE.pen)
        _spread_around_one(axes[1])
    if summary.log_x:
        log_scale(axes[-1], "x")
    elif pd.api.types.is_numeric_dtype(summary.table[x]):
        axes[-1].xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10], nbins=8))
    axes[-1].set_xlabel(AXIS_LABELS.get(x, x))
    legend(figure)
    return figure


def convergence(summary: Summary) -> Figure:
    """The objective and the RMSE of a solve that is cut off after each number of iterations."""
    figure, axes = panels(2, 1, COLUMN, 3.9, sharex=True)
    x = summary.axes[-1]
    if "objective_mean" in summary.table:
        _curves(axes[0], summary, x, "objective", "Objective $E$", bars=False)
    _curves(axes[1], summary, x, "rmse", "RMSE", bars=False)
    _oracle(axes[1], summary, x)
    axes[1].set_xlabel("Iterations after the warm-up")
    axes[1].xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(figure)
    return figure


def runtime(summary: Summary) -> Figure:
    """The time of a solve and of an iteration, against the size of the problem."""
    figure, axes = panels(2, 1, COLUMN, 4.8, sharex=True)
    x = summary.axes[0]
    _curves(axes[0], summary, x, "seconds", "Time per solve (s)")
    _curves(axes[1], summary, x, "ms_per_iteration", "Time per iteration (ms)")
    for panel in axes:
        log_scale(panel)
    points = summary.table[summary.axes].drop_duplicates()
    axes[1].set_xticks(points[x], [", ".join(map(str, row)) for row in points.to_numpy()])
    axes[1].set_xlabel(", ".join(f"${k}$" if len(k) == 1 else k for k in summary.axes))
    axes[1].margins(x=0.1)
    legend(figure)
    return figure


def scaling(summary: Summary) -> Figure:
    """Time and peak memory against the number of observations."""
    figure, axes = panels(2, 1, COLUMN, 3.9, sharex=True)
    for panel, measure, label in (
        (axes[0], "seconds", "Time per solve (s)"),
        (axes[1], "peak_mib", "Peak memory of the solver (MiB)"),
    ):
        if f"{measure}_mean" in summary.table:
            _curves(panel, summary, "observations_mean", measure, label)
            log_scale(panel)
    log_scale(axes[1], "x")
    axes[1].xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / 1e6:g}"))
    axes[1].set_xlabel("Observations (millions)")
    legend(figure)
    return figure


def _curves(
    axes: Axes, summary: Summary, x: str, measure: str, label: str, bars: bool = True
) -> None:
    """Means with standard errors; a point where a solve failed is marked on the top edge."""
    others = [name for name in summary.axes if name != x] if x in summary.axes else []
    # Settings that vary along with x are one curve; those that vary apart from it are several.
    several = others and summary.table.duplicated([x, "method"]).any()
    for method, style in summary.styles.items():
        own = summary.of(method)
        for _, rows in own.groupby(others) if several else [(None, own)]:
            mean, sem = (rows[f"{measure}_{part}"].astype(float) for part in ("mean", "sem"))
            axes.plot(rows[x], mean, label=style.label, **style.pen)
            if bars:
                axes.vlines(rows[x], mean - sem, mean + sem, color=style.color, linewidth=0.5)
        if len(failed := own.loc[own["failed"] > 0, x]):
            pen = style.pen
            pen.update(linestyle="", mfc="red", markersize=6, clip_on=False)
            top, edge = np.ones(len(failed)), axes.get_xaxis_transform()
            axes.plot(failed, top, transform=edge, label=f"{style.label}: failures", **pen)
    axes.set_ylabel(label)


def _oracle(axes: Axes, summary: Summary, x: str) -> pd.Series | None:
    if "oracle_rmse_mean" not in summary.table:
        return None
    oracle = summary.table.groupby(x)["oracle_rmse_mean"].mean()
    axes.plot(oracle.index, oracle, label=ORACLE.label, **ORACLE.pen)
    return oracle


def _spread_around_one(axes: Axes) -> None:
    """Stretch the few percent around 1, where most methods lie, and compress the rest."""

    def stretch(y: Floats) -> Floats:
        return np.arcsinh((y - 1) / 0.04)

    def shrink(t: Floats) -> Floats:
        return 1 + 0.04 * np.sinh(t)

    axes.set_yscale("function", functions=(stretch, shrink))
    drawn = np.concatenate([[1.0], *(np.asarray(line.get_ydata(), float) for line in axes.lines)])
    low, high = stretch(np.array([np.nanmin(drawn), np.nanmax(drawn)]))
    low, high = low - 0.05 * (high - low + 1), high + 0.05 * (high - low + 1)
    axes.set_ylim(*shrink(np.array([low, high])))
    ticks = [1.0]
    for tick in (1.1, 2, 10, 100, 1e3, 1e4, 0.9, 0.5, 1.4, 1.2, 1.05, 0.95, 1.02, 0.98, 4, 30):
        place, taken = stretch(np.array(tick)), stretch(np.array(ticks))
        if low <= place <= high and np.abs(place - taken).min() > (high - low) / 14:
            ticks.append(tick)
    axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_ylabel(f"{axes.get_ylabel()}\n(scale stretched near 1)")
