"""Experiments that a user describes in a file: one of their own, or a run's ``config.yaml``."""

import json
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from omegaconf import OmegaConf

from experiments.problems.base import PLACES
from experiments.runner.config import CONFIGS, Config
from experiments.runner.settings import load_stored
from experiments.targets import flatten, with_changes

Keys = dict[str, Any]  # settings as a file gives them, nested or with dots in their names
PLACES_FILE = Path(".cache/places.json")  # in a run's folder: the paths that config.yaml shortens
GRIDS = ("grid", "solver_grid")  # these replace the base experiment's, and are not merged
GROUPS = ("problem", "backend")  # Hydra's config groups, as in "problem: photo"


@dataclass(frozen=True)
class Written:
    """The ``keys`` that a user's file sets. The ``binding`` ones are refused if without effect."""

    keys: frozenset[str] = frozenset()
    binding: frozenset[str] = frozenset()


_registered: dict[str, Written] = {}


def find_file(value: str) -> Path | None:
    """The file that ``experiment=`` names, or None if the value is just an experiment's name."""
    path = Path(os.path.expanduser(value))  # noqa: PTH111 (Path raises for an unknown user)
    if (CONFIGS / "experiment" / f"{value.removesuffix('.yaml')}.yaml").is_file():
        return path if path.is_file() else None
    if path.suffix in (".yaml", ".yml") or path.is_file():
        return path
    return path / "config.yaml" if (path / "config.yaml").is_file() else None


def read_keys(path: Path) -> Keys:
    """The content of a YAML file of settings."""
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    try:
        keys: Any = OmegaConf.to_container(OmegaConf.load(path))
    except Exception as error:  # the parser has errors of its own
        raise ValueError(f"{path}: {' '.join(str(error).split())}") from None
    if not isinstance(keys, dict):
        raise ValueError(f"{path} must hold keys and their values")
    return keys


def register_file(path: Path) -> str:
    """Give Hydra the experiment in a file. Returns the name that it has there."""
    keys = anchor_paths(read_keys(path), path.parent)
    if is_stored_run(keys):
        return register(_recall_run(path), [])
    return register_keys(anchor_paths({"method_dir": "."}, path.parent), {"name": path.stem} | keys)


def register_keys(shared: Keys, own: Keys) -> str:
    """Register an experiment with Hydra, and return its name there.

    It is the base named under "experiment", overridden by ``shared`` and then by ``own``.
    """
    layers = [shared, own]
    base = str(own.get("experiment", shared.get("experiment", "")))
    return register(_apply(_read_base(base, ()), layers), layers)


def register(experiment: Keys, layers: list[Keys]) -> str:
    """Register a fully merged experiment with Hydra, and return its name there.

    ``layers`` are the settings that the user wrote. The last layer is specific to this experiment,
    so its ``problem.*`` and ``figure.*`` keys must have an effect.
    """
    name = f"file_{len(_registered)}"
    keys = [set(flatten(layer)) for layer in layers or [experiment]]
    binding = {key for key in keys[-1] if layers and key.startswith(("problem.", "figure."))}
    _registered[name] = Written(frozenset().union(*keys), frozenset(binding))
    ConfigStore.instance().store(name, experiment, group="experiment", package="_global_")
    return name


def find_written(experiment: str) -> Written:
    """The keys that the user wrote for a registered experiment. A built-in one has none."""
    return _registered.get(experiment, Written())


def is_stored_run(keys: Keys) -> bool:
    """Whether a run wrote these settings."""
    return {"name", "problem", "figure", "reuse", "redraw", "backend"} <= keys.keys()


def anchor_paths(keys: Keys, folder: Path) -> Keys:
    """The same settings, with each relative path taken from the folder of their file."""

    def anchor(key: str, path: str) -> str:
        is_name = key == "experiment" and not path.endswith((".yaml", ".yml"))
        return path if is_name else _shorten(folder / Path(path).expanduser())

    return _change_paths(keys, anchor)


