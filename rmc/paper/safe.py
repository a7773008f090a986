"""SafeRMC: this project's safeguarded form of the paper's RMC."""

import math
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import ClassVar

import numpy as np

from rmc.completion import Completion
from rmc.data.iterates import record_iterate
from rmc.data.observations import Observations
from rmc.data.progress import report
from rmc.data.settings import check_count, check_number, check_positive
from rmc.data.state import public
from rmc.data.warm_up import BriefWarmUp
from rmc.kernels.arrays import Floats
from rmc.kernels.cholesky import inverse_root
from rmc.kernels.products import column_sums, masked_product, row_sums
from rmc.kernels.quartiles import robust_sigma
from rmc.kernels.tall import gram, times
from rmc.kernels.threads import serial_blas
from rmc.kernels.vectors import beyond, mean_square_within
from rmc.losses import HOW, Huber, Hybrid, check_hybrid
from rmc.paper.alternating import alternate
from rmc.paper.sweep import check_start
from rmc.paper.zeros import find_informative

EXACT = 1e-11  # a deviation this small beside a typical entry is as good as none
LARGEST = 1e15  # times a typical entry; larger values are cut, so that no square overflows
# Smaller weights are set to zero. They may come from a loss's guard against underflow, and a huge
# residual would magnify them.
LEAST_WEIGHT = 1e-18
# The start clips the data at this many typical entries, or two standard deviations if Gaussian.
CLIP = 3.0
POWER_STEPS = 4  # together cheaper than one iteration, and the warm-up does the rest
# σ is estimated from the residuals within WINDOW σ of zero. The window is wide enough to be steady,
# and narrow enough to settle on the inliers when half of the entries are outliers.
WINDOW = 2.0
_NORMAL = NormalDist()
_WINDOW_VARIANCE = 1 - 2 * WINDOW * _NORMAL.pdf(WINDOW) / (2 * _NORMAL.cdf(WINDOW) - 1)


