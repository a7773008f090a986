"""A random matrix, seen in some pattern through some noise. By default it is the paper's."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar

import numpy as np

from experiments.problems.base import NO_SEED, Instance, Point, rms
from experiments.problems.limit import average_blocks, measure_limit
from experiments.problems.measures import BOUNDS, Scores
from experiments.problems.noise import Noisy
from experiments.problems.oracle import ORACLE_LIMIT, fit_oracle
from experiments.problems.parts import Composed
from experiments.problems.sampling import Uniform
from experiments.problems.truths import TRUTHS, GaussianFactors
from rmc import Completion, Observations
from rmc.data.settings import check_count, check_number, check_real
from rmc.kernels.arrays import Floats, Mask
from rmc.kernels.products import masked_product

MOST_DENSE_CELLS = 10**7  # a larger estimate is scored by its factors alone
BYTES_PER_OBSERVATION = 40  # a draw holds each position, signal, deviation and value at once


@dataclass
class Synthetic(Composed):
    """A ``truth`` of m x n, a ``sampling`` pattern and a ``noise_model``.

    With the default parts no m x n array is formed.

    Attributes
    ----------
    staggered : bool
        Another way to say ``sampling="staggered"``.
    oracle : bool
        Whether to report the RMSE of the oracle too, where there is one.
    limit : bool
        Whether to report the Bayes limit: the RMSE of the posterior mean under the true priors.
        It needs Gaussian factors, and noise that is a mixture of Gaussians.
    oversampling : float, optional
        The observations for each of the r(m + n - r) unknowns, in place of ``observed``.
    """

    m: int = 300
    n: int = 200
    truth: str = field(default="gaussian", kw_only=True)
    condition: float = GaussianFactors.condition
    staggered: bool = False
    oracle: bool = field(default=True, metadata=NO_SEED)
    limit: bool = field(default=False, metadata=NO_SEED, kw_only=True)
    oversampling: float | None = field(default=None, metadata=NO_SEED, kw_only=True)

    roles: ClassVar = {"truth": (TRUTHS, "draw")} | Composed.roles
    references: ClassVar = BOUNDS
    has_noiseless_form: ClassVar = True

    def check(self) -> None:
        check_count("m", self.m)
        check_count("n", self.n)
        if self.staggered and self.sampling not in ("uniform", "staggered"):
            raise ValueError(f"staggered=true contradicts sampling={self.sampling}")
        if self.limit and self.m * self.n > MOST_DENSE_CELLS:
            raise ValueError(f"limit needs a matrix of at most {MOST_DENSE_CELLS:,} entries")
        if self.oversampling is not None:
            check_number("oversampling", self.oversampling, above=0)
            check_count("rank", self.rank)
            full = self.m * self.n / max(self.rank * (self.m + self.n - self.rank), 1)
            if self.oversampling > full:
                raise ValueError(
                    f"oversampling can be {full:.3g} at most, with every entry observed"
                )
            self.observed = self.oversampling / full
        super().check()

    def list_unread(self) -> set[str]:
        return super().list_unread() | (set() if self.oversampling is None else {"observed"})

    def shape(self) -> tuple[int, int]:
        return self.m, self.n

    def estimate_bytes(self) -> float:
        return BYTES_PER_OBSERVATION * self.m * self.n * self.observed

    def name_part(self, role: str) -> str:
        return "staggered" if role == "sampling" and self.staggered else super().name_part(role)

    def columns(self) -> Point:
        return super().columns() | {"staggered": self.name_part("sampling") == "staggered"}

    def identity(self) -> dict[str, object]:
        settings = super().identity()
        if self.name_part("sampling") == "staggered":  # both spellings give the same problems
            settings.pop("sampling", None)
            settings["staggered"] = True
        return settings

    def draw(self, rng: np.random.Generator) -> Instance:
        U, V, signal, noisy = self._draw_parts(rng)
        data = signal.with_values(noisy.values)

        scored = np.ones(self.n, bool) if noisy.lost_columns is None else ~noisy.lost_columns
        score = partial(_score, U=U, V=V, scored=scored)
        facts = {"snr_db": self.compute_snr_db()}
        size = math.sqrt(np.vdot(U.T @ U, V[scored].T @ V[scored]) / (self.m * scored.sum()))
        oracle = self._fit_oracle(data, noisy, V) if self.oracle else None
        if oracle and (rmse := score(oracle)["rmse"]) < ORACLE_LIMIT * size:
            facts["oracle_rmse"] = rmse
        return Instance(
            data,
            facts,
            score,
            partial(_remove_inlier_noise, signal, noisy),
            truth_size=size,
            wrong=noisy.wrong,
            reveal=lambda: np.where(scored, U @ V.T, np.nan),
        )

    @property
    def has_costly_facts(self) -> bool:
        return self.limit

    def compute_costly_facts(self, rng: np.random.Generator) -> Scores:
        """The Bayes limit, if the factors are Gaussian and the noise is a mixture of Gaussians."""
        truth, (U, V, signal, noisy) = self.build_part("truth"), self._draw_parts(rng)
        mixture = getattr(self.build_part("noise_model"), "mix_variances", lambda: None)()
        sigma = self.compute_sigma(signal)
        if type(truth) is not GaussianFactors or mixture is None or not sigma:
            return {}
        data, noise = signal.with_values(noisy.values), (sigma**2 * mixture[0], mixture[1])
        blocks = average_blocks(data, (U, V), truth.spectrum(self.rank), noise, rng)
        rmse = measure_limit(blocks, U @ V.T)
        return {} if rmse is None else {"limit_rmse": rmse}

    def _draw_parts(self, rng: np.random.Generator) -> tuple[Floats, Floats, Observations, Noisy]:
        """The true factors, their product on the observed set, and that with noise."""
        U, V = self._draw_truth(rng)
        pattern = self.draw_pattern(self.shape(), rng)
        signal = pattern.with_values(masked_product(pattern, U, V))
        return U, V, signal, self.corrupt(signal, rng)

    def draw_pattern(self, shape: tuple[int, int], rng: np.random.Generator) -> Observations:
        """With ``oversampling``, uniform sampling takes exactly that many observations."""
        if self.oversampling is None or type(self.build_part("sampling")) is not Uniform:
            return super().draw_pattern(shape, rng)
        count = max(round(self.observed * self.m * self.n), 1)
        positions = np.sort(rng.choice(self.m * self.n, count, replace=False))
        return Observations.from_sorted(shape, *np.divmod(positions, self.n), np.zeros(count))

    def _draw_truth(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """U of shape (m, k) and V of shape (n, k)."""
        drawn = self.build_part("truth").draw(self.shape(), self.rank, rng)
        left, right = drawn if isinstance(drawn, tuple) else (drawn, np.eye(self.n))
        for factor in (left, right):
            check_real(f"truth {self.truth}", factor)
        U, V = np.asarray(left, float), np.asarray(right, float).T
        if U.ndim != 2 or (len(U), *V.shape) != (self.m, self.n, U.shape[1]):
            raise ValueError(
                f"truth {self.truth} must give a matrix of {self.shape()}, or its two factors"
            )
        return U, V

    def _fit_oracle(self, data: Observations, noisy: Noisy, V: Floats) -> Completion | None:
        """The oracle's fit. It is a bound only for Gaussian factors and noise; otherwise None."""
        truth = self.build_part("truth")
        if type(truth) is not GaussianFactors:
            return None
        if noisy.deviations is None or not noisy.deviations.all():
            return None
        return fit_oracle(data, noisy.deviations, V, truth.spectrum(self.rank))


