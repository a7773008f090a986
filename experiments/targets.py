"""Objects that YAML files describe: a class under ``_target_``, and its arguments beside it."""

import inspect
import sys
from pathlib import Path
from typing import Any

from hydra.utils import get_class

SIMPLE_TYPES: dict[type, list[type]] = {bool: [bool], int: [int], float: [int, float], str: [str]}


def is_target(settings: Any) -> bool:
    """Whether these settings describe an object."""
    return isinstance(settings, dict) and "_target_" in settings


def build(settings: Any) -> Any:
    """Like Hydra's ``instantiate``, with values checked against simple annotations.

    Parameters
    ----------
    settings : dict or any value
        Anything that has no ``_target_`` is returned as it is.
    """
    if not is_target(settings):
        return settings
    kind = get_class(settings["_target_"])
    arguments = {name: build(value) for name, value in settings.items() if name != "_target_"}
    for name, parameter in inspect.signature(kind).parameters.items():
        allowed = SIMPLE_TYPES.get(parameter.annotation)
        if allowed and name in arguments and type(arguments[name]) not in allowed:
            wanted = parameter.annotation.__name__
            raise TypeError(f"{name} must be of type {wanted}, not {arguments[name]!r}")
    return kind(**arguments)


def list_arguments(settings: dict[str, Any]) -> list[str]:
    """The names that the described class takes; those of objects within it as in "loss.p"."""
    names = list(inspect.signature(get_class(settings["_target_"])).parameters)
    for name, value in settings.items():
        if is_target(value):
            names += [f"{name}.{inner}" for inner in list_arguments(value)]
        elif isinstance(value, dict):
            names += flatten({name: value})
    return names


def list_modules(settings: Any) -> set[str]:
    """The modules of the described object, and of the objects among its settings."""
    if not is_target(settings):
        return set()
    own = get_class(settings["_target_"]).__module__
    return {own}.union(*map(list_modules, settings.values()))


def list_files(folder: str | None, key: str) -> dict[str, Path]:
    """The YAML files in a user's folder, by name. ``key`` is the setting that gave the folder."""
    if folder is None:
        return {}
    if not Path(folder).is_dir():
        raise ValueError(f"{key} {folder} is not a folder")
    return {path.stem: path for path in Path(folder).glob("*.yaml")}


def make_importable(folder: str | None) -> None:
    """Let the modules in a user's folder be found, after the installed packages."""
    if folder and folder not in sys.path:
        sys.path.append(folder)


def flatten(settings: dict[str, Any]) -> dict[str, Any]:
    """``{"loss": {"p": 1}}`` as ``{"loss.p": 1}``."""
    flat: dict[str, Any] = {}
    for name, value in settings.items():
        if isinstance(value, dict):
            flat |= {f"{name}.{inner}": leaf for inner, leaf in flatten(value).items()}
        else:
            flat[name] = value
    return flat


def with_changes(settings: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A copy of nested settings, changed at names such as "loss.p"."""
    changed = dict(settings)
    for path, value in changes.items():
        name, _, rest = path.partition(".")
        changed[name] = with_changes(changed.get(name, {}), {rest: value}) if rest else value
    return changed
