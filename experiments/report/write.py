"""Write a run's summary and figures."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from experiments.notes import tell
from experiments.report import curves, iterations, maps, rankings
from experiments.report.comparable import keep_matching
from experiments.report.gallery import Gallery
from experiments.report.latex import latex
from experiments.report.layout import finish_figure
from experiments.report.losses import loss_figure, loss_table, styled_losses, tabulate_losses
from experiments.report.paired import compare_all
from experiments.report.style import RC, save
from experiments.report.summary import Summary, axes_of, styles_of, summarise
from experiments.report.tables import Table, markdown, tabulate, tabulate_choices, to_frame
from experiments.report.text import strip_math
from experiments.runner.folder import count_sittings, load_details, name_scenes
from experiments.runner.tuning import CHOICE, list_grid_ends
from rmc.data.settings import check_number
from rmc.files.atomic import write_atomically


@dataclass(frozen=True)
class Kind:
    """A kind of figure, with what goes with it.

    Attributes
    ----------
    measures : tuple of str
        Those that its tables show, if the run has them.
    tested : tuple of str
        Those that are tested in pairs.
    gallery : Gallery
        How any pictures are shown.
    """

    draw: Callable[[Summary], Figure]
    measures: tuple[str, ...] = ("rmse",)
    tested: tuple[str, ...] = ("rmse",)
    gallery: Gallery = field(default_factory=Gallery)


def _ranked(
    *measures: str, also: tuple[str, ...] = ("fitted_rank", "seconds"), **rest: Any
) -> Kind:
    return Kind(partial(rankings.rank_by, measures=measures), (*measures, *also), **rest)


TIMED = ("rmse", "seconds")
VIDEO = Gallery("A frame, and\nwith its gaps", "The true background\nand foreground", False)
KINDS = {
    "curves": Kind(curves.accuracy),
    "convergence": Kind(iterations.convergence, ("objective", "rmse")),
    "error_vs_time": Kind(iterations.error_vs_time, ("rmse", "seconds", "iterations"), TIMED),
    "runtime": Kind(curves.runtime, ("seconds", "iterations", "ms_per_iteration"), TIMED),
    "scaling": Kind(curves.scaling, ("seconds", "peak_mib", "rmse"), TIMED),
    "ranking": Kind(rankings.rank_relative, TIMED),
    "heat_map": Kind(maps.map_rmse),
    "tables": Kind(rankings.by_table, ("rmse", "false_flags", "f1", "covered", "seconds")),
    "holdout": _ranked("median_error", "rmse", also=(), tested=("median_error", "rmse")),
    "inpainting": _ranked("psnr", "ssim", tested=("rmse", "ssim")),
    "cubes": _ranked("psnr", "ssim", "spectral_angle", tested=("rmse", "ssim", "spectral_angle")),
    "video": _ranked("rmse", "f_measure", gallery=VIDEO),
    "ratings": _ranked("rmse", "mae", "nmae", tested=("rmse", "mae")),
}
TIMES = ("seconds", "ms_per_iteration")
OPTIONAL = ("covered", "ssim", "f_measure")  # an earlier release, or a user's file, may lack them


def check_figure(settings: dict[str, Any], given: set[str]) -> None:
    """Refuse now what could not be drawn after the sweep. ``given`` are the command's keys."""
    figure = settings["figure"]
    if figure["kind"] not in (kinds := [*KINDS, "losses"]):
        raise ValueError(f"figure.kind must be one of {', '.join(kinds)}, not {figure['kind']!r}")
    reference, known = figure["relative_to"], ("oracle", "rmc_how", *settings["methods"])
    if "figure.relative_to" in given and reference not in known:
        raise ValueError(
            f"figure.relative_to must be oracle or one of the methods, not {reference!r}"
        )
    if figure["kind"] == "heat_map" and len(axes_of(settings)) != 2:
        axes = ", ".join(axes_of(settings))
        raise ValueError(f"figure.kind=heat_map needs a grid of two settings, not of {axes}")
    if figure["kind"] == "error_vs_time" and not settings.get("trace_error"):
        raise ValueError("figure.kind=error_vs_time needs a run with trace_error=true")
    for side in ("width", "height"):
        if figure[side] is not None:
            check_number(f"figure.{side}", figure[side], least=1)
            if figure[side] > 50:
                raise ValueError(f"figure.{side} is in inches, so {figure[side]:g} is too much")
    styles_of(settings["methods"], settings)


