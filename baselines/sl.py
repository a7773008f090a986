"""Baseline of the paper.

(S+L)_1/2 and (S+L)_2/3: Shang, Cheng, Liu, Luo and Lin, IEEE TPAMI, 2018.

The two differ in one factor's penalty and in the threshold; `sl_half` and `sl_two_thirds`
supply those, and this is the ADMM that they share.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from baselines.shrinkage import shrink_singular_values
from rmc import Completion, Observations, record_iterate
from rmc.data.settings import check_count, check_number, check_positive
from rmc.data.warm_up import BriefWarmUp
from rmc.kernels.arrays import Floats
from rmc.kernels.jit import kernel
from rmc.kernels.products import column_sums, row_sums
from rmc.kernels.vectors import sum_of_squares

SINGLE = np.float32  # for the m x n arrays: the constraints need hold to 1e-5 only


@dataclass(frozen=True)
class SparsePlusLowRank(BriefWarmUp, ABC):
    """Minimise a penalty on U and V plus Σ_Ω |S|^q, with L = UVᵀ and L + S = D, by ADMM.

    No original program was found, so the defaults are unconfirmed.

    Parameters
    ----------
    lam : float, optional
        λ; √max(m, n) by default.
    mu, rho, max_mu : float
        The penalty μ starts at ``mu`` and grows by the factor ρ up to ``max_mu``. A safe
        start depends on the scale of the data.
    tol, max_iter : float, int
        Stop when every constraint holds to the relative accuracy ``tol``.
    """

    lam: float | None = None
    mu: float = 1e-2
    rho: float = 1.1
    max_mu: float = 1e10
    tol: float = 1e-5
    max_iter: int = 500

    tracks: ClassVar[str] = "Constraint violation"
    q: ClassVar[float]
    # True if U has a nuclear norm penalty, which needs an ADMM copy A; false for a Frobenius one.
    copies_u: ClassVar[bool]

    def __post_init__(self) -> None:
        check_positive(self, "mu", "max_mu", "tol", *["lam"] * (self.lam is not None))
        check_number("rho", self.rho, least=1)
        check_count("max_iter", self.max_iter)

    @staticmethod
    @abstractmethod
    def threshold(a: Floats, gamma: float) -> Floats:
        """The x that minimises (x - a)² + γ|x|^q."""

    def solve(self, data: Observations, rank: int, rng: np.random.Generator) -> Completion:
        """Fit a matrix of the given rank; ``history`` holds the largest relative violation."""
        (m, n), D, identity = data.shape, data.values.astype(SINGLE), np.eye(rank)
        omega, size = np.flatnonzero(data.mask), math.sqrt(sum_of_squares(D)) or 1.0
        lam, mu = self.lam or math.sqrt(max(m, n)), self.mu
        U = np.linalg.qr(row_sums(data, D, rng.random((n, rank))))[0]
        V = np.linalg.qr(column_sums(data, D, rng.random((m, rank))))[0]
        A, Ya, B, Yb, Yd = (np.zeros_like(like) for like in (U, U, V, V, D))
        T = (U @ V.T).astype(SINGLE)
        Yl = T / max(1.0, float(np.abs(T).max()) / lam)  # the spectral norm of UVᵀ is 1
        T -= Yl / mu
        # Between iterations this array holds D - S - Yd/μ on Ω, and L itself elsewhere.
        L = data.to_dense().astype(SINGLE)

        history: list[float] = []
        while len(history) < self.max_iter and not (history and history[-1] < self.tol):
            amount, next_mu, gaps = self.q * lam / mu, min(self.rho * mu, self.max_mu), []
            TV = T @ V.astype(SINGLE)
            if self.copies_u:
                U = (TV + A + Ya / mu) @ np.linalg.inv(V.T @ V + identity)
                A = shrink_singular_values(U - Ya / mu, amount)[0]
                Ya += mu * (A - U)
                gaps.append(_relative_gap(A, U))
            else:
                U = TV @ np.linalg.inv(V.T @ V + amount * identity)
            V = (T.T @ U.astype(SINGLE) + B + Yb / mu) @ np.linalg.inv(U.T @ U + identity)
            B = shrink_singular_values(V - Yb / mu, amount)[0]
            Yb += mu * (B - V)

            np.matmul(U, V.T, out=T, dtype=SINGLE)
            gap = _update(T.ravel(), L.ravel(), Yl.ravel(), mu, next_mu)
            residual = D - L.take(omega)
            S = self.threshold(residual - Yd / mu, 2 / mu)
            excess = S - residual
            Yd += mu * excess
            L.ravel()[omega] = D - S - Yd / next_mu
            gaps += [_relative_gap(B, V), gap / size, math.sqrt(sum_of_squares(excess)) / size]
            history.append(max(gaps))
            record_iterate(data, U, V.T)
            mu = next_mu
        return Completion(data, U, V.T, history[-1] < self.tol, len(history), history)


def _relative_gap(copy: Floats, factor: Floats) -> float:
    return float(np.linalg.norm(copy - factor) / max(float(np.linalg.norm(factor)), 1e-300))


@kernel
def _update(UV: Floats, L: Floats, Yl: Floats, mu: float, next_mu: float) -> float:
    """Update L and Yl, and turn ``UV`` into T = L - Yl/μ. Return ‖UVᵀ - L‖."""
    total, step, inverse, next_inverse = 0.0, SINGLE(mu), SINGLE(1 / mu), SINGLE(1 / next_mu)
    for p in range(len(L)):
        L[p] = (UV[p] + L[p] + Yl[p] * inverse) * SINGLE(0.5)
        gap = UV[p] - L[p]
        Yl[p] += step * gap
        UV[p] = L[p] - Yl[p] * next_inverse
        total += gap * gap
    return math.sqrt(total)
