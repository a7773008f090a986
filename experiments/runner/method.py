"""A method as plain data."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from baselines.programs import Program
from experiments.problems.base import Point
from experiments.targets import build, list_arguments, list_modules, make_importable, with_changes
from rmc.completion import Solver

Grid = dict[str, list[Any]]  # the values of each setting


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
    changes : dict
        The settings that differ from the method's YAML file. If a built-in method has the same
        name, they are compared with that method's file.
    """

    name: str
    settings: dict[str, Any]
    finds_rank: bool = False
    plot: dict[str, str] = field(default_factory=dict)
    folder: str | None = None
    tuning_grid: Grid = field(default_factory=dict)
    changes: Point = field(default_factory=dict)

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

    def with_settings(self, changes: Point) -> "Method":
        """The method with those of ``changes`` that its solver has a setting for."""
        own = {name: value for name, value in changes.items() if self.has_setting(name)}
        return replace(self, settings=with_changes(self.settings, own))
