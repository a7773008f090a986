"""From a method's YAML file to its solver."""

import inspect
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hydra.utils import get_class
from omegaconf import OmegaConf

from experiments.runner.config import Config
from rmc.completion import Solver

SIMPLE_TYPES: dict[type, list[type]] = {bool: [bool], int: [int], float: [int, float], str: [str]}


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
    """

    name: str
    settings: dict[str, Any]
    finds_rank: bool = False
    plot: dict[str, str] = field(default_factory=dict)
    folder: str | None = None

    def solver(self) -> Solver:
        """A new solver object."""
        if self.folder and self.folder not in sys.path:
            sys.path.append(self.folder)
        return build(self.settings)

    def targets(self) -> list[str]:
        """The modules of the solver and of the objects among its settings."""
        return sorted(_modules(self.settings))

    def tuned(self, changes: dict[str, Any]) -> "Method":
        """The method with those of ``changes`` that its solver has a setting for."""
        known = inspect.signature(type(self.solver())).parameters
        own = {name: value for name, value in changes.items() if name in known}
        return replace(self, settings=self.settings | own)


def load_method(name: str, config: Config) -> Method:
    """The named method, from ``configs/method`` or ``method_dir``, checked by building it."""
    folder = Path(config.method_dir).resolve() if config.method_dir else None
    outside = {path.stem: path for path in folder.glob("*.yaml")} if folder else {}
    if folder and not folder.is_dir():
        raise ValueError(f"method_dir {config.method_dir} is not a folder")
    entry: Any = config.method.get(name, {})
    if name in outside:
        if "_target_" in entry:
            raise ValueError(f"{outside[name].name} has the name of a built-in method; rename it")
        entry = OmegaConf.to_object(OmegaConf.merge(OmegaConf.load(outside[name]), entry))
    if "_target_" not in entry:
        known = sorted({*outside, *(k for k, v in config.method.items() if "_target_" in v)})
        raise ValueError(
            f"methods: no file gives {name!r} a _target_; there are {', '.join(known)}"
        )
    settings = dict(entry)
    finds_rank, plot = settings.pop("finds_rank", False), settings.pop("plot", {})
    return checked(Method(name, settings, finds_rank, plot, str(folder) if folder else None))


def checked(method: Method) -> Method:
    """The method itself, once its solver has been built without complaint."""
    try:
        if not hasattr(method.solver(), "solve"):
            raise TypeError(f"{method.settings['_target_']} has no method solve(data, rank, rng)")
    except (ImportError, TypeError, ValueError) as error:
        raise ValueError(f"method.{method.name}: {error}") from None
    return method


def build(settings: Any) -> Any:
    """Like Hydra's ``instantiate``, with values checked against simple annotations."""
    if not (isinstance(settings, dict) and "_target_" in settings):
        return settings
    kind = get_class(settings["_target_"])
    arguments = {name: build(value) for name, value in settings.items() if name != "_target_"}
    for name, parameter in inspect.signature(kind).parameters.items():
        allowed = SIMPLE_TYPES.get(parameter.annotation)
        if allowed and name in arguments and type(arguments[name]) not in allowed:
            wanted = parameter.annotation.__name__
            raise TypeError(f"{name} must be of type {wanted}, not {arguments[name]!r}")
    return kind(**arguments)


def _modules(settings: Any) -> set[str]:
    if not (isinstance(settings, dict) and "_target_" in settings):
        return set()
    return {get_class(settings["_target_"]).__module__}.union(*map(_modules, settings.values()))
