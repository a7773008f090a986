"""What pickles hold: plain arrays in tagged dictionaries, which name no module of ours.

A tag and its class's field names are the format. A new field needs a default, and any other
change needs a new `FORMAT` and a step in `rmc.legacy`.
"""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

FORMAT = 2
T = TypeVar("T", bound=type)

_classes: dict[str, type] = {}


def stored(tag: str) -> Callable[[T], T]:
    """Let a dataclass be part of a pickled state, under this name."""
    return lambda kind: _classes.setdefault(tag, kind)  # type: ignore[return-value]


def public(kind: T) -> T:
    """Have pickles call a class ``rmc.Name``, wherever it lives."""
    kind.__module__ = "rmc"
    return kind


def pack(value: Any) -> Any:
    """The value, with every `stored` object in it as a dictionary."""
    for tag, kind in _classes.items():
        if type(value) is kind:
            return {"@": tag} | {f.name: pack(getattr(value, f.name)) for f in fields(kind)}
    return _each(pack, value)


def unpack(value: Any) -> Any:
    """The reverse of `pack`."""
    value = _each(unpack, value)
    return _classes[value.pop("@")](**value) if type(value) is dict and "@" in value else value


def save(attributes: dict[str, Any]) -> dict[str, Any]:
    """The state of a pickle."""
    return {"format": FORMAT, "attributes": pack(attributes)}


def load(state: dict[str, Any], upgrade: Callable[[Any], Any] = dict) -> dict[str, Any]:
    """The attributes in a state. Those of format 1, which had no number, go through ``upgrade``."""
    if state.get("format", 1) > FORMAT:
        raise ValueError(f"this pickle has format {state['format']}; upgrade rmc to read it")
    return unpack(state["attributes"] if "format" in state else upgrade(state))


def _each(change: Callable[[Any], Any], value: Any) -> Any:
    if type(value) is dict:
        return {key: change(item) for key, item in value.items()}
    return type(value)(map(change, value)) if type(value) in (list, tuple) else value
