"""The figure and the table of the loss functions, at c = 1."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.report.labels import styles_of
from experiments.report.style import COLUMN, Style, panels
from experiments.report.tables import Cell, Table
from experiments.runner.settings import RunSettings
from experiments.targets import build
from rmc import losses

OTHERS = {
    Style("Huber", "#009E73", "", "-"): losses.Huber(),
    Style("Quadratic", "#000000", "", ":"): losses.Quadratic(),
    Style("Cauchy", "#56B4E9", "", "--"): losses.Cauchy(),
    Style("Welsch", "#0072B2", "", "-."): losses.Welsch(),
}
PLACES = (0.5, 1.0, 2.0, 4.0, 8.0)  # multiples of c
CURVES = {"value": "Loss $l(x)$", "weight": "Weight $w(x)$", "prox": "Proximity operator $P(x)$"}


def styled_losses(settings: RunSettings) -> dict[Style, losses.Loss]:
    """Return the losses of the run's methods and the standard ones in `OTHERS`, keyed by style."""
    hybrids = {
        replace(style, label=style.label.removeprefix("RMC-")): build(settings.method[name]["loss"])
        for name, style in styles_of(settings.methods, settings).items()
        if "loss" in settings.method[name]
    }
    return {**hybrids, **OTHERS}


def loss_table(styled: dict[Style, losses.Loss]) -> pd.DataFrame:
    """Evaluate each loss, its weight and its proximity operator at a few multiples of c."""
    x = np.array(PLACES)
    return pd.concat(
        pd.DataFrame({"loss": style.plain, "x": x} | {k: getattr(loss, k)(x, 1.0) for k in CURVES})
        for style, loss in styled.items()
    )


def tabulate_losses(styled: dict[Style, losses.Loss]) -> list[Table]:
    """Return the values of `loss_table` as one table for each of the three functions."""
    tables = [Table(name, f"{label} at $c$ = 1", ["x"]) for name, label in CURVES.items()]
    for table, (style, loss) in product(tables, styled.items()):
        values = getattr(loss, table.name)(np.array(PLACES), 1.0)
        cells = zip(PLACES, values, strict=True)
        table.cells[style.label] = {(x,): Cell(f"{value:.3f}") for x, value in cells}
    return tables


def loss_figure(styled: dict[Style, losses.Loss]) -> Figure:
    """Plot each loss, its weight and its proximity operator."""
    figure, axes = panels(3, 1, COLUMN, 4.9, sharex=True)
    x = np.linspace(-5, 5, 401)
    for panel, (name, label) in zip(axes, CURVES.items(), strict=True):
        for style, loss in styled.items():
            panel.plot(x, getattr(loss, name)(x, 1.0), label=style.label, markevery=40, **style.pen)
        panel.axvspan(-1, 1, color="0.94", zorder=0, linewidth=0)
        panel.set_ylabel(label)
    axes[0].set_ylim(-0.1, 4.7)
    axes[-1].set_xlabel("Residual $x$, in units of $c$ (shaded: $|x| \\leq c$)")
    return figure
