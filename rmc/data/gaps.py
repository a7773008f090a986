"""What the caller says of the gaps: which stay empty, and which lie beyond a limit."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices

MEANINGS = ("low", "keep", "inside")


def _no_cells() -> Indices:
    return np.zeros(0, np.int64)


def number_cells(rows: Indices, cols: Indices, n: int) -> Indices:
    """Number cells row by row.

    Parameters
    ----------
    rows, cols : ndarray of int
        Positions in a table, broadcast together.
    n : int
        The table's columns.

    Returns
    -------
    ndarray of int64
    """
    return rows.astype(np.int64) * n + cols


@stored("gaps")
@dataclass(frozen=True, eq=False)
class Gaps:
    """Cells are numbered row by row, and ascend.

    Attributes
    ----------
    unfilled : ndarray
        The gaps that stay empty.
    censored, limits, sides : ndarray
        The gaps whose value lies below (side -1) or above (side 1) a limit.
    meanings, longest, missing
        The options ``gaps``, by position, ``max_gap`` and ``missing``.
    floors : ndarray of shape (n,), optional
        The limit below which the gaps of each column lie, if they are "low".
    """

    unfilled: Indices = field(default_factory=_no_cells)
    censored: Indices = field(default_factory=_no_cells)
    limits: Floats = field(default_factory=lambda: np.zeros(0))
    sides: Indices = field(default_factory=_no_cells)
    meanings: dict[int, str] = field(default_factory=dict)
    longest: int | None = None
    missing: Any = None
    floors: Floats | None = None

    def uncensored(self) -> "Gaps":
        """Without the cells that lie beyond a limit."""
        return replace(self, censored=_no_cells(), limits=np.zeros(0), sides=_no_cells())

    def columns(self, meaning: str) -> list[int]:
        """Those whose gaps have this meaning."""
        return [j for j, given in self.meanings.items() if given == meaning]
