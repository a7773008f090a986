"""Variable projection: a second-order step, where alternating updates crawl.

The rows' factors are eliminated exactly, and the columns' take a Levenberg-Marquardt step
(Golub and Pereyra, 1973; Okatani, Yoshida and Deguchi, ICCV 2011).
"""

from dataclasses import dataclass

import numpy as np

from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.cholesky import solve_positive_definite
from rmc.kernels.products import column_sums, masked_product, row_sums
from rmc.kernels.regression import pack_products
from rmc.stats.linear import multiply_blocks, solve_conjugate_gradients

FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 0.1, 1e-7, 10.0  # relative to the diagonal blocks
TRIES = 6  # attempts at a step, each with more damping
# Conjugate gradients may stop early, since the weights change after each step anyway.
STEP_RTOL, STEP_ITERATIONS = 0.1, 50


@dataclass(frozen=True)
class Lines:
    """The rows (axis 0) or the columns (axis 1) of the observed set Ω."""

    data: Observations
    axis: int

    @property
    def index(self) -> Indices:
        """The line of each observation."""
        return self.data.cols if self.axis else self.data.rows

    @property
    def counts(self) -> Indices:
        """The observations in each line."""
        return self.data.column_counts if self.axis else self.data.row_counts

    def sum(self, weights: Floats, other: Floats) -> Floats:
        """Σ w b over each line's observations, where ``other`` has a b for each crossing line."""
        return (column_sums if self.axis else row_sums)(self.data, weights, other)

    def pair(self, own: Floats, other: Floats) -> Floats:
        """a·b on Ω, where ``own`` has an a for each of these lines."""
        return masked_product(self.data, *((other, own) if self.axis else (own, other)))

    def solve(
        self, weights: Floats, other: Floats, precisions: Floats, shift: Floats
    ) -> tuple[Floats, Floats]:
        """For each line, C = (Σ w b bᵀ + its precision)⁻¹. Return C times its shift, and C."""
        return solve_positive_definite(self.sum(weights, pack_products(other)), precisions, shift)


@dataclass(frozen=True, eq=False)
class Objective:
    """Σ_Ω w (y - uᵢ·vⱼ)² + Σᵢ (uᵢᵀRᵢuᵢ - 2 uᵢ·h) + Σⱼ vⱼᵀSⱼvⱼ, for the values y of ``data``.

    Attributes
    ----------
    weights : ndarray of shape (|Ω|,)
    row_ridges, column_ridges : ndarrays of shape (m, r, r) and (n, r, r)
        R and S.
    row_shift : ndarray of shape (r,)
        h.
    """

    data: Observations
    weights: Floats
    row_ridges: Floats
    column_ridges: Floats
    row_shift: Floats

    def eliminate_rows(self, V: Floats) -> tuple[Floats, Floats, Floats, float]:
        """The best U for this V, its covariances, the residuals, and the objective's value."""
        rows = Lines(self.data, 0)
        shift = rows.sum(self.weights * self.data.values, V) + self.row_shift
        U, covariances = rows.solve(self.weights, V, self.row_ridges, shift)
        residuals = self.data.values - rows.pair(U, V)
        row_penalty = np.vdot(U, multiply_blocks(self.row_ridges, U) - 2 * self.row_shift)
        column_penalty = np.vdot(V, multiply_blocks(self.column_ridges, V))
        value = self.weights @ residuals**2 + row_penalty + column_penalty
        return U, covariances, residuals, float(value)


def step_by_projection(
    objective: Objective, V: Floats, damping: float
) -> tuple[Floats, Floats, Floats, float]:
    """Lower the objective from V. Return U, V, the residuals, and the next step's damping μ.

    The step D solves ((1 + μ) P - B) D = g, for the gradient g. P has a block Σᵢ w uᵢuᵢᵀ + Sⱼ for
    each column, as in an alternating update. B D is the part of D's effect that the rows absorb.
    """
    weights, rows, columns = objective.weights, Lines(objective.data, 0), Lines(objective.data, 1)
    U, row_covariances, residuals, value = objective.eliminate_rows(V)
    gradient = columns.sum(weights * residuals, U) - multiply_blocks(objective.column_ridges, V)
    inverse_blocks = columns.solve(weights, U, objective.column_ridges, gradient)[1]
    blocks = np.linalg.inv(inverse_blocks)

    def multiply(step: Floats) -> Floats:
        pull = rows.sum(weights * columns.pair(step, U), V)
        absorbed = rows.pair(multiply_blocks(row_covariances, pull), V)
        return (1 + damping) * multiply_blocks(blocks, step) - columns.sum(weights * absorbed, U)

    for _ in range(TRIES):
        step = solve_conjugate_gradients(
            multiply, gradient, STEP_RTOL, STEP_ITERATIONS, inverse_blocks
        )
        new_U, _, new_residuals, new_value = objective.eliminate_rows(V + step)
        if new_value <= value:
            return new_U, V + step, new_residuals, max(damping / 4, LEAST_DAMPING)
        damping = min(8 * damping, MOST_DAMPING)
    return U, V, residuals, damping
