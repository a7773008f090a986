"""Choose each method's best setting at each point of a sweep, on trials that are not scored."""

from dataclasses import replace

import numpy as np
import pandas as pd

from experiments.problems.base import Point
from experiments.problems.measures import MEMORY, OF_TRACES, PER_ITERATION, RECOVERED
from experiments.runner.config import Config
from experiments.runner.criterion import MEAN, SUCCESS, Criterion
from experiments.runner.method import Grid
from experiments.runner.methods import list_points
from experiments.runner.trial import Probes, Task

# Two columns: the first holds "untuned" or "tuned", and the second a setting such as "xi=2".
TUNING, CHOICE = "tuning", "choice"


def check_tunable(criterion: Criterion) -> None:
    """Refuse a measure that cannot tell the better of two settings."""
    if criterion.better is None or criterion.measure in (*OF_TRACES, PER_ITERATION):
        raise ValueError(f"tune: no setting can be chosen by {criterion.measure.name}")


def plan_tuning(tasks: list[Task], config: Config, criterion: Criterion) -> list[Task]:
    """A task for each point, method, candidate setting and tuning trial."""
    probes = Probes(
        memory=criterion.measure == MEMORY, exact_recovery=criterion.measure == RECOVERED
    )
    planned = []
    for task in tasks:
        for candidate in _list_candidates(task, config) if task.trial == 0 else ():
            tried = replace(_with_setting(task, candidate), probes=probes, for_tuning=True)
            planned += [replace(tried, trial=trial) for trial in range(config.tuning_trials)]
    return planned


def choose(tried: list[Task], results: pd.DataFrame, criterion: Criterion) -> pd.Series:
    """Which rows of the tuning trials' table belong to the best setting by the criterion.

    A setting without a score in some trial comes last, unless successes are counted. A tie in
    successes goes to the better median. Any remaining tie goes to the first setting in the grid.
    """
    contests = pd.Series([_name_contest(task) for task in tried])
    values = results.reindex(columns=[criterion.measure.name]).iloc[:, 0].astype(float)
    candidates = [contests, results[CHOICE]]
    losses = (criterion.sign * values).fillna(np.inf).groupby(candidates)
    means = losses.transform("mean" if criterion.statistic == MEAN else "median")
    if criterion.statistic == SUCCESS:
        successes = (
            criterion.find_successes(results.assign(**{criterion.measure.name: values}))
            .groupby(candidates)
            .transform("sum")
        )
        means = means.rank(method="dense") - len(results) * successes
    else:
        means = means.mask(values.isna().groupby(candidates).transform("any"), np.inf)
    winners = results[CHOICE][means.groupby(contests).transform("idxmin")]
    return results[CHOICE] == winners.to_numpy()


def apply_choices(tasks: list[Task], chosen: list[Task], config: Config) -> list[Task]:
    """The tasks with the ``chosen`` settings. With ``tune=both`` the untuned tasks come first."""
    winners = {_name_contest(task): task for task in chosen}
    tuned = []
    for task in tasks:
        winner = winners.get(_name_contest(task), task)  # a method with no grid stays as it is
        tuned.append(replace(task, method=winner.method, point=winner.point))
    if config.tune != "both":
        return tuned
    both = {"untuned": tasks, "tuned": tuned}
    return [
        replace(task, point=task.point | {TUNING: name}) for name in both for task in both[name]
    ]


def describe(setting: Point) -> str:
    """A point of a tuning grid, as the command line would give it."""
    words = {name: f"{v:.12g}" if isinstance(v, float) else str(v) for name, v in setting.items()}
    return " ".join(f"{name}={'null' if word == 'None' else word}" for name, word in words.items())


def list_grid_ends(grid: Grid) -> set[str]:
    """The least and the greatest number of each setting, as `describe` words them."""
    ends = set()
    for name, values in grid.items():
        if numbers := [value for value in values if type(value) in (int, float)]:
            ends |= {describe({name: end}) for end in (min(numbers), max(numbers))}
    return ends


def _list_candidates(task: Task, config: Config) -> list[Point]:
    """The settings to try. Those that ``solver_grid`` sweeps are not tuned."""
    grid = task.method.tuning_grid
    free = {name: values for name, values in grid.items() if name not in config.solver_grid}
    return list_points(free) if free else []


def _with_setting(task: Task, setting: Point) -> Task:
    method = task.method.with_settings(setting)
    return replace(task, method=method, point=task.point | {CHOICE: describe(setting)})


def _name_contest(task: Task) -> str:
    """A key that is shared by all candidate settings of one method at one point of the sweep."""
    point = {name: value for name, value in task.point.items() if name != CHOICE}
    return repr([task.method.name, point])
