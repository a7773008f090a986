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
    """Check a caller's mask against the shape of X, and return it as booleans."""
    observed = np.ma.filled(mask.toarray() if hasattr(mask, "toarray") else mask, False)
    if observed.shape != shape:
        raise ValueError(f"mask has shape {observed.shape}, but X has shape {shape}")
    if observed.dtype != bool and not all(
        _is_bit(value) for value in set(observed.ravel().tolist())
    ):
        raise ValueError("mask must hold only True (observed) and False (missing), or 1 and 0")
    return np.asarray(observed, bool)


def _is_bit(value: Any) -> bool:
    return isinstance(value, Real | np.bool_) and value in (0, 1)


def to_number(cell: Any) -> float | None:
    """The cell's value; NaN if it is missing, and None if it is something else."""
    if isinstance(cell, Real | Decimal | np.bool_) and not isinstance(cell, np.timedelta64):
        return float(cell)
    pandas = sys.modules.get("pandas")
    is_pandas_null = pandas and (cell is pandas.NA or cell is pandas.NaT)
    if cell is None or cell is np.ma.masked or is_pandas_null:
        return np.nan
    try:
        return float(cell.replace("_", "?")) if isinstance(cell, str) else None  # not 1_0 as ten
    except ValueError:
        return None


def refuse_cell(cell: Any, row: int, column: int, form: Form) -> NoReturn:
    """Raise an error that says where a cell that should be a number stands."""
    cell = str(cell) if isinstance(cell, str) else cell
    where = f"column {form.name(1, column)} is not numeric: row {form.name(0, row)} holds {cell!r}"
    if isinstance(cell, complex | np.complexfloating):
        raise ValueError(f"{where}, which is complex, and only real numbers are supported")
    if isinstance(cell, dict | list | tuple | set):
        raise TypeError(f"{where}, and each argument must be a string or a real number")
    raise ValueError(where)


def parse_sentinels(missing: Any, position: Callable[[Any], int], count: int) -> dict[int, list]:
    """Turn the option ``missing`` into a list of numbers and words for each column with any."""
    sentinels: dict[int, Any] = dict.fromkeys(range(count), missing)
    if isinstance(missing, Mapping):
        sentinels = {position(key): given for key, given in missing.items()}
    for j, given in sentinels.items():
        sentinels[j] = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
        if not all(isinstance(item, str) or to_number(item) is not None for item in sentinels[j]):
            raise ValueError(f"a mark for missing is a number or a word, not {given!r}")
    return sentinels


def select_numeric_sentinels(sentinels: list[Any]) -> Floats:
    """Return the numeric sentinels, and their float32 roundings, so that -99.9 matches in both."""
    values = np.array([x for x in map(to_number, sentinels) if x is not None], float)
    with np.errstate(all="ignore"):
        single = values.astype(np.float32)
        may_be_rounded = (values % 1 != 0) | (np.abs(values) > 2**53)
        return np.append(values, single[np.isfinite(single) & may_be_rounded])
