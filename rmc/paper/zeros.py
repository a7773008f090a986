"""Keep exact zeros from setting the scale of the noise."""

import numpy as np

from rmc.data.observations import Observations
from rmc.kernels.arrays import Indices

MANY_ZEROS = 0.25  # of the observations; fewer cannot make a quartile of the residuals zero
ZERO_LINE = 0.8  # a row or a column with a greater share of zeros is zero, apart from outliers


def find_informative(data: Observations) -> Indices | slice:
    """The observations whose residuals tell the size of the noise.

    A row of zeros is fitted exactly by any start. If such rows are many, a robust deviation of all
    residuals is zero, and every other observation is rejected.

    Parameters
    ----------
    data : Observations

    Returns
    -------
    ndarray of int, or slice
        An index of ``data.values``. It takes all of them, unless many are zero.
    """
    if np.count_nonzero(data.values) >= (1 - MANY_ZEROS) * data.size:
        return slice(None)
    is_zero = data.values == 0
    in_row = np.bincount(data.rows, is_zero)[data.rows] / data.row_counts[data.rows]
    in_column = np.bincount(data.cols, is_zero)[data.cols] / data.column_counts[data.cols]
    found = np.flatnonzero(~is_zero & (np.minimum(in_row, in_column) <= ZERO_LINE))
    return found if len(found) > 1 else slice(None)
