"""Further rival.

RGNMR: Laufer and Nadler, arXiv:2505.12919.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from baselines.als import has_settled
from baselines.svd import truncate_svd
from rmc import Completion, Observations, record_iterate
from rmc.data.settings import check_count, check_number
from rmc.data.warm_up import BriefWarmUp
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.kernels.products import column_sums, masked_product, row_sums
from rmc.kernels.threads import serial_blas


@dataclass(frozen=True)
class RGNMR(BriefWarmUp):
    """Gauss-Newton steps on all observations but the k that the estimate L fits worst.

    A pass sets L = UV⁺ᵀ + U⁺Vᵀ - UVᵀ, with the (U⁺, V⁺) of least norm among those that fit the kept
    entries best. The result is the best approximation of L at the given rank.

    Parameters
    ----------
    outlier_share : float
        k / |Ω|. The authors' own estimate of it fails with noise, so it has to be given.
    tol, max_iter : float, int
        Stop when L changes, or misses the kept entries, by less than this share.
    inner_tol, max_inner : float, int
        LSQR's tolerances, and its most steps.
    """

    outlier_share: float = 0.1
    tol: float = 1e-14
    max_iter: int = 50
    inner_tol: float = 1e-15
    max_inner: int = 2000

    tracks: ClassVar[str] = "Norm of the unflagged residuals"
    _brief: ClassVar = BriefWarmUp._brief | {"max_inner": 2}

    def __post_init__(self) -> None:
        for name in "outlier_share", "tol", "inner_tol":
            check_number(name, getattr(self, name), least=0)
        if self.outlier_share >= 1:
            raise ValueError(f"outlier_share must be below 1, not {self.outlier_share}")
        check_count("max_iter", self.max_iter)
        check_count("max_inner", self.max_inner)

    @serial_blas()
    def solve(self, data: Observations, rank: int, rng: np.random.Generator) -> Completion:
        """Fit a matrix of the given rank; ``history`` holds ‖L - D‖ on the kept entries."""
        k = min(math.ceil(round(self.outlier_share * data.size, 6)), data.size - 1)
        U, _, V = truncate_svd(_zero_largest(data, k), rank, rng)
        L = U, V  # always as two factors
        residuals = data.values - masked_product(data, *L)

        history: list[float] = []
        has_stopped = False
        while not has_stopped and len(history) < self.max_iter:
            is_kept = _rank_by_size(residuals) >= k
            kept = data.select(is_kept)
            if not kept.values.any():  # the steps would fit these zeros, and leave junk in the gaps
                return Completion(data, 0 * U, 0 * V.T, True, len(history) + 1, [*history, 0.0])
            target = kept.values + masked_product(kept, U, V)
            next_U, next_V = self._solve_linearised(kept, target, U, V)
            previous, L = L, (np.hstack([U, next_U]), np.hstack([next_V - V, V]))
            U, V = next_U, next_V
            estimate = _truncate(*L, rank)
            record_iterate(data, *estimate)

            before, residuals = residuals, data.values - masked_product(data, *L)
            history.append(float(np.linalg.norm(residuals[is_kept])))
            change = _norm(np.hstack([L[0], -previous[0]]), np.hstack([L[1], previous[1]]))
            is_exact = history[-1] <= self.tol * np.linalg.norm(target)
            has_stopped = bool(is_exact or change < self.tol * _norm(*L))
        converged = has_stopped or has_settled(data, before, residuals)
        return Completion(data, *estimate, converged, len(history), history)

    def _solve_linearised(
        self, kept: Observations, target: Floats, U: Floats, V: Floats
    ) -> tuple[Floats, Floats]:
        """The least-norm (U⁺, V⁺) that brings UV⁺ᵀ + U⁺Vᵀ nearest the target, by LSQR from zero."""
        (m, n), rank = kept.shape, U.shape[1]
        left, right = np.hstack([U, U]), np.hstack([V, V])

        def forward(stacked: Floats) -> Floats:
            left[:, rank:], right[:, :rank] = np.split(stacked.reshape(m + n, rank), [m])
            return masked_product(kept, left, right)

        def backward(errors: Floats) -> Floats:
            return np.vstack([row_sums(kept, errors, V), column_sums(kept, errors, U)]).ravel()

        operator = LinearOperator((kept.size, (m + n) * rank), forward, backward, dtype=float)
        tolerances = {"atol": self.inner_tol, "btol": self.inner_tol}
        solution = lsqr(operator, target, iter_lim=self.max_inner, **tolerances)[0]
        factors = solution.reshape(m + n, rank)
        return factors[:m], factors[m:]


def _rank_by_size(values: Floats) -> Indices:
    """0 for the largest in size, 1 for the next, and so on."""
    ranks = np.empty(len(values), np.intp)
    ranks[np.argsort(-np.abs(values))] = np.arange(len(values))
    return ranks


def _zero_largest(data: Observations, k: int) -> Observations:
    """Zero the entries among both the ⌊k/m⌋ largest of their row and the ⌊k/n⌋ of their column."""

    def find_largest(lines: Indices, counts: Indices) -> Mask:
        order = np.lexsort((-np.abs(data.values), lines))
        places = np.empty(data.size, np.intp)
        places[order] = np.arange(data.size) - np.repeat(counts.cumsum() - counts, counts)
        return places < k // len(counts)

    in_row = find_largest(data.rows, data.row_counts)
    in_column = find_largest(data.cols, data.column_counts)
    return data.with_values(np.where(in_row & in_column, 0, data.values))


def _norm(left: Floats, right: Floats) -> float:
    """‖left rightᵀ‖, from the triangular factors, which keep a small difference accurate."""
    return float(np.linalg.norm(np.linalg.qr(left)[1] @ np.linalg.qr(right)[1].T))


def _truncate(left: Floats, right: Floats, rank: int) -> tuple[Floats, Floats]:
    """Factors (m x rank and rank x n) of the best approximation of left rightᵀ."""
    (P, A), (Q, B) = np.linalg.qr(left), np.linalg.qr(right)
    X, values, Y = np.linalg.svd(A @ B.T, full_matrices=False)
    return P @ X[:, :rank] * values[:rank], Y[:rank] @ Q.T
