"""The default solver's first step: what the columns hold."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from rmc.auto.columns.marks import find_marks, marked, odd_zeros
from rmc.auto.columns.scales import Scales
from rmc.columns.kinds import Columns
from rmc.columns.profile import Profile
from rmc.columns.units import Units
from rmc.data.observations import Observations
from rmc.estimates.suspects import INVALID, MARK
from rmc.kernels.arrays import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class Survey:
    """The observations that are readings, and their columns' kinds and units.

    Attributes
    ----------
    marks : ndarray
        Each column's marks for a missing reading, padded with NaN.
    valid : ndarray of shape (2, n), optional
        The range that the caller allows each column.
    aside : ndarray of bool
        Whether each observation is known to be wrong, and so not among the readings.
    varies, odd_zeros : ndarray of bool
        Whether each column has more than one value; and zeros that may mean missing.
    """

    readings: Observations
    marks: Floats
    valid: Floats | None
    aside: Mask
    columns: Columns
    units: Units
    varies: Mask
    odd_zeros: Mask

    @classmethod
    def of(
        cls,
        data: Observations,
        declared: Mapping[int, str],
        valid: Floats | None = None,
        faulty: Mask | bool = False,
    ) -> "Survey":
        """Survey a table, in which the kinds of some columns are ``declared``."""
        profile = Profile(data)
        marks = find_marks(profile)
        marks[[j for j, kind in declared.items() if kind == "category"]] = np.nan
        marks[[j for j, kind in declared.items() if kind in ("binary", "ordinal")], 0] = np.nan
        if (aside := refused(data, marks, valid) | faulty).all():
            raise ValueError("no reading lies within its column's valid range")
        if aside.any():
            # Faults are predicted like gaps, but what is said of the fills must not count them.
            at = np.flatnonzero(faulty)
            cells = data.rows[at].astype(np.int64) * data.shape[1] + data.cols[at]
            gaps = replace(data.gaps, unfilled=np.union1d(data.gaps.unfilled, cells))
            data = replace(data.select(~aside), gaps=gaps)
            profile = Profile(data)
        columns, units = Columns.infer(profile, declared), Units.fit(data, profile)
        varies = (profile.distinct > 1) & (units.spread > 0)
        return cls(data, marks, valid, aside, columns, units, varies, odd_zeros(profile))

    @property
    def column_times(self) -> Floats:
        """The time of each column if its name gives one, and else its position."""
        times = self.readings.calendar.columns
        return np.arange(len(self.varies), dtype=float) if times is None else times

    def scales(self, table: Floats) -> Scales:
        """The scales of a table that has the readings' columns, and then those of their context."""
        extra = (0, table.shape[1] - len(self.varies))

        def padded(values: Any, value: Any) -> Any:
            return np.append(values, np.full(extra[1], value))

        own = self.columns
        columns = replace(
            own,
            kinds=padded(own.kinds, "category"),
            low=padded(own.low, -np.inf),
            high=padded(own.high, np.inf),
            whole=padded(own.whole, False),
            knee=padded(own.knee, np.inf),
        )
        units = Units(*(np.pad(part, extra) for part in (self.units.centre, self.units.spread)))
        return Scales.of(table, columns, units, padded(self.varies, True))


def refusals(cols: Indices, values: Floats, marks: Floats, valid: Floats | None) -> dict[str, Mask]:
    """Which values are wrong whatever the rest of the table holds, under each reason."""
    reasons = {MARK: marked(cols, values, marks)}
    if valid is not None:
        reasons[INVALID] = ~reasons[MARK] & ((values < valid[0, cols]) | (values > valid[1, cols]))
    return reasons


def refused(data: Observations, marks: Floats, valid: Floats | None) -> Mask:
    """Whether each observation is wrong for any of those reasons."""
    return reduce(np.logical_or, refusals(data.cols, data.values, marks, valid).values())
