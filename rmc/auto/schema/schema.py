"""The first step of the pipeline: what the columns hold, and where time runs."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from rmc.auto import limits
from rmc.auto.schema.axis import Axis
from rmc.auto.schema.encoding import Encoding
from rmc.auto.schema.sentinels import find_sentinels, find_suspicious_zeros, is_sentinel
from rmc.auto.schema.settings import Settings
from rmc.auto.schema.table import EncodedTable
from rmc.auto.schema.time import find_axes
from rmc.columns.kinds import MOST_LEVELS, Columns
from rmc.columns.profile import Profile, find_resolutions
from rmc.columns.units import Units
from rmc.data.gaps import number_cells
from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.estimates.flags import INVALID, MARK
from rmc.kernels.arrays import Floats, Indices, Mask


@stored("schema")
@dataclass(frozen=True, eq=False)
class Schema:
    """What is known of a table's n columns before any model is fitted.

    Attributes
    ----------
    columns : Columns
        Their kinds, and the range of their estimates.
    units : Units
        Their medians and robust spreads.
    varies, suspicious_zeros : ndarray of bool, of shape (n,)
        Whether each has more than one value; and zeros that may mean missing.
    sentinels : ndarray of shape (n, sentinels)
        The numbers that stand in each for "no reading", padded with NaN.
    valid : ndarray of shape (2, n), optional
        The range of the readings that the caller allows.
    allows_ensemble : bool
        Whether no rank is given, and the table is neither too wide nor too sparse.
    axes : tuple of Axis
        The directions in which time runs. They are sought only for the ensemble.
    encoding : Encoding, optional
        The ensemble's working columns, once they are learnt.
    resolutions : ndarray of shape (n,), optional
        The last decimal place of each column, if the ensemble is used.
    """

    columns: Columns
    units: Units
    varies: Mask
    suspicious_zeros: Mask
    sentinels: Floats
    valid: Floats | None = None
    allows_ensemble: bool = False
    axes: tuple[Axis, ...] = ()
    encoding: Encoding | None = None
    resolutions: Floats | None = None

    @classmethod
    def fit(cls, data: Observations, settings: Settings, faulty: Mask | bool = False) -> "Schema":
        """Find the sentinel values, and learn the rest from the other observations.

        Parameters
        ----------
        data : Observations
        settings : Settings
        faulty : ndarray of bool, of shape (N,)
            Further observations to leave out.

        Returns
        -------
        Schema
        """
        profile = Profile(data)
        sentinels = find_sentinels(profile, settings.kinds)
        refusals = _find_refusals(data, sentinels, settings.valid)
        left_out = reduce(np.logical_or, refusals.values()) | faulty
        if left_out.all():
            raise ValueError("no reading lies within its column's valid range")
        if left_out.any():
            data = data.select(~left_out)
            profile = Profile(data)

        columns = Columns.infer(profile, settings.kinds)
        units = Units.fit(data, profile)
        varies = (profile.distinct > 1) & (units.spread > 0)
        zeros = find_suspicious_zeros(profile)
        schema = cls(columns, units, varies, zeros, sentinels, settings.valid)
        if settings.budget.rank or not _is_affordable(data, varies):
            return schema
        axes = find_axes(data, columns, units, varies, settings.lags)
        return replace(schema, allows_ensemble=True, axes=axes)

    def refit(self, data: Observations, settings: Settings, flagged: Mask) -> "Schema":
        """`fit` again without the flagged observations, if it has learnt from any.

        Parameters
        ----------
        data : Observations
        settings : Settings
        flagged : ndarray of bool, of shape (N,)

        Returns
        -------
        Schema
        """
        if flagged.any() and self._find_faults(data, flagged).any():
            return Schema.fit(data, settings, flagged)
        return self

    @property
    def is_series(self) -> bool:
        """Whether the rows are in an order in which neighbours are alike."""
        return bool(self.axes) and not self.axes[0].across

    @property
    def has_time(self) -> bool:
        """Whether that order is known to be time."""
        return self.is_series and self.axes[0].is_time

    def find_refusals(self, data: Observations) -> dict[str, Mask]:
        """Tell, for each reason, which observations are wrong by their value alone.

        Parameters
        ----------
        data : Observations

        Returns
        -------
        dict of str to ndarray of bool, of shape (N,)
            The sentinel values; and, if it has a `valid` range, the others outside that.
        """
        return _find_refusals(data, self.sentinels, self.valid)

    def set_aside(self, data: Observations, flagged: Mask) -> Observations:
        """Take some observations out, so that no model sees them.

        Parameters
        ----------
        data : Observations
        flagged : ndarray of bool, of shape (N,)

        Returns
        -------
        Observations
            The *readings*: those that are left.
        """
        if not flagged.any():
            return data
        # Faults are predicted like gaps, but what is said of the fills must not count them.
        faults = self._find_faults(data, flagged)
        cells = number_cells(data.rows[faults], data.cols[faults], data.shape[1])
        gaps = replace(data.gaps, unfilled=np.union1d(data.gaps.unfilled, cells))
        return replace(data.select(~flagged), gaps=gaps)

    def select_rows(self, rows: Indices) -> "Schema":
        """Restrict its time axes to some rows of its table, taken in this order.

        Parameters
        ----------
        rows : ndarray of int, of shape (rows,)

        Returns
        -------
        Schema
        """
        return replace(self, axes=tuple(axis.select_rows(rows) for axis in self.axes))

    def drop_rows(self) -> "Schema":
        """Keep only the steps and the periods of its time axes."""
        return self.select_rows(np.arange(0))

    def order_rows(self, data: Observations) -> Indices:
        """List the rows of a table in the order of time, or as they stand if it has none.

        Parameters
        ----------
        data : Observations

        Returns
        -------
        ndarray of int, of shape (m,)
        """
        return (
            self.lay_over(data).axes[0].clock.order if self.is_series else np.arange(data.shape[0])
        )

    def get_encoding(self) -> Encoding:
        """Give the working columns of a schema that has learnt them."""
        assert self.encoding
        return self.encoding

    def lay_over(self, data: Observations) -> "Schema":
        """Lay its time axes over other rows, with the same steps and periods.

        Parameters
        ----------
        data : Observations

        Returns
        -------
        Schema
        """
        axes = tuple(axis.lay_over(data.shape[0], data.calendar) for axis in self.axes)
        return replace(self, axes=axes)

    def encode(self, readings: Observations, sizing_rows: int = 0) -> EncodedTable:
        """Put the rows that its axes cover into working columns.

        Parameters
        ----------
        readings : Observations
            If the schema has no `encoding` yet, the table's is learnt from them.
        sizing_rows : int
            The number of rows for which models are to be sized.

        Returns
        -------
        EncodedTable
        """
        values, labels = self._append_context(readings)
        encoding = self.encoding or Encoding.fit(values, self.columns, self.units, self.varies)
        x = encoding.encode(values)
        return EncodedTable(encoding, values, x, self.axes, labels, sizing_rows, np.isnan(x).mean())

    def narrow(self, readings: Observations, outliers: Mask, settings: Settings) -> "Schema":
        """Limit the estimates to the range that the inliers show, and that the caller allows.

        Parameters
        ----------
        readings : Observations
        outliers : ndarray of bool, of shape (readings.size,)
        settings : Settings
            If a rank is given the estimates must be of that rank, so only ``valid`` limits them.

        Returns
        -------
        Schema
        """
        is_low_rank = self.encoding is None
        if settings.budget.rank:
            columns = self.columns.drop_limits()
        else:
            columns = self.columns.narrow(readings, outliers, settings.kinds, gaussian=is_low_rank)
        if self.valid is not None:
            is_turn = columns.kinds == "angle"
            low, high = np.where(is_turn, columns.ends, columns.ends.clip(*self.valid))
            columns = replace(columns, low=low, high=high)
        resolutions = None if is_low_rank else find_resolutions(readings)
        return replace(self, columns=columns, resolutions=resolutions)

    def _find_faults(self, data: Observations, flagged: Mask) -> Mask:
        """Find the flagged observations whose value alone does not refuse them."""
        return flagged & ~reduce(np.logical_or, self.find_refusals(data).values())

    def _append_context(self, readings: Observations) -> tuple[Floats, Indices | None]:
        """Make a table of the readings and any text with few levels; and list the other labels."""
        values = readings.to_dense(np.nan)
        if readings.context is None:
            return values, None
        has_few = np.array([len(levels) <= MOST_LEVELS for _, levels in readings.context_levels])
        if not any(axis.across for axis in self.axes):  # more columns would break their order
            values = np.hstack([values, readings.context[:, has_few]])
        if has_few.all():
            return values, None
        return values, np.nan_to_num(readings.context[:, ~has_few], nan=-1).astype(int)


def _find_refusals(data: Observations, sentinels: Floats, valid: Floats | None) -> dict[str, Mask]:
    refusals = {MARK: is_sentinel(data, sentinels)}
    if valid is not None:
        outside = (data.values < valid[0, data.cols]) | (data.values > valid[1, data.cols])
        refusals[INVALID] = outside & ~refusals[MARK]
    return refusals


def _is_affordable(data: Observations, varies: Mask) -> bool:
    """Whether the table suits models that look at all its cells."""
    m, n = data.shape
    most_cells = max(limits.MAX_SPARSE_CELLS, data.size / limits.MIN_OBSERVED_FRACTION)
    return 0 < varies.sum() <= limits.MAX_ENSEMBLE_COLUMNS and m * n <= most_cells
