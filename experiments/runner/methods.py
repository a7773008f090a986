"""From a method's YAML file to its solver."""

import re
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from baselines.programs import Program
from experiments.runner.config import Config
from experiments.targets import (
    build,
    flatten,
    list_arguments,
    list_files,
    list_modules,
    make_importable,
    with_changes,
)
from rmc.completion import Solver


@dataclass(frozen=True)
class Method:
    """A method as plain data, which can be hashed, stored and sent to a worker.

    Attributes
    ----------
    settings : dict
        The solver's class under ``_target_``, and its arguments.
    finds_rank : bool
        Whether the solver is given None for the rank.
    folder : str, optional
        Where to look for the solver's module, besides the installed packages.
    tuning_grid : dict
        The values that tuning tries for some settings, which have names such as "xi" or "loss.p".
    """

    name: str
    settings: dict[str, Any]
    finds_rank: bool = False
    plot: dict[str, str] = field(default_factory=dict)
    folder: str | None = None
    tuning_grid: dict[str, list[Any]] = field(default_factory=dict)

    def solver(self) -> Solver:
        """A new solver object."""
        make_importable(self.folder)
        solver = build(self.settings)
        if isinstance(solver, Program) and self.folder:
            return replace(solver, folder=str(Path(self.folder, solver.folder)))
        return solver

    def targets(self) -> list[str]:
        """The modules of the solver and of the objects among its settings."""
        return sorted(list_modules(self.settings))

    def has_setting(self, name: str) -> bool:
        """Whether its solver has this setting, such as "xi" or "loss.p"."""
        make_importable(self.folder)
        return name in list_arguments(self.settings)

    def tuned(self, changes: dict[str, Any]) -> "Method":
        """The method with those of ``changes`` that its solver has a setting for."""
        own = {name: value for name, value in changes.items() if self.has_setting(name)}
        return replace(self, settings=with_changes(self.settings, own))


def load_method(name: str, config: Config) -> Method:
    """The named method, from ``configs/method`` or ``method_dir``, checked by building it."""
    outside = list_files(config.method_dir or None, "method_dir")
    entry: Any = config.method.get(name, {})
    if name in outside:
        if "_target_" in entry:
            raise ValueError(f"{outside[name].name} has the name of a built-in method; rename it")
        in_file = OmegaConf.load(outside[name])
        for added in entry.get("settings", {}):
            if not re.search(rf"\b{re.escape(added)}\b", OmegaConf.to_yaml(in_file)):
                raise ValueError(f"nothing reads method.{name}.settings.{added}")
        entry = OmegaConf.to_object(OmegaConf.merge(in_file, entry))
    if "_target_" not in entry:
        known = sorted({*outside, *(k for k, v in config.method.items() if "_target_" in v)})
        raise ValueError(
            f"methods: no file gives {name!r} a _target_; there are {', '.join(known)}"
        )
    settings = dict(entry)
    finds_rank, plot = settings.pop("finds_rank", False), settings.pop("plot", {})
    grid = parse_grid(f"method.{name}.tuning_grid", settings.pop("tuning_grid", None) or {})
    folder = str(Path(config.method_dir).resolve()) if config.method_dir else None
    method = checked(Method(name, settings, finds_rank, plot, folder, grid))
    for key in grid:
        if not method.has_setting(key):
            raise ValueError(f"method.{name}.tuning_grid.{key} is not a setting of the method")
    return method


def checked(method: Method) -> Method:
    """The method itself, once its solver has been built without complaint."""
    try:
        if not hasattr(solver := method.solver(), "solve"):
            raise TypeError(f"{method.settings['_target_']} has no method solve(data, rank, rng)")
        if isinstance(solver, Program):
            solver.check_installed()
    except (ImportError, TypeError, ValueError) as error:
        raise ValueError(f"method.{method.name}: {error}") from None
    return method


def parse_grid(key: str, grid: Any) -> dict[str, list[Any]]:
    """The values of each setting of a grid, which may be nested. ``key`` is the grid's name."""
    if not isinstance(grid, dict):
        raise ValueError(f"{key} must give a list of values for each setting, not {grid!r}")
    flat = flatten(grid)
    for name, values in flat.items():
        check_list(f"{key}.{name}", values)
    return flat


def check_list(key: str, values: Any) -> None:
    """Require a list of one or more distinct values."""
    if not isinstance(values, list):
        raise ValueError(f"{key} must be a list, such as [{values}]")
    if len(set(map(repr, values))) < len(values):
        raise ValueError(f"{key} lists a value twice: {values}")
    if not values:
        raise ValueError(f"{key} is empty, so there is nothing to run")


def list_points(grid: dict[str, list[Any]]) -> list[dict[str, Any]]:
    """Every combination of a grid's values. An empty grid has one, which sets nothing."""
    return [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
