"""Small problems with known answers, made without the project's own generator."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"


@dataclass
class Damaged:
    X: np.ndarray
    truth: np.ndarray
    wrong: np.ndarray
    sigma: float

    @property
    def seen(self):
        return ~np.isnan(self.X)


def damaged(
    m=60, n=40, rank=3, observed=0.6, noise=0.05, outliers=0.1, size=10, condition=1, seed=0
):
    rng = np.random.default_rng(seed)
    spectrum = np.geomspace(1, 1 / condition, rank)
    truth = rng.standard_normal((m, rank)) * spectrum @ rng.standard_normal((rank, n))
    wrong, sigma = rng.random((m, n)) < outliers, noise * truth.std()
    X = truth + sigma * np.where(wrong, size, 1) * rng.standard_normal((m, n))
    seen = rng.random((m, n)) < observed
    return Damaged(np.where(seen, X, np.nan), truth, wrong & seen, sigma)


def relative(estimate, truth):
    return np.linalg.norm(np.asarray(estimate) - truth) / np.linalg.norm(truth)


def oracle(problem, rank, weights, steps=6):
    """Weighted least squares, row by row, from the true right factor."""

    def best(data, weights, basis):
        outer = (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
        gram = (weights @ outer).reshape(-1, rank, rank) + 1e-12 * np.eye(rank)
        return np.linalg.solve(gram, (weights * data @ basis)[..., None])[..., 0]

    D, V = np.nan_to_num(problem.X), np.linalg.svd(problem.truth)[2][:rank].T
    for _ in range(steps):
        U = best(D, weights, V)
        V = best(D.T, weights.T, U)
    return U @ V.T
