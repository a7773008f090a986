"""Put every column in units of its own robust spread."""

from dataclasses import dataclass

import numpy as np

from rmc.data.observations import Observations
from rmc.data.pooling import pool
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.jit import kernel

FAR = 1e8  # spreads from the centre; further out, one wrong value is as wrong as another
CONSTANT_FROM = 8  # this many equal readings, and no other, make a column a constant


@stored("units")
@dataclass(frozen=True, eq=False)
class Units:
    """The median and the spread of each column. A constant column has no spread."""

    centre: Floats
    spread: Floats

    @classmethod
    def of(cls, data: Observations) -> "Units":
        """Medians, and median absolute deviations pooled where a column has few readings."""
        counts = data.column_counts
        edges = np.concatenate([[0], counts.cumsum()])
        values = _by_column(data.cols, data.values, edges)
        # Some programs mark "no data" with the largest float, and differences must not overflow.
        centre, spread = _medians(values.clip(-1e295, 1e295, out=values), edges)
        varies = spread > 0
        if varies.any():
            # 1.36 / N is the sampling variance of the log of a Gaussian's MAD.
            logs = pool(np.log(spread[varies]), 1.36 / (counts[varies] - 1))
            spread[varies] = np.exp(logs)
            spread[~varies & (counts < CONSTANT_FROM)] = np.exp(np.median(logs))
        centre[counts == 0] = _middle(centre[counts > 0])
        return cls(centre, spread)

    def standardise(self, data: Observations) -> Observations:
        """The observations in these units, without those of constant columns."""
        if not self.spread.all():
            data = data.select(self.spread[data.cols] > 0)
        with np.errstate(over="ignore"):
            values = (data.values - self.centre[data.cols]) / self.spread[data.cols]
        return data.with_values(np.clip(values, -FAR, FAR, out=values))


@kernel
def _by_column(cols: Indices, values: Floats, edges: Indices) -> Floats:
    result, place = np.empty_like(values), edges.copy()
    for p in range(len(values)):
        result[place[cols[p]]] = values[p]
        place[cols[p]] += 1
    return result


def _medians(values: Floats, edges: Indices) -> tuple[Floats, Floats]:
    centre, spread = np.zeros((2, len(edges) - 1))
    for j in np.flatnonzero(np.diff(edges)):
        column = values[edges[j] : edges[j + 1]]
        centre[j] = _middle(column)
        deviations = np.abs(column - centre[j])
        # Readings that tie with the median say nothing about the size of the others.
        deviations = deviations[deviations > 1e-14 * abs(centre[j])]
        spread[j] = 1.4826 * _middle(deviations) if len(deviations) else 0
    return centre, spread


def _middle(values: Floats) -> float:
    """The lower median."""
    k = (len(values) - 1) // 2
    return float(np.partition(values, k)[k])
