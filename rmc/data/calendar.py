"""What a table's labels say about time."""

from dataclasses import dataclass, replace

import numpy as np

from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices, Mask

DAY = 86400  # dates are in seconds


@stored("calendar")
@dataclass(frozen=True, eq=False)
class Calendar:
    """Each is None if the labels do not say.

    Attributes
    ----------
    times, columns : ndarray
        The time of each row, and of each column, in any unit.
    groups : ndarray
        The group of each row in a panel, numbered from 0.
    members : list of str
        What each group is called.
    is_dated : bool
        Whether ``times`` are known to be times. Those of a bare index may be mere row numbers.
    layout : str
        The order of the parts of dates that were text, such as "dmY".
    is_local : bool
        Whether ``times`` are those of a zone's clocks, and not of UTC.
    """

    times: Floats | None = None
    groups: Indices | None = None
    columns: Floats | None = None
    members: list[str] | None = None
    is_dated: bool = True
    layout: str | None = None
    is_local: bool = False

    @property
    def is_plain(self) -> bool:
        """Whether the rows as they stand are one series, in about equal steps."""
        if self.times is None or len(self.times) < 2:
            return self.groups is None
        steps = np.diff(self.times)
        return self.groups is None and bool(np.allclose(steps, steps[0], rtol=0.15, atol=0))

    @property
    def ascends(self) -> bool:
        """Whether the rows of each group stand in the order of time."""
        if self.times is None:
            return True
        groups = np.zeros(len(self.times)) if self.groups is None else self.groups
        order = np.argsort(groups, kind="stable")
        return bool(np.all((np.diff(self.times[order]) >= 0) | (np.diff(groups[order]) > 0)))

    def of_rows(self, rows: Indices) -> "Calendar":
        """Of some rows only."""
        times, groups = (None if part is None else part[rows] for part in (self.times, self.groups))
        return replace(self, times=times, groups=groups)

    def gap_lengths(self, gaps: Mask) -> Floats:
        """For each of the m x n ``gaps``, the steps of time that its run lasts, in its group."""
        if self.times is None and self.columns is not None:
            return Calendar(self.columns).gap_lengths(gaps.T).T
        order, steps, first = self._steps(len(gaps))
        lengths = np.zeros(gaps.shape, np.float32)
        # Rows that are absent before a gap, or after it, are part of it.
        before = np.where(first, 0, steps - 1).clip(0)
        after = np.append(before[1:], 0)
        for j, column in enumerate(gaps[order].T):
            starts = first | np.append(True, column[1:] != column[:-1])
            runs, ends = starts.cumsum(), np.append(starts[1:], True)
            lengths[order, j] = np.bincount(runs, 1 + before + after * ends)[runs].round()
        return lengths

    def measure_overhang(self, gaps: Mask) -> Indices:
        """Count the rows by which each cell lies before its series' first reading or past its last.

        Parameters
        ----------
        gaps : ndarray of bool, of shape (m, n)

        Returns
        -------
        ndarray of shape (m, n)
            0 between the two, and at least m in a group that has no reading.
        """
        if self.times is None and self.columns is not None:
            return Calendar(self.columns).measure_overhang(gaps.T).T
        m = len(gaps)
        order, _, is_first = self._steps(m)
        starts, groups = np.flatnonzero(is_first), is_first.cumsum() - 1
        here = np.arange(m, dtype=np.int32)[:, None]
        first = np.minimum.reduceat(np.where(gaps[order], 2 * m, here), starts)
        last = np.maximum.reduceat(np.where(gaps[order], -m, here), starts)
        overhang = np.empty(gaps.shape, np.int32)
        overhang[order] = np.maximum(first[groups] - here, here - last[groups]).clip(0)
        return overhang

    def absent(self) -> tuple[Indices, Floats]:
        """The rows that an evenly spaced series lacks: the row before each in time, and its time.

        A time of the day or of the week at which there is never a row is not lacking.
        """
        nothing = np.zeros(0, int), np.zeros(0)
        if self.times is None or len(self.times) < 8:
            return nothing
        order, steps, first = self._steps(len(self.times))
        counts = np.where(first, 0, steps.round() - 1).astype(int)
        even = np.abs(steps - steps.round()) < 0.11 * np.sqrt(steps)  # as months are
        if even[~first].mean() < 0.98 or (counts < 0).any() or np.mean(counts > 0) > 0.3:
            return nothing
        if not 0 < counts.sum() <= 10 * len(counts):
            return nothing
        later, times = np.arange(len(counts)).repeat(counts), self.times[order]
        share = (np.arange(len(later)) - later.searchsorted(later) + 1) / (counts[later] + 1)
        lacking = times[later - 1] + share * (times[later] - times[later - 1])
        step, usual = np.median(np.diff(times)[~first[1:]]), np.ones(len(later), bool)
        for period in DAY, 7 * DAY:
            if step < period < np.ptp(times) / 3:
                usual &= np.isin((lacking % period).round(), (times % period).round())
        return order[later - 1][usual], lacking[usual]

    def _steps(self, count: int) -> tuple[Indices, Floats, Mask]:
        """The rows in order, the usual steps up to each, and whether it is first in its group."""
        times = np.arange(count, dtype=float) if self.times is None else self.times
        groups = np.zeros(count, int) if self.groups is None else self.groups
        order = np.lexsort((times, groups))
        first, steps = np.diff(groups[order], prepend=-1) != 0, np.diff(times[order], prepend=0)
        steps[first] = 0
        usual = np.quantile(steps[steps > 0], 0.5, method="lower") if steps.any() else 1
        return order, steps / usual, first
