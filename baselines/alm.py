"""Shared step.

The inexact augmented Lagrangian method for L + S = D on Ω, which NNSR and PCP share.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from baselines.svd import truncate_svd
from rmc import Completion, Observations, record_iterate
from rmc.data.settings import check_count, check_number, check_positive
from rmc.data.warm_up import BriefWarmUp
from rmc.kernels.arrays import Floats
from rmc.kernels.threads import serial_blas

MOST_GROWTH = 1e7  # the penalty μ grows to at most this many times its first value


@dataclass(frozen=True, kw_only=True)
class AugmentedLagrangian(BriefWarmUp, ABC):
    """Shrink the entries of S and the singular values of L in turn. It takes no rank.

    Parameters
    ----------
    rho : float
        The factor by which the penalty μ grows.
    tol, max_iter : float, int
        Stop when ‖D - L - S‖ < ``tol`` ‖D‖ on Ω.
    """

    rho: float = 1.05
    tol: float = 1e-7
    max_iter: int = 1000

    tracks: ClassVar[str] = "Constraint violation"
    first_mu: ClassVar[float]  # μ starts at this number over ‖D‖₂
    first_multiplier: ClassVar[float]  # the multiplier Y starts at this number times μD

    def __post_init__(self) -> None:
        check_positive(self, "tol")
        check_number("rho", self.rho, least=1)
        check_count("max_iter", self.max_iter)

    @staticmethod
    @abstractmethod
    def shrink(x: Floats, c: float) -> Floats:
        """The proximity operator of the penalty, which is zero for |x| ≤ c."""

    @abstractmethod
    def weigh_outliers(self, data: Observations) -> float:
        """λ, the weight of the penalty on S."""

    @serial_blas()
    def solve(self, data: Observations, rank: int | None, rng: np.random.Generator) -> Completion:
        """Fit L, whatever ``rank`` is; ``history`` holds the relative violation."""
        omega, size = np.flatnonzero(data.mask), float(np.linalg.norm(data.values)) or 1.0
        D, lam = data.values / size, self.weigh_outliers(data)
        mu = self.first_mu / (float(truncate_svd(data.with_values(D), 1, rng)[1][0]) or 1.0)
        max_mu, Y = MOST_GROWTH * mu, self.first_multiplier * mu * D
        L, observed = np.zeros(data.shape), np.zeros_like(D)  # the latter is L on Ω

        history: list[float] = []
        while len(history) < self.max_iter and not (history and history[-1] < self.tol):
            target = D + Y / mu
            S = self.shrink(target - observed, lam / mu)
            L.ravel()[omega] = target - S
            U, V = self._shrink_singular_values(L, 1 / mu)
            np.matmul(U, V, out=L)
            record_iterate(data, U, V * size)
            observed = L.take(omega)
            violation = D - observed - S
            Y += mu * violation
            mu = min(self.rho * mu, max_mu)
            history.append(float(np.linalg.norm(violation)))
        return Completion(data, U, V * size, history[-1] < self.tol, len(history), history)

    def _shrink_singular_values(self, T: Floats, c: float) -> tuple[Floats, Floats]:
        """Factors (m x k and k x n) of T with its singular values shrunk.

        They come from the smaller Gram matrix, several times as fast as from an SVD. Its rounding
        blurs only singular values below 1e-8 of the largest, and c stays above those.
        """
        if len(T) < T.shape[1]:
            left, right = self._shrink_singular_values(T.T, c)
            return right.T, left.T
        squares, vectors = np.linalg.eigh(T.T @ T)
        kept = squares > c * c
        values, right = np.sqrt(squares[kept]), vectors[:, kept]
        return T @ (right * (self.shrink(values, c) / values)), right.T
