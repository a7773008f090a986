"""Write a stored run's tables and figures again, without solving."""

from pathlib import Path
from typing import Any

import hydra
import pandas as pd
from omegaconf import DictConfig, OmegaConf

from experiments.commands.looks import apply_looks, keep, pick_looks, read_kept, revise, tell_kept
from experiments.commands.running import read_trials
from experiments.notes import tell
from experiments.report.comparable import recall_changes, separate
from experiments.report.write import check_report, write_report
from experiments.runner.config import CONFIGS, list_method_files
from experiments.runner.folder import load_trials
from experiments.runner.overrides import check_added_keys
from experiments.runner.ownership import add_report
from experiments.runner.settings import (
    RunSettings,
    describe_measures,
    load_settings,
    parse_settings,
)
from experiments.runner.tuning import CHOICE, TUNING


def redraw(composed: DictConfig, given: set[str]) -> int:
    """Redraw a stored run, and return the number of its solves that had failed.

    ``given`` holds the keys that the command line sets.
    """
    check_added_keys(composed)
    path = Path(composed.redraw).expanduser()
    path = path / "trials.csv" if path.is_dir() else path
    if not path.is_file():
        raise ValueError(f"redraw: there is no file {path}")
    settings = _find_settings(path)
    trials = read_trials(path, settings)
    recall_changes(trials, settings)
    new = pick_looks(composed, given)
    kept = read_kept(path.parent)
    for name in {key.split(".")[1] for key in new if key.startswith("method.")}:
        if name not in {*composed.methods, *trials["method"], *list_method_files()}:
            raise ValueError(f"method.{name}: this run has no such method")
    new = revise(apply_looks(settings, kept), new)
    settings = apply_looks(settings, kept | new)
    if "methods" in given:
        if absent := [name for name in composed.methods if name not in set(trials["method"])]:
            raise ValueError(f"methods: this run has no trials of {', '.join(absent)}")
        trials = trials[trials["method"].isin(list(composed.methods))]
    trials, settings.joined_on = separate(trials, settings)
    check_report(settings, given)
    tell_kept({key: value for key, value in kept.items() if key not in new})
    read = {"redraw", "output_dir", "methods", *new, *(key.rpartition(".")[0] for key in new)}
    if ignored := sorted(given - read):
        tell(f"Nothing is solved, so these have no effect: {', '.join(ignored)}")
    if settings.tune and {"measure", "statistic"} & given:
        tell("The settings stay as the run tuned them; a new run tunes for another measure.")

    folder = Path(composed.output_dir or path.parent).expanduser()
    with add_report(folder, path.parent) as scratch:
        summary = write_report(trials, settings, path.parent, scratch)
        if folder.exists() and folder.samefile(path.parent):
            keep(kept | new, scratch)
    print(f"{summary}\nFiles are in {folder}")
    return int(trials["error"].notna().sum())


def _find_settings(path: Path) -> RunSettings:
    """The settings beside a trials table, or else those of the experiment that it names."""
    trials: pd.DataFrame = load_trials(path)
    if (path.parent / "config.yaml").exists():
        return load_settings(path.parent / "config.yaml")
    name = trials["experiment"].iloc[0] if len(trials) else "loss_functions"
    if not (CONFIGS / "experiment" / f"{name}.yaml").is_file():
        raise ValueError(f"redraw: put the run's config.yaml beside {path}")
    experiment = hydra.compose("config", [f"experiment={name}"])
    stored: Any = OmegaConf.to_container(experiment)
    kind: Any = OmegaConf.get_type(experiment.problem)
    settings = parse_settings(stored | describe_measures(kind))
    settings.tune = "both" if TUNING in trials else CHOICE in trials
    return settings
