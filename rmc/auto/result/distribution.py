"""The predictive distribution of every cell, from which intervals, draws and errors follow."""

from dataclasses import dataclass

import numpy as np

from rmc.auto.models.base import Prediction
from rmc.auto.result.quantiles import SCORES, look_up
from rmc.auto.schema.encoding import Encoding
from rmc.columns.kinds import Columns
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.stats.scaling import MAX_ASINH, to_asinh


@stored("distribution")
@dataclass(frozen=True, eq=False)
class Distribution:
    """A reading, or in a skewed column asinh(reading / asinh_scale), is centre + scale u.

    Attributes
    ----------
    centre, scale : ndarray of shape (m, n)
        NaN in the columns that have none, such as categories.
    asinh_scale : ndarray of shape (n,)
    reading_quantiles, gap_quantiles : ndarray of shape (n, 25)
        Of u at a reading, and in the ``gaps``.
    class_probabilities : dict
        For each category column, its levels and the probability of each in each row.
    persistence, order : ndarray of shapes (n,) and (m,)
        In a series, the correlation of u from row to row within a gap, and the rows by time.
    """

    centre: Floats
    scale: Floats
    asinh_scale: Floats
    reading_quantiles: Floats
    class_probabilities: dict[int, tuple[Floats, Floats]]
    gaps: Mask | None = None
    gap_quantiles: Floats | None = None
    persistence: Floats | None = None
    order: Indices | None = None

    @classmethod
    def decode(cls, encoding: Encoding, prediction: Prediction, scale: Floats) -> "Distribution":
        """Carry m x k centres and scales over to the table's columns, with a Gaussian u."""
        n = len(encoding.columns.kinds)
        plain = ~encoding.is_part
        is_skewed = np.isfinite(encoding.asinh_scale)
        origin = np.where(is_skewed, encoding.shift, encoding.centre)[plain]
        unit = np.where(is_skewed, 1 / encoding.gain, encoding.spread)[plain]
        centres, scales = np.full((2, len(scale), n), np.nan)
        centres[:, encoding.source[plain]] = origin + unit * prediction.centre[:, plain]
        scales[:, encoding.source[plain]] = unit * scale[:, plain]

        class_probabilities = {}
        for j in np.unique(encoding.source[encoding.is_part]).tolist():
            parts = encoding.source == j
            means = encoding.centre[parts] + encoding.spread[parts] * prediction.mean[:, parts]
            if encoding.columns.kinds[j] == "category":
                odds = means.clip(1e-4)
                class_probabilities[j] = encoding.level[parts], odds / odds.sum(axis=1)[:, None]
            else:  # an angle is as unsure as the arc that its mean vector's deviation subtends
                deviation = scale[:, parts] @ encoding.spread[parts] / 2
                centres[:, j] = encoding.to_angles(j, means)
                scales[:, j] = np.arctan2(deviation, np.hypot(*means.T)) / encoding.get_radians(j)
        gaussian = np.tile(SCORES, (n, 1))
        return cls(centres, scales, encoding.columns.asinh_scale, gaussian, class_probabilities)

    def quantile(self, rows: Indices, cols: Indices, scores: Floats | float) -> Floats:
        """Give the reading at each position that has this normal score."""
        u = look_up(self.reading_quantiles, cols, scores)
        if self.gaps is not None and self.gap_quantiles is not None:
            u = np.where(self.gaps[rows, cols], look_up(self.gap_quantiles, cols, scores), u)
        values = self.centre[rows, cols] + self.scale[rows, cols] * u
        asinh_scale = self.asinh_scale[cols]
        skewed = np.isfinite(asinh_scale)
        values[skewed] = asinh_scale[skewed] * np.sinh(values[skewed].clip(-MAX_ASINH, MAX_ASINH))
        return values

    def standardise(self, table: Floats, columns: Columns) -> Floats:
        """Give the u of each reading in an m x n table."""
        return columns.wrap(to_asinh(table, self.asinh_scale) - self.centre) / self.scale
