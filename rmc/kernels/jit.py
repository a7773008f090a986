"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any

import numba
from numba import extending

intrinsic: Any = extending.intrinsic  # its own annotations miscount the arguments

# Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile ``function`` on first use, and cache it on disk if any folder is writable."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Numba found nowhere to write
        return numba.njit(**_OPTIONS)(function)
