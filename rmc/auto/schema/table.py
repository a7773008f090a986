"""A table as the models and the detectors see it."""

from dataclasses import dataclass, replace

import numpy as np

from rmc.auto.schema.axis import Axis
from rmc.auto.schema.encoding import Encoding
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.kernels.caching import cached_property


@dataclass(frozen=True, eq=False)
class EncodedTable:
    """Some m rows of a table in k working columns. Its boolean properties have shape (m, k).

    Attributes
    ----------
    encoding : Encoding
    values : ndarray of shape (m, n + context)
        The readings as they were given. Masking leaves them there, so only detectors may read them.
    x : ndarray of shape (m, k)
        The readings on the linear scale; NaN where there is none, or where it is masked.
    axes : tuple of Axis
        The directions in which time runs.
    labels : ndarray of shape (m, labels), optional
        Each row's level of some labels that have many; -1 if it has none.
    sizing_rows, missing_fraction : int and float
        The rows of the whole table and the share of its cells that are gaps, by which a model
        can choose one size for all samples and folds.
    """

    encoding: Encoding
    values: Floats
    x: Floats
    axes: tuple[Axis, ...] = ()
    labels: Indices | None = None
    sizing_rows: int = 0
    missing_fraction: float = 0.0

    @cached_property
    def z(self) -> Floats:
        """The readings on the stabilised scale, of shape (m, k)."""
        return self.encoding.stabilise(self.x)

    @cached_property
    def observed(self) -> Mask:
        """Whether each cell has a reading."""
        return ~np.isnan(self.x)

    @cached_property
    def is_alone(self) -> Mask:
        """Whether the rest of each cell's row is empty."""
        return np.equal(self.observed.sum(axis=1, keepdims=True), self.observed)

    @cached_property
    def is_ordinary(self) -> Mask:
        """Whether each reading is one of its column's levels, or a zero among many."""
        rows, working = self.observed.nonzero()
        cols = self.encoding.source[working]
        ordinary = np.zeros(self.x.shape, bool)
        ordinary[rows, working] = self.encoding.columns.is_ordinary(cols, self.values[rows, cols])
        return ordinary

    @cached_property
    def is_off_grid(self) -> Mask:
        """Whether each reading should be whole, or a level, and is not."""
        encoding = self.encoding
        values = self.values[:, encoding.source]
        is_whole = encoding.columns.whole[encoding.source]
        is_stray = np.where(is_whole, values != np.round(values), encoding.has_grid)
        return self.observed & ~self.is_ordinary & is_stray

    @cached_property
    def may_be_wrong(self) -> Mask:
        """Whether each cell has a reading that may be flagged."""
        return self.observed & ~self.is_ordinary & ~self.encoding.is_part

    @property
    def is_series(self) -> bool:
        """Whether the rows are in an order in which neighbours are alike."""
        return bool(self.axes) and not self.axes[0].across

    def mask(self, cells: Mask) -> "EncodedTable":
        """Hide the readings in some cells.

        Parameters
        ----------
        cells : ndarray of bool, of shape (m, k)

        Returns
        -------
        EncodedTable
            With NaN there in `x`, and the same `values`.
        """
        return replace(self, x=np.where(cells, np.nan, self.x))

    def select_rows(self, rows: Indices) -> "EncodedTable":
        """Take some rows, in this order.

        Parameters
        ----------
        rows : ndarray of int, of shape (rows,)

        Returns
        -------
        EncodedTable
        """
        axes = tuple(axis.select_rows(rows) for axis in self.axes)
        labels = None if self.labels is None else self.labels[rows]
        return replace(self, values=self.values[rows], x=self.x[rows], axes=axes, labels=labels)

    def rescale(self, suspects: Mask) -> "EncodedTable":
        """Encode it again, with moments from all readings but the suspects.

        Parameters
        ----------
        suspects : ndarray of bool, of shape (m, k)

        Returns
        -------
        EncodedTable
            With all its `values` encoded, even those that were masked.
        """
        encoding = self.encoding.refit(self.mask(suspects).x)
        return replace(self, encoding=encoding, x=encoding.encode(self.values))
