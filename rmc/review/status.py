"""Say of each cell of an output whether it is a reading or an estimate."""

from typing import Any

import numpy as np

from rmc.data.observations import Observations
from rmc.estimates.flags import Flags
from rmc.files.source import Edits
from rmc.kernels.arrays import Mask


def tell_status(data: Observations, flags: Flags, is_given: Mask, written: Edits) -> Any:
    """Give each cell one of six words.

    A cell that was given is "read", "doubtful" or "flagged" while it is kept, and else "replaced".
    A gap that got a value is "filled". Any cell without a value in the output is "empty".

    Parameters
    ----------
    data : Observations
    flags : Flags
    is_given : ndarray of bool, of shape (m, n)
        Whether the input has something in each cell: a reading, a limit or a label.
    written : Edits
        All the cells that the output changes; NaN empties one.

    Returns
    -------
    ndarray of str, of shape (m, n)
    """
    status = np.where(is_given, "read", "empty").astype("U8")
    for word, chosen in ("doubtful", flags.in_stretches(data)), ("flagged", flags.flagged):
        status[data.rows[chosen], data.cols[chosen]] = word
    cells = written.rows, written.cols
    words = np.where(is_given[cells], "replaced", "filled")
    status[cells] = np.where(np.isnan(written.values), "empty", words)
    return status
