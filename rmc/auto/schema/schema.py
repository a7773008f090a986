"""The first step of the pipeline: what the columns hold, and where time runs."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from rmc.auto import limits
from rmc.auto.schema.axis import Axis
from rmc.auto.schema.copies import find_originals
from rmc.auto.schema.encoding import Encoding
from rmc.auto.schema.sentinels import (
    find_refusals,
    find_sentinels,
    find_suspicious_zeros,
)
from rmc.auto.schema.settings import Settings
from rmc.auto.schema.table import EncodedTable
from rmc.auto.schema.time import find_axes
from rmc.columns.kinds import MOST_LEVELS, Columns
from rmc.columns.profile import Profile, find_resolutions
from rmc.columns.units import Units
from rmc.data.gaps import number_cells
from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.kernels.columns import extremes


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
    ranges : ndarray of shape (2, n)
        The least and the greatest inlier; infinite until the fit has ended.
    valid : ndarray of shape (2, n), optional
        The range of the readings that the caller allows.
    allows_ensemble : bool
        Whether no rank is given, and the table is neither too wide nor too sparse.
    axes : tuple of Axis
        The directions in which time runs. They are sought only for the ensemble.
    encoding : Encoding, optional
        The ensemble's working columns, once they are learnt.
    resolutions : ndarray of shape (n,), optional
        The last decimal place of each column, if the ensemble is allowed.
    """

    columns: Columns
    units: Units
    varies: Mask
    suspicious_zeros: Mask
    sentinels: Floats
    ranges: Floats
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
        refusals = find_refusals(data, sentinels, settings.valid)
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
        ranges = Columns.unknown(data.shape[1]).ends
        schema = cls(columns, units, varies, zeros, sentinels, ranges, settings.valid)
        n_cells = data.shape[0] * data.shape[1]
        is_narrow = 0 < varies.sum() <= limits.MAX_ENSEMBLE_COLUMNS
        if (
            settings.budget.rank
            or not is_narrow
            or n_cells > limits.count_affordable_cells(data.size, True)
        ):
            return schema
        is_original = find_originals(data) == np.arange(data.shape[0])
        originals = data if is_original.all() else data.select(is_original[data.rows])
        axes = find_axes(originals, columns, units, varies, settings.lags)
        with_axes = replace(schema, allows_ensemble=True, axes=axes)
        is_affordable = n_cells <= limits.count_affordable_cells(data.size, with_axes.is_series)
        return with_axes if is_affordable else schema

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
        return find_refusals(data, self.sentinels, self.valid)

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

    def link_rows(self, data: Observations) -> tuple[Indices, Mask]:
        """Give `order_rows`, and whether each of them continues the series of the one before."""
        if not self.is_series:
            return self.order_rows(data), np.zeros(data.shape[0], bool)
        clock = self.lay_over(data).axes[0].clock
        return clock.order, np.diff(clock.groups, prepend=-1) == 0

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
        encoding = self.encoding
        if not encoding:
            encoding = Encoding.fit(values, self.columns, self.units, self.varies)
            places = np.pad(find_resolutions(readings), (0, values.shape[1] - len(self.varies)))
            encoding = replace(encoding, last_place=places[encoding.source])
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
        resolutions = find_resolutions(readings) if self.allows_ensemble else None
        least, _, most, _ = extremes(len(self.varies), readings.cols, readings.values, outliers)
        ranges = np.where(least <= most, [least, most], self.ranges)
        return replace(self, columns=columns, ranges=ranges, resolutions=resolutions)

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
