"""From a method's YAML file to its solver."""

import re
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from baselines.programs import Program
from experiments.notes import tell
from experiments.problems.base import Point
from experiments.runner.config import Config, list_method_files
from experiments.runner.method import Grid, Method
from experiments.targets import (
    flatten,
    list_arguments,
    list_files,
    make_importable,
    with_changes,
)

NOT_SOLVED_BY = ("plot.", "tuning_grid")  # keys of a method's file that do not affect a solve


def prefer_own_methods(config: Config, given: set[str]) -> None:
    """Where a user's method has a built-in one's name, take the built-in settings out of `config`.

    What the command line sets, in the keys ``given``, stays. So do the experiment's own settings
    for that name, if the user's solver has them.
    """
    outside = list_files(config.method_dir or None, "method_dir")
    make_importable(config.method_dir and str(Path(config.method_dir).resolve()))
    for name, path in list_method_files().items():
        entry = config.method.get(name, {})
        changes = _find_changes(entry, path)
        if name in outside:
            own = _read(outside[name])
        elif "_target_" in changes and not _has_settings(entry, entry):  # an experiment's own
            own = entry
        else:
            continue
        prefixes = tuple(f"{key}." for key in given)
        kept = {
            key: value
            for key, value in flatten(entry).items()
            if f"method.{name}.{key}.".startswith(prefixes)
            or (name in config.methods and key in changes and _has_settings(own, [key]))
        }
        config.method.pop(name, None)
        if not any(f"{key}.".startswith(f"tuning_grids.{name}.") for key in given):
            config.tuning_grids.pop(name, None)
        config.method |= {name: with_changes({}, kept)} if kept else {}
        if name in config.methods:
            tell(f"Your own {name} is used, and not the built-in method of that name.")


def prefer_given_grids(config: Config, given: set[str]) -> None:
    """Drop the experiment's tuning grid for a method where the user overrides it.

    The user does so by setting the method's ``tuning_grid``, or by fixing a setting in the grid.
    """
    keys = [f"{key.lstrip('~')}." for key in given]
    for name, grid in list(config.tuning_grids.items()):
        settings = ["tuning_grid", *(flatten(grid) if isinstance(grid, dict) else ())]
        prefixes = tuple(f"method.{name}.{setting}." for setting in settings)
        is_users = any(key.startswith(f"tuning_grids.{name}.") for key in keys)
        if not is_users and any(key.startswith(prefixes) for key in keys):
            del config.tuning_grids[name]


def _has_settings(entry: dict[str, Any], keys: Iterable[str]) -> bool:
    """Whether the entry's class takes all these. If it cannot be found, a later check says so."""
    try:
        known = {"_target_", "finds_rank", "plot", "tuning_grid", *list_arguments(entry)}
    except (ImportError, KeyError, ValueError):
        return True
    return all(key.partition(".")[0] in known for key in keys)


def _read(path: Path) -> Any:
    return OmegaConf.to_container(OmegaConf.load(path))


def _find_changes(entry: dict[str, Any], path: Path | None) -> Point:
    in_file = {"finds_rank": False} | (flatten(_read(path)) if path else {})
    flat = flatten(entry).items()
    return {key: value for key, value in flat if key not in in_file or in_file[key] != value}


def load_method(name: str, config: Config) -> Method:
    """The named method, from ``configs/method`` or ``method_dir``, checked by building it."""
    outside = list_files(config.method_dir or None, "method_dir")
    entry: Any = config.method.get(name, {})
    if name in outside:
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
    grid_key, grid = f"method.{name}.tuning_grid", settings.pop("tuning_grid", None)
    if name in config.tuning_grids:
        grid_key, grid = f"tuning_grids.{name}", config.tuning_grids[name]
    grid = parse_grid(grid_key, grid or {})
    folder = str(Path(config.method_dir).resolve()) if config.method_dir else None
    changes = _find_changes(entry, list_method_files().get(name) or outside.get(name))
    changes = {key: value for key, value in changes.items() if not key.startswith(NOT_SOLVED_BY)}
    method = checked(Method(name, settings, finds_rank, plot, folder, grid, changes))
    for key in grid:
        if not method.has_setting(key):
            raise ValueError(f"{grid_key}.{key} is not a setting of the method")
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


def parse_grid(key: str, grid: Any) -> Grid:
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
    if len(set(map(str, values))) < len(values):
        raise ValueError(f"{key} lists a value twice: {values}")
    if not values:
        raise ValueError(f"{key} is empty, so there is nothing to run")


def list_points(grid: Grid) -> list[Point]:
    """Every combination of a grid's values. An empty grid has one, which sets nothing."""
    return [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
