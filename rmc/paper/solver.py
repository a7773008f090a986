"""RMC, the paper's solver: a hybrid loss minimised by SASD.

`rmc.paper.plain` states the same algorithm in plain NumPy.
"""

import math
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from rmc.completion import Completion
from rmc.data.iterates import record_iterate
from rmc.data.observations import Observations
from rmc.data.progress import report
from rmc.data.settings import check_count, check_number, check_positive
from rmc.data.state import public
from rmc.data.warm_up import BriefWarmUp
from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.caching import cached_property
from rmc.kernels.factors import ROW_COST, compute_grams
from rmc.kernels.products import masked_product
from rmc.kernels.quartiles import robust_sigma
from rmc.kernels.threads import run_all, run_along, run_split, serial_blas
from rmc.kernels.vectors import add_at, beyond, shrink_at, subtract_multiple, sum_of_squares
from rmc.losses import HOW, Hybrid, check_hybrid
from rmc.paper.sweep import check_start, sweep

EXACT = 1e-13  # a threshold this small beside the data is rounding error
DRIFT = 1e-3  # single-precision residuals are recomputed whenever c has shrunk by this factor


Sparse = tuple[Floats, Indices, Floats]  # a span of the residuals, positions in it, and values


@public
@dataclass(frozen=True)
class RMC(BriefWarmUp):
    """Minimise E = Σ_Ω l(D - UV) for a hybrid loss l (Wang and So).

    Parameters
    ----------
    loss : rmc.losses.Hybrid
        It is given residuals in units of c, so the result scales with the data for any g.
    xi : float
        The threshold is c = min(c, ξ IQR / 1.349), from the residuals' interquartile range.
    tol : float
        Stop when E changes by less than this share.
    max_iter : int
        The most robust iterations.
    warmup_tol, warmup_iter : float, int
        Least-squares sweeps come first, until ‖ΔUV‖² / ‖UV‖² < ``warmup_tol``.
    init : (ndarray, ndarray), optional
        U (m x r) and V (r x n) to start from. By default they are Gaussian, scaled so that
        UV is as large as the data.
    """

    loss: Hybrid = field(default_factory=HOW)
    xi: float = 2.0
    tol: float = 1e-4
    max_iter: int = 100
    warmup_tol: float = 1e-3
    warmup_iter: int = 100
    init: tuple[Floats, Floats] | None = field(default=None, repr=False)

    tracks: ClassVar[str] = "Objective $E$"

    def __post_init__(self) -> None:
        check_hybrid(self.loss)
        check_positive(self, "xi", "warmup_tol")
        check_number("tol", self.tol, least=0)
        check_count("max_iter", self.max_iter)
        check_count("warmup_iter", self.warmup_iter, least=0)

    @serial_blas()
    def solve(self, data: Observations, rank: int, rng: np.random.Generator) -> Completion:
        """Fit a matrix of the given rank; ``history`` holds E after each robust iteration."""
        # Data of size 1 keep every square within the range of single precision.
        D, R = data.values, np.empty(data.size, np.float32)
        unit = float(max(run_split(lambda a, b: max(D[a:b].max(), -D[a:b].min()), len(D)))) or 1.0
        run_split(lambda a, b: np.divide(D[a:b], unit, out=R[a:b]), len(D))
        U, V = self._start(data, rank, rng, unit, math.sqrt(sum_of_squares(R) / data.size))
        change = masked_product(data, U, V, np.float32)
        subtract_multiple(R, 1.0, change)

        warmup = 0
        while warmup < self.warmup_iter:
            before, (U, V), warmup = (U, V), sweep(data, U, V, R, change), warmup + 1
            record_iterate(data, U * unit, V.T)
            if _relative_change(*before, U, V) < self.warmup_tol:
                break

        c = self._threshold(R, math.inf)
        S, _ = self._remove_outliers(R, c, c)
        E: list[float] = []
        converged, accurate_to = False, DRIFT
        while not converged and len(E) < self.max_iter:
            U, V = sweep(data, U, V, R, change)
            run_all(add_at, S)
            if c < accurate_to:
                R[:], accurate_to = D / unit - masked_product(data, U, V), DRIFT * c
            used, c = c, self._threshold(R, c)
            S, objective = self._remove_outliers(R, c, used)
            converged = used <= EXACT or bool(E and abs(E[-1] - objective) < self.tol * E[-1])
            E.append(objective)
            record_iterate(data, U * unit, V.T)
            report("iteration %d, rank %d", len(E), rank)

        history = [value * unit * unit for value in E]
        return Completion(data, U * unit, V.T, converged, len(E), history, warmup, cutoff=c * unit)

    def _start(
        self, data: Observations, rank: int, rng: np.random.Generator, unit: float, size: float
    ) -> tuple[Floats, Floats]:
        m, n = data.shape
        if self.init is None:
            U = rng.standard_normal((m, rank)) * (size / math.sqrt(rank))
            V = rng.standard_normal((n, rank))
        else:
            U, V = check_start(self.init, data.shape, rank)
            U = U / unit
        # No gradient reaches an empty row or column, so keep it out of the Gram matrices.
        U[data.row_counts == 0] = V[data.column_counts == 0] = 0
        return U, V

    @cached_property
    def _join(self) -> tuple[float, float]:
        return self.loss.join(1.0)

    def _threshold(self, R: Floats, c: float) -> float:
        return max(min(c, self.xi * robust_sigma(R)), EXACT)

    def _remove_outliers(self, R: Floats, c: float, used: float) -> tuple[list[Sparse], float]:
        """Subtract S = P(R) from R in place. Return S, and E of R at the threshold last used.

        The loss is evaluated beyond c only, and c ≤ ``used``, so one search serves both.
        """
        a, g_at_c = self._join

        def work(start: int, stop: int) -> tuple[Sparse, float]:
            part = R[start:stop]
            where, sizes, quadratic = beyond(part, c, used)
            g = self.loss.g(sizes if c == used else np.maximum(sizes * (c / used), 1), 1.0)
            tail = a * (float(g.sum(dtype=np.float64)) - g_at_c * len(g))
            amounts = shrink_at(part, where, self.loss.dg(sizes, 1.0), a * c)
            return (part, where, amounts), quadratic / 2 + used * used * tail

        S, E = zip(*run_split(work, len(R)), strict=True)
        return list(S), sum(E)


def _relative_change(U0: Floats, V0: Floats, U: Floats, V: Floats) -> float:
    """‖UVᵀ - U0V0ᵀ‖² / ‖U0V0ᵀ‖², from r x r Gram matrices."""
    left, right = (
        sum(run_along(compute_grams, *pair, cost=ROW_COST)) for pair in ((U0, U), (V0, V))
    )
    before, cross, after = np.einsum("gjk,gjk->g", left, right).tolist()
    return float((after - 2 * cross + before) / before) if before > 0 else 0.0
