"""The diagnostic picture: gaps and outliers, residuals, and convergence."""

import io
import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from rmc import Completion, Observations
from rmc.columns.units import Units
from rmc.files.source import Source

OBSERVED, FLAGGED = "#9DB8CC", "#C1300A"
PIXELS = 400  # a larger table is drawn in blocks of cells


def draw_diagnostics(source: Source, fit: Completion, outliers: Observations, kind: str) -> bytes:
    """The picture as a file of the given kind, such as "png"."""
    figure = Figure((10, 5.5), layout="constrained")
    axes = figure.subplot_mosaic([["map", "residuals"], ["map", "history"]])
    _draw_map(axes["map"], source, fit.observations, outliers)
    _draw_residuals(axes["residuals"], fit)
    history = np.array(fit.history)
    axes["history"].plot(np.arange(1, len(history) + 1), history, ".-", color="k")
    axes["history"].set(
        title=f"Convergence ({'reached' if fit.converged else 'NOT reached'}, rank {fit.rank})",
        xlabel="Iteration",
        ylabel="Objective" if fit.cutoff is not None else "Change of the estimate",
        yscale="log" if (history > 0).any() else "linear",
    )
    axes["history"].xaxis.set_major_locator(MaxNLocator(integer=True))
    buffer = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # a name may need a glyph that the font lacks
        figure.savefig(buffer, format=kind, dpi=130)
    return buffer.getvalue()


def _draw_map(axes: Axes, source: Source, data: Observations, outliers: Observations) -> None:
    m, n = data.shape
    height, width = min(m, PIXELS), min(n, PIXELS)
    blocks = np.arange(m) * height // m, np.arange(n) * width // n
    cells = np.outer(*map(np.bincount, blocks))
    observed, flagged = np.zeros((2, height, width))
    for counts, part in (observed, data), (flagged, outliers):
        np.add.at(counts, (blocks[0][part.rows], blocks[1][part.cols]), 1)
    image = 1 - (observed / cells)[..., None] * (1 - np.array(to_rgb(OBSERVED)))
    # The root makes a lone flag show.
    strength = np.sqrt(flagged / np.maximum(observed, 1))[..., None]
    image += strength * (np.array(to_rgb(FLAGGED)) - image)
    axes.imshow(
        image, aspect="auto", interpolation="nearest", extent=(-0.5, n - 0.5, m - 0.5, -0.5)
    )
    for axis, labels, max_ticks in zip(
        (axes.yaxis, axes.xaxis), source.labels, (8, 24), strict=True
    ):
        places = range(0, len(labels), -(-len(labels) // max_ticks))
        axis.set_ticks(places, [str(labels[k])[:20] for k in places], parse_math=False, size=8)
    axes.tick_params("x", labelrotation=90)
    axes.set(ylabel="Row")
    keys = {"observed": OBSERVED, "missing": "white", "flagged": FLAGGED}
    handles = [Patch(facecolor=color, edgecolor="0.5", label=name) for name, color in keys.items()]
    axes.legend(
        handles=handles, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False
    )


def _draw_residuals(axes: Axes, fit: Completion) -> None:
    data = fit.observations
    residual = data.values - fit.predict(data.rows, data.cols)
    spread = Units.fit(data.with_values(residual)).spread[data.cols]
    scaled = np.clip(residual / np.where(spread > 0, spread, np.inf), -15, 15)
    groups = [scaled[~fit.flagged], scaled[fit.flagged]]
    axes.hist(groups, 75, range=(-15, 15), stacked=True, log=True, color=[OBSERVED, FLAGGED])
    axes.set(
        title="Residuals", xlabel="Robust standard deviations (clipped at ±15)", ylabel="Cells"
    )
