"""``paper=FILE``: check a whole paper, solve what is missing, and write its figures and tables."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import hydra
import matplotlib as mpl
from hydra.errors import HydraException
from omegaconf import DictConfig
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from experiments.arguments import name_key
from experiments.commands.files import find_written, register_keys
from experiments.commands.running import RUNS, Run, execute_run, prepare_run
from experiments.notes import tell
from experiments.papers.outline import Outline, View, read_outline
from experiments.papers.pieces import draw_figure, list_table_views, make_table
from experiments.papers.views import find_common_axes, settle
from experiments.report.latex import latex
from experiments.report.style import RC, save
from experiments.report.write import show
from experiments.runner.overrides import check_added_keys
from experiments.runner.ownership import add_report, replace_run

OF_THE_PAPER = ("paper", "runs", "output_dir")  # the command's other keys apply to every run


def make_paper(composed: DictConfig, overrides: list[str], subfolder: str) -> int:
    """Returns the number of solves that failed.

    Parameters
    ----------
    composed : DictConfig
    overrides : list of str
        The words of the command line.
    subfolder : str
        In a multirun, this job's folder within the output folder. Otherwise empty.
    """
    check_added_keys(composed)
    if clashes := {"experiment", "redraw", "name"} & set(map(name_key, overrides)):
        raise ValueError(f"paper and {min(clashes)} do not go together")
    outline = read_outline(composed.paper)
    if unknown := set(composed.runs) - outline.runs.keys():
        raise ValueError(f"runs: {min(unknown)} is none of {', '.join(outline.runs)}")
    folder = Path(composed.output_dir or outline.output_dir or RUNS / outline.name).expanduser()
    folder /= subfolder
    common = [word for word in overrides if name_key(word) not in OF_THE_PAPER]
    runs = {name: _prepare(outline, name, folder, common) for name in composed.runs or outline.runs}
    views = _list_views(outline)
    wanted = [place for place in views if all(view.run in runs for view in views[place])]
    _check_views(outline, {place: views[place] for place in wanted}, runs)

    failures, skipped = 0, [place for place in views if place not in wanted]
    for name, run in runs.items():
        with _naming(f"runs.{name}"):
            failures += execute_run(run, is_quiet=True)
    files = add_report(folder, folder) if skipped else replace_run(folder, f"paper-{outline.name}")
    with files as scratch, mpl.rc_context(RC):
        for place in wanted:
            with _naming(place):
                _write(outline, place, runs, scratch)
    print(f"Files are in {folder}")
    if skipped:
        tell(f"These need other runs too, so they were left and may be stale: {', '.join(skipped)}")
    return failures


def _prepare(outline: Outline, name: str, folder: Path, overrides: list[str]) -> Run:
    """Check and plan one run. It also scores each user-defined measure that its views show."""
    views = [view for own in _list_views(outline).values() for view in own if view.run == name]
    shown = {str(view.looks.get("measure") or "") for view in views}
    own = {"name": name, "output_dir": str(folder / name)} | outline.runs[name]
    with _naming(f"runs.{name}"):
        experiment = register_keys(outline.shared, own)
        forced = [f"+{word}" if word[:2] != "++" and word[0] == "+" else word for word in overrides]
        composed = hydra.compose("config", [f"experiment={experiment}", *forced])
        measures = {*composed.own_measures, *(measure for measure in shown if "." in measure)}
        composed.own_measures = sorted(measures)
        return prepare_run(composed, set(map(name_key, overrides)), find_written(experiment))


def _list_views(outline: Outline) -> dict[str, list[View]]:
    """As `Outline.list_views`, with a view for each measure of a table."""
    tables = {f"tables.{name}": list_table_views(own) for name, own in outline.tables.items()}
    return outline.list_views() | tables


def _check_views(outline: Outline, views: dict[str, list[View]], runs: dict[str, Run]) -> None:
    for place, own in views.items():
        section, _, name = place.partition(".")
        with _naming(place):
            for view in own:
                settings = settle(view, runs[view.run])
                methods = view.methods or settings.methods
                reference = view.looks.get("figure.relative_to")
                if section == "tables" and reference not in (None, *methods):
                    raise ValueError(f"relative_to must be one of {', '.join(methods)}")
            for panel in outline.figures[name].panels if section == "figures" else ():
                find_common_axes(panel.views, runs)


def _write(outline: Outline, place: str, runs: dict[str, Run], folder: Path) -> None:
    section, _, name = place.partition(".")
    if section == "figures":
        save(draw_figure(outline.figures[name], runs), folder / name)
    else:
        table = make_table(outline.tables[name], runs[outline.tables[name].view.run])
        (folder / f"{name}.tex").write_bytes(latex(table, name).encode())
        print(f"\n{show(table)}", end="")


@contextmanager
def _naming(place: str) -> Iterator[None]:
    """Prefix any error in the settings with the part of the paper, such as "figures.noise"."""
    try:
        yield
    except MissingMandatoryValue as error:
        raise ValueError(f"{place}: give a value for {error.full_key}") from None
    except (HydraException, OmegaConfBaseException) as error:
        cause = error.__cause__ or error.__context__ or error
        key = getattr(cause, "full_key", None)
        raise ValueError(
            f"{place}{f'.{key}' if key else ''}: {str(cause).splitlines()[0]}"
        ) from None
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None
