"""Check an array or a sparse matrix, and turn it into `Observations`."""

from typing import Any

import numpy as np

from rmc.data.forms import Form
from rmc.data.observations import Observations
from rmc.kernels.threads import run_along
from rmc.kernels.vectors import copy_as
from rmc.tables.cells import check_mask, refuse_cell, to_number

MAX_SIDE = 2**31 - 1  # positions are stored in 32 bits


def check_values(data: Observations, allow_empty: bool) -> None:
    """Refuse infinite values, and unless that is allowed, a matrix with no observations."""
    form = data.form
    if not data.size and not (allow_empty and all(data.shape)):
        raise ValueError(f"the {data.shape[0]} x {data.shape[1]} matrix has no observations")
    if any(run_along(lambda values: np.isinf(values).any(), data.values)):
        first, *others = np.flatnonzero(np.isinf(data.values))
        raise ValueError(
            f"infinite value at row {form.name(0, data.rows[first])}, column "
            f"{form.name(1, data.cols[first])}{f' and {len(others)} more' if others else ''}; "
            "mark such entries as missing"
        )


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise ValueError(f"X must have two dimensions, but its shape is {shape}")
    if max(shape) > MAX_SIDE:
        raise ValueError(f"X has shape {shape}, and a side may be at most {MAX_SIDE:,} long")
    if not all(shape):
        raise ValueError(f"the {shape[0]} x {shape[1]} matrix has no observations")


def from_array(X: Any, mask: Any, form: Form) -> Observations:
    """Observe the entries that are not NaN, and not hidden by a mask."""
    try:
        # Without dtype=object, one word in a list would turn all its numbers into text.
        array = np.asarray(X, object if isinstance(X, list | tuple) else None)
    except ValueError as error:
        raise ValueError(f"X must be a rectangular table: {error}") from None
    _check_shape(array.shape)
    observed = None if mask is None else check_mask(mask, array.shape)
    if np.ma.is_masked(X):
        observed = ~X.mask if observed is None else observed & ~X.mask
    if array.dtype.kind in "biuf":
        return Observations.from_dense(
            array if observed is None else np.where(observed, array, np.nan)
        )
    matrix = np.full(array.shape, np.nan)
    for i, j in np.argwhere(np.ones(array.shape) if observed is None else observed).tolist():
        value = to_number(array[i, j])
        if value is None:
            refuse_cell(array[i, j], i, j, form)
        matrix[i, j] = value
    return Observations.from_dense(matrix)


def from_sparse(X: Any, form: Form) -> Observations:
    """Observe the stored entries of a sparse matrix."""
    _check_shape(X.shape)
    if X.dtype.kind not in "biuf":
        raise ValueError(f"X must hold real numbers, not {X.dtype}")
    check_positions(X)
    if X.format == "csr":
        csr, stored = X, X.nnz
    else:
        coo = _to_coo(X)
        csr, stored = coo.tocsr(), coo.nnz  # this sums duplicates, so they show in the count
    if not csr.has_canonical_format:
        csr = csr.copy()
        csr.sum_duplicates()
    if csr.nnz < stored:
        coo = _to_coo(X)
        cells, counts = np.unique(
            coo.row.astype(np.int64) * X.shape[1] + coo.col, return_counts=True
        )
        row, column = divmod(cells[counts.argmax()], X.shape[1])
        raise ValueError(
            f"row {form.name(0, row)}, column {form.name(1, column)} is stored more than once; "
            "keep one value for each entry"
        )
    # The result keeps these arrays, so it must not share them with the caller.
    cols, values = copy_as(csr.indices[: csr.nnz], np.int32), copy_as(csr.data[: csr.nnz], float)
    data = Observations(X.shape, csr.indptr.astype(np.int64), cols, values)
    has_gaps = any(run_along(lambda part: np.isnan(part).any(), values))
    return data.select(~np.isnan(values)) if has_gaps else data


def check_positions(X: Any) -> None:
    """Raise ValueError if a sparse matrix has indices outside its shape.

    SciPy does not check them, and compiled code would write outside its arrays.

    Parameters
    ----------
    X : SciPy sparse matrix or array
    """
    try:
        if X.format == "coo":
            type(X)((X.data, (X.row, X.col)), shape=X.shape)
        elif X.format in ("csr", "csc", "bsr"):
            type(X)((X.data, X.indices, X.indptr), shape=X.shape).check_format(full_check=True)
    except ValueError as error:
        raise ValueError(f"X is not a valid sparse matrix of shape {X.shape}: {error}") from None


def _to_coo(X: Any) -> Any:
    if X.format != "dia":
        return X.tocoo()
    # SciPy drops the stored zeros of diagonals, so convert their positions instead.
    places = np.arange(1, X.data.size + 1).reshape(X.data.shape)
    coo = type(X)((places, X.offsets), shape=X.shape).tocoo()
    coo.data = X.data.ravel()[coo.data - 1]
    return coo
