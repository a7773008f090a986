"""Centre and scale arrays, and steady the variance of skewed values."""

import numpy as np

from rmc.kernels.arrays import Floats

MAX_ASINH = 40  # beyond this, the way back from the asinh scale would overflow single precision


def standardise(x: Floats, floor: float = 1e-300) -> Floats:
    """Give each column a mean of 0 and a variance of 1.

    Parameters
    ----------
    x : ndarray of shape (m,) or (m, n)
    floor : float
        It is added to the standard deviation, so that a constant column becomes 0.

    Returns
    -------
    ndarray shaped like ``x``
    """
    return (x - x.mean(axis=0)) / (x.std(axis=0) + floor)


def to_asinh(table: Floats, asinh_scale: Floats) -> Floats:
    """Take asinh(value / scale) in the skewed columns, whose noise grows with their values.

    Parameters
    ----------
    table : ndarray of shape (m, n)
    asinh_scale : ndarray of shape (n,)
        It is infinite for a column that stays as it is.

    Returns
    -------
    ndarray of shape (m, n)
    """
    skewed = np.isfinite(asinh_scale)
    result = table.copy()
    result[:, skewed] = np.arcsinh(table[:, skewed] / asinh_scale[skewed])
    return result
