"""The command behind ``run.py`` and ``rmc-run``."""

import io
import re
import sqlite3
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from joblib.externals.loky import BrokenProcessPool
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue

from experiments.arguments import prepare_command_line
from experiments.notes import forget_notes, tell, tell_once
from experiments.report.comparable import recall_changes, separate
from experiments.report.write import check_report, write_report
from experiments.runner.config import CONFIGS, Config, register
from experiments.runner.folder import load_trials, save_run
from experiments.runner.methods import parse_grid, prefer_own_methods
from experiments.runner.overrides import check_added_keys, check_overrides
from experiments.runner.ownership import add_report, make_new_folder, replace_run
from experiments.runner.plan import make_plan
from experiments.runner.settings import (
    RunSettings,
    describe_measures,
    describe_run,
    load_settings,
    parse_settings,
)
from experiments.runner.store import Store
from experiments.runner.sweep import sweep
from experiments.runner.tuning import CHOICE, TUNING
from experiments.targets import flatten

RUNS = Path("results/runs")
# The keys that a redraw reads
REDRAWN = re.compile(r"redraw|output_dir|methods|tables|figure\..*|method\.\w+\.plot\..*")
RESUME = "Finished solves are saved: the same command resumes."


def main() -> None:
    """Exit with 0, with 1 if any solve failed, or with 2 if a run could not be finished."""
    register()
    failures: list[int] = []

    @hydra.main(config_path=str(CONFIGS), config_name="config", version_base="1.3")
    def job(composed: DictConfig) -> None:
        forget_notes()
        try:
            failures.append(_redraw(composed) if composed.redraw else _run(composed))
        except MissingMandatoryValue as error:
            _stop(f"give a value for {error.full_key}")
        except ValueError as error:
            _stop(str(error))
        except MemoryError as error:
            _stop(f"the problem is too large for this machine's memory. {error}")
        except (OSError, sqlite3.Error, BrokenProcessPool) as error:
            _stop(f"{error}. {RESUME}")

    for stream in (sys.stdout, sys.stderr):  # a console may lack some letters of a label
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with prepare_command_line():
            job()
    except ValueError as error:
        _stop(str(error))
    except KeyboardInterrupt:
        print(f"\nInterrupted. {RESUME}", file=sys.stderr)
        sys.exit(130)
    sys.exit(int(any(failures)))


def _stop(message: str) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(2)


def _run(composed: DictConfig) -> int:
    config = _parse(composed)
    prefer_own_methods(config, _list_given_keys())
    plan = make_plan(config)
    check_overrides(config, plan, _list_given_keys())
    stored = describe_run(config, plan.methods)
    settings = parse_settings(stored)
    check_report(settings, _list_given_keys())
    for reading in filter(None, (problem.describe_reading() for problem in plan.problems)):
        tell_once(reading)
    with closing(Store(Path(config.output_dir or RUNS) / ".cache")) as store:
        outcome = sweep(plan.tasks, store, config)
    folder = _new_folder(config)
    with replace_run(folder, config.name) as scratch:
        save_run(scratch, outcome, stored)
    print(f"Reused {outcome.reused} of {outcome.solves} solves.\n")
    return _report(_load(folder / "trials.csv", settings), settings, folder, folder)


def _redraw(composed: DictConfig) -> int:
    check_added_keys(composed)
    path = Path(composed.redraw).expanduser()
    path = path / "trials.csv" if path.is_dir() else path
    if not path.is_file():
        raise ValueError(f"redraw: there is no file {path}")
    trials = load_trials(path)
    if (path.parent / "config.yaml").exists():
        settings = load_settings(path.parent / "config.yaml")
    else:  # the table alone names its experiment
        name = trials["experiment"].iloc[0] if len(trials) else "loss_functions"
        if not (CONFIGS / "experiment" / f"{name}.yaml").is_file():
            raise ValueError(f"redraw: put the run's config.yaml beside {path}")
        experiment = hydra.compose("config", [f"experiment={name}"])
        stored: Any = OmegaConf.to_container(experiment)
        kind: Any = OmegaConf.get_type(experiment.problem)
        settings = parse_settings(stored | describe_measures(kind))
        settings.tune = "both" if TUNING in trials else CHOICE in trials
    given = _list_given_keys()
    changes = {key: value for key, value in composed.figure.items() if f"figure.{key}" in given}
    settings.figure = replace(settings.figure, **changes)
    settings.tables = list(composed.tables) if "tables" in given else settings.tables
    trials = _change_methods(composed, given, _load(path, settings), settings)
    trials, settings.joined_on = separate(trials, settings)
    check_report(settings, given)
    if ignored := sorted(key for key in given if not REDRAWN.fullmatch(key)):
        tell(f"Nothing is solved, so these have no effect: {', '.join(ignored)}")
    folder = Path(composed.output_dir or path.parent).expanduser()
    return _report(trials, settings, path.parent, folder)


def _load(path: Path, settings: RunSettings) -> Any:
    """The trials. A swept setting whose values are text stays text, as "1.1" and "1.10" must."""
    grids = flatten(settings.grid) | flatten(settings.solver_grid)
    text = [name for name, values in grids.items() if all(isinstance(v, str) for v in values)]
    return load_trials(path, text)


def _change_methods(
    composed: DictConfig, given: set[str], trials: Any, settings: RunSettings
) -> Any:
    """Put new looks of methods into the settings, and return the trials of those that are named."""
    recall_changes(trials, settings)
    for name, own in composed.method.items():
        for key, value in own.get("plot", {}).items():
            if f"method.{name}.plot.{key}" in given:
                settings.method.setdefault(name, {}).setdefault("plot", {})[key] = value
    if "methods" not in given:
        return trials
    if absent := [name for name in composed.methods if name not in set(trials["method"])]:
        raise ValueError(f"methods: this run has no trials of {', '.join(absent)}")
    return trials[trials["method"].isin(list(composed.methods))]


def _parse(composed: DictConfig) -> Config:
    check_added_keys(composed)
    config: Any = OmegaConf.to_object(composed)
    config.grid = parse_grid("grid", config.grid)
    config.solver_grid = parse_grid("solver_grid", config.solver_grid)
    return config  # type: ignore[no-any-return]


def _list_given_keys() -> set[str]:
    """The keys that the command line sets."""
    overrides = HydraConfig.get().overrides.task
    return {override.partition("=")[0].lstrip("+") for override in overrides}


def _report(trials: Any, settings: RunSettings, source: Path, folder: Path) -> int:
    with add_report(folder, source) as scratch:
        summary = write_report(trials, settings, source, scratch)
    print(summary)
    print(f"Files are in {folder}")
    return int(trials["error"].notna().sum())


def _new_folder(config: Config) -> Path:
    if config.output_dir:
        folder, hydra_config = Path(config.output_dir), HydraConfig.get()
        if hydra_config.mode == RunMode.MULTIRUN:
            folder /= str(hydra_config.job.num)
        folder.mkdir(parents=True, exist_ok=True)
        return folder
    return make_new_folder(RUNS, config.name)
