"""Write a run's summary and figures."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from experiments.notes import tell, tell_once
from experiments.problems.measures import BOUNDS, OF_TRACES
from experiments.report import curves, iterations, maps, rankings
from experiments.report.comparable import keep_matching
from experiments.report.derived import SCALED, derive
from experiments.report.gallery import draw_gallery
from experiments.report.labels import styles_of
from experiments.report.latex import latex
from experiments.report.layout import adjust_axes, finish_figure
from experiments.report.losses import loss_figure, loss_table, styled_losses, tabulate_losses
from experiments.report.paired import compare_all, tabulate_paired
from experiments.report.style import RC, save
from experiments.report.summary import Summary, summarise
from experiments.report.tables import Table, markdown, tabulate, tabulate_choices, to_frame
from experiments.report.text import mend_label, strip_math
from experiments.runner.criterion import SUCCESS
from experiments.runner.folder import has_several_sittings, load_details, name_scenes
from experiments.runner.settings import RunSettings
from experiments.runner.tuning import CHOICE, list_grid_ends
from rmc.data.settings import check_number

KINDS: dict[str, Callable[[Summary], Figure]] = {
    "curves": curves.accuracy,
    "convergence": iterations.convergence,
    "error_vs_time": iterations.error_vs_time,
    "runtime": curves.runtime,
    "scaling": curves.scaling,
    "ranking": rankings.rank_relative,
    "scores": rankings.rank_by_scores,
    "heat_map": maps.map_scores,
    "tables": rankings.by_table,
}
ALIASES = dict.fromkeys(["holdout", "inpainting", "cubes", "video", "ratings"], "scores")
LOSSES = "losses"  # the kind of figure that shows the methods' losses, and no trials
TIMES = ("seconds", "ms_per_iteration", *(measure.name for measure in OF_TRACES))


def check_report(settings: RunSettings, given: set[str]) -> None:
    """Refuse, before the sweep runs, settings with which its report could not be made.

    ``given`` holds the keys that the user set explicitly.
    """
    figure = settings.figure
    if figure.kind not in (*KINDS, LOSSES, *ALIASES):
        raise ValueError(f"figure.kind must be {', '.join(KINDS)} or {LOSSES}, not {figure.kind!r}")
    known = (*BOUNDS, "rmc_how", *settings.methods)
    if "figure.relative_to" in given and figure.relative_to not in known:
        raise ValueError(
            f"figure.relative_to must be oracle, limit or a method, not {figure.relative_to!r}"
        )
    if "figure.omit" in given and not set(figure.omit) < set(settings.methods):
        methods = ", ".join(settings.methods)
        raise ValueError(f"figure.omit must name some of {methods}, not {', '.join(figure.omit)}")
    if not settings.solve and figure.kind != LOSSES:
        raise ValueError(f"figure.kind={figure.kind} needs a run with solve=true")
    if figure.kind == "heat_map" and len(settings.axes) != 2:
        axes = ", ".join(settings.axes)
        raise ValueError(f"figure.kind=heat_map needs a grid of two settings, not of {axes}")
    if figure.kind == "error_vs_time" and not settings.trace_error:
        raise ValueError("figure.kind=error_vs_time needs a run with trace_error=true")
    for side, inches in {"width": figure.width, "height": figure.height}.items():
        if inches is not None:
            check_number(f"figure.{side}", inches, least=1)
            if inches > 50:
                raise ValueError(f"figure.{side} is in inches, so {inches:g} is too much")
    for key, ends in {"xlim": figure.xlim, "ylim": figure.ylim, "clim": figure.clim}.items():
        numbers = [end for end in ends or () if end is not None]
        is_wrong = numbers != sorted(set(numbers)) or not all(map(math.isfinite, numbers))
        if ends is not None and (len(ends) != 2 or is_wrong):
            raise ValueError(
                f"figure.{key} must be [low, high], and either may be null, not {ends}"
            )
    if settings.criterion.statistic != SUCCESS and "threshold" in given and settings.threshold:
        raise ValueError("threshold is read only with statistic=success")
    styles_of(settings.methods, settings)
    settings.list_tabulated()


def write_report(trials: pd.DataFrame, settings: RunSettings, source: Path, folder: Path) -> str:
    """Write the summary and figures of the run stored in ``source``. Return the Markdown."""
    name, paired_tables = settings.name, []
    with mpl.rc_context(RC):
        if settings.solve:
            trials, details = derive(trials, settings, keep_matching(load_details(source), trials))
            summary, paired = summarise(trials, settings, details), compare_all(trials, settings)
            means, tables = (
                summary.table,
                list_tables(summary, has_several_sittings(source, trials)),
            )
            tables += [tabulate_choices(summary)] if CHOICE in summary.table else []
            paired_tables = tabulate_paired(paired, summary)
            figures = _draw_figures(trials, summary, source)
        else:
            styled, paired = styled_losses(settings), compare_all(trials, settings)
            means, tables = loss_table(styled), tabulate_losses(styled)
            figures = iter([("", finish_figure(loss_figure(styled), settings.figure))])
        for suffix, figure in figures:
            save(figure, folder / f"{name}{suffix}")

    files = {
        "summary.csv": _to_csv(means),
        "summary.md": "".join(map(show, tables))
        + _notes(trials)
        + _note_grid_ends(trials, settings),
        "summary.tex": "\n".join(latex(credit(own, name), f"{name}:{own.name}") for own in tables),
        "paired.csv": _to_csv(paired),
    }
    for table in tables + paired_tables:
        files[f"{name}_{table.name}.tex"] = latex(credit(table, name), f"{name}_{table.name}")
    for file, content in files.items():
        (folder / file).write_bytes(content.encode())
    return files["summary.md"]


def show(table: Table) -> str:
    """A table in Markdown, under its caption."""
    return f"**{strip_math(table.caption)}**\n\n{markdown(to_frame(table))}\n"


def credit(table: Table, experiment: str) -> Table:
    """The table, with its experiment's name in its title."""
    return replace(table, title=f"Experiment {mend_label(experiment)}: {table.title}")


