"""Checks of solver settings, which refuse a bad value by name."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np


def check_number(
    name: str, value: object, *, above: float = -math.inf, least: float = -math.inf
) -> None:
    """Require a finite number that is greater than ``above`` and not less than ``least``."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    if float(value) <= above:
        raise ValueError(f"{name} must be greater than {above:g}, not {value}")
    if float(value) < least:
        raise ValueError(f"{name} must be at least {least:g}, not {value}")


def check_count(name: str, value: object, *, least: int = 1) -> None:
    """Require a whole number that is not less than ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")


def check_positive(settings: object, *names: str) -> None:
    """Require the named attributes to be positive numbers."""
    for name in names:
        check_number(name, getattr(settings, name), above=0)


def check_real(name: str, values: Any) -> None:
    """Refuse complex numbers, whose imaginary parts NumPy would drop in a cast."""
    if np.iscomplexobj(values):
        raise ValueError(f"{name} is complex, and only real numbers are supported")
