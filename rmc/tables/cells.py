"""The cells of an array or of a frame's column as numbers."""

import sys
from collections.abc import Callable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from rmc.data.forms import Form
from rmc.kernels.arrays import Floats, Mask


def check_mask(mask: Any, shape: tuple[int, ...]) -> Mask:
    """The mask as booleans."""
    seen = np.ma.filled(mask.toarray() if hasattr(mask, "toarray") else mask, False)
    if seen.shape != shape:
        raise ValueError(f"mask has shape {seen.shape}, but X has shape {shape}")
    if seen.dtype != bool and not all(_is_bit(value) for value in set(seen.ravel().tolist())):
        raise ValueError("mask must hold only True (observed) and False (missing), or 1 and 0")
    return np.asarray(seen, bool)


def _is_bit(value: Any) -> bool:
    return isinstance(value, Real | np.bool_) and value in (0, 1)


def number(cell: Any) -> float | None:
    """The cell's value; NaN if it is missing, and None if it is something else."""
    if isinstance(cell, Real | Decimal | np.bool_) and not isinstance(cell, np.timedelta64):
        return float(cell)
    pandas = sys.modules.get("pandas")
    if (
        cell is None
        or cell is np.ma.masked
        or (pandas and (cell is pandas.NA or cell is pandas.NaT))
    ):
        return np.nan
    try:
        return float(cell.replace("_", "?")) if isinstance(cell, str) else None  # not 1_0 as ten
    except ValueError:
        return None


def refuse(cell: Any, row: int, column: int, form: Form) -> NoReturn:
    """Say where a cell stands that should be a number."""
    cell = str(cell) if isinstance(cell, str) else cell
    where = f"column {form.name(1, column)} is not numeric: row {form.name(0, row)} holds {cell!r}"
    if isinstance(cell, dict | list | tuple | set):
        raise TypeError(f"{where}, and each argument must be a string or a real number")
    raise ValueError(where)


def marks_by_column(missing: Any, position: Callable[[Any], int], count: int) -> dict[int, list]:
    """The option ``missing`` as a list of numbers and words for each column that has any."""
    found: dict[int, Any] = dict.fromkeys(range(count), missing)
    if isinstance(missing, Mapping):
        found = {position(key): own for key, own in missing.items()}
    for j, own in found.items():
        found[j] = list(own) if np.iterable(own) and not isinstance(own, str) else [own]
        if not all(isinstance(mark, str) or number(mark) is not None for mark in found[j]):
            raise ValueError(f"a mark for missing is a number or a word, not {own!r}")
    return found


def mark_numbers(marks: list[Any]) -> Floats:
    """Those of the marks that are numbers, in single precision too."""
    values = np.array([x for x in map(number, marks) if x is not None], float)
    with np.errstate(all="ignore"):
        single = values.astype(np.float32)
        return np.append(
            values, single[np.isfinite(single) & ((values % 1 != 0) | (np.abs(values) > 2**53))]
        )
