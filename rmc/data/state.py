"""What pickles hold: plain arrays in tagged dictionaries, which name no module of ours.

A tag and its class's field names are the format. A new field needs a default. Any other change
needs a new `FORMAT`, and an entry in `rmc.auto_legacy` that reads the old fields.
"""

import sys
from collections.abc import Callable, Mapping
from dataclasses import field, fields
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

import numpy as np

FORMAT = 4
# Importing these modules registers the remaining tags, and the migrations from older formats.
TABLE_REPAIR = ("rmc.api", "rmc.auto_legacy")
T = TypeVar("T", bound=type)
Maker = Callable[..., Any]

_classes: dict[str, type] = {}
_former: dict[str, Maker] = {}


def stored(tag: str) -> Callable[[T], T]:
    """Let a dataclass's fields be part of a pickled state, under this name."""

    def register(kind: T) -> T:
        if _classes.get(tag, kind).__qualname__ != kind.__qualname__:
            raise ValueError(f"the tag {tag!r} is taken by {_classes[tag].__name__}")
        _classes[tag] = kind
        return kind

    return register


def learnt(*, is_stored: bool = True) -> Any:
    """Declare a dataclass's field that is set by fitting, and is no argument of the class."""
    return field(init=False, repr=False, metadata={"stored": is_stored})


def formerly(tag: str) -> Callable[[Maker], Maker]:
    """Register a function that builds the current object from this tag's fields in old formats."""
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


def save(attributes: dict[str, Any]) -> dict[str, Any]:
    """Make the state of a pickle from an object's attributes."""
    return {"format": FORMAT, "attributes": _pack(attributes)}


def load(
    state: dict[str, Any], upgrade: Callable[[Any], Any] = dict, tag: str = ""
) -> dict[str, Any]:
    """Read an object's attributes from the state of a pickle.

    Parameters
    ----------
    state : dict
    upgrade : callable
        It turns a state of format 1, which had no number, into attributes of format 2.
    tag : str
        The name under which `formerly` may know how to migrate the attributes as a whole.

    Returns
    -------
    dict
    """
    number = state.get("format", 1)
    if number > FORMAT:
        raise ValueError(f"this pickle has format {number}; upgrade rmc to read it")
    packed = state["attributes"] if "format" in state else upgrade(state)
    if number < FORMAT or _has_unknown_tag(packed):
        for module in TABLE_REPAIR:
            import_module(module)
    makers: dict[str, Maker] = {name: partial(build, kind) for name, kind in _classes.items()}
    makers["repeated"] = np.broadcast_to
    if number < FORMAT:
        makers |= _former
    attributes = _unpack(packed, makers)
    return makers.get(tag, dict)(**attributes)


def build(kind: Any, /, **values: Any) -> Any:
    """Make an instance of a dataclass from its fields, the `learnt` ones included."""
    learnt_names = {entry.name for entry in fields(kind) if not entry.init}
    instance = kind(**{name: values[name] for name in values.keys() - learnt_names})
    vars(instance).update({name: values[name] for name in values.keys() & learnt_names})
    return instance


def _pack(value: Any) -> Any:
    """Turn every `stored` object in a value into a dictionary."""
    if isinstance(value, np.ndarray) and value.ndim > 1 and len(value) > 1 and not value.strides[0]:
        return {"@": "repeated", "array": value[0], "shape": value.shape}
    for tag, kind in _classes.items():
        if type(value) is kind:
            names = [entry.name for entry in fields(kind) if entry.metadata.get("stored", True)]
            known = [name for name in names if hasattr(value, name)]  # it may not be fitted
            return {"@": tag} | {name: _pack(getattr(value, name)) for name in known}
    return _map_items(_pack, value)


def _has_unknown_tag(value: Any) -> bool:
    if type(value) is dict:
        is_unknown = value.get("@", "repeated") not in (*_classes, "repeated")
        return is_unknown or any(map(_has_unknown_tag, value.values()))
    return type(value) in (list, tuple) and any(map(_has_unknown_tag, value))


def _unpack(value: Any, makers: Mapping[str, Maker]) -> Any:
    value = _map_items(lambda part: _unpack(part, makers), value)
    return makers[value.pop("@")](**value) if type(value) is dict and "@" in value else value


def _map_items(change: Callable[[Any], Any], value: Any) -> Any:
    if type(value) is dict:
        return {key: change(item) for key, item in value.items()}
    return type(value)(map(change, value)) if type(value) in (list, tuple) else value
