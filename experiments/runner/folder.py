"""The stored form of a run: its tables, ``config.yaml``, ``run.json`` and any pictures."""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd
from omegaconf import OmegaConf

from experiments.problems.base import PLACES
from experiments.runner.config import CASE, Config, Figure
from experiments.runner.methods import Method
from experiments.runner.provenance import provenance
from experiments.runner.sweep import Outcome

FORMAT = 1
DETAILS = {"traces": "trace", "bands": "bands"}  # tables with many rows a solve, and their results
REPORT_FILES = ("summary.csv", "summary.md", "summary.tex", "paired.csv")
# Columns that are text, however their values look
TEXT = (
    *("experiment", "method", "error", "scene", CASE, "photo", "file", "table", "mask_file"),
    *("masks", "variable", "sampling", "noise_model", "truth", "sitting"),
)


def resolved(config: Config, methods: list[Method]) -> dict[str, Any]:
    """The settings as they are stored: the chosen methods in full, and no absolute path."""
    extras = ("finds_rank", "plot", "tuning_grid")
    entries = {m.name: m.settings | {key: getattr(m, key) for key in extras} for m in methods}
    stored = asdict(replace(config, method=entries))
    places = [(stored, "output_dir"), (stored, "method_dir")]
    for holder, key in places + [(stored["problem"], key) for key in PLACES]:
        if holder.get(key) and (path := Path(holder[key])).is_absolute():
            inside = path.is_relative_to(Path.cwd())
            holder[key] = path.relative_to(Path.cwd()).as_posix() if inside else path.name
    return stored


def save_run(folder: Path, outcome: Outcome, settings: dict[str, Any]) -> None:
    """Write all that the report is drawn from, into an empty folder."""
    trials = outcome.trials
    tables = {"trials": trials, "tuning": outcome.tuning}
    tables |= {name: _unfold(trials, column) for name, column in DETAILS.items()}
    for name, table in tables.items():
        if table is not None:
            table = table.drop(columns=["picture", *DETAILS.values()], errors="ignore")
            table = table.assign(format=FORMAT)
            table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")
    counts = {"solves": outcome.solves, "reused": outcome.reused, "sittings": outcome.sittings}
    record = {"format": FORMAT} | counts | provenance()
    (folder / "config.yaml").write_bytes(OmegaConf.to_yaml(settings).encode())
    (folder / "run.json").write_bytes((json.dumps(record, indent=2) + "\n").encode())
    if "picture" in trials:
        (folder / "pictures").mkdir()
        for row in trials.dropna(subset="picture").itertuples():
            picture_path(folder, row.scene, row.method).write_bytes(row.picture)


def list_run_files(folder: Path) -> tuple[str | None, list[str]]:
    """The experiment whose run lies in a folder, if one does, and the names of that run's files."""
    try:
        trials = load_trials(folder / "trials.csv")
        name = str(load_settings(folder / "config.yaml")["name"])
    except Exception:  # they are absent or the user's, and each parser has errors of its own
        return None, []
    names = ["trials.csv", "config.yaml", "run.json", *REPORT_FILES]
    tables = [f"{table}.csv" for table in ("tuning", *DETAILS)]
    names += [table for table in tables if _read_own_table(folder / table) is not None]
    stems = [name, f"{name}_recovery", f"{name}_bands"]
    for scene, method in name_scenes(trials)[["scene", "method"]].dropna().to_numpy():
        stems.append(f"{name}_{scene}")
        names.append(picture_path(Path(), scene, method).as_posix())
    names += [f"{stem}.{suffix}" for stem in stems for suffix in ("pdf", "png")]
    return name, [own for own in dict.fromkeys(names) if (folder / own).is_file()]


def name_scenes(trials: pd.DataFrame) -> pd.DataFrame:
    """The trials with a column ``scene``. An earlier release named pictures by their photograph."""
    return trials if "scene" in trials else trials.assign(scene=trials.get("photo"))


def _unfold(trials: pd.DataFrame, column: str) -> pd.DataFrame | None:
    """The rows that a result lists. ``row`` is their solve's place in the trials table, from 0."""
    if column not in trials:
        return None
    names = trials[["experiment", "method", "trial"]].to_dict("index")
    return pd.DataFrame(
        {"row": row, **names[row], **point}
        for row, points in trials[column].dropna().items()
        for point in points
    )


def picture_path(folder: Path, scene: str, method: str) -> Path:
    """Where a first trial's strip is kept: the original, the damaged and the restored picture."""
    return folder / "pictures" / f"{scene}--{method}.png"


def load_trials(path: Path, text: Iterable[str] = ()) -> pd.DataFrame:
    """A stored trials table, of this format or an earlier one. ``text`` names more text columns."""
    trials = _read_table(path, text)
    for name in ("format", "experiment", "method", "rmse"):
        if name not in trials:
            raise ValueError(f"{path} is not a trials table: it has no column {name!r}")
    if len(trials) and trials["format"].dtype.kind not in "iuf":
        raise ValueError(f"{path} has its header more than once, or rows that do not fit it")
    if (trials["format"] > FORMAT).any():
        raise ValueError(f"{path} has format {trials['format'].max()}; upgrade to read it")
    return trials


def load_details(folder: Path) -> dict[str, pd.DataFrame]:
    """Those of the tables of iterates and of bands that a run has."""
    tables = {name: _read_own_table(folder / f"{name}.csv") for name in DETAILS}
    return {name: table for name, table in tables.items() if table is not None}


def count_sittings(folder: Path, trials: pd.DataFrame) -> int:
    """In how many calls of the runner these trials were solved, as far as that is recorded."""
    if "sitting" in trials:
        return int(trials["sitting"].nunique(dropna=False))
    with suppress(OSError, ValueError, KeyError, TypeError):
        return int(json.loads((folder / "run.json").read_text("utf-8"))["sittings"])
    return 1


def _read_table(path: Path, text: Iterable[str] = ()) -> pd.DataFrame:
    types = dict.fromkeys([*TEXT, *text], str)
    return pd.read_csv(path, dtype=types, keep_default_na=False, na_values=[""], low_memory=False)


def _read_own_table(path: Path) -> pd.DataFrame | None:
    """None if there is no such file, or if it is the user's."""
    with suppress(OSError, ValueError):
        table = _read_table(path)
        if {"experiment", "method", "trial", "format"} <= set(table):
            return table
    return None


def load_settings(path: Path) -> dict[str, Any]:
    """A stored ``config.yaml``, with the defaults of the keys that came after it."""
    settings: Any = OmegaConf.to_container(OmegaConf.load(path))
    figure = asdict(Figure()) | settings["figure"]
    return {"tune": False, **settings, "figure": figure}
