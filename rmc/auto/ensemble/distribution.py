"""The predictive distribution of every cell, from which intervals, draws and errors follow."""

from dataclasses import dataclass

import numpy as np

from rmc.auto.columns.scales import Scales
from rmc.auto.predictors.base import Prediction
from rmc.columns.kinds import Columns
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices, Mask

SCORES = np.linspace(-3, 3, 25)  # the normal scores at which quantiles are kept
POOLED = 100  # cells' worth of all columns' quantiles in each column's


def quantiles(misses: Floats, weights: Floats | None = None) -> Floats:
    """Of some standardised misses, at `SCORES`; the kth of N stands at k / (N + 1)."""
    from scipy.special import ndtr  # slow to import

    if not len(misses):
        return SCORES
    order = np.argsort(misses)
    weights = np.ones(len(misses)) if weights is None else weights[order]
    margin = weights @ weights / weights.sum() / 2
    positions = (weights.cumsum() - weights / 2 + margin) / (weights.sum() + 2 * margin)
    return np.interp(ndtr(SCORES), positions, misses[order])


def column_quantiles(misses: Floats, weights: Floats, worth: Floats) -> Floats:
    """Each column's `quantiles` of m x n misses, shrunk towards those of all columns.

    Cells of no weight are left out. ``worth`` is each column's number of independent cells.
    """
    used = (weights > 0) & ~np.isnan(misses)
    pooled = quantiles(misses[used], weights[used])
    own = [quantiles(misses[rows, j], weights[rows, j]) for j, rows in enumerate(used.T)]
    share = used.any(axis=0) * worth / (worth + POOLED)
    return pooled + share[:, None] * (own - pooled)


def lookup(table: Floats, cols: Indices, scores: Floats | float) -> Floats:
    """Interpolate rows of a table of `quantiles`, and go on straight beyond its ends."""
    place = (scores - SCORES[0]) / (SCORES[1] - SCORES[0])
    k = np.clip(place, 0, len(SCORES) - 2).astype(int)
    return table[cols, k] + (place - k) * (table[cols, k + 1] - table[cols, k])


@stored("distribution")
@dataclass(frozen=True, eq=False)
class Distribution:
    """asinh(reading / knee), or the reading if the knee is infinite, is centre + width u.

    Attributes
    ----------
    centre, width : ndarray of shape (m, n)
        NaN in the columns that have none, such as categories.
    knee : ndarray of shape (n,)
    shapes, gap_shapes : ndarray of shape (n, 25)
        The quantiles of u at a reading, and in the ``gaps``.
    chances : dict
        For each category column, its levels and the probability of each in each row.
    persistence, order : ndarray of shapes (n,) and (m,)
        In a series, the correlation of u from row to row within a gap, and the rows by time.
    """

    centre: Floats
    width: Floats
    knee: Floats
    shapes: Floats
    chances: dict[int, tuple[Floats, Floats]]
    gaps: Mask | None = None
    gap_shapes: Floats | None = None
    persistence: Floats | None = None
    order: Indices | None = None

    @classmethod
    def of(cls, scales: Scales, prediction: Prediction, width: Floats) -> "Distribution":
        """From working columns to the table's, with a Gaussian u."""
        columns, own, n = scales.columns, ~scales.encoded, len(scales.columns.kinds)
        skewed, j = np.isfinite(scales.knee), scales.source[own]
        origin = np.where(skewed, scales.shift, scales.centre)[own]
        unit = np.where(skewed, 1 / scales.gain, scales.spread)[own]
        centres, widths = np.full((2, len(width), n), np.nan)
        chances = {}
        centres[:, j] = origin + unit * prediction.centre[:, own]
        widths[:, j] = unit * width[:, own]
        for k in np.unique(scales.source[scales.encoded]).tolist():
            parts = scales.source == k
            means = scales.centre[parts] + scales.spread[parts] * prediction.mean[:, parts]
            if columns.kinds[k] == "category":
                odds = means.clip(1e-4)
                chances[k] = scales.level[parts], odds / odds.sum(axis=1, keepdims=True)
                continue
            # An angle is as unsure as the arc that the doubt about its mean vector subtends.
            doubt, length = width[:, parts] @ scales.spread[parts] / 2, np.hypot(*means.T)
            centres[:, k] = scales.direction(k, means)
            widths[:, k] = np.arctan2(doubt, length) / scales.radians(k)
        return cls(centres, widths, cls.knees(scales), np.tile(SCORES, (n, 1)), chances)

    @staticmethod
    def knees(scales: Scales) -> Floats:
        """By column of the table."""
        knees = np.full(len(scales.columns.kinds), np.inf)
        knees[scales.source[~scales.encoded]] = scales.knee[~scales.encoded]
        return knees

    def at(self, rows: Indices, cols: Indices, scores: Floats | float) -> Floats:
        """The reading at each position that has this normal score."""
        u = lookup(self.shapes, cols, scores)
        if self.gaps is not None and self.gap_shapes is not None:
            u = np.where(self.gaps[rows, cols], lookup(self.gap_shapes, cols, scores), u)
        values = self.centre[rows, cols] + self.width[rows, cols] * u
        skewed = np.isfinite(knee := self.knee[cols])
        values[skewed] = knee[skewed] * np.sinh(values[skewed].clip(-40, 40))
        return values

    def stabilised(self, table: Floats) -> Floats:
        """A table of readings on the scale of ``centre``."""
        skewed, table = np.isfinite(self.knee), table.copy()
        table[:, skewed] = np.arcsinh(table[:, skewed] / self.knee[skewed])
        return table

    def standardised(self, table: Floats, columns: Columns) -> Floats:
        """The u of each reading in a table."""
        return columns.wrap(self.stabilised(table) - self.centre) / self.width
