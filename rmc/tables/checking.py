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
from rmc.tables.frames import TableSpec, from_frame
from rmc.tables.inputs import check_values, from_array, from_sparse
from rmc.tables.options import drop_sentinels
from rmc.tables.table import encode_groups


def check_input(
    X: Any,
    mask: Any = None,
    *,
    form: Form | None = None,
    allow_empty: bool = False,
    spec: TableSpec | None = None,
) -> tuple[Observations, Form]:
    """Check a table or a matrix, and extract its observed entries.

    Parameters
    ----------
    X : array, sparse matrix, frame or DataArray of shape (m, n)
    mask : booleans of shape (m, n), optional
        True where an entry is observed.
    form : Form, optional
        The form of an array's or a sparse matrix's results; by default, that of the input.
    allow_empty : bool
        Whether to accept a matrix without observations.
    spec : TableSpec, optional

    Returns
    -------
    data : Observations
    form : Form
        The form in which results go back to the caller.
    """
    spec = spec or TableSpec()
    groups = spec.groups
    if _is_instance(X, "polars", "LazyFrame"):
        raise ValueError("X is a lazy frame; collect it first")
    if np.ndim(groups) and np.shape(groups) != np.shape(X)[:1]:
        raise ValueError(
            f"groups must name a column or label each row, but has shape {np.shape(groups)}"
        )
    if get_column_names(X) is not None:
        observed = None if mask is None else check_mask(_align_mask(mask, X), X.shape)
        read = from_frame if _is_instance(X, "pandas", "DataFrame") else foreign.from_native
        data = read(X, observed, spec)
    elif _is_instance(X, "xarray", "DataArray"):
        mask = None if mask is None else _align_mask(mask, X)
        data = foreign.attach_labels(from_array(X.values, mask, Form()), X, groups, spec.earlier)
    else:
        is_sparse = _is_instance(X, "scipy.sparse", "sparray", "spmatrix")
        if is_sparse and mask is not None:
            raise ValueError("sparse input takes no mask: its stored entries are the observations")
        if groups is not None and not np.ndim(groups):
            raise ValueError("for an array, groups must give the label of each row")
        form = form or (SparseForm() if is_sparse else Form())
        data = from_sparse(X, form) if is_sparse else from_array(X, mask, form)
        group_codes, members = encode_groups(groups)
        calendar = Calendar(groups=group_codes, members=members)
        data = replace(data, form=form, calendar=calendar)
    if spec.missing is not None and get_column_names(X) is None:
        data = drop_sentinels(data, spec.missing)
    if spec.missing is not None:
        data = replace(data, gaps=Gaps(missing=spec.missing))
    check_values(data, allow_empty)
    return data, data.form


def _is_instance(X: Any, module: str, *names: str) -> bool:
    return any(isinstance(X, getattr(sys.modules.get(module), name, ())) for name in names)


def get_column_names(X: Any) -> list[Any] | None:
    """Return the names of a frame's columns, or None for anything else."""
    if _is_instance(X, "pyarrow", "Table"):
        return list(X.column_names)
    is_frame = _is_instance(X, "pandas", "DataFrame") or _is_instance(X, "polars", "DataFrame")
    return list(X.columns) if is_frame else None


def _align_mask(mask: Any, X: Any) -> Any:
    """The mask as an array in the order of ``X``. Labels that it shares with ``X`` must agree."""
    if (
        _is_instance(X, "xarray", "DataArray")
        and _is_instance(mask, "xarray", "DataArray")
        and {*mask.dims} == {*X.dims}
    ):
        mask = mask.transpose(*X.dims)
        try:
            indexed = [dim for dim in mask.indexes if dim in X.indexes]
            differing = [dim for dim in indexed if not mask.indexes[dim].equals(X.indexes[dim])]
            return mask.sel({dim: X[dim] for dim in differing}).values
        except (KeyError, ValueError):
            raise ValueError("mask must have the same coordinates as X") from None
    names, mask_names = get_column_names(X), get_column_names(mask)
    if _is_instance(X, "pandas", "DataFrame") and _is_instance(mask, "pandas", "DataFrame"):
        if not (mask.index.equals(X.index) and mask.columns.equals(X.columns)):
            raise ValueError("mask must have the same index and columns as X, in the same order")
    elif names and mask_names and names != mask_names and {*names} & {*mask_names}:
        if {*names} != {*mask_names}:
            raise ValueError("mask must have the same columns as X")
        return np.asarray(mask)[:, [mask_names.index(name) for name in names]]
    return mask if hasattr(mask, "toarray") else np.asanyarray(mask)


observe = check_input  # its former name
