"""What a table's labels say about time."""

from dataclasses import dataclass

import numpy as np

from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices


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
    """

    times: Floats | None = None
    groups: Indices | None = None
    columns: Floats | None = None

    @property
    def is_plain(self) -> bool:
        """Whether the rows as they stand are one series, in about equal steps."""
        if self.times is None or len(self.times) < 2:
            return self.groups is None
        steps = np.diff(self.times)
        return self.groups is None and bool(np.allclose(steps, steps[0], rtol=0.15, atol=0))
