"""Baseline of the paper.

RegL1: Zheng, Liu, Sugimoto, Yan and Okutomi, CVPR 2012.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from baselines.shrinkage import shrink_singular_values
from rmc import Completion, Observations, record_iterate
from rmc.data.settings import check_count, check_number, check_positive
from rmc.data.warm_up import BriefWarmUp
from rmc.kernels.arrays import Floats
from rmc.kernels.jit import kernel
from rmc.kernels.products import column_sums, masked_product, row_sums
from rmc.kernels.threads import serial_blas


@dataclass(frozen=True)
class RegL1(BriefWarmUp):
    """Minimise Σ_Ω |D - Z| + λ‖V‖* with Z = UV and UᵀU = I, by an augmented Lagrangian.

    D is first divided by max|D|. Off Ω the multiplier Y stays zero and Z equals UV, so
    T = Z + Y/μ is UV plus a matrix on Ω, and is never formed.

    Parameters
    ----------
    lam : float
        λ.
    mu, rho, max_mu : float
        The penalty μ starts at ``mu`` and grows by the factor ρ up to ``max_mu``.
    tol, max_iter : float, int
        Stop when ‖Z - UV‖ < ``tol`` ‖D‖.
    """

    lam: float = 1e-3
    mu: float = 1e-6
    rho: float = 1.2
    max_mu: float = 1e20
    tol: float = 1e-8
    max_iter: int = 5000

    tracks: ClassVar[str] = r"Scaled $\ell_1$ objective"

    def __post_init__(self) -> None:
        check_positive(self, "lam", "mu", "max_mu", "tol")
        check_number("rho", self.rho, least=1)
        check_count("max_iter", self.max_iter)

    @serial_blas()
    def solve(self, data: Observations, rank: int, rng: np.random.Generator) -> Completion:
        """Fit a matrix of the given rank; ``history`` holds the objective of the scaled data."""
        unit = float(np.abs(data.values).max()) or 1.0
        D = data.values / unit
        U, V = (np.zeros((size, rank)) for size in data.shape)  # V is n x r here
        Y, extra = np.zeros_like(D), np.zeros_like(D)  # T = UVᵀ + extra
        mu, goal, converged = self.mu, self.tol * float(np.linalg.norm(D)), False
        history: list[float] = []
        while not converged and len(history) < self.max_iter:
            TV = U @ (V.T @ V) + row_sums(data, extra, V)
            P, _, Q = np.linalg.svd(TV, full_matrices=False)
            before, U = U, P @ Q
            TU = V @ (before.T @ U) + column_sums(data, extra, U)
            V, nuclear = shrink_singular_values(TU, self.lam / mu)
            used, mu = mu, min(self.rho * mu, self.max_mu)
            gap, misfit = _update(D, masked_product(data, U, V, out=extra), Y, used, mu)
            history.append(misfit + self.lam * nuclear)
            record_iterate(data, U, V.T * unit)
            converged = math.sqrt(gap) <= goal
        return Completion(data, U, V.T * unit, converged, len(history), history)


@kernel
def _update(D: Floats, UV: Floats, Y: Floats, mu: float, next_mu: float) -> tuple[float, float]:
    """Update Z and Y on Ω, and turn ``UV`` into T - UV. Return ‖Z - UV‖² and Σ|D - UV|."""
    gap = misfit = 0.0
    radius, next_radius = 1 / mu, 1 / next_mu
    for p in range(len(D)):
        residual, shift = D[p] - UV[p], Y[p] * radius
        # Z = D - soft(D - C, 1/μ) is C plus a clipped difference.
        excess = min(max(residual + shift, -radius), radius) - shift
        Y[p] += mu * excess
        UV[p] = excess + Y[p] * next_radius
        gap += excess * excess
        misfit += abs(residual)
    return gap, misfit
