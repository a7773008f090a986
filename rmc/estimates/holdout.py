"""Hide some observations, to see how well a method predicts them."""

import numpy as np

from rmc.columns.units import Units
from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats, Indices, Mask


def split(
    data: Observations, share: float, rng: np.random.Generator
) -> tuple[Observations, Observations]:
    """The observations that are kept, and a random ``share`` of them that is hidden."""
    hidden = rng.permutation(data.size) < min(max(round(share * data.size), 1), data.size - 1)
    if not hidden.any():
        raise ValueError("a single observation is too few to hold any out")
    return data.select(~hidden), data.select(hidden)


def column_medians(data: Observations) -> Floats:
    """The estimate to beat: each column's (lower) median."""
    return Units.fit(data).centre


def some_gaps(data: Observations, columns: Mask) -> tuple[Indices, Indices]:
    """The rows and the columns of a few hundred gaps, evenly spread, in each of some columns."""
    m, n = data.shape
    # Of a large sparse matrix, a few rows have gaps enough.
    step = 1 if 4 * data.size > m * n else m * n // 10**6 + 1
    gaps, chosen = np.tile(columns, (-(-m // step), 1)), data.rows % step == 0
    gaps[data.rows[chosen] // step, data.cols[chosen]] = False
    gaps &= gaps.cumsum(axis=0, dtype=np.int32) % (gaps.sum(axis=0) // 300 + 1) == 0
    rows, cols = np.nonzero(gaps)
    return rows * step, cols
