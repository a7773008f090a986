"""Baseline of the paper.

RMF-MM: Lin, Xu and Zha, IEEE TPAMI, 2018.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from baselines.svd import truncate_svd
from rmc import Completion, Observations, record_iterate
from rmc.data.settings import check_count, check_number, check_positive
from rmc.data.warm_up import BriefWarmUp
from rmc.kernels.arrays import Floats
from rmc.kernels.jit import kernel
from rmc.kernels.products import column_sums, masked_product, row_sums
from rmc.kernels.threads import serial_blas


@dataclass(frozen=True)
class RMFMM(BriefWarmUp):
    """Minimise F = Σ_Ω |D - UVᵀ| + (λ/2)(‖U‖² + ‖V‖²) by majorisation-minimisation.

    Each pass linearises UVᵀ, adds a proximal term of weight θ, and solves that convex
    problem by linearised ADMM. A step that does not lower F is rejected, and θ is raised.
    If m or n exceeds 800, however, the first nine steps are always accepted.

    Parameters
    ----------
    lam : float, optional
        λ; 20 / (m + n) by default.
    theta, theta_growth : float
        The first θ, and the factor by which a rejection raises it, up to 1.
    tol, max_iter : float, int
        The least relative fall of F that is accepted, and the most accepted steps.
    published : bool
        Run the inner loop as published: on all m x n entries, up to 5000 times. By default
        it runs on Ω only, where the whole of its problem lies, up to 160 times, with a
        penalty that rises steadily.
    max_inner : int, optional
        Another limit for the inner loop.
    """

    lam: float | None = None
    theta: float = 0.004
    theta_growth: float = 1.2
    tol: float = 1e-4
    max_iter: int = 300
    published: bool = False
    max_inner: int | None = None

    tracks: ClassVar[str] = "Objective $F$"
    _brief: ClassVar = BriefWarmUp._brief | {"max_inner": 2}

    def __post_init__(self) -> None:
        check_positive(self, "theta", "tol", *["lam"] * (self.lam is not None))
        check_number("theta_growth", self.theta_growth, above=1)
        check_count("max_iter", self.max_iter)
        if self.max_inner is not None:
            check_count("max_inner", self.max_inner)

    @serial_blas()
    def solve(self, data: Observations, rank: int, rng: np.random.Generator) -> Completion:
        """Fit a matrix of the given rank; ``history`` holds F after each accepted step."""
        lam, theta = self.lam or 20 / sum(data.shape), self.theta

        def objective(U: Floats, V: Floats, weight: float) -> float:
            misfit = np.abs(data.values - masked_product(data, U, V)).sum()
            return float(misfit + weight * (np.vdot(U, U) + np.vdot(V, V)))

        left, values, right = truncate_svd(data, rank, rng)
        U, V = (np.ascontiguousarray(factor * np.sqrt(values)) for factor in (left, right))
        F, rejections_at_one = objective(U, V, lam), 0
        inner = _InnerLoop(data, lam, self.published, self.max_inner)
        history: list[float] = []
        while F > 0 and rejections_at_one < 2 and len(history) < self.max_iter:
            A, B = inner.step(U, V, theta, restart=not history)
            trial = objective(U + A, V + B, lam / 2)
            if F - trial >= self.tol * trial or (max(data.shape) > 800 and len(history) < 9):
                U, V, F = U + A, V + B, trial
                history.append(F)
                record_iterate(data, U, V.T)
            else:
                theta = min(1.0, self.theta_growth * theta)
                rejections_at_one += theta == 1
        return Completion(data, U, V.T, len(history) < self.max_iter, len(history), history)


class _InnerLoop:
    """Linearised ADMM for the step (A, B), whose variables carry over between passes."""

    def __init__(self, data: Observations, lam: float, published: bool, limit: int | None) -> None:
        self.data, self.lam, self.published = data, lam, published
        self.limit = limit or (5000 if published else 160)
        self.dtype: Any = np.float64 if published else np.float32
        self.cells = Observations.from_dense(data.to_dense()) if published else data
        self.seen = (data.mask.ravel() if published else np.ones(data.size)).astype(self.dtype)

    def step(self, U: Floats, V: Floats, theta: float, restart: bool) -> tuple[Floats, Floats]:
        cells, lam, rank = self.cells, self.lam, U.shape[1]
        R = (cells.values - masked_product(cells, U, V)).astype(self.dtype)
        if restart:
            self.A, self.B, self.E, self.Y = np.zeros_like(U), np.zeros_like(V), R.copy(), 0 * R
        A, B, E, Y = self.A, self.B, self.E, self.Y
        size = _norm_of_unmasked_residual(self.data, U, V)
        su, sv = (float(np.linalg.eigvalsh(X.T @ X)[-1]) for X in (U, V))
        a = lam + theta * self.data.row_counts[:, None]
        b = lam + theta * self.data.column_counts[:, None]
        left, right = np.hstack([A, U], dtype=self.dtype), np.hstack([V, B], dtype=self.dtype)
        H, beta = masked_product(cells, left, right, self.dtype), 1e-6 * sum(cells.shape)
        H[:] = Y + beta * (E + H - R)
        linear, Uf, Vf = np.empty_like(H), U.astype(self.dtype), V.astype(self.dtype)

        # The published test hardly ever lets β rise, and the loop then crawls. So by default
        # it also rises steadily, until the threshold 1/3β is a few typical residuals.
        goal = 1 / (10 * float(np.median(np.abs(R))) + 1e-30)
        growth = 1.0 if self.published else max(min(goal, 1e5) / beta, 1) ** (1 / self.limit)
        floor = beta

        for _ in range(self.limit):
            dA = _move(A, U, row_sums(cells, H, Vf), a, lam, 3 * beta * sv, left, 0)
            dB = _move(B, V, column_sums(cells, H, Uf), b, lam, 3 * beta * su, right, rank)
            masked_product(cells, left, right, self.dtype, out=linear)
            dE, C = _advance(E, Y, H, R, linear, self.seen, beta)
            if math.sqrt(beta * max(dE, sv * dA, su * dB)) < 1e-5 * size:
                beta = min(1e5, 1.5 * beta)
                if math.sqrt(C) < 1e-4 * size:
                    break
            floor *= growth
            beta = max(beta, floor)
        return A, B


def _norm_of_unmasked_residual(data: Observations, U: Floats, V: Floats) -> float:
    """‖D - UVᵀ‖ over all entries, which scales the published stopping tests."""
    cross = np.vdot(data.values, data.values - 2 * masked_product(data, U, V))
    return math.sqrt(max(float(cross + np.vdot(U.T @ U, V.T @ V)), 0))


@kernel
def _move(
    A: Floats, U: Floats, HV: Floats, a: Floats, lam: float, inertia: float, copy: Floats, at: int
) -> float:
    """Update A, copy it into ``copy`` from column ``at`` on, and return ‖ΔA‖²."""
    change = 0.0
    for i in range(len(A)):
        inverse = 1 / (a[i, 0] + inertia)
        for k in range(A.shape[1]):
            new = (inertia * A[i, k] - lam * U[i, k] - HV[i, k]) * inverse
            change += (new - A[i, k]) ** 2
            A[i, k] = copy[i, np.uint64(at + k)] = new
    return change


@kernel
def _advance(
    E: Floats, Y: Floats, H: Floats, R: Floats, linear: Floats, seen: Floats, penalty: float
) -> tuple[float, float]:
    """Update E from the old H, then Y and H; ``linear`` is AVᵀ + UBᵀ. Return ‖ΔE‖², ‖C‖²."""
    real = E.dtype.type
    beta, radius, change, violation = real(penalty), real(1 / (3 * penalty)), real(0), real(0)
    for p in range(len(E)):
        T, limit = E[p] - H[p] * radius, radius * seen[p]
        new = T - min(max(T, -limit), limit)
        C = new + linear[p] - R[p]
        change += (new - E[p]) ** 2
        violation += C * C
        E[p] = new
        Y[p] += beta * C
        H[p] = Y[p] + beta * C
    return float(change), float(violation)
