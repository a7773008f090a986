"""Run one experiment: check it, solve what is missing, store it and report."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from omegaconf import DictConfig, OmegaConf

from experiments.commands.files import Keys, Written, save_places
from experiments.commands.looks import apply_looks, carry_over, keep, list_bound, tell_kept
from experiments.notes import tell_once
from experiments.report.write import check_report, write_report
from experiments.runner.config import Config
from experiments.runner.criterion import SUCCESS
from experiments.runner.folder import load_trials, save_run
from experiments.runner.methods import parse_grid, prefer_given_grids, prefer_own_methods
from experiments.runner.overrides import check_added_keys, check_overrides
from experiments.runner.ownership import add_report, make_new_folder, replace_run
from experiments.runner.plan import Plan, make_plan
from experiments.runner.settings import RunSettings, describe_run, parse_settings
from experiments.runner.store import Store
from experiments.runner.sweep import sweep
from experiments.runner.tuning import check_tunable
from experiments.targets import flatten

RUNS = Path("results/runs")


@dataclass(frozen=True)
class Run:
    """An experiment that has been checked.

    Attributes
    ----------
    stored : dict
        The content of its ``config.yaml``.
    given : set of str
        The keys that the user set for this very call.
    """

    config: Config
    plan: Plan
    stored: Keys
    given: set[str]

    @property
    def settings(self) -> RunSettings:
        """The settings that the report reads."""
        return parse_settings(self.stored)


def prepare_run(composed: DictConfig, given: set[str], written: Written) -> Run:
    """Check all settings and plan the run.

    ``given`` holds the keys that the command line sets, and ``written`` those of a user's file.
    """
    check_added_keys(composed)
    config: Any = OmegaConf.to_object(composed)
    config.grid = parse_grid("grid", config.grid)
    config.solver_grid = parse_grid("solver_grid", config.solver_grid)
    prefer_own_methods(config, given | written.keys)
    prefer_given_grids(config, given | written.keys)
    _release_limits(config, given, written)
    plan = make_plan(config)
    run = Run(config, plan, describe_run(config, plan.methods), given)
    check_overrides(config, plan, given | written.binding)
    check_report(run.settings, given | written.binding)
    if config.tune:
        check_tunable(run.settings.criterion)
    return run


def _release_limits(config: Config, given: set[str], written: Written) -> None:
    """If the user picks another quantity to show, unset the inherited axis limits and labels."""
    for keys, own in ((given, given), (written.keys, written.keys | given)):
        if "measure" in keys or ("statistic" in keys and config.statistic == SUCCESS):
            for key in set(list_bound(config.figure.kind)) - own:
                setattr(config.figure, key.removeprefix("figure."), None)


def execute_run(run: Run, subfolder: str = "", is_quiet: bool = False) -> int:
    """Solve, store and report a run, and return the number of solves that failed.

    In a multirun, each job writes to its own ``subfolder`` of ``output_dir``.
    """
    config = run.config
    for reading in filter(None, (problem.describe_reading() for problem in run.plan.problems)):
        tell_once(reading)
    with closing(Store(Path(config.output_dir or RUNS) / ".cache")) as store:
        outcome = sweep(run.plan.tasks, store, config, run.settings.criterion)
    if config.output_dir:
        (folder := Path(config.output_dir, subfolder)).mkdir(parents=True, exist_ok=True)
    else:
        folder = make_new_folder(RUNS, config.name)
    looks = carry_over(folder, run.stored, run.given)
    with replace_run(folder, config.name) as scratch:
        save_run(scratch, outcome, run.stored)
        keep(looks, scratch)
    save_places(folder, config)
    print(f"{config.name}: " * is_quiet + f"Reused {outcome.reused} of {outcome.solves} solves.")
    tell_kept(looks)

    settings = apply_looks(run.settings, looks)
    trials = read_trials(folder / "trials.csv", settings)
    with add_report(folder, folder) as scratch:
        summary = write_report(trials, settings, folder, scratch)
    if is_quiet:
        print(*(line for line in summary.splitlines(True) if "FAILED" in line), sep="", end="")
    else:
        print(f"\n{summary}\nFiles are in {folder}")
    return int(trials["error"].notna().sum())


def read_trials(path: Path, settings: RunSettings) -> pd.DataFrame:
    """Load the trials. Swept text values stay text, so that "1.1" and "1.10" remain distinct."""
    grids = flatten(settings.grid) | flatten(settings.solver_grid)
    text = [name for name, values in grids.items() if all(isinstance(v, str) for v in values)]
    return load_trials(path, text)
