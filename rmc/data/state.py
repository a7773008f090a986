"""What pickles hold: plain arrays in tagged dictionaries, which name no module of ours.

A tag and its class's field names are the format. A new field needs a default, and any other
change needs a new `FORMAT` and a function that makes the new object from the old fields.
"""

import sys
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np

FORMAT = 3
T = TypeVar("T", bound=type)

_classes: dict[str, type] = {}
_former: dict[str, Callable[..., Any]] = {}


def stored(tag: str) -> Callable[[T], T]:
    """Let a dataclass be part of a pickled state, under this name."""
    return lambda kind: _classes.setdefault(tag, kind)  # type: ignore[return-value]


def formerly(tag: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Let a function make today's object from the fields that this tag had before format 3."""
    return lambda make: _former.setdefault(tag, make)


def public(kind: T) -> T:
    """Have pickles call a class by its name in ``rmc``, wherever it lives."""

    def reduce(self: Any, protocol: int) -> Any:
        if type(self) is not kind:
            return object.__reduce_ex__(self, protocol)
        return _blank, (kind.__name__,), self.__getstate__()

    kind.__reduce_ex__ = reduce  # type: ignore[assignment]
    return kind


def _blank(name: str) -> Any:
    return object.__new__(getattr(sys.modules["rmc"], name))


_blank.__module__ = "rmc"


def pack(value: Any) -> Any:
    """The value, with every `stored` object in it as a dictionary."""
    if isinstance(value, np.ndarray) and value.ndim > 1 and len(value) > 1 and not value.strides[0]:
        return {"@": "repeated", "array": value[0], "shape": value.shape}
    for tag, kind in _classes.items():
        if type(value) is kind:
            names = [own.name for own in fields(kind) if own.metadata.get("stored", True)]
            return {"@": tag} | {name: pack(getattr(value, name)) for name in names}
    return _each(pack, value)


def unpack(value: Any, makers: Mapping[str, Callable[..., Any]]) -> Any:
    """The reverse of `pack`, given what makes the object of each tag."""
    value = _each(lambda part: unpack(part, makers), value)
    return makers[value.pop("@")](**value) if type(value) is dict and "@" in value else value


def save(attributes: dict[str, Any]) -> dict[str, Any]:
    """The state of a pickle."""
    return {"format": FORMAT, "attributes": pack(attributes)}


def load(state: dict[str, Any], upgrade: Callable[[Any], Any] = dict) -> dict[str, Any]:
    """The attributes in a state. Those of format 1, which had no number, go through ``upgrade``."""
    if state.get("format", 1) > FORMAT:
        raise ValueError(f"this pickle has format {state['format']}; upgrade rmc to read it")
    makers = _classes | (_former if state.get("format", 1) < 3 else {"repeated": np.broadcast_to})
    return unpack(state["attributes"] if "format" in state else upgrade(state), makers)


def _each(change: Callable[[Any], Any], value: Any) -> Any:
    if type(value) is dict:
        return {key: change(item) for key, item in value.items()}
    return type(value)(map(change, value)) if type(value) in (list, tuple) else value
