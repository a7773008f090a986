"""A run's settings as ``config.yaml`` stores them, and as the report reads them."""

from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from experiments.problems.base import PLACES, Point, Problem
from experiments.problems.kinds import PROBLEMS
from experiments.problems.measures import (
    MEMORY,
    OF_THE_RUNNER,
    RECOVERED,
    RMSE,
    SECONDS,
    Gallery,
    Measure,
)
from experiments.runner.config import CASE, Config, Figure, is_timed
from experiments.runner.method import Grid, Method
from experiments.runner.tuning import TUNING
from experiments.targets import flatten

# Earlier releases stored no measures. A setting that only it has tells the kind of problem,
FORMER_PROBLEMS = {
    **{"m": "synthetic", "photo": "photo", "stripes": "cube", "frames": "video"},
    **{"table": "real", "read": "file", "file": "ratings"},
}
# and the kind of figure chose the tables.
FORMER_TABLES = {
    "convergence": ["objective", "rmse"],
    "error_vs_time": ["rmse", "seconds", "iterations"],
    "runtime": ["seconds", "iterations", "ms_per_iteration"],
    "scaling": ["seconds", "peak_mib", "rmse"],
    "ranking": ["rmse", "seconds"],
}


@dataclass
class RunSettings:
    """What the report needs of a run's `Config`, and what its `Problem` reports.

    Attributes
    ----------
    method : dict
        The file of each method, with the run's changes.
    joined_on : list of str
        The settings in which the trials differ because they were joined from several runs.
    """

    name: str
    problem: Point
    methods: list[str]
    method: dict[str, dict[str, Any]]
    cases: list[Point]
    grid: Grid
    solver_grid: Grid
    figure: Figure
    measures: list[Measure]
    references: dict[str, str]
    gallery: Gallery
    tables: list[str]
    solve: bool = True
    tune: bool | str = False
    one_at_a_time: bool = False
    trace_memory: bool = False
    trace_error: bool = False
    joined_on: list[str] = field(default_factory=list)

    @property
    def swept(self) -> list[str]:
        """The settings that vary."""
        names = [name for case in self.cases for name in flatten(case)]
        names = [CASE] if CASE in names else names
        names += [*flatten(self.grid), *flatten(self.solver_grid)]
        names += [TUNING] if self.tune == "both" else []
        return list(dict.fromkeys(names + self.joined_on))

    @property
    def axes(self) -> list[str]:
        """The same; or for a single point, a setting that every problem has."""
        return self.swept or ["observed"]

    @property
    def recorded(self) -> dict[str, Measure]:
        """Every measure that its trials may have, by name."""
        own = [measure for measure in self.measures if measure not in OF_THE_RUNNER]
        return {measure.name: measure for measure in (RMSE, *own, *OF_THE_RUNNER)}

    def list_tabulated(self) -> list[Measure]:
        """The measures that get a table."""
        names = self.tables or [measure.name for measure in self.measures]
        probes = {SECONDS: self.one_at_a_time, MEMORY: self.trace_memory, RECOVERED: True}
        names = names + [measure.name for measure, is_on in probes.items() if is_on]
        if unknown := [name for name in names if name not in self.recorded]:
            raise ValueError(f"tables: {unknown[0]} is none of {', '.join(self.recorded)}")
        return [self.recorded[name] for name in dict.fromkeys(names)]

    def list_paired(self) -> list[Measure]:
        """The measures on which methods are tested in pairs; the time only if the run is for it."""
        paired = [measure for measure in self.measures if measure.is_paired]
        return [RMSE] * (RMSE not in paired) + paired + [SECONDS] * is_timed(self)


def describe_run(config: Config, methods: list[Method]) -> dict[str, Any]:
    """The content of ``config.yaml``: the chosen methods in full, and no absolute path."""
    extras = ("finds_rank", "plot", "tuning_grid")
    entries = {m.name: m.settings | {key: getattr(m, key) for key in extras} for m in methods}
    stored = asdict(replace(config, method=entries))
    places = [(stored, "output_dir"), (stored, "method_dir")]
    for holder, key in places + [(stored["problem"], key) for key in PLACES]:
        if holder.get(key) and (path := Path(holder[key])).is_absolute():
            inside = path.is_relative_to(Path.cwd())
            holder[key] = path.relative_to(Path.cwd()).as_posix() if inside else path.name
    return stored | describe_measures(type(config.problem))


def describe_measures(kind: type[Problem]) -> dict[str, Any]:
    """What a kind of problem reports, as plain data."""
    measures = [asdict(measure) for measure in kind.measures]
    return {"measures": measures, "references": kind.references, "gallery": asdict(kind.gallery)}


def load_settings(path: Path) -> RunSettings:
    """A ``config.yaml`` of this release or an earlier one."""
    stored: Any = OmegaConf.to_container(OmegaConf.load(path))
    if not isinstance(stored, dict) or not {"name", "problem", "figure"} <= stored.keys():
        raise ValueError(f"{path} does not hold a run's settings")
    if "measures" not in stored:
        kind = next(name for key, name in FORMER_PROBLEMS.items() if key in stored["problem"])
        figure = stored["figure"]["kind"]
        stored |= describe_measures(PROBLEMS[kind])
        stored |= {"tables": FORMER_TABLES.get(figure, []), "solve": figure != "losses"}
    return parse_settings(stored)


def parse_settings(stored: dict[str, Any]) -> RunSettings:
    """From what `describe_run` gives."""
    typed: Any = {
        "figure": Figure(**stored["figure"]),
        "measures": [Measure(**measure) for measure in stored["measures"]],
        "gallery": Gallery(**stored["gallery"]),
    }
    names = {setting.name for setting in fields(RunSettings)} & stored.keys()
    return RunSettings(**{name: stored[name] for name in names} | typed)
