"""Constraints between cells of different rows: counters, their rises, and symmetry.

Tables are m x n, with NaN in the gaps. Those of a series have their rows in the order of time,
and ``follows`` (m,) tells whether each row is in the same group as the one before it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rmc.auto import limits
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices, Mask

MIN_STEPS = 20  # that must keep a constraint; so many rises in a row are no chance
MAX_RESETS = 0.01  # of a counter's rises: it may be replaced, or roll over
LINK_SHARE = 0.95  # of the steps or the pairs, in which a rise or a symmetry must hold
ROUNDS = 4  # of projections, between which cells are brought back into their range


@dataclass(frozen=True, eq=False)
class CellEquations:
    """Σ weights · table.flat[cells] = total, to within the slack; for r of them.

    ``cells`` and ``weights`` are r x 3.
    """

    cells: Indices
    weights: Floats
    totals: Floats
    slack: Floats

    def measure_breaches(self, table: Floats) -> Floats:
        """Measure what each has too much; NaN if it lacks a term.

        Parameters
        ----------
        table : ndarray of shape (m, n)

        Returns
        -------
        ndarray of shape (r,)
        """
        return np.sum(self.weights * table.flat[self.cells], axis=1) - self.totals


@stored("links")
@dataclass(frozen=True, eq=False)
class Links:
    """What a table's readings keep from row to row.

    Attributes
    ----------
    directions : ndarray of shape (n,)
        1 for a column that never falls, -1 for one that never rises, and else 0.
    rises : list of (int, int, int, float)
        A column; another that is its rise; the rows, 0 or 1, by which that stands before the
        later of the two readings; and the slack.
    square : ndarray
        The m columns that make a symmetric matrix, or none.
    diagonal : float
        The value of all its diagonal's readings, or NaN.
    """

    directions: Indices
    rises: list[tuple[int, int, int, float]]
    square: Indices
    diagonal: float

    def mark_columns(self, n: int) -> Mask:
        """Mark the columns that have a link.

        Parameters
        ----------
        n : int

        Returns
        -------
        ndarray of bool, of shape (n,)
        """
        in_rises = [j for level, rise, *_ in self.rises for j in (level, rise)]
        return (self.directions != 0) | np.isin(range(n), [*in_rises, *self.square])

    def order_rows(self, in_time: tuple[Indices, Mask]) -> tuple[Indices, Mask]:
        """Give the rows' order and ``follows``: those of time, unless the table is a matrix.

        Parameters
        ----------
        in_time : two ndarrays of shape (m,)
            The same two, by time.

        Returns
        -------
        order, follows : ndarray of shape (m,)
        """
        order, follows = in_time
        return (np.sort(order), np.zeros_like(follows)) if len(self.square) else in_time

    def list_equations(self, n: int, follows: Mask) -> CellEquations:
        """Write the rises and the symmetry as equations between the cells of an m x n table.

        Parameters
        ----------
        n : int
        follows : ndarray of bool, of shape (m,)

        Returns
        -------
        CellEquations
        """
        parts: list[Any] = [(np.zeros((0, 3), int), [0, 0, 0], 0.0, 0.0)]
        later = np.flatnonzero(follows) * n
        for level, rise, lead, slack in self.rises:
            cells = np.column_stack([later + level, later - n + level, later - lead * n + rise])
            parts.append((cells, [1, -1, -1], 0.0, slack))
        i, j = np.triu_indices(len(self.square), 1)
        upper, lower = i * n + self.square[j], j * n + self.square[i]
        parts.append((np.column_stack([upper, lower, lower]), [1, -1, 0], 0.0, 0.0))
        if np.isfinite(self.diagonal):
            parts.append(
                (self.list_diagonal(n)[:, None].repeat(3, 1), [1, 0, 0], self.diagonal, 0.0)
            )
        counts = [len(cells) for cells, *_ in parts]
        blocks, *others = zip(*parts, strict=True)
        return CellEquations(np.vstack(blocks), *(np.repeat(one, counts, axis=0) for one in others))

    def list_diagonal(self, n: int) -> Indices:
        """Number the diagonal's cells in a table of n columns.

        Parameters
        ----------
        n : int

        Returns
        -------
        ndarray of int
        """
        return np.arange(len(self.square)) * n + self.square

    def bound(self, readings: Floats, follows: Mask) -> Floats:
        """Find the least and the greatest value that the other readings leave each cell.

        Parameters
        ----------
        readings : ndarray of shape (m, n)
        follows : ndarray of bool, of shape (m,)

        Returns
        -------
        ndarray of shape (2, m, n)
            For a counter, its readings before and after; infinite across a reset, and elsewhere.
        """
        m = len(readings)
        bounds = np.stack([np.full(readings.shape, end) for end in (-np.inf, np.inf)])
        groups, here = np.cumsum(~follows), np.arange(m)
        for j in np.flatnonzero(self.directions):
            rows = np.flatnonzero(~np.isnan(readings[:, j]))
            if not len(rows):
                continue
            places = np.array([rows.searchsorted(here) - 1, rows.searchsorted(here, "right")])
            nearest = rows[places.clip(0, len(rows) - 1)]
            is_there = (places >= 0) & (places < len(rows)) & (groups[nearest] == groups)
            sides = np.where(is_there, readings[nearest, j], np.nan)[:: self.directions[j]]
            sides[:, sides[0] > sides[1]] = np.nan
            bounds[:, :, j] = np.where(np.isnan(sides), bounds[:, :, j], sides)
        return bounds

    def project(self, table: Floats, variance: Floats, ends: Floats, follows: Mask) -> Floats:
        """Find the nearest table that keeps the links.

        Parameters
        ----------
        table, variance : ndarray of shape (m, n)
            Cells move in proportion to their variance, which is 0 at a reading.
        ends : ndarray of shape (2, n)
            The columns' ranges.
        follows : ndarray of bool, of shape (m,)

        Returns
        -------
        ndarray of shape (m, n)
        """
        free, variance = variance > 0, variance.copy()
        low, high = self.bound(np.where(free, np.nan, table), follows)
        low, high = low.clip(*ends), high.clip(*ends)
        equations = self.list_equations(table.shape[1], follows)
        for _ in range(ROUNDS):
            balanced = _balance(equations, table, variance)
            table = np.where(free, balanced.clip(low, high), table)
            is_pinned = free & (np.abs(table - balanced) > 1e-9 * np.sqrt(variance))
            if not (len(equations.totals) and is_pinned.any()):
                break
            variance[is_pinned] *= 1e-6
        for j in np.flatnonzero(self.directions):
            # Sorting a gap's values brings them nearer to any monotone truth.
            gaps = np.cumsum(~free[:, j] | ~follows)
            rows = np.flatnonzero(free[:, j] & (np.isfinite(low[:, j]) | np.isfinite(high[:, j])))
            table[rows, j] = table[rows, j][
                np.lexsort((self.directions[j] * table[rows, j], gaps[rows]))
            ]
        return table


def find_links(
    readings: Floats, resolutions: Floats, usable: Mask, follows: Mask | None
) -> Links | None:
    """Search some columns of a table.

    Parameters
    ----------
    readings : ndarray of shape (m, n)
    resolutions : ndarray of shape (n,)
        The last decimal place of each column.
    usable : ndarray of bool, of shape (n,)
    follows : ndarray of bool, of shape (m,), or None
        None if the rows are in no order.

    Returns
    -------
    Links or None
    """
    columns = np.flatnonzero(usable)
    directions, rises = np.zeros(len(usable), int), []
    if follows is not None:
        groups = np.cumsum(~follows)
        for j in columns:
            is_read = ~np.isnan(readings[:, j])
            steps = np.diff(readings[is_read, j])[np.diff(groups[is_read]) == 0]
            directions[j] = find_direction(steps)
        if len(columns) <= limits.MAX_ORDER_COLUMNS:
            rises = _find_rises(readings, resolutions, columns, follows)
    square, diagonal = _find_symmetry(readings, columns)
    if not (directions.any() or rises or len(square)):
        return None
    return Links(directions, rises, square, diagonal)


def find_direction(steps: Floats) -> int:
    """Tell from a column's steps whether it never falls (1), never rises (-1), or does both (0).

    Parameters
    ----------
    steps : ndarray
        The differences between its consecutive readings.

    Returns
    -------
    int
    """
    rises, falls = np.sum(steps > 0), np.sum(steps < 0)
    if max(rises, falls) < MIN_STEPS or min(rises, falls) > MAX_RESETS * max(rises, falls):
        return 0
    return 1 if rises > falls else -1


def _find_rises(
    readings: Floats, resolutions: Floats, columns: Indices, follows: Mask
) -> list[tuple[int, int, int, float]]:
    later = np.flatnonzero(follows)
    later = later[limits.thin(len(later), limits.MAX_STATISTIC_ROWS // 5)]
    found = []
    for level in columns.tolist():
        steps = (readings[later, level] - readings[later - 1, level])[:, None]
        precision = 1e-9 * np.fmax.reduce(np.abs(readings[later, level]), initial=0)
        slack = resolutions[level] + resolutions[columns] / 2 + precision
        for lead in 0, 1:
            others = readings[later - lead][:, columns]
            # A step that is lost in the rounding would agree with any small column.
            is_telling = (np.abs(steps) > 4 * slack) & ~np.isnan(others)
            agreeing = np.sum(is_telling & (np.abs(steps - others) <= slack), axis=0)
            holds = (agreeing >= MIN_STEPS) & (agreeing >= LINK_SHARE * is_telling.sum(axis=0))
            for place in np.flatnonzero(holds & (columns != level)):
                if np.ptp(others[is_telling[:, place], place]) > 4 * slack[place]:
                    found.append((level, int(columns[place]), lead, float(slack[place])))
    return found


def _find_symmetry(readings: Floats, columns: Indices) -> tuple[Indices, float]:
    if len(columns) == len(readings):
        square = readings[:, columns]
        pairs = np.triu_indices(len(square), 1)
        upper, lower = square[pairs], square.T[pairs]
        is_pair, agree = ~np.isnan(upper + lower), np.isclose(upper, lower, rtol=1e-7, atol=0)
        # Pairs of the commonest value, such as a sparse network's zeros, would agree anyway.
        if is_pair.any():
            is_pair &= (upper != np.median(upper[is_pair])) | ~agree
        if is_pair.sum() >= MIN_STEPS / 4 and agree[is_pair].mean() >= LINK_SHARE:
            diagonal = square.diagonal()[~np.isnan(square.diagonal())]
            is_constant = len(diagonal) > 2 and np.ptp(diagonal) <= 1e-9 * np.abs(diagonal).max()
            return columns, float(np.median(diagonal)) if is_constant else np.nan
    return columns[:0], np.nan


def _balance(equations: CellEquations, table: Floats, variance: Floats) -> Floats:
    """Share out the breaches b among the free cells, as V Wᵀ (W V Wᵀ)⁻¹ b."""
    from scipy.sparse import csr_array, diags_array  # slow to import
    from scipy.sparse.linalg import spsolve

    diagonal = np.sum(equations.weights**2 * variance.flat[equations.cells], axis=1)
    used = np.flatnonzero(diagonal > 0)
    if not len(used):
        return table
    unit = np.sqrt(diagonal[used])
    places = np.arange(len(used)).repeat(3), equations.cells[used].ravel()
    W = csr_array(
        ((equations.weights[used] / unit[:, None]).ravel(), places), (len(used), table.size)
    )
    WV = W @ diags_array(variance.ravel())
    # Two equations may fix the same cell, and disagree by their rounding.
    gram = (WV @ W.T + diags_array(np.full(len(used), 1e-10))).tocsc()
    breaches = equations.measure_breaches(table)[used] / unit
    return table - (WV.T @ np.atleast_1d(spsolve(gram, breaches))).reshape(table.shape)