def save_places(folder: Path, config: Config) -> None:
    """Keep a run's absolute paths beside its cache, which is not for sharing."""
    places = {key: getattr(config.problem, key, None) for key in PLACES}
    places["method_dir"] = config.method_dir
    found = {key: str(Path(path).resolve()) for key, path in places.items() if path}
    if found:
        (folder / PLACES_FILE).parent.mkdir(exist_ok=True)
        (folder / PLACES_FILE).write_text(json.dumps(found), "utf-8")


def _read_base(name: str, within: tuple[str, ...]) -> Keys:
    """The experiment that a file builds on: a built-in one, or another file."""
    if not name:
        return {}
    if name in within:
        raise ValueError(f"experiment: {name} builds on itself")
    if not (path := find_file(name)):
        built_in = {own.stem: own for own in CONFIGS.glob("experiment/*.yaml")}
        if name not in built_in:
            raise ValueError(
                f"experiment {name} is no file, nor one of {', '.join(sorted(built_in))}"
            )
        return read_keys(built_in[name])
    keys = anchor_paths(read_keys(path), path.parent)
    if is_stored_run(keys):
        return _recall_run(path) | {"output_dir": None}
    return _apply(_read_base(str(keys.get("experiment", "")), (*within, name)), [keys])


def _apply(experiment: Keys, layers: list[Keys]) -> Keys:
    for layer in layers:
        for key, value in layer.items():
            if key in GROUPS and isinstance(value, str):
                choice = f"override /{key}"
                others = [own for own in experiment.get("defaults", []) if choice not in own]
                experiment = experiment | {"defaults": [*others, {choice: value}]}
            elif key != "experiment":
                is_whole = key in GRIDS or not isinstance(value, dict) or not value
                changes = {key: value} if is_whole else flatten({key: value})
                experiment = with_changes(experiment, changes)
    return experiment


def _recall_run(path: Path) -> Keys:
    """Turn a run's ``config.yaml`` into an experiment.

    If ``trials.csv`` lies beside the file, the experiment writes to that folder again.
    """
    stored, folder = load_stored(path), path.parent
    remembered: dict[str, str] = {}
    with suppress(OSError, ValueError):
        remembered = json.loads((folder / PLACES_FILE).read_text("utf-8"))

    def find(key: str, short: str) -> str:
        """Locate a path that was stored relative to the run's working folder, or by name alone."""
        known = Path(remembered.get(key, short))
        candidates = [known] if known.as_posix().endswith(f"/{short}") or short == "." else []
        candidates += [Path(short), *(own / short for own in (folder / "_").resolve().parents)]
        return next((_shorten(own) for own in candidates if own.exists()), short)

    stored = _change_paths(stored, find)
    for key in "measures", "references", "gallery":
        del stored[key]
    grids = {name: entry.pop("tuning_grid", None) for name, entry in stored["method"].items()}
    kind = stored.pop("kind")
    return stored | {
        "defaults": [{"override /problem": kind}],
        "tuning_grids": {name: grid for name, grid in grids.items() if grid is not None},
        "output_dir": _shorten(folder) if (folder / "trials.csv").is_file() else None,
    }


def _change_paths(keys: Keys, change: Callable[[str, str], str], prefix: str = "") -> Keys:
    """Replace each path in the settings by ``change(key, path)``.

    ``key`` is the last part of the setting's name, such as "file" for ``problem.file``.
    """

    def visit(name: str, value: Any) -> Any:
        section, _, key = name.rpartition(".")
        if isinstance(value, dict):
            return _change_paths(value, change, f"{name}.")
        if isinstance(value, list):
            return [visit(name, item) for item in value]
        is_path = section in ("problem", "grid", "cases") and key in PLACES
        is_path = is_path or name in ("method_dir", "output_dir", "experiment")
        is_plain = isinstance(value, str) and "${" not in value
        return change(key, value) if is_path and is_plain else value

    return {key: visit(f"{prefix}{key}", value) for key, value in keys.items()}


def _shorten(path: Path) -> str:
    """The path relative to the working folder if it lies inside, and otherwise absolute."""
    path = path.resolve()
    return (path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path).as_posix()
