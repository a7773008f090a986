"""A run's settings as ``config.yaml`` stores them, and as the report reads them."""

from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from experiments.problems.base import PLACES, Point, Problem
from experiments.problems.kinds import PROBLEMS
from experiments.problems.measures import (
    COMMON,
    MEMORY,
    OF_THE_RUNNER,
    OF_TRACES,
    RECOVERED,
    RELATIVE_ERROR,
    RMSE,
    SECONDS,
    Gallery,
    Measure,
)
from experiments.runner.config import CASE, Config, Figure, is_timed, list_own_measures
from experiments.runner.criterion import MEAN, SUCCESS, Criterion
from experiments.runner.method import Grid, Method
from experiments.runner.scoring import name_column
from experiments.runner.tuning import TUNING
from experiments.targets import flatten

# Earlier releases stored neither the kind of problem nor its measures. The first of these settings
# that a stored problem has identifies its kind.
FORMER_PROBLEMS = {
    **{"m": "synthetic", "photo": "photo", "stripes": "cube", "frames": "video"},
    **{"table": "real", "read": "file", "file": "ratings"},
}
# They stored no list of tables either, so it is inferred from the kind of figure.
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
    measure: str | None = None
    statistic: str = MEAN
    threshold: float | None = None
    paper_seconds: bool = False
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
        """The swept settings. If nothing is swept, "observed", which every problem has."""
        return self.swept or ["observed"]

    @property
    def recorded(self) -> dict[str, Measure]:
        """Every measure that its trials may have, by name."""
        own = [measure for measure in self.measures if measure not in OF_THE_RUNNER]
        every = (RMSE, *own, *COMMON, *OF_THE_RUNNER, *OF_TRACES * self.trace_error)
        return {measure.name: measure for measure in every} | {known.name: known for known in own}

    @property
    def chosen(self) -> Measure | None:
        """The measure that the user named, or else the relative error if successes are counted."""
        if self.measure:
            return self.find_measure(self.measure, "measure")
        return RELATIVE_ERROR if self.statistic == SUCCESS else None

    @property
    def criterion(self) -> Criterion:
        """What figures show and tuning improves."""
        measure = self.chosen or RMSE
        threshold = measure.threshold if self.threshold is None else self.threshold
        return Criterion(measure, self.statistic, threshold)

    def find_measure(self, name: str, key: str) -> Measure:
        """Look up a measure by its column or as "module.function". An error mentions ``key``."""
        if measure := self.recorded.get(name_column(name)):
            return measure
        advice = "One of your own is MODULE.FUNCTION, and only a run can add it, as no fit is kept"
        if name in (own.name for own in OF_TRACES):
            advice = "It needs a run with trace_error=true"
        raise ValueError(f"{key}: {name} is none of {', '.join(self.recorded)}. {advice}")

    def judge(self, measure: Measure) -> Criterion:
        """The criterion that summarises a measure. Only the chosen measure counts successes."""
        if measure == self.criterion.measure:
            return self.criterion
        return Criterion(measure, MEAN if self.statistic == SUCCESS else self.statistic)

    def list_tabulated(self) -> list[Measure]:
        """The measures that get a table."""
        listed = [self.find_measure(name, "tables") for name in self.tables]
        measures = [self.chosen, *listed] if self.chosen else listed or self.measures
        probes = {SECONDS: self.one_at_a_time, MEMORY: self.trace_memory, RECOVERED: True}
        return list(dict.fromkeys(measures + [own for own, is_on in probes.items() if is_on]))

    def list_paired(self) -> list[Measure]:
        """The measures that get paired tests. Times are among them only in a timing run."""
        paired = [measure for measure in self.measures if measure.is_paired]
        paired = [self.chosen] if self.chosen else [RMSE] * (RMSE not in paired) + paired
        times = [SECONDS, *(own for own in OF_TRACES if own.name in self.tables)]
        return list(dict.fromkeys(paired + times * is_timed(self)))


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
    del stored["paper"], stored["runs"], stored["tuning_grids"]  # each method has its grid by now
    stored["kind"] = next(name for name, own in PROBLEMS.items() if own is type(config.problem))
    stored |= describe_measures(type(config.problem))
    stored["measures"] += [asdict(own.describe()) for own in list_own_measures(config)]
    return stored


def describe_measures(kind: type[Problem]) -> dict[str, Any]:
    """What a kind of problem reports, as plain data."""
    measures = [asdict(measure) for measure in kind.measures]
    return {"measures": measures, "references": kind.references, "gallery": asdict(kind.gallery)}


def load_settings(path: Path) -> RunSettings:
    """A ``config.yaml`` of this release or an earlier one."""
    return parse_settings(load_stored(path))


def load_stored(path: Path) -> dict[str, Any]:
    """Read a ``config.yaml`` as plain data, and fill in keys that earlier releases lacked."""
    stored: Any = OmegaConf.to_container(OmegaConf.load(path))
    if not isinstance(stored, dict) or not {"name", "problem", "figure"} <= stored.keys():
        raise ValueError(f"{path} does not hold a run's settings")
    kinds = (name for key, name in FORMER_PROBLEMS.items() if key in stored["problem"])
    stored.setdefault("kind", next(kinds, None))
    if "measures" not in stored:
        figure = stored["figure"]["kind"]
        stored |= describe_measures(PROBLEMS[stored["kind"]])
        stored |= {"tables": FORMER_TABLES.get(figure, []), "solve": figure != "losses"}
    return stored


def parse_settings(stored: dict[str, Any]) -> RunSettings:
    """Build the settings from the plain data that `describe_run` gives."""
    typed: Any = {
        "figure": Figure(**stored["figure"]),
        "measures": [Measure(**measure) for measure in stored["measures"]],
        "gallery": Gallery(**stored["gallery"]),
    }
    names = {setting.name for setting in fields(RunSettings)} & stored.keys()
    return RunSettings(**{name: stored[name] for name in names} | typed)
