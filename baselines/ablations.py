"""Ablations.

`rmc.SafeRMC` with one of its safeguards put back as the paper has it, to show what each buys.
"""

from dataclasses import dataclass

import numpy as np

from rmc import Observations, SafeRMC
from rmc.kernels.arrays import Floats
from rmc.kernels.quartiles import robust_sigma
from rmc.kernels.vectors import sum_of_squares
from rmc.paper.safe import EXACT
from rmc.paper.sweep import sweep


@dataclass(frozen=True)
class RandomStart(SafeRMC):
    """Gaussian factors, in place of the clipped data's singular vectors."""

    def _start(
        self, data: Observations, rank: int, unit: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        U, V = (rng.standard_normal((size, rank)) for size in data.shape)
        return U / np.sqrt(rank), V


@dataclass(frozen=True)
class QuadraticWarmUp(SafeRMC):
    """Least squares, in place of Huber's loss."""

    def _weigh_warmup(self, R: Floats, sigma: float) -> Floats:
        return np.ones(len(R), np.float32)


@dataclass(frozen=True)
class ShrinkingThreshold(SafeRMC):
    """Estimate σ from the quartiles of all the residuals, and never let it grow."""

    def _update_deviation(self, R: Floats, sigma: float) -> float:
        return max(min(sigma, robust_sigma(R)), EXACT)


@dataclass(frozen=True)
class SteepestDescent(SafeRMC):
    """Weighted SASD sweeps, which have no ridge, in place of the exact solves."""

    @staticmethod
    def _sweep(
        data: Observations, U: Floats, V: Floats, residual: Floats, weights: Floats, ridge: float
    ) -> tuple[Floats, Floats, float]:
        after, precise = residual.copy(), weights.astype(float)
        U, V = sweep(data, U, V, after, np.empty_like(after), precise)
        return U, V, sum_of_squares(after - residual, precise)
