"""The stored form of a run: its tables, ``config.yaml``, ``run.json`` and any pictures."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd
from omegaconf import OmegaConf

from experiments.problems.base import PLACES
from experiments.runner.config import Config, Figure
from experiments.runner.methods import Method
from experiments.runner.provenance import provenance
from experiments.runner.sweep import Outcome
from rmc.files.atomic import write_atomically

FORMAT = 1
DETAILS = {"traces": "trace", "bands": "bands"}  # tables with many rows a solve, and their results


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
    """Write all that the report is drawn from."""
    trials = outcome.trials
    tables = {"trials": trials, "tuning": outcome.tuning}
    tables |= {name: _unfold(trials, column) for name, column in DETAILS.items()}
    for name, table in tables.items():
        if table is None:  # an earlier run into this folder may have had one
            (folder / f"{name}.csv").unlink(missing_ok=True)
            continue
        table = table.drop(columns=["picture", *DETAILS.values()], errors="ignore").assign(
            format=FORMAT
        )
        text = table.to_csv(index=False, lineterminator="\n")
        write_atomically(folder / f"{name}.csv", text.encode())
    record = {"format": FORMAT, "solves": outcome.solves, "reused": outcome.reused} | provenance()
    write_atomically(folder / "config.yaml", OmegaConf.to_yaml(settings).encode())
    write_atomically(folder / "run.json", (json.dumps(record, indent=2) + "\n").encode())
    if "picture" in trials:
        (folder / "pictures").mkdir(exist_ok=True)
        for stale in (folder / "pictures").glob("*--*.png"):
            stale.unlink()
        for row in trials.dropna(subset="picture").itertuples():
            write_atomically(picture_path(folder, row.scene, row.method), row.picture)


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


def load_trials(path: Path) -> pd.DataFrame:
    """A stored trials table, of this format or an earlier one."""
    trials = pd.read_csv(
        path,
        dtype=dict.fromkeys(["method", "error", "scene", "photo"], str),
        keep_default_na=False,
        na_values=[""],
    )
    for name in ("format", "experiment", "method", "rmse"):
        if name not in trials:
            raise ValueError(f"{path} is not a trials table: it has no column {name!r}")
    if (trials["format"] > FORMAT).any():
        raise ValueError(f"{path} has format {trials['format'].max()}; upgrade to read it")
    return trials


def load_details(folder: Path) -> dict[str, pd.DataFrame]:
    """Those of the tables of iterates and of bands that a run has."""
    paths = {name: folder / f"{name}.csv" for name in DETAILS}
    options: Any = {"dtype": {"method": str}, "keep_default_na": False, "na_values": [""]}
    return {name: pd.read_csv(path, **options) for name, path in paths.items() if path.exists()}


def load_settings(path: Path) -> dict[str, Any]:
    """A stored ``config.yaml``, with the defaults of the keys that came after it."""
    settings: Any = OmegaConf.to_container(OmegaConf.load(path))
    figure = asdict(Figure()) | settings["figure"]
    return {"tune": False, **settings, "figure": figure}