def write_report(trials: pd.DataFrame, settings: dict[str, Any], source: Path, folder: Path) -> str:
    """Write the summary and figures of the run stored in ``source``. Return the Markdown."""
    name = settings["name"]
    tested: tuple[str, ...] = ()
    with mpl.rc_context(RC):
        if settings["figure"]["kind"] == "losses":
            styled = styled_losses(settings)
            means, tables = loss_table(styled), tabulate_losses(styled)
            save(finish_figure(loss_figure(styled), settings["figure"]), folder / name)
        else:
            kind = KINDS[settings["figure"]["kind"]]
            summary = summarise(trials, settings, keep_matching(load_details(source), trials))
            means, tables, tested = summary.table, _list_tables(summary, kind), kind.tested
            _save_figures(trials, summary, kind, source, folder / name)

    if (sittings := count_sittings(source, trials)) > 1:
        mark = f", timed in {sittings} separate sittings"
        tables = [
            replace(own, title=own.title + mark) if own.name in TIMES else own for own in tables
        ]
    shown = [f"**{strip_math(table.title)}**\n\n{markdown(to_frame(table))}\n" for table in tables]
    files = {
        "summary.csv": _to_csv(means),
        "summary.md": "".join(shown) + _notes(trials) + _note_grid_ends(trials, settings),
        "summary.tex": "\n".join(latex(table, name) for table in tables),
        "paired.csv": _to_csv(compare_all(trials, settings, tested)),
    }
    for file, content in files.items():
        write_atomically(folder / file, content.encode())
    return files["summary.md"]


def _list_tables(summary: Summary, kind: Kind) -> list[Table]:
    measures = [
        own for own in kind.measures if own not in OPTIONAL or f"{own}_mean" in summary.table
    ]
    measures += ["recovered"] if "recovered_mean" in summary.table else []
    tables = [table for measure in measures for table in tabulate(summary, measure)]
    return tables + ([tabulate_choices(summary)] if CHOICE in summary.table else [])


def _save_figures(
    trials: pd.DataFrame, summary: Summary, kind: Kind, source: Path, stem: Path
) -> None:
    save(finish_figure(kind.draw(summary), summary.figure), stem)
    if "recovered" in trials:
        draw = maps.map_recovery if kind.draw is maps.map_rmse else curves.recovery
        save(finish_figure(draw(summary), summary.figure), stem.with_name(f"{stem.name}_recovery"))
    if "bands" in summary.details:
        save(
            finish_figure(curves.by_band(summary), summary.figure),
            stem.with_name(f"{stem.name}_bands"),
        )
    firsts = name_scenes(trials[trials["trial"] == 0])
    for scene, rows in firsts.groupby("scene", sort=False):
        if rows["method"].duplicated().any():
            tell(f"Several trials have the scene {scene}, so its pictures are not drawn.")
        elif pictures := kind.gallery.draw(rows, summary.styles, source):
            save(pictures, stem.with_name(f"{stem.name}_{scene}"))


def _to_csv(table: pd.DataFrame) -> str:
    return str(table.to_csv(index=False, float_format="%.6g", lineterminator="\n"))


def _notes(trials: pd.DataFrame) -> str:
    """Every failure, the solves that reached a limit, and the starts that are a choice."""
    lines = [
        f"- FAILED: {method}, {count} of {trials['method'].eq(method).sum()} solves: {error}\n"
        for (method, error), count in trials.groupby(["method", "error"]).size().items()
    ]
    is_late = trials.reindex(columns=["timed_out"])["timed_out"].eq(True)
    limits = {"iteration": trials["converged"].eq(False) & ~is_late, "time": is_late}
    for name, is_stopped in limits.items():
        if len(stopped := trials.loc[is_stopped, "method"].value_counts(sort=False)):
            counts = ", ".join(f"{method} {count}" for method, count in stopped.items())
            lines.append(f"- Solves that stopped at their {name} limit: {counts}\n")
    if "start" in trials:
        starts = trials[["method", "start"]].dropna().drop_duplicates().to_numpy()
        lines.append(f"- Starts: {', '.join(' '.join(pair) for pair in starts)}\n")
    return "".join(lines)


def _note_grid_ends(trials: pd.DataFrame, settings: dict[str, Any]) -> str:
    """The methods that might do better with a wider grid, or with any."""
    names, untuned = [], []
    for method, choices in trials.groupby("method", sort=False)[CHOICE] if CHOICE in trials else ():
        ends = list_grid_ends(settings["method"].get(method, {}).get("tuning_grid") or {})
        if any(ends.intersection(choice.split()) for choice in choices.dropna()):
            names.append(str(method))
        elif choices.isna().all():
            untuned.append(str(method))
    notes = {"Tuned to an end of their grid at some point": names, "With nothing to tune": untuned}
    return "".join(f"- {note}: {', '.join(own)}\n" for note, own in notes.items() if own)
