"""The caller's options, checked against one table."""

from dataclasses import dataclass

from rmc.kernels.arrays import Floats
from rmc.lowrank.schedule import Budget


@dataclass(frozen=True, eq=False)
class Settings:
    """The options of `rmc.Auto`, with columns given by position.

    Attributes
    ----------
    budget : Budget
        The rank if it is given, and the limits on the low-rank model's work.
    lags : tuple of int, or None
        None to find time from the data, and empty to have none.
    kinds : dict
        The kinds that the caller, or the table's types, have declared.
    valid : ndarray of shape (2, n), or None
        The least and the greatest reading that each column allows.
    """

    budget: Budget
    lags: tuple[int, ...] | None
    kinds: dict[int, str]
    valid: Floats | None
