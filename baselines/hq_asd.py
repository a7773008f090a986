"""Baseline of the paper.

HQ-ASD: He, Wang, Li, Qin and Chen, IEEE Transactions on Signal Processing, 2019.
"""

import math
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from rmc import Completion, Observations, record_iterate
from rmc.data.settings import check_count, check_positive
from rmc.data.warm_up import BriefWarmUp
from rmc.kernels.arrays import Floats
from rmc.kernels.products import masked_product
from rmc.kernels.quartiles import interquartile_range
from rmc.kernels.threads import serial_blas
from rmc.kernels.vectors import sum_of_squares
from rmc.paper.sweep import check_start, sweep


@dataclass(frozen=True)
class HQASD(BriefWarmUp):
    """Maximum correntropy by half-quadratic SASD, with weights K = exp(-R² / 2σ²).

    The defaults are those of the authors' synthetic demo. They are absolute, so the result
    depends on the scale of the data.

    Parameters
    ----------
    eta, min_sigma : float
        σ = max(η IQR(R), ``min_sigma``).
    warmup_sigma, warmup_tol : float
        σ is ``warmup_sigma`` until J = ‖R‖ first changes by less than ``warmup_tol``.
    warmup_iter : int
        The most iterations of that warm-up.
    tol, min_iter, max_iter : float, int, int
        Stop after more than ``min_iter`` iterations once J changes by less than ``tol``.
    start_size : float
        U and V start uniform on [0, ``start_size``].
    init : (ndarray, ndarray), optional
        U (m x r) and V (r x n) to start from instead.
    """

    eta: float = 2.0
    min_sigma: float = 0.01
    warmup_sigma: float = 1e4
    warmup_tol: float = 1e-3
    warmup_iter: int = 500
    tol: float = 1e-5
    min_iter: int = 10
    max_iter: int = 500
    start_size: float = 1.0
    init: tuple[Floats, Floats] | None = field(default=None, repr=False)

    tracks: ClassVar[str] = "Residual norm $J$"

    def __post_init__(self) -> None:
        check_positive(self, "eta", "min_sigma", "warmup_sigma", "warmup_tol", "tol", "start_size")
        check_count("warmup_iter", self.warmup_iter)
        check_count("min_iter", self.min_iter, least=0)
        check_count("max_iter", self.max_iter)

    @serial_blas()
    def solve(self, data: Observations, rank: int, rng: np.random.Generator) -> Completion:
        """Fit a matrix of the given rank; ``history`` holds J after each iteration."""
        if self.init is None:
            U, V = (rng.uniform(0, self.start_size, (size, rank)) for size in data.shape)
        else:
            U, V = check_start(self.init, data.shape, rank)
        R = (data.values - masked_product(data, U, V)).astype(np.float32)
        K, change = np.empty_like(R), np.empty_like(R)

        J, warming, converged = [0.0], True, False
        while not converged and len(J) <= self.max_iter:
            sigma = self.warmup_sigma if warming else self.eta * interquartile_range(R)
            np.square(R, out=K)
            K *= -0.5 / max(sigma, self.min_sigma) ** 2
            np.exp(np.maximum(K, -50, out=K), out=K)  # subnormal weights would be slow
            U, V = sweep(data, U, V, R, change, K)
            J.append(math.sqrt(sum_of_squares(R)))
            record_iterate(data, U, V.T)
            progress, done = abs(J[-1] - J[-2]), len(J) - 1
            warming = warming and progress >= self.warmup_tol and done < self.warmup_iter
            converged = done > self.min_iter and progress < self.tol
        return Completion(data, U, V.T, converged, len(J) - 1, J[1:])
