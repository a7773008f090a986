"""Refuse a setting that would have no effect on the run."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from difflib import get_close_matches
from typing import Any

from omegaconf import DictConfig, OmegaConf

from experiments.problems.base import Point
from experiments.runner.config import Config
from experiments.runner.methods import load_method
from experiments.runner.plan import Plan
from experiments.targets import flatten


def check_added_keys(composed: DictConfig) -> None:
    """Refuse an unknown key added as ``+key=value``, unless an interpolation reads it."""
    text = OmegaConf.to_yaml(composed)
    for prefix, name, known in _find_added_keys(composed, ""):
        if f"${{{prefix}{name}" not in text:
            close = get_close_matches(name, known, n=1)
            hint = f"did you mean {prefix}{close[0]}?" if close else f"there are {', '.join(known)}"
            raise ValueError(f"nothing reads {prefix}{name}; {hint}")


def check_overrides(config: Config, plan: Plan, given: set[str]) -> None:
    """Refuse a key of the command line that a sweep would replace, or that nothing would read."""
    in_cases = {name for case in config.cases for name in flatten(case)}
    for name in config.grid:
        if f"problem.{name}" in given:
            raise ValueError(f"problem.{name} is swept here; set 'grid.{name}=[...]' instead")
    for name in in_cases:
        if f"problem.{name}" in given:
            raise ValueError(f"problem.{name} is set by each of cases here; set those instead")

    for method in plan.methods:
        grids = {f"method.{method.name}.tuning_grid": method.tuning_grid} if config.tune else {}
        for key, grid in ({"solver_grid": config.solver_grid} | grids).items():
            for name in grid:
                if (setting := f"method.{method.name}.{name}") in given:
                    raise ValueError(f"{setting} is swept here; set '{key}.{name}=[...]' instead")
    for name in config.method.keys() - config.methods:
        if any(key.startswith(f"method.{name}.") for key in given):
            load_method(name, config)  # it will not run, but this catches a misspelt key

    unread = [problem.list_unread() for problem in plan.problems]
    for name in sorted(set.intersection(*unread) if unread else ()):
        cause = "it has no effect on this problem, with its sampling and noise model"
        if getattr(config.problem, "folder", None):
            cause += f" (where your own part's file gives it, the key is own.{name.split('.')[-1]})"
        if name in config.grid:
            raise ValueError(f"grid.{name} is swept, but {cause}; remove it with '~grid.{name}'")
        if f"problem.{name}" in given or name.startswith("own."):
            raise ValueError(f"problem.{name} is set, but {cause}")
    _check_distinct(plan)


def _check_distinct(plan: Plan) -> None:
    """Two points that the trials table cannot tell apart would be averaged, or counted twice."""
    seen: dict[str, Point] = {}
    for point, problem in zip(plan.points, plan.problems, strict=True):
        row = {name: str(value) for name, value in point.items()} | problem.columns()
        if (name := repr(sorted(row.items()))) in seen:
            raise ValueError(f"the sweep's points {seen[name]} and {point} cannot be told apart")
        seen[name] = point


def _find_added_keys(node: Any, prefix: str) -> Iterator[tuple[str, str, list[str]]]:
    """For each key that its dataclass lacks, yield its prefix, its name and the valid keys."""
    kind = OmegaConf.get_type(node) if isinstance(node, DictConfig) else None
    if not is_dataclass(kind):
        return
    known = [setting.name for setting in fields(kind)]
    for name, value in node.items_ex(resolve=False):
        if name not in known:
            yield prefix, name, known
        yield from _find_added_keys(value, f"{prefix}{name}.")
