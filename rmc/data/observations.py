"""The observed entries of a matrix: the one form of data that solvers see."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from rmc.data.calendar import Calendar
from rmc.data.forms import Form
from rmc.data.gaps import Gaps
from rmc.data.settings import check_real
from rmc.data.state import load, public, save, stored
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.kernels.caching import cached_property
from rmc.kernels.columns import count_columns
from rmc.kernels.jit import interruptible, kernel


@public
@stored("observations")
@dataclass(frozen=True, eq=False)
class Observations:
    """Finite values at distinct positions of an m x n matrix, in row-major order.

    `rmc.complete` makes and checks these; solvers read them and never change them.

    Attributes
    ----------
    shape : (int, int)
    rows, cols : ndarray of int32
        The position of each observation.
    values : ndarray of float64
    indptr : ndarray of int64
        Row ``i`` owns the observations from ``indptr[i]`` up to ``indptr[i + 1]``.
    form : Form
        How results go back to the caller.
    bounds : (ndarray, ndarray), optional
        The lowest and the highest estimate that the caller allows in each column.
    calendar : Calendar
        What the labels say about time.
    context : ndarray, optional
        Further columns, of codes for text, that may inform the fit.
    context_levels : tuple
        The name of each of those, and the text of each of its codes.
    gaps : Gaps
        The missing cells that must stay empty, and those that are censored at a limit.
    """

    shape: tuple[int, int]
    indptr: Indices
    cols: Indices
    values: Floats
    form: Form = field(default=Form(), kw_only=True)
    bounds: tuple[Floats, Floats] | None = field(default=None, kw_only=True)
    calendar: Calendar = field(default=Calendar(), kw_only=True)
    context: Floats | None = field(default=None, kw_only=True)
    context_levels: tuple[tuple[Any, list[str]], ...] = field(default=(), kw_only=True)
    gaps: Gaps = field(default=Gaps(), kw_only=True)

    def __getstate__(self) -> dict[str, Any]:
        return save({entry.name: getattr(self, entry.name) for entry in fields(self)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(load(state))

    @classmethod
    def from_dense(cls, matrix: Floats) -> "Observations":
        """The entries of a two-dimensional array that are not NaN."""
        check_real("the matrix", matrix)
        matrix = np.ascontiguousarray(matrix, np.float64)
        m, n = matrix.shape
        view = matrix.view()
        view.flags.writeable = False  # so that read-only input needs no second compilation
        with interruptible():
            return cls((m, n), *_compress(view))

    @classmethod
    def from_sorted(
        cls, shape: tuple[int, int], rows: Indices, cols: Indices, values: Floats
    ) -> "Observations":
        """Observations whose positions are distinct and already in row-major order."""
        check_real("the matrix", values)
        indptr = rows.searchsorted(np.arange(shape[0] + 1, dtype=rows.dtype)).astype(np.int64)
        return cls(shape, indptr, cols.astype(np.int32), values.astype(np.float64))

    @property
    def size(self) -> int:
        """The number of observations, |Ω|."""
        return len(self.values)

    @cached_property
    def rows(self) -> Indices:
        return np.repeat(np.arange(self.shape[0], dtype=np.int32), self.row_counts)

    @cached_property
    def row_counts(self) -> Indices:
        """The number of observations in each row."""
        return np.diff(self.indptr)

    @cached_property
    def column_counts(self) -> Indices:
        """The number of observations in each column."""
        return count_columns(self.shape[1], self.cols)

    @cached_property
    def mask(self) -> Mask:
        """The m x n booleans that are true where an entry is observed."""
        mask = np.zeros(self.shape, bool)
        _mark(self.indptr, self.cols, mask)
        return mask

    def with_values(self, values: Floats) -> "Observations":
        """Other values at the same positions."""
        check_real("the matrix", values)
        other = replace(self, values=values)
        vars(other).update(vars(self), values=values)  # share the cached rows, counts and mask
        return other

    def select(self, keep: Mask) -> "Observations":
        """The observations for which ``keep`` is true."""
        kept = self.from_sorted(self.shape, self.rows[keep], self.cols[keep], self.values[keep])
        return replace(self, indptr=kept.indptr, cols=kept.cols, values=kept.values)

    def places(self, rows: Indices) -> Indices:
        """The indices into ``values`` of the observations in these rows."""
        counts = self.row_counts[rows]
        return np.repeat(self.indptr[rows] - counts.cumsum() + counts, counts) + np.arange(
            counts.sum()
        )

    def of_rows(self, rows: Indices) -> "Observations":
        """The matrix that has just these rows. It keeps their calendar and their context."""
        at, indptr = self.places(rows), np.append(0, self.row_counts[rows].cumsum())
        return Observations(
            (len(rows), self.shape[1]),
            indptr,
            self.cols[at],
            self.values[at],
            calendar=self.calendar.of_rows(rows),
            context=None if self.context is None else self.context[rows],
            context_levels=self.context_levels,
        )

    def to_dense(self, missing: float = 0.0) -> Floats:
        """The m x n matrix, with ``missing`` wherever nothing was observed."""
        matrix = np.full(self.shape, missing, np.float64)
        matrix[self.mask] = self.values
        return matrix


def find_reading(data: Observations, i: int, j: int) -> float:
    """Look up one cell.

    Parameters
    ----------
    data : Observations
    i, j : int
        Its row and its column.

    Returns
    -------
    float
        Its value, or NaN if it was not observed.
    """
    row = slice(data.indptr[i], data.indptr[i + 1])
    found = data.values[row][data.cols[row] == j]
    return float(found[0]) if len(found) else np.nan


@kernel
def _mark(indptr: Indices, cols: Indices, mask: Mask) -> None:
    for i in range(len(mask)):
        for p in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            mask[i, np.uint32(cols[p])] = True


@kernel
def _compress(matrix: Floats) -> tuple[Indices, Indices, Floats]:
    m, n = matrix.shape
    size = 0
    for i in range(m):
        for j in range(n):
            size += matrix[i, j] == matrix[i, j]
    indptr = np.empty(m + 1, np.int64)
    cols, values = np.empty(size + 1, np.int32), np.empty(size + 1, np.float64)
    indptr[0] = found = np.uint64(0)
    for i in range(m):
        for j in range(n):  # always write, sometimes advance: no branch to mispredict
            value = matrix[i, j]
            cols[found], values[found] = j, value
            found += np.uint64(value == value)
        indptr[i + 1] = found
    return indptr, cols[:size], values[:size]


def check_fits_in_memory(shape: tuple[int, int], advice: str) -> None:
    """Refuse at once a dense matrix that cannot be held."""
    needed = 8 * shape[0] * shape[1]
    if needed < 1 << 27:
        return
    import psutil  # slow to import, and only large matrices need it

    available = psutil.virtual_memory().available
    if needed > available:
        raise MemoryError(
            f"a dense {shape[0]:,} x {shape[1]:,} matrix needs {needed / 2**30:,.1f} GiB and "
            f"{available / 2**30:,.1f} GiB is free; {advice}"
        )
