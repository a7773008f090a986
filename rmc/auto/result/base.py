"""What the default solver leaves in a `Completion`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rmc.auto.constraints.linear import Constraints
from rmc.auto.constraints.links import Links
from rmc.auto.result.adjustment import Adjustment
from rmc.auto.result.quantiles import look_up
from rmc.auto.schema.schema import Schema
from rmc.columns.kinds import Columns
from rmc.completion import Completion
from rmc.data.gaps import number_cells
from rmc.data.observations import Observations
from rmc.estimates.base import FittedModel
from rmc.estimates.flags import Flags, join_reasons
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.lowrank.model import Posterior

BATCH = 4096  # cells whose low-rank variances are computed at a time
SAMPLED_GAPS = 300  # in a column, whose deviations show its error where no validation does


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(ABC):
    """The estimates, distributions and flags of one m x n table.

    Attributes
    ----------
    schema : Schema
    posterior : Posterior
        Of the low-rank model.
    residual_quantiles : ndarray of shape (25,)
        Of the low-rank model's standardised leave-one-out residuals.
    flags : Flags
    errors : ndarray of shape (2, n)
        The RMSE that validation expects of each column's fills, and of linear interpolation;
        NaN where it does not say.
    alerts, findings : tuple of str
        What the caller should be warned of, and what was found and used.
    in_time : bool
        Whether the rows are known to be in the order of time.
    uses_neighbours, in_order : bool
        Whether empty rows are estimated from the rows around them; and likewise empty columns.
    constraints, links : Constraints and Links, optional
        What the readings keep within each row, and between rows.
    adjustments : tuple of Adjustment
        Of the cells that obey constraints or limits.
    exempt_rows : tuple of int
        Those whose estimates are left as exceptions to the constraints.
    fitted_model : Model, optional
        What treats further rows.
    """

    schema: Schema
    posterior: Posterior
    residual_quantiles: Floats
    flags: Flags
    errors: Floats
    alerts: tuple[str, ...] = ()
    findings: tuple[str, ...] = ()
    in_time: bool = False
    uses_neighbours: bool = False
    in_order: bool = False
    constraints: Constraints | None = None
    links: Links | None = None
    adjustments: tuple[Adjustment, ...] = ()
    exempt_rows: tuple[int, ...] = ()
    fitted_model: FittedModel | None = None

    @property
    def columns(self) -> Columns:
        """The columns' kinds and ranges."""
        return self.schema.columns

    def get_fitted_model(self) -> FittedModel:
        """Give what treats further rows."""
        if not self.fitted_model:
            raise ValueError("this completion is from a release that kept no model for new rows")
        return self.fitted_model

    def to_completion(
        self, data: Observations, converged: bool = True, history: Sequence[float] = ()
    ) -> Completion:
        """Wrap it for the caller, with its observations and the low-rank model's iterations.

        Parameters
        ----------
        data : Observations
        converged : bool
        history : sequence of float
            One value for each iteration of the low-rank model.

        Returns
        -------
        Completion
        """
        U, V, offset = self.posterior.U, self.posterior.V, self.posterior.offset
        return Completion(data, U, V, converged, len(history), history, offset=offset, model=self)

    def predict(self, rows: Indices, cols: Indices) -> Floats:
        """Give the estimates at some positions.

        Parameters
        ----------
        rows, cols : ndarray of shape (cells,)

        Returns
        -------
        ndarray of shape (cells,)
        """
        values = self.columns.clip(self._predict(rows, cols), cols)
        for adjustment in self.adjustments:
            at, places = adjustment.locate(self._number(rows, cols))
            values[at] = adjustment.values[places]
        return values

    def to_dense(self) -> Floats:
        """Give the estimates of all m x n cells."""
        values = self.columns.clip(self._to_dense(), slice(None))
        for adjustment in self.adjustments:
            values.flat[adjustment.cells] = adjustment.values
        return values

    def std(self, rows: Indices, cols: Indices) -> Floats:
        """Give the standard errors of `predict`.

        Parameters
        ----------
        rows, cols : ndarray of shape (cells,)

        Returns
        -------
        ndarray of shape (cells,)
        """
        return self.posterior.std(rows, cols)

    @abstractmethod
    def compute_residuals(self, data: Observations) -> Floats:
        """Give each observation less its prediction from the others.

        Parameters
        ----------
        data : Observations
            Those of its own table.

        Returns
        -------
        ndarray of shape (N,)
        """

    def quantile(self, rows: Indices, cols: Indices, scores: Floats | float) -> Floats:
        """Give quantiles of the predictive distribution of a reading.

        Parameters
        ----------
        rows, cols : ndarray of shape (cells,)
        scores : ndarray of shape (cells,), or float
            Normal scores: the quantile at Φ(score) is given.

        Returns
        -------
        ndarray of shape (cells,)
        """
        cells = self._number(rows, cols)
        scores = np.broadcast_to(scores, len(rows))
        for adjustment in self.adjustments:
            scores = adjustment.adjust_scores(cells, scores)
        values = self._quantile(rows, cols, scores)
        for adjustment in self.adjustments:
            values = adjustment.adjust_quantiles(cells, scores, values)
        return values

    def measure_deviation(self, rows: Indices, cols: Indices) -> Floats:
        """Give the standard deviation of a Gaussian with the same central 87% at each position."""
        return (self.quantile(rows, cols, 1.5) - self.quantile(rows, cols, -1.5)) / 3

    def interval(self, rows: Indices, cols: Indices, score: float) -> tuple[Floats, Floats]:
        """Give the quantiles at minus and plus a normal score, within the columns' ranges.

        Parameters
        ----------
        rows, cols : ndarray of shape (cells,)
        score : float

        Returns
        -------
        low, high : ndarray of shape (cells,)
            NaN for a category, and the whole turn for an angle whose arc passes its end.
        """
        low, high = self._find_ends(rows, cols, score)
        least, most = self.columns.low[cols], self.columns.high[cols]
        kinds = self.columns.kinds[cols]
        wraps = (kinds == "angle") & ((low < least) | (high > most))
        low[wraps], high[wraps] = -np.inf, np.inf
        low[kinds == "category"] = high[kinds == "category"] = np.nan
        return low.clip(least, most), high.clip(least, most)

    def estimate_errors(self, data: Observations) -> Floats:
        """Give `errors`, using the deviations of some gaps where validation does not say.

        Parameters
        ----------
        data : Observations
            Those of its own table.

        Returns
        -------
        ndarray of shape (2, n)
            The expected RMSE of each column's fills, and of linear interpolation; NaN if unknown.
        """
        n = data.shape[1]
        rows, cols = _sample_gaps(data, np.isnan(self.errors[0]))
        unit = np.maximum(self.posterior.model.units.spread, 1e-300)
        squares = np.bincount(cols, (self.measure_deviation(rows, cols) / unit[cols]) ** 2, n)
        counts = np.bincount(cols, minlength=n)
        errors = self.errors.copy()
        errors[0] = np.where(counts > 0, unit * np.sqrt(squares / counts.clip(1)), errors[0])
        return errors

    @abstractmethod
    def sample(self, inliers: Observations, rng: np.random.Generator) -> Iterator[Floats]:
        """Draw values for multiple imputation; see `rmc.auto.result.imputation`."""

    def round(self, table: Floats, free: Mask, resolutions: Floats) -> Floats:
        """Round the constrained columns of a table in place, so that the constraints still hold.

        Parameters
        ----------
        table, free : ndarray of shape (m, n)
            The values, and which of them may change.
        resolutions : ndarray of shape (n,)
            The step to round to, or 0.

        Returns
        -------
        ndarray
            ``table``.
        """
        if self.constraints:
            j = self.constraints.columns
            ends = self.columns.ends[:, j]
            table[:, j] = self.constraints.round(
                table[:, j], free[:, j], resolutions[j], ends, self.exempt_rows
            )
        return table

    def adjust(self, adjustment: Adjustment) -> Self:
        """Add an adjustment, and scale the expected errors by what it does to the deviations."""
        n = len(self.columns.kinds)
        rows, cols = np.divmod(adjustment.cells, n)
        adjusted = replace(self, adjustments=(*self.adjustments, adjustment))
        before, after = (
            np.bincount(cols, result.measure_deviation(rows, cols) ** 2, n) + 1e-300
            for result in (self, adjusted)
        )
        return replace(adjusted, errors=self.errors * [np.sqrt(after / before), np.ones(n)])

    def restore(self, flags: Flags) -> Self:
        """Extend a result for the readings to all N observations.

        Parameters
        ----------
        flags : Flags
            Those that were raised before the fit, on all observations.

        Returns
        -------
        Result
        """
        kept = ~flags.flagged

        def scatter(values: Floats) -> Floats:
            everywhere = np.zeros(len(kept), np.float32)
            everywhere[kept] = values
            return everywhere

        result = self if kept.all() else self.map_observations(scatter)
        probability = result.flags.probability
        if flags.probability.any():  # or a long table is spared the copy
            probability = np.maximum(probability, flags.probability)
        reasons = join_reasons(flags.reasons, result.flags.reasons)
        return replace(result, flags=replace(flags, probability=probability, reasons=reasons))

    def map_observations(self, change: Callable[[Floats], Floats]) -> Self:
        """Apply a function to every array that has an element for each observation."""
        return replace(self, flags=replace(self.flags, probability=change(self.flags.probability)))

    @abstractmethod
    def _predict(self, rows: Indices, cols: Indices) -> Floats:
        """Give the estimates at some positions, before ranges and adjustments."""

    @abstractmethod
    def _to_dense(self) -> Floats:
        """Give a new m x n array of the same."""

    def _quantile(self, rows: Indices, cols: Indices, scores: Floats) -> Floats:
        """Give quantiles before adjustments; here, with the low-rank model's deviations."""
        values = self.columns.clip(self._predict(rows, cols), cols)
        u = look_up(self.residual_quantiles[None], np.zeros_like(cols), scores)
        for start in range(0, len(rows), BATCH):
            at = slice(start, start + BATCH)
            deviations = np.hypot(self.posterior.std(rows[at], cols[at]), self._noise[cols[at]])
            values[at] += deviations * u[at]
        return values

    def _find_ends(self, rows: Indices, cols: Indices, score: float) -> tuple[Floats, Floats]:
        # The mean of a skewed distribution may lie in its tail, and the interval must hold it.
        fills = self.predict(rows, cols)
        low, high = self.quantile(rows, cols, -score), self.quantile(rows, cols, score)
        return np.minimum(low, fills), np.maximum(high, fills)

    @property
    def _noise(self) -> Floats:
        """The low-rank model's standard deviation of the noise in each column."""
        return np.sqrt(self.posterior.model.noise.scales) * self.posterior.model.units.spread

    def _number(self, rows: Indices, cols: Indices) -> Indices:
        return number_cells(rows, cols, len(self.columns.kinds))


def _sample_gaps(data: Observations, columns: Mask) -> tuple[Indices, Indices]:
    """Give the rows and the columns of some gaps, evenly spread, in each of some columns."""
    m, n = data.shape
    # Of a large sparse matrix, a few rows have gaps enough.
    step = 1 if 4 * data.size > m * n else m * n // 10**6 + 1
    gaps = np.tile(columns, (-(-m // step), 1))
    chosen = data.rows % step == 0
    gaps[data.rows[chosen] // step, data.cols[chosen]] = False
    gaps &= gaps.cumsum(axis=0, dtype=np.int32) % (gaps.sum(axis=0) // SAMPLED_GAPS + 1) == 0
    rows, cols = np.nonzero(gaps)
    return rows * step, cols
