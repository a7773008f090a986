"""RMC in plain NumPy, line by line as in `docs/methods.md`.

The tests compare the compiled solver with it, and the runtime table shows both. It forms
m x n arrays and has no guard against an exact fit.
"""

from dataclasses import dataclass

import numpy as np

from rmc.completion import Completion
from rmc.data.iterates import record_iterate
from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats, Mask
from rmc.paper.solver import RMC


def _sweep(H: Floats, W: Mask, U: Floats, V: Floats) -> tuple[Floats, Floats]:
    R = W * (H - U @ V)
    G = R @ V.T
    P = G @ np.linalg.inv(V @ V.T)
    change = W * (P @ V)
    step = np.vdot(G, P) / np.vdot(change, change)
    U, R = U + step * P, R - step * change

    G = U.T @ R
    P = np.linalg.inv(U.T @ U) @ G
    change = W * (U @ P)
    return U, V + np.vdot(G, P) / np.vdot(change, change) * P


@dataclass(frozen=True)
class PlainRMC(RMC):
    """`rmc.RMC`, with the same settings and start, and no compiled code."""

    def solve(self, data: Observations, rank: int, rng: np.random.Generator) -> Completion:
        """Fit a matrix of the given rank; ``history`` holds E after each robust iteration."""
        D, W = data.to_dense(), data.mask
        U, V = self._start(data, rank, rng, 1.0, np.sqrt(np.mean(data.values**2)))
        V = V.T

        M, warmup = U @ V, 0
        while warmup < self.warmup_iter:
            U, V = _sweep(D, W, U, V)
            before, M, warmup = M, U @ V, warmup + 1
            record_iterate(data, U, V)
            if np.sum((M - before) ** 2) < self.warmup_tol * np.sum(before**2):
                break

        omega = np.flatnonzero(W)
        residual, c, converged = data.values - M.take(omega), np.inf, False
        E: list[float] = []
        while not converged and len(E) < self.max_iter:
            low, high = np.quantile(residual, [0.25, 0.75], method="hazen")
            c = min(c, self.xi * (high - low) / 1.349)
            H = D.copy()
            far = np.abs(residual) > c  # within c, P is zero and l is quadratic
            H.flat[omega[far]] -= c * self.loss.prox(residual[far] / c, 1.0)
            U, V = _sweep(H, W, U, V)
            residual = data.values - (U @ V).take(omega)
            far = np.abs(residual) > c
            tail = c * c * self.loss.value(residual[far] / c, 1.0).sum()
            E.append(float(np.sum(residual[~far] ** 2) / 2 + tail))
            record_iterate(data, U, V)
            converged = len(E) > 1 and abs(E[-2] - E[-1]) < self.tol * E[-2]
        return Completion(data, U, V, converged, len(E), E, warmup, cutoff=c)
