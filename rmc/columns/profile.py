"""Each column's readings in order, and the counts that follow from them."""

import numpy as np

from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.caching import cached_property
from rmc.kernels.columns import by_column, count_against_steps, median_deviations, tally
from rmc.kernels.threads import run_split


class Profile:
    """Sorted columns. Every attribute has one element for each.

    Attributes
    ----------
    count, negative, zero, whole, distinct : ndarray
        How many readings there are, and how many of each sort.
    levels, on_levels : ndarray
        The distinct values that recur, and the readings that have one of them.
    mode, on_mode : ndarray
        The commonest value, and the readings that have it.
    """

    def __init__(self, data: Observations) -> None:
        self.count = data.column_counts
        self._edges = edges = np.append(0, self.count.cumsum())
        self._values = values = np.zeros(data.size + 1)  # an empty last column can be indexed
        by_column(data.cols, data.values, edges, values)
        table = np.zeros((len(self.count), 8))

        def work(a: int, b: int) -> None:
            for j in (a + np.flatnonzero(self.count[a:b] > 1)).tolist():
                self.column(j).sort()
            tally(values, edges[a : b + 1], table[a:b])

        run_split(work, len(self.count), data.size // len(self.count))
        self.negative, self.zero, self.whole, self.distinct = table.T[:4]
        self.levels, self.on_levels, self.mode, self.on_mode = table.T[4:]

    def column(self, j: int) -> Floats:
        """Give the readings of one column, ascending.

        Parameters
        ----------
        j : int

        Returns
        -------
        ndarray of shape (count[j],)
            A view, not a copy.
        """
        return self._values[self._edges[j] : self._edges[j + 1]]

    def quantile(self, share: float, skip: Floats | Indices | int = 0) -> Floats:
        """Give the lower quantile of each column.

        Parameters
        ----------
        share : float
            From 0 to 1.
        skip : ndarray of shape (n,), or int
            How many of each column's least readings to leave out first.

        Returns
        -------
        ndarray of shape (n,)
            0 for an empty column.
        """
        last = np.maximum(self.count - 1, 0)
        place = np.minimum(skip + share * np.maximum(last - skip, 0), last).astype(int)
        return np.where(self.count > 0, self._values[self._edges[:-1] + place], 0)

    @cached_property
    def deviation(self) -> Floats:
        """The median distance from the median. Readings that tie with it are left out."""
        out, centre = np.empty(n := len(self.count)), self.quantile(0.5)

        def work(a: int, b: int) -> None:
            median_deviations(self._values, self._edges[a:], centre[a:b], out[a:b])

        run_split(work, n, len(self._values) // n)
        return out


def find_resolutions(data: Observations) -> Floats:
    """Find the last decimal place that each column's readings show.

    Parameters
    ----------
    data : Observations
        Of an m x n table.

    Returns
    -------
    ndarray of shape (n,)
        Such as 0.01; or 0 if there are more than six places.
    """
    n = data.shape[1]
    cols = data.cols[: 500 * n]
    values = data.values[: 500 * n].clip(-1e15, 1e15)
    steps = 10.0 ** np.arange(-6, 1)
    reaching, between = count_against_steps(n, cols, values, steps)
    # A few may be wrong. Values that are all below a step say nothing of it.
    fits = (between <= 0.08 * reaching) & (reaching > 0)
    return np.max(fits * steps, axis=1)
