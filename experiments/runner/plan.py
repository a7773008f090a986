"""Check a run's settings, and list the solves that they ask for."""

from dataclasses import dataclass
from itertools import product
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from experiments.problems.base import Problem
from experiments.runner.config import Config
from experiments.runner.fingerprint import fingerprint
from experiments.runner.methods import Method, checked, load_method
from experiments.runner.trial import Task
from rmc.data.settings import check_count


@dataclass(frozen=True)
class Plan:
    """The methods of a run, and its tasks in the order of the trials table."""

    methods: list[Method]
    tasks: list[Task]


def make_plan(config: Config) -> Plan:
    """Every task of the run. A bad setting raises ValueError, before any work is done."""
    _check(config)
    methods = [load_method(name, config) for name in config.methods]
    if config.figure.kind == "losses":
        return Plan(methods, [])
    for key in config.solver_grid:
        if all(key not in method.tuned({key: None}).settings for method in methods):
            raise ValueError(f"solver_grid.{key} is not a setting of any of the methods")
    grid = {name: config.problem.choices(name, values) for name, values in config.grid.items()}
    problems = [
        _problem(config.problem, case | point)
        for case in config.cases or [{}]
        for point in _points(grid)
    ]
    variants = [
        (checked(method.tuned(tuning)), tuning)
        for tuning in _points(config.solver_grid)
        for method in methods
    ]
    tasks = [
        Task(
            config.name,
            problem,
            method,
            tuning,
            config.seed,
            trial,
            config.trace_memory,
            fingerprint(problem, method),
        )
        for problem, trial, (method, tuning) in product(problems, range(config.trials), variants)
        if problem.suits(method.solver())
    ]
    return Plan(methods, tasks)


def _check(config: Config) -> None:
    check_count("trials", config.trials)
    check_count("seed", config.seed, least=0)
    if config.n_jobs == 0:
        raise ValueError("n_jobs must be a number of workers, or -1 for one on each core")
    if config.backend.dask != bool(config.backend.address):
        raise ValueError("backend=dask and backend.address=tcp://HOST:PORT go together")
    if config.backend.dask and config.one_at_a_time:
        raise ValueError("this experiment measures time; one_at_a_time=false runs it on a cluster")
    for key, values in {"methods": config.methods, **config.grid, **config.solver_grid}.items():
        if len(set(map(repr, values))) < len(values):
            raise ValueError(f"{key} lists a value twice: {values}")
        if not values:
            raise ValueError(f"{key} is empty, so there is nothing to run")
    for name, entry in config.method.items():
        if "_target_" not in entry and name not in config.methods:
            raise ValueError(f"method.{name} has settings, but is not among the methods")


def _points(grid: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]


def _problem(base: Problem, changes: dict[str, Any]) -> Problem:
    try:
        problem: Any = OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(base), changes))
        problem.check()
    except OmegaConfBaseException as error:
        raise ValueError(f"grid.{error.full_key}: {str(error).splitlines()[0]}") from None
    except ValueError as error:
        raise ValueError(f"problem: {error}") from None
    return problem
