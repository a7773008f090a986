"""Hide some observations, to see how well a method predicts them."""

import numpy as np

from rmc.columns.units import Units
from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats


def split(
    data: Observations, share: float, rng: np.random.Generator
) -> tuple[Observations, Observations]:
    """Hide a random share of the observations.

    Parameters
    ----------
    data : Observations
    share : float
        Whatever it is, at least one observation is hidden and one is kept.
    rng : Generator

    Returns
    -------
    kept, hidden : Observations

    Raises
    ------
    ValueError
        If there is only one observation.
    """
    hidden = rng.permutation(data.size) < min(max(round(share * data.size), 1), data.size - 1)
    if not hidden.any():
        raise ValueError("a single observation is too few to hold any out")
    return data.select(~hidden), data.select(hidden)


def column_medians(data: Observations) -> Floats:
    """The estimate to beat: each column's (lower) median."""
    return Units.fit(data).centre
