"""A baseline kept outside the project: alternating least squares with a ridge."""

from dataclasses import dataclass

import numpy as np

from rmc import Completion, Observations, record_iterate


@dataclass(frozen=True)
class RidgeALS:
    """Minimise Σ_Ω (D - UV)² + ridge (‖U‖² + ‖V‖²)."""

    ridge: float = 1.0
    max_iter: int = 30

    def solve(self, data: Observations, rank: int, rng: np.random.Generator) -> Completion:
        D, W = data.to_dense(), data.mask
        V = rng.standard_normal((rank, data.shape[1]))
        for _ in range(self.max_iter):
            before, U = V, self._best_rows(D, W, V)
            V = self._best_rows(D.T, W.T, U.T).T
            record_iterate(data, U, V)  # optional: for the error after each iteration
        converged = bool(np.linalg.norm(V - before) < 1e-2 * np.linalg.norm(V))
        return Completion(data, U, V, converged, n_iter=self.max_iter)

    def _best_rows(self, D: np.ndarray, W: np.ndarray, V: np.ndarray) -> np.ndarray:
        grams = (W[:, None, :] * V) @ V.T + self.ridge * np.eye(len(V))
        return np.linalg.solve(grams, (D @ V.T)[:, :, None])[:, :, 0]
