"""The input layer: check a caller's matrix once, and turn it into `Observations`.

pandas and SciPy are recognised without importing them: a caller who holds one of their
objects has imported them already.
"""

import sys
from dataclasses import replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from rmc.data.forms import Form, FrameForm, SparseForm
from rmc.data.observations import Observations
from rmc.kernels.arrays import Flags, Floats


def observe(
    X: Any, mask: Any = None, *, form: Form | None = None, allow_empty: bool = False
) -> tuple[Observations, Form]:
    """The observed entries of ``X``, and the form, by default its own, that results take."""
    sparse, pandas = sys.modules.get("scipy.sparse"), sys.modules.get("pandas")
    if sparse and sparse.issparse(X):
        if mask is not None:
            raise ValueError("sparse input takes no mask: its stored entries are the observations")
        form = form or SparseForm()
        data = _from_sparse(X, form)
    elif pandas and isinstance(X, pandas.DataFrame):
        form = form or FrameForm(X.index, X.columns)
        data = Observations.from_dense(_from_frame(X, mask, form))
    else:
        form = form or Form()
        data = Observations.from_dense(_from_array(X, mask, form))

    if not data.size and not (allow_empty and all(data.shape)):
        raise ValueError(f"the {data.shape[0]} x {data.shape[1]} matrix has no observations")
    if np.isinf(data.values).any():
        first, *others = np.flatnonzero(np.isinf(data.values))
        raise ValueError(
            f"infinite value at row {form.name(0, data.rows[first])}, column "
            f"{form.name(1, data.cols[first])}{f' and {len(others)} more' if others else ''}; "
            "mark such entries as missing"
        )
    return replace(data, form=form), form


def bounded(data: Observations, bounds: Any) -> Observations:
    """The observations, with the lowest and the highest estimate allowed in each column."""
    if bounds is None:
        return data
    columns = data.shape[1]
    try:
        low, high = (
            np.broadcast_to(np.array(default if bound is None else bound, float), columns)
            for bound, default in zip(bounds, (-np.inf, np.inf), strict=True)
        )
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be (low, high), each None, a number or {columns} numbers, not {bounds!r}"
        ) from None
    if not (low <= high).all():
        raise ValueError(f"bounds must have low <= high, not {bounds!r}")
    return replace(data, bounds=(low, high))


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise ValueError(f"X must have two dimensions, but its shape is {shape}")


def _check_mask(mask: Any, shape: tuple[int, ...]) -> Flags:
    seen = np.ma.filled(mask.toarray() if hasattr(mask, "toarray") else mask, False)
    if seen.shape != shape:
        raise ValueError(f"mask has shape {seen.shape}, but X has shape {shape}")
    if seen.dtype != bool and not all(_is_bit(value) for value in set(seen.ravel().tolist())):
        raise ValueError("mask must hold only True (observed) and False (missing), or 1 and 0")
    return np.asarray(seen, bool)


def _is_bit(value: Any) -> bool:
    return isinstance(value, Real | np.bool_) and value in (0, 1)


def _from_array(X: Any, mask: Any, form: Form) -> Floats:
    try:
        # Without dtype=object, one word in a list would turn all its numbers into text.
        array = np.asarray(X, object if isinstance(X, list | tuple) else None)
    except ValueError as error:
        raise ValueError(f"X must be a rectangular table: {error}") from None
    _check_shape(array.shape)
    seen = None if mask is None else _check_mask(mask, array.shape)
    if np.ma.is_masked(X):
        seen = ~X.mask if seen is None else seen & ~X.mask
    if array.dtype.kind in "biuf":
        return array if seen is None else np.where(seen, array, np.nan)
    return _by_column(array.T, array.shape, seen, form)


def _from_frame(frame: Any, mask: Any, form: Form) -> Floats:
    if hasattr(mask, "columns") and not all(map(_same_labels, mask.axes, frame.axes)):
        raise ValueError("mask must have the same index and columns as X, in the same order")
    seen = None if mask is None else _check_mask(np.asanyarray(mask), frame.shape)
    columns = (
        column.to_numpy(np.float64, na_value=np.nan)
        if column.dtype.kind in "biuf"
        else column.to_numpy(object)
        for _, column in frame.items()
    )
    return _by_column(columns, frame.shape, seen, form)


def _same_labels(first: Any, second: Any) -> bool:
    return bool(first.equals(second))


def _by_column(columns: Any, shape: tuple[int, ...], seen: Flags | None, form: Form) -> Floats:
    matrix = np.full(shape, np.nan, order="F")
    for j, column in enumerate(columns):
        rows = np.arange(shape[0]) if seen is None else np.flatnonzero(seen[:, j])
        if column.dtype.kind in "biuf":
            matrix[rows, j] = column[rows]
        else:
            matrix[rows, j] = [_number(column[i], i, j, form) for i in rows.tolist()]
    return matrix


def _number(cell: Any, row: int, column: int, form: Form) -> float:
    if isinstance(cell, Real | Decimal | np.bool_) and not isinstance(cell, np.timedelta64):
        return float(cell)
    pandas = sys.modules.get("pandas")
    if (
        cell is None
        or cell is np.ma.masked
        or (pandas and (cell is pandas.NA or cell is pandas.NaT))
    ):
        return np.nan
    if isinstance(cell, str):
        try:
            return float(cell.replace("_", "?"))  # Python would read 1_0 as ten
        except ValueError:
            cell = str(cell)
    where = f"column {form.name(1, column)} is not numeric: row {form.name(0, row)} holds {cell!r}"
    if isinstance(cell, dict | list | tuple | set):
        raise TypeError(f"{where}, and each argument must be a string or a real number")
    raise ValueError(where)


def _from_sparse(X: Any, form: Form) -> Observations:
    _check_shape(X.shape)
    if X.dtype.kind not in "biuf":
        raise ValueError(f"X must hold real numbers, not {X.dtype}")
    if X.format == "csr":
        csr, stored = X, X.nnz
    else:
        coo = _coordinates(X)
        csr, stored = coo.tocsr(), coo.nnz  # this sums duplicates, so they show in the count
    if not csr.has_canonical_format:
        csr = csr.copy()
        csr.sum_duplicates()
    if csr.nnz < stored:
        coo = _coordinates(X)
        cells, counts = np.unique(
            coo.row.astype(np.int64) * X.shape[1] + coo.col, return_counts=True
        )
        row, column = divmod(cells[counts.argmax()], X.shape[1])
        raise ValueError(
            f"row {form.name(0, row)}, column {form.name(1, column)} is stored more than once; "
            "keep one value for each entry"
        )
    # The result keeps these arrays, so it must not share them with the caller.
    copy = csr is X
    data = Observations(
        X.shape,
        csr.indptr.astype(np.int64, copy=copy),
        csr.indices[: csr.nnz].astype(np.int32, copy=copy),
        csr.data[: csr.nnz].astype(np.float64, copy=copy),
    )
    missing = np.isnan(data.values)
    return data.select(~missing) if missing.any() else data


def _coordinates(X: Any) -> Any:
    if X.format != "dia":
        return X.tocoo()
    # SciPy drops the stored zeros of diagonals, so convert their positions instead.
    places = np.arange(1, X.data.size + 1).reshape(X.data.shape)
    coo = type(X)((places, X.offsets), shape=X.shape).tocoo()
    coo.data = X.data.ravel()[coo.data - 1]
    return coo