@public
@dataclass(frozen=True)
class SafeRMC(BriefWarmUp):
    """Minimise Σ_Ω l(D - UV) + (λ/2)(‖U‖² + ‖V‖²) for a hybrid loss l, where `RMC` would fail.

    This is not the paper's method. It starts from the clipped data's singular vectors, warms up
    with Huber's loss and not with least squares, lets the threshold follow the inliers' deviation
    σ both ways, and solves each line's reweighted least squares exactly, with a small ridge.
    `docs/methods.md` shows what each of these buys. An iteration takes O(|Ω| r²), and forms no
    m x n array for sparse data.

    Parameters
    ----------
    loss : rmc.losses.Hybrid
    xi : float
        The threshold is c = ξσ, and σ in the warm-up. The default gives about RMC's threshold
        with a few outliers; RMC's own measure of σ grows with their share.
    tol : float
        Stop when an iteration moves the fit by less than ``tol`` σ² in mean square.
    max_iter : int
        The most iterations with ``loss``.
    warmup_tol, warmup_iter : float, int
        The same two for the warm-up.
    ridge : float
        λ = ``ridge`` σ √k, for k observations in a typical row or column. A ``ridge`` of about 2
        would shrink a fit of pure noise to zero. A small share of that is enough to keep the
        factors of sparsely observed rows and columns from diverging.
    init : (ndarray, ndarray), optional
        U (m x r) and V (r x n) to start from.
    """

    loss: Hybrid = field(default_factory=HOW)
    xi: float = 2.1
    tol: float = 1e-3
    max_iter: int = 100
    warmup_tol: float = 1e-2
    warmup_iter: int = 100
    ridge: float = 0.1
    init: tuple[Floats, Floats] | None = field(default=None, repr=False)

    tracks: ClassVar[str] = "Threshold $c$"

    def __post_init__(self) -> None:
        check_hybrid(self.loss)
        check_positive(self, "xi", "warmup_tol")
        check_number("tol", self.tol, least=0)
        check_number("ridge", self.ridge, least=0)
        check_count("max_iter", self.max_iter)
        check_count("warmup_iter", self.warmup_iter, least=0)

    @serial_blas()
    def solve(self, data: Observations, rank: int, rng: np.random.Generator) -> Completion:
        """Fit a matrix of the given rank; ``history`` holds c after each iteration of ``loss``."""
        unit = _find_typical_size(data.values)
        D = data.values.clip(-LARGEST * unit, LARGEST * unit) / unit
        U, V = self._start(data.with_values(D), rank, unit, rng)
        R = D - masked_product(data, U, V)
        informative = find_informative(data)
        ridge = self.ridge * math.sqrt(data.size / math.sqrt(math.prod(data.shape)))

        def iterate(weights: Floats, sigma: float) -> float:
            """Improve U and V. Return the fit's mean square move, in units of σ²."""
            nonlocal U, V
            U, V, move = self._sweep(data, U, V, R, weights, ridge * sigma)
            np.subtract(D, masked_product(data, U, V, out=R), out=R)
            record_iterate(data, U * unit, V.T)
            return move / (data.size * sigma**2)

        sigma, warmup, move = max(robust_sigma(R[informative]), EXACT), 0, math.inf
        while move > self.warmup_tol and warmup < self.warmup_iter:
            move = iterate(self._weigh_warmup(R, sigma), sigma)
            sigma, warmup = max(robust_sigma(R[informative]), EXACT), warmup + 1

        history: list[float] = []
        converged = False
        while not converged and len(history) < self.max_iter:
            sigma = self._update_deviation(R[informative], sigma)
            converged = iterate(_weigh(self.loss, R, self.xi * sigma), sigma) <= self.tol
            history.append(self.xi * sigma * unit)
            report("iteration %d, rank %d", len(history), rank)
        cutoff = history[-1]
        return Completion(
            data, U * unit, V.T, converged, len(history), history, warmup, cutoff=cutoff
        )

    def _start(
        self, data: Observations, rank: int, unit: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """U (m, r) and V (n, r): roughly the truncated SVD of the clipped data, given in units."""
        if self.init is not None:
            U, V = check_start(self.init, data.shape, rank)
            return U / unit, V
        clipped = data.values.clip(-CLIP, CLIP).astype(np.float32)
        V = rng.standard_normal((data.shape[1], rank))
        for _ in range(POWER_STEPS):
            U = row_sums(data, clipped, V).astype(float)
            U = times(U, inverse_root(gram(U, U)).T)
            V = column_sums(data, clipped, U).astype(float)
        return U, V * (math.prod(data.shape) / data.size)

    def _weigh_warmup(self, R: Floats, sigma: float) -> Floats:
        return _weigh(Huber(), R, sigma)

    def _update_deviation(self, R: Floats, sigma: float) -> float:
        """Take one fixed-point step for σ, from the residuals within `WINDOW` σ of zero.

        At the fixed point, a Gaussian truncated to that window has the same variance as they do.
        """
        return max(math.sqrt(mean_square_within(R, WINDOW * sigma) / _WINDOW_VARIANCE), EXACT)

    _sweep = staticmethod(alternate)


def _find_typical_size(values: Floats) -> float:
    """The median size of some thousands of the values, zeros aside."""
    sizes = np.abs(values[:: len(values) // 4096 | 1])
    return float(np.median(sizes[sizes > 0]) if sizes.any() else np.abs(values).max() or 1.0)


def _weigh(loss: Hybrid, R: Floats, c: float) -> Floats:
    """The weights l'(R) / R in single precision. The loss is evaluated beyond c only."""
    weights = np.ones(len(R), np.float32)
    where, sizes, _ = beyond(R, c, c)
    tail = loss.join(1.0)[0] * loss.dg(sizes, 1.0) / sizes
    weights[where] = tail * (tail > LEAST_WEIGHT)
    return weights
