"""The default solver's first step: what the columns hold."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rmc.auto.columns.marks import find_marks, marked
from rmc.auto.columns.scales import Scales
from rmc.data.kinds import Columns
from rmc.data.observations import Observations
from rmc.data.profile import Profile
from rmc.data.units import Units
from rmc.kernels.arrays import Flags, Floats


@dataclass(frozen=True, eq=False)
class Survey:
    """The observations that are readings, and their columns' kinds and units.

    Attributes
    ----------
    marks : ndarray
        Each column's mark for a missing reading, or NaN.
    marked : ndarray of bool
        Whether each observation is such a mark, and so not among the readings.
    varies : ndarray of bool
        Whether each column has more than one value.
    """

    readings: Observations
    marks: Floats
    marked: Flags
    columns: Columns
    units: Units
    varies: Flags

    @classmethod
    def of(cls, data: Observations, declared: Mapping[int, str]) -> "Survey":
        """Survey a table, in which the kinds of some columns are ``declared``."""
        profile = Profile(data)
        marks = find_marks(profile)
        marks[[j for j, kind in declared.items() if kind in ("binary", "ordinal", "category")]] = (
            np.nan
        )
        if (among := marked(data, marks)).any():
            data = data.select(~among)
            profile = Profile(data)
        columns, units = Columns.of(profile, declared), Units.of(data, profile)
        return cls(data, marks, among, columns, units, (profile.distinct > 1) & (units.spread > 0))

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
