"""Put every column in units of its own robust spread."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from rmc.columns.profile import Profile
from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.kernels.arrays import Floats
from rmc.kernels.columns import standardise
from rmc.kernels.threads import run_along
from rmc.stats.shrinkage import median, pool

FAR = 1e8  # spreads from the centre; further out, one wrong value is as wrong as another
CONSTANT_FROM = 8  # this many equal readings, and no other, make a column a constant


@stored("units")
@dataclass(frozen=True, eq=False)
class Units:
    """The median and the spread of each column. A constant column has no spread."""

    centre: Floats
    spread: Floats

    @classmethod
    def fit(cls, data: Observations, profile: Profile | None = None) -> "Units":
        """Take medians, and median absolute deviations pooled where a column has few readings.

        Parameters
        ----------
        data : Observations
            Of an m x n table.
        profile : Profile, optional
            Of the same, if it is at hand.

        Returns
        -------
        Units
            With arrays of shape (n,).
        """
        counts, profile = data.column_counts, profile or Profile(data)
        centre, spread = profile.quantile(0.5), 1.4826 * profile.deviation
        varies = spread > 0
        if varies.any():
            # 1.36 / N is the sampling variance of the log of a Gaussian's MAD.
            logs = pool(np.log(spread[varies]), 1.36 / (counts[varies] - 1), np.zeros(varies.sum()))
            spread[varies] = np.exp(logs)
            spread[~varies & (counts < CONSTANT_FROM)] = np.exp(median(logs))
        centre[counts == 0] = _lower_median(centre[counts > 0])
        return cls(centre, spread)

    def standardise(self, data: Observations, dtype: Any = np.float64) -> Observations:
        """Put the observations in these units, without those of constant columns.

        Parameters
        ----------
        data : Observations
        dtype : data-type
            Of the new values.

        Returns
        -------
        Observations
        """
        if not self.spread.all():
            data = data.select(self.spread[data.cols] > 0)
        values = np.empty(data.size, dtype)
        run_along(
            partial(standardise, self.centre, self.spread, FAR), data.cols, data.values, values
        )
        return data.with_values(values)


def _lower_median(values: Floats) -> float:
    k = (len(values) - 1) // 2
    return float(np.partition(values, k)[k])
