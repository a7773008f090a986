"""Write a run's summary and figures."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from experiments.report import curves, maps
from experiments.report.losses import CURVES, loss_figure, loss_table, styled_losses
from experiments.report.style import RC, save, save_grey
from experiments.report.summary import Summary, axes_of, styles_of, summarise
from experiments.report.tables import latex, markdown, pivot
from rmc.files.atomic import write_atomically

# Each kind of figure, with the measures that its tables show.
KINDS: dict[str, tuple[Callable[[Summary], Figure], list[str]]] = {
    "curves": (curves.accuracy, ["rmse"]),
    "convergence": (curves.convergence, ["objective", "rmse"]),
    "runtime": (curves.runtime, ["seconds", "iterations", "ms_per_iteration"]),
    "scaling": (curves.scaling, ["seconds", "peak_mib", "rmse"]),
    "heat_map": (maps.heat_map, ["rmse"]),
    "inpainting": (partial(maps.ranking, measure="psnr", label="PSNR (dB)"), ["psnr"]),
    "tables": (maps.by_table, ["rmse", "false_flags", "f1", "covered", "seconds"]),
    "holdout": (
        partial(
            maps.ranking, measure="median_error", label="Median absolute error, hidden entries"
        ),
        ["median_error", "rmse"],
    ),
}


def check_figure(settings: dict[str, Any]) -> None:
    """Refuse now what could not be drawn after the sweep."""
    kind, reference = settings["figure"]["kind"], settings["figure"]["relative_to"]
    if kind not in (kinds := [*KINDS, "losses"]):
        raise ValueError(f"figure.kind must be one of {', '.join(kinds)}, not {kind!r}")
    if reference not in ("oracle", "rmc_how", *settings["methods"]):
        raise ValueError(
            f"figure.relative_to must be oracle or one of the methods, not {reference!r}"
        )
    if kind == "heat_map" and len(axes_of(settings)) != 2:
        raise ValueError("figure.kind=heat_map needs a grid of two settings")
    styles_of(settings["methods"], settings)


def write_report(trials: pd.DataFrame, settings: dict[str, Any], source: Path, folder: Path) -> str:
    """Write the summary and figures of the run stored in ``source``. Return the Markdown."""
    kind, name = settings["figure"]["kind"], settings["name"]
    with mpl.rc_context(RC):
        if kind == "losses":
            styled = styled_losses(settings)
            table = loss_table(styled)
            by_loss = table.set_index(["loss", "x"]).map("{:.3f}".format)
            tables = [
                (f"{key} at c = 1", by_loss[key].unstack(sort=False).reset_index())
                for key in CURVES
            ]
            save(loss_figure(styled), folder / name)
        else:
            draw, measures = KINDS[kind]
            summary = summarise(trials, settings)
            table = summary.table
            # An earlier release's run may not have measured the coverage.
            measures = [own for own in measures if own != "covered" or own in trials]
            tables = [pivot(summary, measure) for measure in measures]
            save(draw(summary), folder / name)
            for photo in trials["photo"].unique() if "photo" in trials else ():
                if pictures := maps.gallery(trials, summary, source, photo):
                    save_grey(pictures, folder / f"{name}_{photo}.png")

    text = "".join(f"**{title}**\n\n{markdown(cells)}\n" for title, cells in tables) + _notes(
        trials
    )
    files = {
        "summary.csv": table.to_csv(index=False, float_format="%.6g", lineterminator="\n"),
        "summary.md": text,
        "summary.tex": "\n".join(latex(*pair) for pair in tables),
    }
    for file, content in files.items():
        write_atomically(folder / file, content.encode())
    return text


def _notes(trials: pd.DataFrame) -> str:
    """Every failure, and the solves that ran out of iterations."""
    lines = [
        f"- FAILED: {method}, {count} of {trials['method'].eq(method).sum()} solves: {error}\n"
        for (method, error), count in trials.groupby(["method", "error"]).size().items()
    ]
    stopped = trials.loc[trials["converged"].eq(False), "method"].value_counts(sort=False)
    if len(stopped):
        counts = ", ".join(f"{method} {count}" for method, count in stopped.items())
        lines.append(f"- Solves that stopped at their iteration limit: {counts}\n")
    return "".join(lines)
