"""The stored form of a run: its tables, ``config.yaml``, ``run.json`` and any pictures."""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
from omegaconf import OmegaConf

from experiments.runner.config import CASE
from experiments.runner.provenance import provenance
from experiments.runner.settings import load_settings
from experiments.runner.sweep import Outcome

FORMAT = 1
DETAILS = ("traces", "bands")  # the tables with many rows for each solve
REPORT_FILES = ("summary.csv", "summary.md", "summary.tex", "paired.csv")
# Columns that are text, however their values look
TEXT = (
    *("experiment", "method", "error", "scene", CASE, "photo", "file", "table", "mask_file"),
    *("masks", "variable", "mask_variable", "sampling", "noise_model", "truth", "sitting"),
)


def save_run(folder: Path, outcome: Outcome, settings: dict[str, Any]) -> None:
    """Write all that the report is drawn from, into an empty folder."""
    tables = {"trials": outcome.trials, "tuning": outcome.tuning}
    for name, table in (tables | {name: _unfold(outcome, name) for name in DETAILS}).items():
        if table is not None:
            table = table.assign(format=FORMAT)
            table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")
    sittings = len({result.sitting for result in outcome.results})
    counts = {"solves": outcome.solves, "reused": outcome.reused, "sittings": sittings}
    record = {"format": FORMAT} | counts | provenance()
    (folder / "config.yaml").write_bytes(OmegaConf.to_yaml(settings).encode())
    (folder / "run.json").write_bytes((json.dumps(record, indent=2) + "\n").encode())
    for row, result in zip(outcome.trials.itertuples(), outcome.results, strict=True):
        if result.picture:
            (folder / "pictures").mkdir(exist_ok=True)
            picture_path(folder, row.scene, row.method).write_bytes(result.picture)


def list_run_files(folder: Path) -> tuple[str | None, list[str]]:
    """The experiment whose run lies in a folder, if one does, and the names of that run's files."""
    try:
        trials = load_trials(folder / "trials.csv")
        name = str(load_settings(folder / "config.yaml").name)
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


def _unfold(outcome: Outcome, table: str) -> pd.DataFrame | None:
    """Gather the results' rows of a details table, such as "traces".

    The column ``row`` is the index of each row's solve in the trials table, counted from 0.
    """
    names = outcome.trials[["experiment", "method", "trial"]].to_dict("index")
    rows = [
        {"row": row, **names[row], **cells}
        for row, result in enumerate(outcome.results)
        for cells in result.details.get(table, [])
    ]
    return pd.DataFrame(rows) if rows else None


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
    """The tables "traces" and "bands", as far as the run has them."""
    tables = {name: _read_own_table(folder / f"{name}.csv") for name in DETAILS}
    return {name: table for name, table in tables.items() if table is not None}


def has_several_sittings(folder: Path, trials: pd.DataFrame) -> bool:
    """Whether these trials were solved in several calls of the runner, as far as is recorded."""
    if "sitting" in trials:
        return bool(trials["sitting"].nunique(dropna=False) > 1)
    with suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads((folder / "run.json").read_text("utf-8"))
        return bool(len(trials) > record["solves"] or record["sittings"] > 1)
    return False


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
