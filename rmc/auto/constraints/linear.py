"""Linear constraints between columns, and the nearest table that keeps them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices, Mask

MAX_PROJECTIONS = 12  # they end sooner once all constraints hold
PINNED = 1e-4  # the factor on the variance of a cell that has met an end or an order
MIN_DEVIATION = 0.1  # of a column's mean deviation: no prediction counts as surer than this


@stored("constraints")
@dataclass(frozen=True, eq=False)
class Constraints:
    """Constraints between c of a table's ``columns``. Tables are m x c, in the data's units.

    Attributes
    ----------
    weights, totals, slack : ndarray of shapes (r, c), (r,) and (r,)
        Each equation is weights · row = total, to within the slack that rounding needs.
    orders : ndarray of shape (s, 2)
        Places among the c, of which the first holds at most what the second does.
    statistics : ndarray of shape (4, c)
        Of each column's inliers: the least, the greatest, the mean and the mean deviation.
    exception_rates : ndarray of shape (c,)
        The greatest share of unflagged rows that break one of each column's constraints.
    """

    columns: Indices
    weights: Floats
    totals: Floats
    slack: Floats
    orders: Indices
    statistics: Floats
    exception_rates: Floats

    def measure_breaches(self, table: Floats) -> Floats:
        """Measure by how much each row exceeds the total of each equation.

        Parameters
        ----------
        table : ndarray of shape (m, c)

        Returns
        -------
        ndarray of shape (m, r)
            NaN where the row lacks a term.
        """
        lacks_term = np.isnan(table) @ (self.weights != 0).T
        return np.where(lacks_term, np.nan, np.nan_to_num(table) @ self.weights.T - self.totals)

    def project(self, table: Floats, variance: Floats, ends: Floats) -> Floats:
        """Find the nearest table that keeps the constraints, by alternating projections.

        For equations it is the conditional mean of independent Gaussians. A cell that meets an
        end or an order stays there.

        Parameters
        ----------
        table, variance : ndarray of shape (m, c)
            Cells move in proportion to their variance, which is 0 at a reading.
        ends : ndarray of shape (2, c)
            The columns' ranges.

        Returns
        -------
        ndarray of shape (m, c)
        """
        table, variance = table.copy(), variance.copy()
        rows = np.flatnonzero(variance.any(axis=1))
        for _ in range(MAX_PROJECTIONS):
            x, v = table[rows], variance[rows]
            if len(self.totals):
                x -= self._share_breaches(x, v)
            balanced = x.copy()
            for lower, upper in self.orders:
                both = v[:, lower] + v[:, upper]
                crossed = np.flatnonzero((x[:, lower] > x[:, upper]) & (both > 0))
                a, b = x[crossed, lower], x[crossed, upper]
                share = v[crossed, upper] / both[crossed]
                x[crossed, lower] = x[crossed, upper] = np.where(share == 1, a, b + share * (a - b))
            x = np.where(v > 0, x.clip(*ends), x)
            is_pinned = x != balanced
            table[rows], variance[rows] = x, np.where(is_pinned, v * PINNED, v)
            if not len(rows := rows[is_pinned.any(axis=1)]):
                break
        return table

    def find_exempt(self, moves: Floats, variance: Floats) -> Mask:
        """Find the rows that are likelier to be exceptions than to be so badly predicted.

        Under Student's t with three degrees of freedom, one of the moves that the constraints
        demand is rarer than the rows that break them. Without exceptions, no row is exempt.

        Parameters
        ----------
        moves, variance : ndarray of shape (m, c)

        Returns
        -------
        ndarray of bool, of shape (m,)
        """
        from scipy.special import stdtr  # slow to import

        floor = (MIN_DEVIATION * self.statistics[3]) ** 2
        scores = np.abs(moves) / np.sqrt(variance + floor + 1e-300)
        return np.any(2 * stdtr(3, -scores) < self.exception_rates, axis=1)

    def round(
        self, table: Floats, free: Mask, resolutions: Floats, ends: Floats, exempt: Sequence[int]
    ) -> Floats:
        """Round some cells a column at a time, the coarsest first; the others make up for each.

        Parameters
        ----------
        table, free : ndarray of shape (m, c)
            The values, and which of them may change.
        resolutions : ndarray of shape (c,)
            The step to round to, or 0.
        ends : ndarray of shape (2, c)
        exempt : sequence of int
            Rows that are only rounded.

        Returns
        -------
        ndarray of shape (m, c)
        """
        variance = free * (np.abs(table) + resolutions + 1e-9)
        variance[list(exempt)] = 0
        table = self.project(table, variance, ends)
        for j in np.argsort(-resolutions, kind="stable"):
            rows = np.flatnonzero(free[:, j])
            if resolutions[j] and len(rows):
                table[rows, j] = np.round(table[rows, j] / resolutions[j]) * resolutions[j]
                variance[:, j] = 0
                table[rows] = self.project(table[rows], variance[rows], ends)
        return table

    def bound(self, readings: Floats, ends: Floats) -> Floats:
        """Find the least and the greatest value that its row's readings leave each cell.

        Parameters
        ----------
        readings : ndarray of shape (m, c)
            NaN in the gaps.
        ends : ndarray of shape (2, c)

        Returns
        -------
        ndarray of shape (2, m, c)
        """
        bounds = np.where(np.isnan(readings), ends[:, None], readings)
        low, high = bounds
        for _ in range(2):
            for lower, upper in self.orders:
                high[:, lower] = np.minimum(high[:, lower], high[:, upper])
                low[:, upper] = np.maximum(low[:, upper], low[:, lower])
            for weights, total, slack in zip(self.weights, self.totals, self.slack, strict=True):
                terms = np.flatnonzero(weights)
                for j in terms:
                    rest = terms[terms != j]
                    others = np.sort(bounds[:, :, rest] * weights[rest], axis=0).sum(axis=2)
                    remainder = total - others + [[slack], [-slack]]
                    least, most = np.sort(remainder / weights[j], axis=0)
                    low[:, j] = np.maximum(low[:, j], least)
                    high[:, j] = np.minimum(high[:, j], most)
        return bounds

    def _share_breaches(self, table: Floats, variance: Floats) -> Floats:
        """Share out the breaches b as V Wᵀ (W V Wᵀ)⁻¹ b, less what rounding explains."""
        WV = self.weights * variance[:, None]  # (m, r, c)
        gram = WV @ self.weights.T
        diagonal = gram.diagonal(axis1=1, axis2=2)
        breaches = self.measure_breaches(table)
        rounding_variance = self.slack**2 / 3
        explained = breaches * rounding_variance / (rounding_variance + diagonal + 1e-300)
        breaches -= explained.clip(-self.slack, self.slack)
        unit = np.sqrt(np.where(diagonal > 0, diagonal, 1))[:, :, None]
        gram = gram / unit / unit.transpose(0, 2, 1) + 1e-13 * np.eye(len(self.totals))
        return np.sum(np.linalg.solve(gram, breaches[:, :, None] / unit) / unit * WV, axis=1)
