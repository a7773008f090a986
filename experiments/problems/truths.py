"""The matrices that are to be recovered.

Each one's ``draw`` gives factors of shapes (m, k) and (k, n), or the whole matrix.
"""

from dataclasses import dataclass

import numpy as np

from rmc.data.settings import check_number
from rmc.kernels.arrays import Floats


@dataclass(frozen=True)
class GaussianFactors:
    """X = UV with Gaussian factors, whose components fall geometrically to 1 / ``condition``."""

    condition: float = 1.0

    def __post_init__(self) -> None:
        check_number("condition", self.condition, least=1)

    def spectrum(self, rank: int) -> Floats:
        """The standard deviation of each row of V; that of U is 1."""
        return np.geomspace(1, 1 / self.condition, rank)

    def draw(
        self, shape: tuple[int, int], rank: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        left = rng.standard_normal((shape[0], rank))
        right = rng.standard_normal((shape[1], rank)) * self.spectrum(rank)
        return left, right.T


TRUTHS: dict[str, type] = {"gaussian": GaussianFactors}
