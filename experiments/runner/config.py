"""The typed schema of a run's settings, and its registration with Hydra."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from omegaconf import MISSING

from experiments.problems.base import expand_home
from experiments.problems.kinds import PROBLEMS
from experiments.runner.scoring import OwnMeasure

# A wheel carries the folder inside this package; a clone has it beside the package.
_here = Path(__file__).resolve().parents[1]
CONFIGS = _here / "configs" if (_here / "configs").is_dir() else _here.parent / "configs"

CASE = "case"  # the key that names one of `Config.cases`, and is no setting of the problem


@dataclass
class Backend:
    """Where trials run: on this machine, or on the Dask cluster at ``address``."""

    dask: bool = False
    address: str | None = None


@dataclass
class Figure:
    """How the trials are shown."""

    kind: str = "curves"
    relative_to: str = "rmc_how"
    log_x: bool = False
    lower_panel: bool = True
    width: float | None = None
    height: float | None = None
    xlim: list[float | None] | None = None
    ylim: list[float | None] | None = None
    clim: list[float | None] | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    log_y: bool | None = None
    percent_x: bool = False
    omit: list[str] = field(default_factory=list)


@dataclass
class Config:
    """Every key of a run; `docs/experiments.md` explains them."""

    name: str = MISSING
    problem: Any = MISSING
    cases: list[Any] = field(default_factory=list)
    grid: dict[str, Any] = field(default_factory=dict)
    solver_grid: dict[str, Any] = field(default_factory=dict)
    methods: list[str] = MISSING
    method: dict[str, Any] = field(default_factory=dict)
    method_dir: str | None = None
    trials: int = 10
    tune: Any = False
    tuning_trials: int = 3
    tuning_grids: dict[str, Any] = field(default_factory=dict)
    measure: str | None = None
    statistic: str = "mean"
    threshold: float | None = None
    own_measures: list[str] = field(default_factory=list)
    seed: int = 0
    n_jobs: int = -1
    time_limit: float | None = None
    one_at_a_time: bool = False
    trace_memory: bool = False
    trace_error: bool = False
    exact_recovery: bool = False
    backend: Backend = field(default_factory=Backend)
    solve: bool = True
    tables: list[str] = field(default_factory=list)
    paper_seconds: bool = False
    figure: Figure = field(default_factory=Figure)
    output_dir: str | None = None
    reuse: bool = True
    redraw: str | None = None
    paper: str | None = None
    runs: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        expand_home(self, "method_dir", "output_dir", "redraw")


def is_timed(run: Any) -> bool:
    """Whether a run, by its `Config` or its stored settings, is made to compare times."""
    return bool(run.one_at_a_time or "seconds" in (run.measure, *run.tables[:1]))


def list_own_measures(config: Config) -> tuple[OwnMeasure, ...]:
    """The user-defined measures in ``measure``, ``tables`` and ``own_measures``."""
    named = [config.measure or "", *config.tables, *config.own_measures]
    if plain := [name for name in config.own_measures if "." not in name]:
        raise ValueError(f"own_measures: name {plain[0]} as MODULE.FUNCTION")
    folder = str(Path(config.method_dir).resolve()) if config.method_dir else None
    return tuple(OwnMeasure(name, folder) for name in sorted(set(named)) if "." in name)


def register() -> None:
    """Give Hydra the schema, the kinds of problem, and the files of all methods."""
    store = ConfigStore.instance()
    store.store("schema", Config)
    for name, kind in PROBLEMS.items():
        store.store(name, kind, group="problem")
    files = list_method_files().values()
    store.store(
        "all_methods",
        {"defaults": [{f"{path.parent.name}@method.{path.stem}": path.stem} for path in files]},
    )


def list_method_files() -> dict[str, Path]:
    """The file of each built-in method, by the method's name."""
    groups = ("method", "peer", "ablation")
    files = sorted(path for group in groups for path in CONFIGS.glob(f"{group}/*.yaml"))
    return {path.stem: path for path in files}
