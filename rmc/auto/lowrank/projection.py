"""Second-order steps, for the patterns of observations on which alternating updates crawl.

This is damped variable projection: the longer factor is eliminated exactly, and the shorter
takes Levenberg-Marquardt steps.
"""

from dataclasses import dataclass

import numpy as np

from rmc.data.observations import Observations
from rmc.data.progress import report
from rmc.kernels.arrays import Floats
from rmc.kernels.cholesky import gaussians
from rmc.kernels.products import column_sums, row_sums, sample
from rmc.kernels.projection import gauss_newton

MOST_UNKNOWNS = 4000  # in the shorter factor; a step costs their cube
EXACT = 1e-10  # a noise this small beside the spread is rounding


@dataclass(frozen=True, eq=False)
class Projected:
    """A fit UVᵀ, with a robust estimate of its noise, and its weights between 0 and 1."""

    U: Floats
    V: Floats
    noise: float
    weights: Floats
    converged: bool


def looseness(data: Observations, rng: np.random.Generator) -> float:
    """The second singular value of the normalised pattern; near 1 if it is a chain of patches."""
    rows, columns = (
        np.maximum(counts, 1)[:, None] for counts in (data.row_counts, data.column_counts)
    )
    ones, vector = np.ones(data.size, np.float32), rng.standard_normal(columns.shape)
    for _ in range(8):
        vector -= np.sum(columns * vector) / columns.sum()
        vector /= np.sqrt(np.sum(columns * vector**2)) + 1e-30
        vector = column_sums(data, ones, row_sums(data, ones, vector) / rows) / columns
    return float(np.sum(columns * vector**2) ** 0.25)


def project(data: Observations, V: Floats, trust: Floats, steps: int, robust: bool) -> Projected:
    """Fit UVᵀ from the start V, with the weights ``trust``; if ``robust``, they are learnt anew.

    A ridge of the size of the noise keeps poorly observed lines in bounds, and fades with it.
    """
    from scipy.linalg import cho_factor, cho_solve

    (m, n), rank = data.shape, V.shape[1]
    lower, eye = np.tril_indices(rank), np.eye(rank)
    freedom = max(1 - rank * (m + n - rank) / data.size, 0.05)
    weights, noise, damping, converged = trust, 1.0, 0.1, False

    def solved(V: Floats, ridge: float) -> tuple[Floats, Floats, Floats, float]:
        gram = row_sums(data, weights, V[:, lower[0]] * V[:, lower[1]])
        U, inverses = gaussians(gram, ridge * eye[None], row_sums(data, weights * data.values, V))
        misses = data.values - sample(data, U, V)
        return U, inverses, misses, weights @ misses**2

    for step in range(steps):
        V = np.linalg.qr(V)[0] * np.sqrt(n / rank)
        ridge = 0.1 * min(noise, 1) ** 2
        U, inverses, misses, cost = solved(V, ridge)
        cost += ridge * np.vdot(U, U)
        H = np.zeros((n * rank, n * rank))
        gauss_newton(data.indptr, data.cols, weights, U, V, inverses, H)
        gradient, diagonal = column_sums(data, weights * misses, U), H.diagonal().copy()
        gradient -= V @ (V.T @ gradient) * (rank / n)  # rescaling V would only dodge the ridge
        sizes = np.tile(diagonal.reshape(n, rank).mean(axis=0) + 1e-30, n)
        for _ in range(12):
            np.fill_diagonal(H, diagonal + damping * sizes)
            moved = V + cho_solve(cho_factor(H.T, check_finite=False), gradient.ravel()).reshape(
                n, rank
            )
            moved = np.linalg.qr(moved)[0] * np.sqrt(n / rank)
            new_U, _, new_misses, new_cost = solved(moved, ridge)
            if (new_cost := new_cost + ridge * np.vdot(new_U, new_U)) <= cost:
                U, V, misses, damping = new_U, moved, new_misses, max(damping / 5, 1e-9)
                break
            damping *= 6
        before = noise
        size = (
            1.4826 * np.median(np.abs(misses))
            if robust
            else np.sqrt(np.average(misses**2, weights=weights))
        )
        noise = float(size / np.sqrt(freedom) + 1e-14)
        report("second-order step %d, rank %d", step + 1, rank)
        if converged := bool(
            noise < EXACT or (new_cost > (1 - 3e-4) * cost and noise > 0.99 * before)
        ):
            break
        if robust and (new_cost > 0.9 * cost or noise < 0.1):
            weights = (
                1
                / (1 + (misses / (3 * noise)) ** 2)
                * np.where(np.abs(misses) < 3 * noise, 1, trust)
            )
    return Projected(U, V, noise, weights, converged)
