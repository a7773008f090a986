"""What every solver returns.

The methods for table repair, such as `Completion.report`, import their modules when they are
called. No solver calls them, so the bench's cache key leaves those imports out.
"""

import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from itertools import islice
from pathlib import Path
from statistics import NormalDist
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from rmc import legacy
from rmc.data.alerts import TEXT_GAPS, DataWarning, listed
from rmc.data.observations import Observations, check_fits_in_memory
from rmc.data.settings import check_count, check_number
from rmc.data.state import load, public, save
from rmc.estimates.base import Estimates, Factors
from rmc.estimates.flags import SCORE, Flags
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.kernels.caching import cached_property

BATCH = 1 << 11  # entries predicted at a time, which bounds the temporaries


@public
@dataclass(frozen=True, eq=False, repr=False)
class Completion:
    """A fitted model, with the data that it was fitted to.

    Tables come back in the form of the input: a DataFrame for a DataFrame, else an array.

    Attributes
    ----------
    observations : Observations
    U, V : ndarray of shapes (m, rank) and (rank, n)
    converged : bool
        Whether the solver met its stopping rule before it ran out of iterations.
    n_iter : int
        The iterations that ``max_iter`` limits.
    history : sequence of float
        What the solver tracks, usually its objective, after each iteration.
    n_warmup : int
        The iterations of a warm-up that came before those counted in ``n_iter``.
    offset : ndarray of shape (n,), or 0
        A constant for each column.
    cutoff : float, optional
        The size of residual beyond which an observation is an outlier; by default, 3.5
        robust standard deviations of the residuals. Method "auto" has a rule of its own.
    model : Estimates, optional
        What gives the estimates and flags, if not ``U @ V + offset`` and ``cutoff``.
    """

    observations: Observations
    U: Floats
    V: Floats
    converged: bool
    n_iter: int
    history: Sequence[float] = ()
    n_warmup: int = 0
    offset: Floats | float = field(default=0.0, kw_only=True)
    cutoff: float | None = field(default=None, kw_only=True)
    model: Estimates | None = field(default=None, kw_only=True)

    def __getstate__(self) -> dict[str, Any]:
        return save({entry.name: getattr(self, entry.name) for entry in fields(self)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(load(state, legacy.completion, "completion"))

    def __repr__(self) -> str:
        return (
            f"Completion(shape={self.shape}, rank={self.rank}, "
            f"converged={self.converged}, n_iter={self.n_iter})"
        )

    def _repr_html_(self) -> str:
        from rmc.report.python import render_notebook_summary

        return render_notebook_summary(self)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the input."""
        return self.observations.shape

    @property
    def rank(self) -> int:
        """The number of components, not counting the column offsets."""
        return int(self.U.shape[1])

    @property
    def outliers(self) -> Any:
        """Booleans shaped like the input, true at the observations judged wrong."""
        return self.observations.form.flags(self.observations.select(self.flagged))

    @property
    def flagged(self) -> Mask:
        """The same booleans as a vector, with one for each of ``observations``."""
        return self._model.flags.flagged

    @property
    def outlier_probability(self) -> Any:
        """The probability that each observation is wrong, shaped like the input; 0 in the gaps.

        It is over a half exactly at the `outliers`. Methods other than "auto" give 0 or 1.
        """
        data = self.observations
        return data.form.degrees(data.with_values(self._model.flags.probability.astype(np.float64)))

    @property
    def findings(self) -> tuple[str, ...]:
        """What the solver found and used, such as "rows are in time order, with a period of 24"."""
        return self._model.findings

    @property
    def alerts(self) -> tuple[str, ...]:
        """What the solver found amiss with the data; `rmc.complete` raises these as warnings."""
        return self._model.alerts

    def to_dense(self) -> Any:
        """The model's estimate of every entry.

        Raises
        ------
        MemoryError
            At once, if the matrix cannot fit in memory.
        """
        return self.observations.form.table(self._estimate())

    def filled(self) -> Any:
        """The input, with only its missing entries estimated."""
        return self._overlaid(self.observations, self._estimate())

    def cleaned(self) -> Any:
        """The input, with its missing entries and its outliers estimated."""
        return self._overlaid(self.observations.select(~self.flagged), self._estimate())

    def reviewed(self, path: str | os.PathLike[str]) -> Any:
        """The filled table, with just the cells of a reviewed list replaced or emptied.

        Parameters
        ----------
        path : path
            A list that the page of `report` has saved; `docs/review.md` describes it. If a row's
            label or a cell's value there is not this table's, it is refused.
        """
        changes = self._read_changes(path)
        table = self._overlay(self.observations, self._estimate())
        table[changes.rows, changes.cols] = changes.values
        return self.observations.form.table(table)

    def status(
        self, reviewed: str | os.PathLike[str] | None = None, replace_outliers: bool = False
    ) -> Any:
        """For each cell of `filled`: "read", "doubtful", "flagged", "filled" or "empty".

        Parameters
        ----------
        reviewed : path, optional
            Describe `reviewed` with this list instead, in which readings may be "replaced".
        replace_outliers : bool
            Describe `cleaned` instead.
        """
        from rmc.files.source import Edits
        from rmc.review.python import tabulate_status

        if reviewed is not None and replace_outliers:
            raise ValueError("give a reviewed list or replace_outliers, not both")
        check_fits_in_memory((4 * self.shape[0], self.shape[1]), "use `outliers` for the flags")
        outliers = self.observations.select(self.flagged & replace_outliers)
        changes = Edits(outliers.rows, outliers.cols, outliers.values)
        changes = changes if reviewed is None else self._read_changes(reviewed)
        return tabulate_status(self.observations, self._model.flags, changes)

    def predict(self, rows: ArrayLike, cols: ArrayLike) -> Floats:
        """The model's estimate of chosen entries, without forming the matrix.

        Parameters
        ----------
        rows, cols : int or array of int
            Positions, broadcast against each other as in NumPy indexing.
        """
        return self._at(rows, cols, lambda i, j: self._clipped(self._model.predict(i, j), j))

    def std(self, rows: ArrayLike, cols: ArrayLike) -> Floats:
        """The standard errors of `predict` at the same positions (methods "auto" and "bayes").

        They describe the noise-free entry; `interval` describes a new reading.
        """
        return self._at(rows, cols, self._model.std)

    def interval(self, level: float = 0.9) -> tuple[Any, Any]:
        """Where a reading of each cell would fall, given the others (methods "auto" and "bayes").

        Parameters
        ----------
        level : float
            The probability that it falls between the two, with equal tails.

        Returns
        -------
        low, high : tables in the form of the input
            Within each column's range. They are missing for a category, and the whole turn
            for an angle whose arc passes the end of its range.
        """
        check_number("level", level, above=0)
        if level >= 1:
            raise ValueError(f"level is a probability below 1, not {level}")
        check_fits_in_memory(self.shape, "use std(rows, cols) for chosen entries")
        score, (m, n) = NormalDist().inv_cdf((1 + level) / 2), self.shape
        ends = np.empty((2, m * n))
        for start in range(0, m * n, 32 * BATCH):
            cells = np.arange(start, min(start + 32 * BATCH, m * n))
            ends[:, cells] = self._model.interval(*np.divmod(cells, n), score)
        low, high = (
            self.observations.form.table(self._clipped(end.reshape(m, n), slice(None)))
            for end in ends
        )
        return low, high

    def draws(
        self,
        n: int = 5,
        random_state: int | np.random.Generator | None = None,
        replace_outliers: bool = False,
    ) -> list[Any]:
        """Filled tables for multiple imputation (method "auto" only).

        Each gap gets a value that its column can hold, drawn together with the other gaps of
        its row. `docs/your-data.md` has a worked analysis, and says which analyses are valid.

        Parameters
        ----------
        n : int
        random_state : int or numpy.random.Generator, optional
        replace_outliers : bool
            Whether flagged observations are drawn too. By default they stay as they are.
        """
        check_count("n", n)
        check_fits_in_memory((n * self.shape[0], self.shape[1]), "ask for fewer draws")
        data, tables = self.observations, []
        if names := [data.form.name(1, j) for j in data.form.find_unfilled_text()]:
            warnings.warn(TEXT_GAPS.format(listed(names)), DataWarning, stacklevel=2)
        inliers = data.select(~self.flagged)
        kept = inliers if replace_outliers else data
        for values in islice(self._model.sample(inliers, np.random.default_rng(random_state)), n):
            table = np.zeros(self.shape)
            table[~inliers.mask] = values
            tables.append(self._overlaid(kept, self._clipped(table, slice(None))))
        return tables

    def apply(self, new_rows: Any, groups: Any = None) -> Any:
        """Fill and check further rows with this model, which is not refitted (method "auto" only).

        In a series, the new rows are placed by their dates. Without dates they are taken to follow
        the last fitted row directly.

        Parameters
        ----------
        new_rows : table with the same columns, or a Dask DataFrame
        groups : label or array, optional
            As in `rmc.complete`; it is needed only if the fitted groups were given as an array.

        Returns
        -------
        Completion
            For a Dask DataFrame a lazy one, whose tables are Dask DataFrames.
        """
        from rmc.tables.further import Applier
        from rmc.tables.partitions import apply_lazily

        applier = Applier.from_estimates(self._model, self.observations)
        if hasattr(new_rows, "to_delayed") and hasattr(new_rows, "columns"):
            return apply_lazily(applier, new_rows, groups)
        fit = applier(new_rows, groups)
        for message in fit.alerts:
            warnings.warn(message, DataWarning, stacklevel=2)
        return fit

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write a page that shows what was done, and what needs a decision. It works offline."""
        from rmc.files.atomic import write_atomically
        from rmc.report.python import render_report

        check_fits_in_memory(self.shape, "a report is for tables that can be filled")
        content = render_report(self, suspect_cells(self), partial(ranges, self), Path(path).stem)
        write_atomically(Path(path), content)

    def suspects(self) -> Any:
        """A DataFrame with a row for each flagged cell or stretch, and each doubtful stretch.

        It has the ``column``, the labels of the ``first`` and the ``last`` row, the ``fault`` in
        words, its ``probability``, whether it is ``flagged``, and the number of ``cells``.
        ``value``, ``expected``, and the 90% range from ``low`` to ``high`` are medians over those.
        If a column gave the time, ``first_time`` and ``last_time`` have it.
        """
        from rmc.estimates.suspects import group_cells

        return group_cells(suspect_cells(self), self.observations)

    def summary(self) -> Any:
        """A DataFrame with one row for each column.

        It has the ``kind``, the cells ``filled`` and ``flagged``, and three root mean square
        errors: ``fill_error``, which is to be expected of the column's own fills; ``error``,
        when each unflagged reading is predicted from the others; and ``median_error``, when it
        is guessed by the column's median. The first two need method "auto". For a category they
        are shares of wrong guesses. The ``verdict`` sets the fills beside the median, and in a
        series beside linear interpolation too; of a column without gaps, it judges ``error``.
        ``role`` and ``reason`` say what the column was taken for and why, ``left`` counts the gaps
        that stay empty, and ``attrs["time"]`` lists what gave the time.
        """
        from rmc.estimates.summary import summarise

        data = self.observations
        inliers = ~self.flagged & ~self._model.flags.in_stretches(data)
        with np.errstate(over="ignore"):  # only in cells that are flagged
            residuals = self._model.compute_residuals(data)[inliers]
        tried, fills = data.select(inliers), self._model.estimate_errors(data)
        return summarise(data, self.flagged, self._model.columns, tried, residuals, fills)

    @cached_property
    def _model(self) -> Estimates:
        return self.model or Factors(self.U, self.V, self.offset, self.observations, self.cutoff)

    def _clipped(self, values: Floats, cols: Indices | slice) -> Floats:
        if unused := self.observations.form.unused:
            values[..., np.isin(np.arange(self.shape[1])[cols], unused)] = np.nan
        if (bounds := self.observations.bounds) is None:
            return values
        return np.clip(values, bounds[0][cols], bounds[1][cols], out=values)

    def _estimate(self) -> Floats:
        check_fits_in_memory(self.shape, "use predict(rows, cols) for chosen entries")
        return self._clipped(self._model.to_dense(), slice(None))

    def _overlaid(self, kept: Observations, estimate: Floats) -> Any:
        return self.observations.form.table(self._overlay(kept, estimate))

    @staticmethod
    def _overlay(kept: Observations, estimate: Floats) -> Floats:
        estimate[kept.mask] = kept.values
        estimate.flat[kept.gaps.unfilled] = np.nan
        return estimate

    def _read_changes(self, path: str | os.PathLike[str]) -> Any:
        from rmc.review.python import read_changes

        changes, alerts = read_changes(self, self._model.flags, suspect_cells(self), Path(path))
        for message in alerts:
            warnings.warn(message, DataWarning, stacklevel=3)
        return changes

    def _at(
        self, rows: ArrayLike, cols: ArrayLike, compute: Callable[[Indices, Indices], Floats]
    ) -> Floats:
        i, j = np.broadcast_arrays(*map(_positions, ("row", "column"), (rows, cols), self.shape))
        result = np.empty(i.size)
        for start in range(0, i.size, BATCH):
            span = slice(start, start + BATCH)
            result[span] = compute(i.flat[span], j.flat[span])
        return result.reshape(i.shape)[()]


class Solver(Protocol):
    """The one interface of every method: a frozen dataclass of settings, with `solve`.

    It may also have ``warm_up``, with the same arguments. The bench calls that on small problems
    before it times anything, so that compiling is left out; without it, the bench calls `solve`.
    """

    def solve(self, data: Observations, rank: int, rng: np.random.Generator) -> Completion:
        """Fit a matrix of the given rank to the observations, drawing only from ``rng``."""


def ranges(fit: Completion, rows: Indices, cols: Indices) -> Floats:
    """The 90% intervals of some cells, of shape (2, cells); NaN for a method that has none."""
    if not fit.model:
        return np.full((2, len(rows)), np.nan)
    return fit._clipped(np.array(fit.model.interval(rows, cols, SCORE)), cols)


def get_flags(fit: Completion) -> Flags:
    """Get a fit's outlier probabilities, with their reasons and the faulty stretches."""
    return fit._model.flags


def suspect_cells(fit: Completion) -> Any:
    """A DataFrame with a row for each cell of `Completion.suspects`."""
    from rmc.estimates.suspects import list_cells

    return list_cells(fit.observations, fit._model.flags, fit.predict, partial(ranges, fit))


def _positions(axis: str, given: ArrayLike, length: int) -> Indices:
    index = np.asarray(given)
    if index.size and index.dtype.kind not in "iu":
        raise TypeError(f"{axis} positions must be integers, not {index.dtype}")
    outside = index[(index < -length) | (index >= length)] if index.size else index
    if outside.size:
        raise IndexError(f"{axis} {outside.flat[0]} is outside a matrix with {length} {axis}s")
    return index.astype(np.intp, copy=False)
