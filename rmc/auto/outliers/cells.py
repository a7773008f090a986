"""What their columns' kinds say of some readings."""

from dataclasses import dataclass

import numpy as np

from rmc.auto.columns.scales import Scales
from rmc.kernels.arrays import Floats, Mask
from rmc.kernels.caching import cached_property


@dataclass(frozen=True, eq=False)
class Cells:
    """Some rows' readings on both scales, and what their columns' kinds say of them.

    Attributes
    ----------
    ordinary, off_grid : ndarray of bool
        Readings that are a level or a zero among many; and that should be whole, or a level,
        and are not.
    gridded : ndarray of bool
        The columns in which the latter can happen.
    """

    scales: Scales
    x: Floats
    z: Floats
    ordinary: Mask
    off_grid: Mask
    gridded: Mask

    @classmethod
    def of(cls, scales: Scales, table: Floats) -> "Cells":
        """From rows of the table."""
        columns, values, x = scales.columns, table[:, scales.source], scales.encode(table)
        seen, ordinary = ~np.isnan(x), np.zeros(x.shape, bool)
        ordinary[seen] = columns.is_ordinary(
            np.broadcast_to(scales.source, x.shape)[seen], values[seen]
        )
        whole, levelled = columns.whole[scales.source], np.isin(scales.source, list(columns.levels))
        off_grid = seen & ~ordinary & np.where(whole, values != np.round(values), levelled)
        return cls(scales, x, scales.stabilise(x), ordinary, off_grid, whole | levelled)

    @cached_property
    def judged(self) -> Mask:
        """The readings that may be called wrong."""
        return ~np.isnan(self.x) & ~self.ordinary & ~self.scales.encoded
