"""The paper's own method: least absolute deviations, by reweighted alternating least squares."""

from dataclasses import dataclass

import numpy as np

from rmc import Completion, Observations, record_iterate


@dataclass(frozen=True)
class L1ALS:
    """Minimise Σ_Ω √((D - UV)² + δ²), where δ is ``smoothing`` times the median residual."""

    smoothing: float = 0.5
    tol: float = 1e-3
    max_iter: int = 100

    def solve(self, data: Observations, rank: int, rng: np.random.Generator) -> Completion:
        D, weights = data.to_dense(), 1.0 * data.mask
        V, estimate = np.linalg.svd(D, full_matrices=False)[2][:rank], D
        for iteration in range(1, self.max_iter + 1):
            U = fit_rows(D, weights, V)
            V = fit_rows(D.T, weights.T, U.T).T
            record_iterate(data, U, V)
            before, estimate = estimate, U @ V
            if np.linalg.norm(estimate - before) < self.tol * np.linalg.norm(estimate):
                return Completion(data, U, V, True, iteration)
            residuals = np.abs(D - estimate)
            delta = self.smoothing * np.median(residuals[data.mask]) + 1e-12
            weights = data.mask / np.hypot(residuals, delta)
        return Completion(data, U, V, False, self.max_iter)


def fit_rows(D: np.ndarray, weights: np.ndarray, V: np.ndarray) -> np.ndarray:
    """Each row's weighted least squares on V."""
    grams = (weights[:, None, :] * V) @ V.T + 1e-9 * np.eye(len(V))
    return np.linalg.solve(grams, ((weights * D) @ V.T)[:, :, None])[:, :, 0]
