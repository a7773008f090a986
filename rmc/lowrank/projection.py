"""Second-order steps, for the patterns of observations on which alternating updates crawl.

This is damped variable projection: the longer factor is eliminated exactly, and the shorter
takes Levenberg-Marquardt steps.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rmc.data.observations import Observations
from rmc.data.progress import report
from rmc.kernels.arrays import Floats
from rmc.kernels.cholesky import gaussians
from rmc.kernels.products import column_sums, row_sums, sample
from rmc.lowrank.linear import conjugate_gradients, each
from rmc.lowrank.noise import LEAST_VARIANCE
from rmc.stats.shrinkage import median

EXACT = 1e-10  # a noise this small beside the spread is rounding

Sums = Callable[[Observations, Floats, Floats], Floats]  # `row_sums` or `column_sums`


@dataclass(frozen=True, eq=False)
class Projected:
    """A fit UVᵀ, with a robust estimate of its noise, and its weights between 0 and 1."""

    U: Floats
    V: Floats
    noise: float
    weights: Floats


def project(
    data: Observations, V: Floats, weights: Floats, steps: int, trust: Floats | None = None
) -> Projected:
    """Fit UVᵀ from the start V. Given how far to ``trust`` large misses, weights are learnt anew.

    A ridge of the size of the noise keeps poorly observed lines in bounds, and fades with it.
    """
    (m, n), rank = data.shape, V.shape[1]
    freedom = max(1 - rank * (m + n - rank) / data.size, 0.05)
    noise, damping = 1.0, 0.1

    def solved(V: Floats, ridge: float) -> tuple[Floats, Floats, Floats, float]:
        U, inverses = regress(data, weights, V, ridge, row_sums)
        misses = data.values - sample(data, U, V)
        return U, inverses, misses, weights @ misses**2

    for step in range(steps):
        V = np.linalg.qr(V)[0] * np.sqrt(n / rank)
        ridge = 0.1 * min(noise, 1) ** 2
        U, inverses, misses, cost = solved(V, ridge)
        cost += ridge * np.vdot(U, U)
        gradient = column_sums(data, weights * misses, U)
        gradient -= V @ (V.T @ gradient) * (rank / n)  # rescaling V would only dodge the ridge
        for _ in range(12):
            moved = V + _step(data, weights, U, V, inverses, gradient, damping)
            moved = np.linalg.qr(moved)[0] * np.sqrt(n / rank)
            new_U, _, new_misses, new_cost = solved(moved, ridge)
            if (new_cost := new_cost + ridge * np.vdot(new_U, new_U)) <= cost:
                U, V, misses, damping = new_U, moved, new_misses, max(damping / 5, 1e-9)
                break
            damping *= 6
        before = noise
        if trust is None:
            size = np.sqrt(np.average(misses**2, weights=weights))
        else:  # with a floor, or the lines that converge last would be rejected
            size = max(1.4826 * median(np.abs(misses)), LEAST_VARIANCE**0.5)
        noise = float(size / np.sqrt(freedom) + 1e-14)
        report("second-order step %d, rank %d", step + 1, rank)
        if noise < EXACT or (new_cost > (1 - 3e-4) * cost and noise > 0.99 * before):
            break
        if trust is not None and (new_cost > 0.9 * cost or noise < 0.1):
            squares = (misses / (3 * noise)) ** 2
            weights = np.where(squares < 1, 1, trust) / (1 + squares)
    return Projected(U, V, noise, weights)


def escape(
    data: Observations, fit: Projected, rank: int, most: int, rng: np.random.Generator
) -> tuple[Projected, bool]:
    """Leave a local minimum by way of a spare component, if ``most`` allows one.

    Returns the best fit of this rank, and whether it is exact or was reached twice.
    """
    for _ in range(3):
        wider, fair = fit, fit.V.shape[1] == rank
        if fair and fit.noise < EXACT:
            break
        if fair:
            spare = rng.standard_normal((len(fit.V), min(most - rank, 1)))
            wider = project(data, np.hstack([fit.V, spare]), fit.weights, 80)
        leading = np.linalg.svd(wider.U, full_matrices=False)[2][:rank].T
        other = project(data, wider.V @ leading, fit.weights, 80)
        if fair and abs(np.log(other.noise / fit.noise)) < 0.01:
            return fit, True
        fit = fit if fair and fit.noise < other.noise else other
    return fit, fit.noise < EXACT


def regress(
    data: Observations, weights: Floats, basis: Floats, ridge: Floats | float, sums: Sums
) -> tuple[Floats, Floats]:
    """Each row's or column's ridge regression on the other factor, and its inverse Gram matrix."""
    rank = basis.shape[1]
    i, j = np.tril_indices(rank)
    gram, pull = (
        sums(data, weights, basis[:, i] * basis[:, j]),
        sums(data, weights * data.values, basis),
    )
    return gaussians(gram, (ridge * np.eye(rank))[None], pull)


def _step(
    data: Observations,
    weights: Floats,
    U: Floats,
    V: Floats,
    inverses: Floats,
    gradient: Floats,
    damping: float,
) -> Floats:
    """Solve with the damped Gauss-Newton matrix Σᵢ (Wᵢ - WᵢV Gᵢ⁻¹ VᵀWᵢ) ⊗ uᵢuᵢᵀ, never formed."""
    ridge = damping * (row_sums(data, weights, np.ones((len(V), 1))).T @ U**2 / len(V) + 1e-30)
    blocks = regress(data, weights, U, ridge, column_sums)[1]

    def times(D: Floats) -> Floats:
        change = sample(data, U, D)
        change -= sample(data, each(inverses, row_sums(data, weights * change, V)), V)
        return column_sums(data, weights * change, U) + ridge * D

    return conjugate_gradients(times, blocks, gradient, 0.03, 200)
