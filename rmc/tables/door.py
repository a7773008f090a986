"""Check a caller's table or matrix once, and turn it into `Observations`.

Other libraries' types are recognised without importing them: a caller who holds one of their
objects has imported them already.
"""

import sys
from dataclasses import replace
from typing import Any

import numpy as np

from rmc.data.calendar import Calendar
from rmc.data.forms import Form, SparseForm
from rmc.data.gaps import Gaps
from rmc.data.observations import Observations
from rmc.tables import foreign
from rmc.tables.cells import check_mask
from rmc.tables.frames import Told, from_frame
from rmc.tables.inputs import check_values, from_array, from_sparse
from rmc.tables.options import without_marks
from rmc.tables.table import numbered_groups


def observe(
    X: Any,
    mask: Any = None,
    *,
    form: Form | None = None,
    allow_empty: bool = False,
    told: Told | None = None,
) -> tuple[Observations, Form]:
    """The observed entries of ``X``, and the form, by default its own, that results take."""
    told = told or Told()
    groups = told.groups
    if _is(X, "polars", "LazyFrame"):
        raise ValueError("X is a lazy frame; collect it first")
    if np.ndim(groups) and np.shape(groups) != np.shape(X)[:1]:
        raise ValueError(
            f"groups must name a column or label each row, but has shape {np.shape(groups)}"
        )
    if column_names(X) is not None:
        seen = None if mask is None else check_mask(_aligned(mask, X), X.shape)
        read = from_frame if _is(X, "pandas", "DataFrame") else foreign.from_native
        data = read(X, seen, told)
    elif _is(X, "xarray", "DataArray"):
        mask = None if mask is None else _aligned(mask, X)
        data = foreign.labelled(from_array(X.values, mask, Form()), X, groups)
    else:
        sparse = _is(X, "scipy.sparse", "sparray", "spmatrix")
        if sparse and mask is not None:
            raise ValueError("sparse input takes no mask: its stored entries are the observations")
        if groups is not None and not np.ndim(groups):
            raise ValueError("for an array, groups must give the label of each row")
        form = form or (SparseForm() if sparse else Form())
        data = from_sparse(X, form) if sparse else from_array(X, mask, form)
        numbers, members = numbered_groups(groups)
        calendar = Calendar(groups=numbers, members=members)
        data = replace(data, form=form, calendar=calendar)
    if told.missing is not None and column_names(X) is None:
        data = without_marks(data, told.missing)
    if told.missing is not None:
        data = replace(data, gaps=Gaps(missing=told.missing))
    check_values(data, allow_empty)
    return data, data.form


def _is(X: Any, module: str, *names: str) -> bool:
    return any(isinstance(X, getattr(sys.modules.get(module), name, ())) for name in names)


def column_names(X: Any) -> list[Any] | None:
    """Of the columns, if it is a frame."""
    if _is(X, "pyarrow", "Table"):
        return list(X.column_names)
    return (
        list(X.columns) if _is(X, "pandas", "DataFrame") or _is(X, "polars", "DataFrame") else None
    )


def _aligned(mask: Any, X: Any) -> Any:
    """The mask as an array in the order of ``X``. Labels that it shares with ``X`` must agree."""
    if (
        _is(X, "xarray", "DataArray")
        and _is(mask, "xarray", "DataArray")
        and {*mask.dims} == {*X.dims}
    ):
        mask = mask.transpose(*X.dims)
        try:
            return mask.sel(
                {
                    dim: X[dim]
                    for dim in mask.indexes
                    if dim in X.indexes and not mask.indexes[dim].equals(X.indexes[dim])
                }
            ).values
        except (KeyError, ValueError):
            raise ValueError("mask must have the same coordinates as X") from None
    ours, theirs = column_names(X), column_names(mask)
    if _is(X, "pandas", "DataFrame") and _is(mask, "pandas", "DataFrame"):
        if not (mask.index.equals(X.index) and mask.columns.equals(X.columns)):
            raise ValueError("mask must have the same index and columns as X, in the same order")
    elif ours and theirs and ours != theirs and {*ours} & {*theirs}:
        if {*ours} != {*theirs}:
            raise ValueError("mask must have the same columns as X")
        return np.asarray(mask)[:, [theirs.index(name) for name in ours]]
    return mask if hasattr(mask, "toarray") else np.asanyarray(mask)
