"""Keep what was written for earlier releases working: their module paths, and the first pickles."""

import sys
from dataclasses import replace
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def _into(room: str, old: str, names: str) -> dict[str, str]:
    return {f"{old}.{name}": f"{room}.{name}" for name in names.split()}


MOVED = {
    "rmc.arrays": "rmc.kernels.arrays",
    "rmc.descent": "rmc.paper.sweep",
    "rmc.reference": "rmc.paper.plain",
    "rmc.sasd": "rmc.paper.solver",
    **_into("rmc.data", "rmc", "alerts observations settings"),
    "rmc.holdout": "rmc.estimates.holdout",
    "rmc.forms": "rmc.tables.forms",
    "rmc.inputs": "rmc.tables.checking",
    "rmc.tables.door": "rmc.tables.checking",
    "rmc.kernels.lines": "rmc.kernels.simd",
    "rmc.auto.result.floor": "rmc.auto.result.fallback",
    **_into("rmc.columns", "rmc.auto", "units"),
    **_into("rmc.columns", "rmc.data", "kinds profile units"),
    **_into("rmc.estimates", "rmc.data", "holdout summary suspects"),
    **_into("rmc.tables", "rmc.data", "cells inputs joining options"),
    "rmc.data.atomic": "rmc.files.atomic",
    "rmc.data.models": "rmc.estimates.base",
    "rmc.data.pooling": "rmc.stats.shrinkage",
    **_into("rmc.lowrank", "rmc.auto", "factors noise"),
    **_into("experiments.publish", "experiments", "claims"),
    "experiments.publish.paired": "experiments.report.paired",
    **_into("experiments.report", "experiments", "paired paper"),
    **_into("experiments.runner", "experiments", "config fingerprint folder methods plan"),
    **_into("experiments.runner", "experiments", "provenance store sweep trial"),
}


class _Moved:
    """An import hook that answers an old path with today's module."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


sys.meta_path.append(_Moved())  # type: ignore[arg-type]


def completion(old: dict[str, Any]) -> dict[str, Any]:
    """The attributes of a `Completion` in format 1, as they are in format 2."""
    new = {name: value for name, value in old.items() if not name.startswith("_")}
    new["observations"] = replace(old["observations"], form=old["_form"], bounds=old["_bounds"])
    plane = {name: old[name] for name in ("U", "V", "offset")}
    if posterior := old["_posterior"]:
        parts = {"@": "posterior"} | plane | vars(posterior)
        new["model"] = {"@": "auto", "probability": 1.0 * parts.pop("flagged"), "plane": parts}
    return new


def imputer(old: dict[str, Any]) -> dict[str, Any]:
    """The attributes of a `RobustImputer` in format 1, as they are in format 2."""
    return {"kinds": None} | old
