"""The libraries that only an extra installs."""

from importlib import import_module
from typing import Any


def import_extra(module: str, name: str, what: str) -> Any:
    """Import an optional dependency, or say that ``what`` needs the extra ``name``."""
    try:
        return import_module(module)
    except ImportError:
        raise ValueError(
            f"{what} needs the extra {name!r}: in a clone, pip install '.[{name}]'"
        ) from None
