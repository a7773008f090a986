"""The patterns in which entries are observed.

Each ``draw`` returns a boolean mask of the observed entries, or their sorted flat indices.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from rmc.data.settings import check_count, check_number
from rmc.kernels.arrays import Indices, Mask


@dataclass(frozen=True)
class Uniform:
    """Each entry is observed with probability ``observed``. No m x n array is formed."""

    observed: float

    def draw(self, shape: tuple[int, int], rng: np.random.Generator) -> Indices:
        cells = math.prod(shape)
        expected = cells * self.observed
        enough = int(expected + 10 * math.sqrt(expected) + 100)
        steps = rng.geometric(self.observed, enough)
        positions = np.cumsum(steps) - 1
        return positions[: positions.searchsorted(cells)]


@dataclass(frozen=True)
class Balanced:
    """Exactly the share ``observed``. Row counts differ by at most one, as do column counts.

    With few observations, uniform sampling leaves some row or column too sparse for any method to
    recover.
    """

    observed: float

    def draw(self, shape: tuple[int, int], rng: np.random.Generator) -> Mask:
        (m, n), is_seen = shape, np.zeros(shape, bool)
        least, extra = divmod(round(self.observed * m * n), m)
        used = np.zeros(n)
        for place, row in enumerate(rng.permutation(m)):
            is_seen[row, np.argsort(used + rng.random(n))[: least + (place < extra)]] = True
            used += is_seen[row]
        return is_seen


@dataclass(frozen=True)
class PowerLaw:
    """Entry (i, j) is observed with probability min(1, k (i j)^-``exponent``), counting from 1.

    k makes the mean probability ``observed``. A few rows and columns are nearly full and most are
    thin, as in ratings (Meka, Jain and Dhillon, NIPS 2009).
    """

    observed: float
    exponent: float = 0.5

    def __post_init__(self) -> None:
        check_number("exponent", self.exponent, least=0)

    def draw(self, shape: tuple[int, int], rng: np.random.Generator) -> Mask:
        row_logs, column_logs = (np.log(np.arange(1, size + 1)) for size in shape)
        decay = self.exponent * np.add.outer(row_logs, column_logs)

        def excess(log_k: float) -> float:
            return float(np.exp(np.minimum(log_k - decay, 0)).mean()) - self.observed

        log_k = brentq(excess, math.log(self.observed) - 1, decay.max())
        return np.asarray(rng.random(shape) < np.exp(np.minimum(log_k - decay, 0)))


@dataclass(frozen=True)
class Blocks:
    """The matrix is tiled with squares of side ``block_size``, of which a share is observed."""

    observed: float
    block_size: int = 10

    def __post_init__(self) -> None:
        check_count("block_size", self.block_size)

    def draw(self, shape: tuple[int, int], rng: np.random.Generator) -> Mask:
        tile_of_row, tile_of_column = (np.arange(size) // self.block_size for size in shape)
        tiles = (tile_of_row[-1] + 1, tile_of_column[-1] + 1)
        order = rng.permutation(math.prod(tiles)).reshape(tiles)
        is_observed = order < max(round(self.observed * order.size), 1)
        return np.asarray(is_observed[np.ix_(tile_of_row, tile_of_column)])


@dataclass(frozen=True)
class Staggered:
    """Each column is seen in one stretch of the share ``observed`` of the rows.

    The stretches slide from the top to the bottom, and are cut off at both.
    """

    observed: float

    def draw(self, shape: tuple[int, int], rng: np.random.Generator) -> Mask:
        m, n = shape
        length = max(round(self.observed * m), 1)
        starts = np.linspace(-length / 2, m - length / 2, n).round()
        since = np.arange(m)[:, None] - starts
        return np.asarray((since >= 0) & (since < length))


SAMPLINGS: dict[str, type] = {
    "uniform": Uniform,
    "balanced": Balanced,
    "power_law": PowerLaw,
    "blocks": Blocks,
    "staggered": Staggered,
}