def list_tables(summary: Summary, is_mixed: bool) -> list[Table]:
    """Make a table for the first measure, and for each other measure that some trial has.

    ``is_mixed`` says that the trials were timed in several sittings (calls of the runner).
    """
    first, *others = summary.settings.list_tabulated()
    measures = [first, *(measure for measure in others if summary.has(measure.name))]
    tables = [table for measure in measures for table in tabulate(summary, measure)]
    mark = ", timed in separate sittings" if is_mixed else ""
    return [
        replace(own, statistic=own.statistic + mark) if own.name in TIMES else own for own in tables
    ]


def draw_main_figure(summary: Summary) -> Figure:
    """The figure that ``figure.kind`` names, without its legend."""
    figure, criterion = summary.settings.figure, summary.settings.criterion
    is_error = summary.measure in SCALED and criterion.statistic != SUCCESS
    if figure.kind in ("error_vs_time", "convergence") and not is_error:
        tell_once(
            f"figure.kind={figure.kind} shows each iterate's error, and not {criterion.label}."
        )
    return adjust_axes(KINDS[ALIASES.get(figure.kind, figure.kind)](summary), figure)


def _draw_figures(
    trials: pd.DataFrame, summary: Summary, source: Path
) -> Iterator[tuple[str, Figure]]:
    """Each figure, with the end of its file's name."""
    settings = summary.settings
    kind = ALIASES.get(settings.figure.kind, settings.figure.kind)
    if kind == LOSSES:
        drawn = {"_losses": loss_figure(styled_losses(settings))}
    else:
        drawn = {"": draw_main_figure(summary)}
    if "recovered" in trials:
        drawn["_recovery"] = (maps.map_recovery if kind == "heat_map" else curves.recovery)(summary)
    if "bands" in summary.details:
        drawn["_bands"] = curves.by_band(summary)
    for suffix, figure in drawn.items():
        yield suffix, finish_figure(figure, settings.figure)

    for scene, rows in name_scenes(trials[trials["trial"] == 0]).groupby("scene", sort=False):
        if rows["method"].duplicated().any():
            tell(f"Several trials have the scene {scene}, so its pictures are not drawn.")
        elif gallery := draw_gallery(rows, summary, source):
            yield f"_{scene}", gallery


def _to_csv(table: pd.DataFrame) -> str:
    return str(table.to_csv(index=False, float_format="%.6g", lineterminator="\n"))


def _notes(trials: pd.DataFrame) -> str:
    """List the failures, the solves that hit a limit, and any start recorded for a method."""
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


def _note_grid_ends(trials: pd.DataFrame, settings: RunSettings) -> str:
    """List the methods that were tuned to an end of their grid, or had nothing to tune."""
    names, untuned = [], []
    for method, choices in trials.groupby("method", sort=False)[CHOICE] if CHOICE in trials else ():
        ends = list_grid_ends(settings.method.get(method, {}).get("tuning_grid") or {})
        if any(ends.intersection(choice.split()) for choice in choices.dropna()):
            names.append(str(method))
        elif choices.isna().all():
            untuned.append(str(method))
    notes = {"Tuned to an end of their grid at some point": names, "With nothing to tune": untuned}
    return "".join(f"- {note}: {', '.join(own)}\n" for note, own in notes.items() if own)
