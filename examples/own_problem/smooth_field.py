"""A problem kept outside the project: a smooth field, scanned in bursts, with speckle.

Each of the three parts also works with the built-in others.
"""

from dataclasses import dataclass

import numpy as np

from rmc import Observations


@dataclass(frozen=True)
class SmoothField:
    """A truth whose factors are random walks, plus ``level``."""

    level: float = 2.0

    def draw(self, shape: tuple[int, int], rank: int, rng: np.random.Generator) -> np.ndarray:
        left, right = (rng.standard_normal((size, rank)).cumsum(axis=0) for size in shape)
        left[:, 0], right[:, 0] = self.level, np.sqrt(np.prod(shape))
        return left @ right.T / np.sqrt(np.prod(shape))


@dataclass(frozen=True)
class Bursts:
    """A sampling pattern: runs of ``length`` entries along a row are seen or lost together."""

    observed: float  # a setting of the problem's, so it arrives by itself
    length: int = 4

    def draw(self, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
        is_seen = rng.random(shape) < self.observed
        return is_seen[:, np.arange(shape[1]) // self.length]


@dataclass(frozen=True)
class Speckle:
    """A noise model: each error is in proportion to its entry, and their mean square is σ²."""

    def corrupt(self, signal: Observations, sigma: float, rng: np.random.Generator) -> np.ndarray:
        relative = sigma / np.sqrt(np.mean(signal.values**2))
        return signal.values * (1 + relative * rng.standard_normal(signal.size))
