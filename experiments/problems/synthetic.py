"""The paper's problem: a random low-rank matrix in Gaussian mixture noise."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from experiments.problems.base import Instance, Problem, rms
from rmc import Completion, Observations
from rmc.data.settings import check_count, check_number, check_positive
from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.cholesky import gaussians
from rmc.kernels.products import column_sums, row_sums, sample


@dataclass
class Synthetic(Problem):
    """X = UV with Gaussian factors; each entry is observed with probability ``observed``.

    Noise has deviation σ₁, or with probability τ = ``outlier_fraction`` deviation
    σ₂ = ``outlier_size`` σ₁. No m x n array is formed.

    Attributes
    ----------
    snr_db : float, optional
        10 log₁₀ of ‖X_Ω‖² / (|Ω| ((1 - τ)σ₁² + τσ₂²)).
    noise : float, optional
        σ₁ over the signal's root mean square, in place of ``snr_db``.
    condition : float
        The components fall geometrically in size, from 1 to 1 / ``condition``.
    staggered : bool
        Whether each column is seen in one stretch of the share ``observed`` of the rows instead.
        The stretches slide from the top to the bottom, and are cut off at both.
    oracle : bool
        Whether to report the RMSE of the oracle too.
    """

    m: int = 300
    n: int = 200
    snr_db: float | None = 10.0
    noise: float | None = None
    outlier_size: float = 10.0
    condition: float = 1.0
    staggered: bool = False
    oracle: bool = field(default=True, metadata={"seeds": False})

    def check(self) -> None:
        check_count("m", self.m)
        check_count("n", self.n)
        super().check()
        if (self.snr_db is None) == (self.noise is None):
            raise ValueError("set one of snr_db and noise, and the other to null")
        if self.noise is None:
            check_number("snr_db", self.snr_db)
        check_positive(self, "outlier_size", *["noise"] * (self.noise is not None))
        check_number("condition", self.condition, least=1)

    def shape(self) -> tuple[int, int]:
        return self.m, self.n

    def draw(self, rng: np.random.Generator) -> Instance:
        spectrum = np.geomspace(1, 1 / self.condition, self.rank)
        U = rng.standard_normal((self.m, self.rank))
        V = rng.standard_normal((self.n, self.rank)) * spectrum
        if self.staggered:
            length = max(round(self.observed * self.m), 1)
            starts = np.linspace(-length / 2, self.m - length / 2, self.n).round()
            since = np.arange(self.m)[:, None] - starts
            rows, cols = np.nonzero((since >= 0) & (since < length))
        else:
            rows, cols = np.divmod(_positions(self.m * self.n, self.observed, rng), self.n)
        pattern = Observations.from_sorted(self.shape(), rows, cols, np.zeros(len(rows)))
        signal = sample(pattern, U, V)

        mixture = math.sqrt(1 + self.outlier_fraction * (self.outlier_size**2 - 1))
        noise = self.noise or 10 ** (-(self.snr_db or 0) / 20) / mixture
        wrong = rng.random(len(signal)) < self.outlier_fraction
        sigma = noise * rms(signal) * np.where(wrong, self.outlier_size, 1.0)
        data = pattern.with_values(signal + sigma * rng.standard_normal(len(signal)))

        def score(fit: Completion) -> dict[str, Any]:
            left = np.column_stack([fit.U, np.ones(self.m)])
            right = np.column_stack([fit.V.T, np.broadcast_to(fit.offset, self.n)])
            scores = {"rmse": _distance(left, right, U, V)}
            if fit.model and self.m * self.n < 10**7:  # its estimate may be more than its factors
                scores["rmse"] = rms(fit.to_dense() - U @ V.T)
            if self.oracle:
                scores["oracle_rmse"] = _distance(*_oracle(data, sigma**-2, V, spectrum), U, V)
            return scores

        snr_db = -20 * math.log10(noise * mixture) if self.snr_db is None else self.snr_db
        return Instance(data, {"snr_db": snr_db}, score)


def _positions(cells: int, share: float, rng: np.random.Generator) -> Indices:
    """Each of ``cells`` positions with probability ``share``, drawn as the gaps between them."""
    enough = int(cells * share + 10 * math.sqrt(cells * share) + 100)
    positions = np.cumsum(rng.geometric(share, enough)) - 1
    return positions[: positions.searchsorted(cells)]


def _distance(A: Floats, B: Floats, U: Floats, V: Floats) -> float:
    """‖ABᵀ - UVᵀ‖ / √(mn), from the triangular factors of both sides."""
    sides = np.hstack([A, -U]), np.hstack([B, V])
    left, right = (np.asarray(np.linalg.qr(side, mode="r")) for side in sides)
    return float(np.linalg.norm(left @ right.T)) / math.sqrt(len(U) * len(V))


def _oracle(
    data: Observations, precisions: Floats, V: Floats, spectrum: Floats
) -> tuple[Floats, Floats]:
    """The most probable factors, knowing the rank, the priors and each entry's noise level.

    Alternating least squares, started at the true V.
    """
    i, j = np.tril_indices(len(spectrum))

    def best(sums: Any, other: Floats, prior: Floats) -> Floats:
        gram = sums(data, precisions, other[:, i] * other[:, j])
        return gaussians(gram, np.diag(prior)[None], sums(data, precisions * data.values, other))[0]

    for _ in range(15):
        U = best(row_sums, V, np.ones_like(spectrum))
        V = best(column_sums, U, spectrum**-2)
    return U, V
