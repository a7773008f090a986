"""Where a reading of each cell would fall, according to the blend of the views."""

from dataclasses import dataclass

import numpy as np

from rmc.auto.blend import Forecast
from rmc.auto.scales import Scales
from rmc.data.state import stored
from rmc.kernels.arrays import Flags, Floats, Indices

SCORES = np.linspace(-3, 3, 25)  # the normal scores at which quantiles are kept
POOLED = 100  # readings' worth of the other columns' quantiles in each column's


def quantiles(misses: Floats) -> Floats:
    """Of some standardised misses, at `SCORES`; at positions that a new one would keep to."""
    from scipy.special import ndtr  # slow to import

    if not len(misses):
        return SCORES
    return np.interp(ndtr(SCORES) * (len(misses) + 1) - 1, np.arange(len(misses)), np.sort(misses))


def lookup(table: Floats, cols: Indices, scores: Floats | float) -> Floats:
    """Interpolate rows of a table of `quantiles`, and go on straight beyond its ends."""
    place = (scores - SCORES[0]) / (SCORES[1] - SCORES[0])
    k = np.clip(place, 0, len(SCORES) - 2).astype(int)
    return table[cols, k] + (place - k) * (table[cols, k + 1] - table[cols, k])


@stored("distribution")
@dataclass(frozen=True, eq=False)
class Distribution:
    """asinh(reading / knee), or the reading if the knee is infinite, is centre + width u.

    The quantiles of u are those of each column's own misses, so that they are calibrated.

    Attributes
    ----------
    centre, width : ndarray
        For each cell of the table; NaN in the columns that the views leave out.
    chances : dict
        For each category column, its levels and the probability of each in each row.
    """

    centre: Floats
    width: Floats
    knee: Floats
    shapes: Floats
    chances: dict[int, tuple[Floats, Floats]]

    @classmethod
    def of(
        cls, scales: Scales, forecast: Forecast, widths: Floats, table: Floats, sound: Flags
    ) -> "Distribution":
        """From the forecast on the working columns, and the ``sound`` readings in ``table``."""
        columns, n = scales.columns, table.shape[1]
        centre, width = np.full((2, *table.shape), np.nan)
        knee, chances, misses = np.full(n, np.inf), {}, {}
        for j in np.unique(scales.source[scales.source < n]).tolist():
            parts = np.flatnonzero(scales.source == j)
            k, values = parts[0], table[:, j]
            means = scales.centre[parts] + scales.spread[parts] * forecast.mean[:, parts]
            if columns.kinds[j] == "category":
                odds = means.clip(1e-4)
                chances[j] = scales.level[parts], odds / odds.sum(axis=1, keepdims=True)
                continue
            if columns.kinds[j] == "angle":
                turn, length = columns.high[j] - columns.low[j], np.hypot(*means.T) + 1e-9
                centre[:, j] = (
                    np.arctan2(*means.T[::-1]) / (2 * np.pi) * turn - columns.low[j]
                ) % turn + columns.low[j]
                width[:, j] = (
                    np.arctan(widths[:, parts] @ scales.spread[parts] / 2 / length)
                    * turn
                    / (2 * np.pi)
                )
                values = centre[:, j] + (values - centre[:, j] + turn / 2) % turn - turn / 2
            elif np.isfinite(scales.knee[k]):
                knee[j], values = (
                    scales.knee[k],
                    np.arcsinh(np.where(sound[:, k], values, 0) / scales.knee[k]),
                )
                centre[:, j] = forecast.centre[:, k] / scales.gain[k] + scales.shift[k]
                width[:, j] = widths[:, k] / scales.gain[k]
            else:
                centre[:, j] = scales.centre[k] + scales.spread[k] * forecast.centre[:, k]
                width[:, j] = scales.spread[k] * widths[:, k]
            some = np.flatnonzero(sound[:, k])[:: len(table) // 5000 + 1]
            misses[j] = (values[some] - centre[some, j]) / width[some, j]
        shapes = np.tile(quantiles(np.concatenate([[], *misses.values()])), (n, 1))
        for j, own in misses.items():
            shapes[j] += len(own) / (len(own) + POOLED) * (quantiles(own) - shapes[j])
        return cls(centre, width, knee, shapes, chances)

    def at(self, rows: Indices, cols: Indices, scores: Floats | float) -> Floats:
        """The reading at each position that has this normal score."""
        values = self.centre[rows, cols] + self.width[rows, cols] * lookup(
            self.shapes, cols, scores
        )
        bent = np.isfinite(knee := self.knee[cols])
        values[bent] = knee[bent] * np.sinh(values[bent].clip(-40, 40))
        return values

    def curved(self, values: Floats) -> Floats:
        """A table of readings on the scale of ``centre``."""
        bent = np.isfinite(self.knee)
        values = values.copy()
        values[:, bent] = np.arcsinh(values[:, bent] / self.knee[bent])
        return values
