"""Second-order steps, for the patterns of observations on which alternating updates crawl.

This is damped variable projection: the longer factor is eliminated exactly, and the shorter
takes Levenberg-Marquardt steps.
"""

from dataclasses import dataclass

import numpy as np

from rmc.data.observations import Observations
from rmc.data.progress import report
from rmc.kernels.arrays import Floats
from rmc.kernels.products import column_sums, masked_product, row_sums
from rmc.kernels.regression import regress
from rmc.lowrank.noise import MIN_VARIANCE
from rmc.stats.linear import multiply_blocks, solve_conjugate_gradients
from rmc.stats.shrinkage import median

EXACT = 1e-10  # a noise this small relative to the spread is rounding
SAME_MINIMUM = 0.01  # fits whose log noise differs by less have found the same minimum


@dataclass(frozen=True, eq=False)
class ProjectionFit:
    """A fit UVᵀ, with a robust estimate of its noise, and its weights between 0 and 1."""

    U: Floats
    V: Floats
    noise_std: float
    weights: Floats

    @property
    def rank(self) -> int:
        """The number of components."""
        return int(self.V.shape[1])


def fit_by_projection(
    data: Observations, V: Floats, weights: Floats, steps: int, tail_weights: Floats | None = None
) -> ProjectionFit:
    """Fit UVᵀ by variable projection from the start V.

    Given ``tail_weights``, the weights become Cauchy's, times those beyond three deviations.
    A ridge of the size of the noise keeps poorly observed lines in bounds, and fades with it.
    """
    (m, n), rank = data.shape, V.shape[1]
    free_share = max(1 - rank * (m + n - rank) / data.size, 0.05)  # of the degrees of freedom
    noise_std, damping = 1.0, 0.1

    def eliminate_rows(V: Floats, ridge: float) -> tuple[Floats, Floats, Floats, float]:
        U, inverses = regress(row_sums, data, weights, data.values, V, ridge * np.eye(rank))
        residuals = data.values - masked_product(data, U, V)
        return U, inverses, residuals, weights @ residuals**2 + ridge * np.vdot(U, U)

    for step in range(steps):
        V = np.linalg.qr(V)[0] * np.sqrt(n / rank)
        ridge = 0.1 * min(noise_std, 1) ** 2
        U, inverses, residuals, cost = eliminate_rows(V, ridge)
        gradient = column_sums(data, weights * residuals, U)
        gradient -= V @ (V.T @ gradient) * (rank / n)  # rescaling V would only dodge the ridge
        for _ in range(12):
            new_V = V + _solve_step(data, weights, U, V, inverses, gradient, damping)
            new_V = np.linalg.qr(new_V)[0] * np.sqrt(n / rank)
            new_U, _, new_residuals, new_cost = eliminate_rows(new_V, ridge)
            if new_cost <= cost:
                U, V, residuals = new_U, new_V, new_residuals
                damping = max(damping / 5, 1e-9)
                break
            damping *= 6
        last_noise_std = noise_std
        if tail_weights is None:
            residual_std = np.sqrt(np.average(residuals**2, weights=weights))
        else:  # with a floor, or the lines that converge last would be rejected
            residual_std = max(1.4826 * median(np.abs(residuals)), MIN_VARIANCE**0.5)
        noise_std = float(residual_std / np.sqrt(free_share) + 1e-14)
        report("second-order step %d, rank %d", step + 1, rank)
        has_stalled = new_cost > (1 - 3e-4) * cost and noise_std > 0.99 * last_noise_std
        if noise_std < EXACT or has_stalled:
            break
        is_near_minimum = new_cost > 0.9 * cost or noise_std < 0.1
        if tail_weights is not None and is_near_minimum:
            squares = (residuals / (3 * noise_std)) ** 2
            weights = np.where(squares < 1, 1, tail_weights) / (1 + squares)
    return ProjectionFit(U, V, noise_std, weights)


def escape_local_minimum(
    data: Observations, fit: ProjectionFit, rank: int, max_rank: int, rng: np.random.Generator
) -> tuple[ProjectionFit, bool]:
    """Add a spare component, if ``max_rank`` allows one, and drop it again.

    Return the best fit of this rank, and whether it is exact or was reached twice.
    """
    for _ in range(3):
        has_rank = fit.rank == rank  # otherwise it has a spare component already
        if has_rank and fit.noise_std < EXACT:
            break
        wider = fit
        if has_rank:
            spare = rng.standard_normal((len(fit.V), min(max_rank - rank, 1)))
            wider = fit_by_projection(data, np.hstack([fit.V, spare]), fit.weights, 80)
        leading = np.linalg.svd(wider.U, full_matrices=False)[2][:rank].T
        refit = fit_by_projection(data, wider.V @ leading, fit.weights, 80)
        if has_rank and abs(np.log(refit.noise_std / fit.noise_std)) < SAME_MINIMUM:
            return fit, True
        fit = fit if has_rank and fit.noise_std < refit.noise_std else refit
    return fit, fit.noise_std < EXACT


def _solve_step(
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
    precision = ridge * np.eye(U.shape[1])
    inverse_blocks = regress(column_sums, data, weights, data.values, U, precision)[1]

    def multiply(D: Floats) -> Floats:
        change = masked_product(data, U, D)
        change -= masked_product(
            data, multiply_blocks(inverses, row_sums(data, weights * change, V)), V
        )
        return column_sums(data, weights * change, U) + ridge * D

    return solve_conjugate_gradients(multiply, gradient, 0.03, 200, inverse_blocks)
