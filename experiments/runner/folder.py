"""The stored form of a run: ``trials.csv``, ``config.yaml``, ``run.json`` and any pictures."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd
from omegaconf import OmegaConf

from experiments.runner.config import Config
from experiments.runner.methods import Method
from experiments.runner.provenance import provenance
from rmc.files.atomic import write_atomically

FORMAT = 1


def resolved(config: Config, methods: list[Method]) -> dict[str, Any]:
    """The settings as they are stored: the chosen methods in full, and no absolute path."""
    entries = {m.name: m.settings | {"finds_rank": m.finds_rank, "plot": m.plot} for m in methods}
    stored = asdict(replace(config, method=entries))
    places = [(stored, "output_dir"), (stored, "method_dir")]
    for holder, key in *places, (stored["problem"], "file"), (stored["problem"], "folder"):
        if holder.get(key) and (path := Path(holder[key])).is_absolute():
            inside = path.is_relative_to(Path.cwd())
            holder[key] = path.relative_to(Path.cwd()).as_posix() if inside else path.name
    return stored


def save_run(folder: Path, trials: pd.DataFrame, settings: dict[str, Any], reused: int) -> None:
    """Write all that the report is drawn from."""
    record = {"format": FORMAT, "solves": len(trials), "reused": reused} | provenance()
    files = {
        "trials.csv": trials.drop(columns="picture", errors="ignore")
        .assign(format=FORMAT)
        .to_csv(index=False, lineterminator="\n"),
        "config.yaml": OmegaConf.to_yaml(settings),
        "run.json": json.dumps(record, indent=2) + "\n",
    }
    for name, text in files.items():
        write_atomically(folder / name, text.encode())
    if "picture" in trials:
        (folder / "pictures").mkdir(exist_ok=True)
        for stale in (folder / "pictures").glob("*--*.png"):
            stale.unlink()
        for row in trials[trials["trial"] == 0].dropna(subset="picture").itertuples():
            write_atomically(picture_path(folder, row.photo, row.method), row.picture)


def picture_path(folder: Path, photo: str, method: str) -> Path:
    """Where a first trial's strip is kept: the original, the damaged and the restored picture."""
    return folder / "pictures" / f"{photo}--{method}.png"


def load_trials(path: Path) -> pd.DataFrame:
    """A stored trials table, of this format or an earlier one."""
    trials = pd.read_csv(
        path,
        dtype={"method": str, "error": str},
        keep_default_na=False,
        na_values=[""],
    )
    for name in ("format", "experiment", "method", "rmse"):
        if name not in trials:
            raise ValueError(f"{path} is not a trials table: it has no column {name!r}")
    if (trials["format"] > FORMAT).any():
        raise ValueError(f"{path} has format {trials['format'].max()}; upgrade to read it")
    return trials


def load_settings(path: Path) -> dict[str, Any]:
    """A stored ``config.yaml``."""
    settings: Any = OmegaConf.to_container(OmegaConf.load(path))
    return settings
