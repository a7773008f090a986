"""Display settings ("looks"), such as ``figure.width``, which change no solve.

Those that a redraw sets are saved in ``redraw.yaml``, so that later calls keep them.
"""

import re
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from experiments.commands.files import Keys, read_keys
from experiments.notes import tell
from experiments.report.write import ALIASES
from experiments.runner.config import Figure
from experiments.runner.criterion import SUCCESS
from experiments.runner.scoring import name_column
from experiments.runner.settings import RunSettings, load_stored
from experiments.targets import flatten, with_changes

Looks = dict[str, Any]  # by their keys, such as "figure.width"
LOOK = re.compile(
    r"tables|measure|statistic|threshold|paper_seconds|figure\..*|method\.\w+\.plot\..*"
)
QUANTITY = ("measure", "statistic")  # the keys that decide what an axis shows
KEPT, FORMAT = "redraw.yaml", 1


def pick_looks(composed: DictConfig, given: set[str]) -> Looks:
    """The looks that the command line sets, including nested ones as in ``plot={label: A}``."""
    settings: Any = OmegaConf.to_container(composed)
    keys = [key for key in given if LOOK.fullmatch(key) or key.endswith(".plot")]
    return {
        key: value
        for key, value in flatten(settings).items()
        if any(f"{key}.".startswith(f"{own}.") for own in keys)
    }


def list_bound(kind: str) -> list[str]:
    """The axis and colour settings that depend on which measure this kind of figure shows."""
    axis = "x" if ALIASES.get(kind, kind) in ("scores", "ranking", "tables") else "y"
    of_axis = [f"figure.{axis}lim", f"figure.{axis}label", "figure.log_y"] * (kind != "heat_map")
    return ["figure.clim", *of_axis]


def revise(settings: RunSettings, looks: Looks) -> Looks:
    """The looks, plus a reset of the settings that they make obsolete.

    For example, a ``figure.ylim`` chosen for the RMSE is unset when the looks switch to seconds.
    """
    changed = apply_looks(settings, looks)
    is_other_measure = name_column(changed.measure or "") != name_column(settings.measure or "")
    if not is_other_measure and (changed.statistic == SUCCESS) == (settings.statistic == SUCCESS):
        return looks
    present = flatten({"figure": asdict(settings.figure), "threshold": settings.threshold})
    bound = [*list_bound(changed.figure.kind), *["threshold"] * is_other_measure]
    return {key: None for key in bound if present[key] is not None} | looks


def apply_looks(settings: RunSettings, looks: Looks) -> RunSettings:
    """A copy of the settings with the looks applied."""
    before = {"figure": asdict(settings.figure), "method": settings.method}
    changed = with_changes(before, looks)
    changed["figure"] = Figure(**changed["figure"])
    return replace(settings, **changed)


def read_kept(folder: Path) -> Looks:
    """The looks that earlier redraws saved for the run in this folder."""
    if not (folder / KEPT).is_file():
        return {}
    record = read_keys(folder / KEPT)
    if record.get("format", 0) > FORMAT:
        raise ValueError(f"{folder / KEPT} has format {record['format']}; upgrade to read it")
    return {key: value for key, value in record.get("keys", {}).items() if LOOK.fullmatch(key)}


def carry_over(folder: Path, stored: Keys, given: set[str]) -> Looks:
    """The saved looks that still apply when a new run replaces the one in this folder.

    They apply only to the same experiment, and only where the new run does not set them itself.
    """
    if not (kept := read_kept(folder)) or not (folder / "config.yaml").is_file():
        return {}
    before, now = flatten(load_stored(folder / "config.yaml")), flatten(stored)
    if before["name"] != now["name"]:
        return {}
    earlier = kept
    kept = {
        key: value
        for key, value in kept.items()
        if key not in given and (key not in before or key not in now or before[key] == now[key])
    }
    recorded = {measure["name"] for measure in stored["measures"]}
    for key in ("measure", "tables"):  # a user's own measure may no longer be scored
        names = kept.get(key) or []
        for name in [names] if isinstance(names, str) else names:
            was_own = any(name_column(name) == own["name"] for own in before["measures"])
            if was_own and name_column(name) not in recorded:
                kept.pop(key, None)
    shown = [
        ({"statistic": "mean"} | before | earlier).get(key) == (now | kept).get(key)
        for key in QUANTITY
    ]
    bound = [] if all(shown) else [*list_bound((now | kept)["figure.kind"]), "threshold"]
    return {key: value for key, value in kept.items() if key not in bound}


def keep(looks: Looks, folder: Path) -> None:
    """Save the looks, if there are any, in the folder's ``redraw.yaml``."""
    if looks:
        record = OmegaConf.to_yaml({"format": FORMAT, "keys": dict(sorted(looks.items()))})
        (folder / KEPT).write_bytes(record.encode())


def tell_kept(looks: Looks) -> None:
    """Tell the user which looks from an earlier redraw are still in effect."""
    if looks:
        tell(f"Kept from a redraw, in {KEPT}: {', '.join(f'{k}={v}' for k, v in looks.items())}")
