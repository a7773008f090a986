"""Student's distribution, without the overhead of `scipy.stats`."""

import math

from rmc.kernels.arrays import Floats


def student_density(residuals: Floats, scale: Floats | float, degrees: float) -> Floats:
    """Compute the density of Student's t about 0.

    Parameters
    ----------
    residuals, scale : ndarray
        They are broadcast together.
    degrees : float
        Of freedom; 1 gives Cauchy's density.

    Returns
    -------
    ndarray
    """
    height = math.exp(math.lgamma((degrees + 1) / 2) - math.lgamma(degrees / 2))
    height /= math.sqrt(degrees * math.pi)
    return height / scale * (1 + (residuals / scale) ** 2 / degrees) ** (-(degrees + 1) / 2)