def _score(fit: Completion, U: Floats, V: Floats, scored: Mask) -> Scores:
    """The error in the ``scored`` columns of UVᵀ."""
    (m, n), V = fit.shape, V[scored]
    if fit.model and m * n < MOST_DENSE_CELLS:  # its estimate may be more than its factors
        rmse = rms(fit.to_dense()[:, scored] - U @ V.T)
    else:
        left = np.column_stack([fit.U, np.ones(m)])
        right = np.column_stack([fit.V.T, np.broadcast_to(fit.offset, n)])
        rmse = _distance(left, right[scored], U, V)
    return {"rmse": rmse}


def _remove_inlier_noise(signal: Observations, noisy: Noisy) -> Observations:
    if noisy.wrong is None:
        return signal
    return signal.with_values(np.where(noisy.wrong, noisy.values, signal.values))


def _distance(A: Floats, B: Floats, U: Floats, V: Floats) -> float:
    """‖ABᵀ - UVᵀ‖ / √(mn), by QR of the stacked factors, so that no m x n array is formed."""
    sides = np.hstack([A, -U]), np.hstack([B, V])
    left, right = (np.asarray(np.linalg.qr(side, mode="r")) for side in sides)
    return float(np.linalg.norm(left @ right.T)) / math.sqrt(len(U) * len(V))
