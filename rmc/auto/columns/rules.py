"""Rules that a table's rows obey, such as totals and orders, and how estimates are made to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices, Mask

ROUNDS = 12  # of projections; they end sooner once all rules hold
HARMLESS = 0.1  # of a column's mean deviation: no prediction counts as surer than this


@stored("rules")
@dataclass(frozen=True, eq=False)
class Rules:
    """Linear rules between k of a table's ``columns``. Tables are m x k, in the data's units.

    Attributes
    ----------
    weights, totals, slack : ndarray of shapes (r, k), (r,) and (r,)
        Each equation is weights · row = total, to within the slack that rounding needs.
    orders : ndarray of shape (s, 2)
        Places among the k, of which the first holds at most what the second does.
    usual : ndarray of shape (4, k)
        Of each column's sound readings: the least, the greatest, the mean and the mean deviation.
    exceptions : ndarray of shape (k,)
        The greatest share of sound rows that break one of each column's rules.
    """

    columns: Indices
    weights: Floats
    totals: Floats
    slack: Floats
    orders: Indices
    usual: Floats
    exceptions: Floats

    def breaches(self, table: Floats) -> Floats:
        """What each row has too much in each equation, of shape (m, r); NaN if it lacks a term."""
        lacking = np.isnan(table) @ (self.weights != 0).T
        return np.where(lacking, np.nan, np.nan_to_num(table) @ self.weights.T - self.totals)

    def enforce(self, table: Floats, variance: Floats, ends: Floats) -> Floats:
        """The nearest table that obeys the rules and the columns' ``ends`` (2, k).

        Cells move in proportion to their ``variance``, which is 0 at a reading. For equations
        that is the Gaussian's conditional mean. A cell that meets an end or an order stays there.
        """
        table, variance, rows = table.copy(), variance.copy(), np.flatnonzero(variance.any(axis=1))
        for _ in range(ROUNDS):
            x, v = table[rows], variance[rows]
            if len(self.totals):
                x -= self._excess(x, v)
            before = x.copy()
            for lower, upper in self.orders:
                both = v[:, lower] + v[:, upper]
                wrong = np.flatnonzero((x[:, lower] > x[:, upper]) & (both > 0))
                a, b, share = x[wrong, lower], x[wrong, upper], v[wrong, upper] / both[wrong]
                x[wrong, lower] = x[wrong, upper] = np.where(share == 1, a, b + share * (a - b))
            x = np.where(v > 0, x.clip(*ends), x)
            table[rows], variance[rows] = x, np.where(x != before, v * 1e-4, v)
            if not len(rows := rows[(x != before).any(axis=1)]):
                break
        return table

    def _excess(self, table: Floats, variance: Floats) -> Floats:
        """Each cell's share of the breaches b: V Wᵀ (W V Wᵀ)⁻¹ b, less what rounding explains."""
        pulls = self.weights * variance[:, None]  # (m, r, k)
        gram, breaches, rounding = pulls @ self.weights.T, self.breaches(table), self.slack**2 / 3
        unsure = gram.diagonal(axis1=1, axis2=2)
        explained = breaches * rounding / (rounding + unsure + 1e-300)
        breaches -= explained.clip(-self.slack, self.slack)
        unit = np.sqrt(np.where(unsure > 0, unsure, 1))[:, :, None]
        gram = gram / unit / unit.transpose(0, 2, 1) + 1e-13 * np.eye(len(self.totals))
        return np.sum(np.linalg.solve(gram, breaches[:, :, None] / unit) / unit * pulls, axis=1)

    def exempt(self, moves: Floats, variance: Floats) -> Mask:
        """The rows that are likelier to be exceptions than to be so badly predicted.

        Under Student's t with three degrees of freedom, one of the ``moves`` that the rules
        demand is rarer than the rows that break them. Rules without exceptions allow none.
        """
        from scipy.special import stdtr  # slow to import

        scores = np.abs(moves) / np.sqrt(variance + (HARMLESS * self.usual[3]) ** 2 + 1e-300)
        return np.any(2 * stdtr(3, -scores) < self.exceptions, axis=1)

    def rounded(
        self, table: Floats, free: Mask, grain: Floats, ends: Floats, exempt: Sequence[int]
    ) -> Floats:
        """With the ``free`` cells on each column's ``grain``, and the rules kept.

        Columns are rounded in turn, the coarsest first, and the others make up for each.
        The ``exempt`` rows are only rounded.
        """
        variance = free * (np.abs(table) + grain + 1e-9)
        variance[list(exempt)] = 0
        table = self.enforce(table, variance, ends)
        for k in np.argsort(-grain, kind="stable"):
            if grain[k] and len(rows := np.flatnonzero(free[:, k])):
                table[rows, k], variance[:, k] = np.round(table[rows, k] / grain[k]) * grain[k], 0
                table[rows] = self.enforce(table[rows], variance[rows], ends)
        return table

    def possible(self, readings: Floats, ends: Floats) -> Floats:
        """The least and the greatest value that the readings leave each cell; (2, m, k)."""
        low, high = (np.where(np.isnan(readings), end, readings) for end in ends)
        for _ in range(2):
            for lower, upper in self.orders:
                high[:, lower] = np.minimum(high[:, lower], high[:, upper])
                low[:, upper] = np.maximum(low[:, upper], low[:, lower])
            for weights, total, slack in zip(self.weights, self.totals, self.slack, strict=True):
                terms = np.flatnonzero(weights)
                for k in terms:
                    rest = terms[terms != k]
                    parts = np.sort(
                        [low[:, rest] * weights[rest], high[:, rest] * weights[rest]], 0
                    )
                    left = total - parts.sum(axis=2) + [[slack], [-slack]]
                    least, most = np.sort(left / weights[k], axis=0)
                    low[:, k], high[:, k] = (
                        np.maximum(low[:, k], least),
                        np.minimum(high[:, k], most),
                    )
        return np.array([low, high])
