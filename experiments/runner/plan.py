"""Check a run's settings, and list the solves that they ask for."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import psutil
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from experiments.problems.base import Point, Problem
from experiments.problems.measures import COMMON, OF_THE_RUNNER, OF_TRACES, RMSE
from experiments.runner.config import CASE, Config, list_method_files, list_own_measures
from experiments.runner.fingerprint import fingerprint, fingerprint_inputs, fingerprint_measure
from experiments.runner.method import Method
from experiments.runner.methods import check_list, checked, list_points, load_method
from experiments.runner.result import Result
from experiments.runner.trial import Probes, Task
from experiments.runner.tuning import CHOICE, TUNING
from experiments.targets import flatten, list_files, with_changes
from rmc.data.settings import check_count, check_positive


@dataclass(frozen=True)
class Plan:
    """A run's methods, its points with their problems, and its tasks in the table's order."""

    methods: list[Method]
    points: list[Point]
    problems: list[Problem]
    tasks: list[Task]


def make_plan(config: Config) -> Plan:
    """Every task of the run, untuned. A bad setting raises ValueError, before any work is done."""
    _check(config)
    methods = [load_method(name, config) for name in config.methods]
    if not config.solve:
        return Plan(methods, [], [], [])
    for key in config.solver_grid:
        if not any(method.has_setting(key) for method in methods):
            raise ValueError(f"solver_grid.{key} is not a setting of any of the methods")
    grid = {name: config.problem.choices(name, values) for name, values in config.grid.items()}
    points = [flatten(case) | point for case in config.cases or [{}] for point in list_points(grid)]
    problems = [_make_problem(config.problem, point) for point in points]
    measures = list_own_measures(config)
    _check_names(config, problems, [measure.describe().name for measure in measures])
    measure_inputs = "".join(map(fingerprint_measure, measures))
    variants = [
        (checked(method.with_settings(setting)), setting)
        for setting in list_points(config.solver_grid)
        for method in methods
    ]
    for method in methods if config.tune else ():
        for setting in list_points(method.tuning_grid):
            checked(method.with_settings(setting))
    probes = Probes(config.trace_memory, config.trace_error, config.exact_recovery)
    method_inputs = [fingerprint_inputs(method) for method, _ in variants]
    tasks = []
    for problem, point in zip(problems, points, strict=True):
        if not config.backend.dask:
            _check_memory(problem)
        problem_inputs = fingerprint_inputs(problem)
        firsts = [
            Task(
                config.name,
                problem,
                method,
                point | setting,
                config.seed,
                0,
                probes,
                fingerprint(problem, method),
                config.time_limit or math.inf,
                problem_inputs + inputs + measure_inputs,
                config.one_at_a_time,
                measures=measures,
            )
            for (method, setting), inputs in zip(variants, method_inputs, strict=True)
            if problem.suits(method.solver())
        ]
        tasks += [replace(task, trial=trial) for trial in range(config.trials) for task in firsts]
    if not tasks:
        raise ValueError("none of the methods can be set these problems")
    return Plan(methods, points, problems, tasks)


def _check(config: Config) -> None:
    check_count("trials", config.trials)
    check_count("tuning_trials", config.tuning_trials)
    check_count("seed", config.seed, least=0)
    if config.time_limit is not None:
        check_positive(config, "time_limit")
    check_list("methods", config.methods)
    if names := [case.get(CASE) for case in config.cases if CASE in case]:
        check_list("cases", names)
        if len(names) < len(config.cases):
            raise ValueError(f"give every one of cases a name under {CASE!r}, or none")
    if config.tune not in (False, True, "both"):
        raise ValueError(f"tune must be false, true or both, not {config.tune!r}")
    if config.n_jobs == 0:
        raise ValueError("n_jobs must be a number of workers, or -1 for one on each core")
    if config.backend.dask != bool(config.backend.address):
        raise ValueError("backend=dask and backend.address=tcp://HOST:PORT go together")
    if config.backend.dask and config.one_at_a_time:
        raise ValueError("this experiment measures time; one_at_a_time=false runs it on a cluster")
    if config.exact_recovery and not config.problem.has_noiseless_form:
        raise ValueError("exact_recovery needs a synthetic problem; set it to false")
    for name, entry in config.method.items():
        if "_target_" not in entry and name not in config.methods:
            raise ValueError(f"method.{name} has settings, but is not among the methods")
    known = {*config.method, *list_files(config.method_dir or None, "method_dir")}
    if unknown := config.tuning_grids.keys() - known - set(list_method_files()):
        raise ValueError(f"tuning_grids.{min(unknown)}: there is no such method")


def _check_names(config: Config, problems: list[Problem], own_measures: list[str]) -> None:
    """Refuse a measure or a swept solver setting that has the name of another trials column."""
    taken = {
        "experiment",
        "seed",
        "trial",
        "method",
        "format",
        *(own.name for own in fields(Result)),
    }
    taken |= {name for problem in problems for name in problem.columns()}
    measures = [own.name for own in config.problem.measures if own not in OF_THE_RUNNER]
    for kind, names in {"the measure ": measures, "solver_grid.": config.solver_grid}.items():
        if clashes := taken.intersection(names):
            raise ValueError(f"{kind}{min(clashes)} has the name of another column; rename it")
    taken |= {own.name for own in (RMSE, *COMMON, *OF_TRACES, *OF_THE_RUNNER)}
    taken |= {*measures, *config.solver_grid, "observations", "changes", "start", CHOICE, TUNING}
    for name in own_measures:
        if name in taken:
            raise ValueError(f"your measure {name} has the name of another column; rename it")
        taken.add(name)


def _check_memory(problem: Problem) -> None:
    needed, installed = problem.estimate_bytes() / 2**30, psutil.virtual_memory().total / 2**30
    if needed > installed:
        raise ValueError(
            f"a problem of {problem.shape()} needs about {needed:.0f} GiB, and this machine has "
            f"{installed:.0f}; lower problem.m, problem.n or problem.observed"
        )


def _make_problem(base: Problem, changes: Point) -> Problem:
    settings = {name: value for name, value in changes.items() if name != CASE}
    try:
        merged = OmegaConf.merge(OmegaConf.structured(base), with_changes({}, settings))
        problem: Any = OmegaConf.to_object(merged)
        problem.check()
    except OmegaConfBaseException as error:
        raise ValueError(f"grid.{error.full_key}: {str(error).splitlines()[0]}") from None
    except ValueError as error:
        raise ValueError(f"problem: {error}") from None
    return problem
