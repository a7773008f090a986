"""A gate's logits as a linear model of C hidden cells, and its penalised fit."""

from collections.abc import Callable

import numpy as np

from rmc.auto.stacking.gap_features import GapFeatures
from rmc.kernels.arrays import Floats, Indices

# Prior deviations of a prediction's log weight: in all columns, in one, and in one for each
# class of distance; of the slope on a term; and of the power of the variance
COMMON_SD, COLUMN_SD, DISTANCE_SD, SLOPE_SD, POWER_SD = 2.0, 0.7, 0.3, 1.0, 0.5
PRIOR_POWER = 1.5  # over 1, since the errors of all predictions go together
MAX_ITERATIONS = 20

Loss = Callable[[Floats], tuple[float, Floats]]  # from P x C logits, a loss and its gradient


class LogitModel:
    """Logits as a function of θ, which has a row for each of P predictions, in prior deviations.

    A row is k offsets, k slopes on distance, a common offset, the terms' slopes, and the power.
    """

    def __init__(self, k: int, cols: Indices, features: GapFeatures, log_variances: Floats) -> None:
        from scipy.sparse import csr_array  # slow to import

        ones = np.ones(len(cols))
        entries = np.append(COLUMN_SD * ones, DISTANCE_SD * features.log_distance)
        places = np.append(cols, k + cols), np.tile(np.arange(len(cols)), 2)
        self.by_column = csr_array((entries, places), (2 * k, len(cols)))
        self.shared = np.vstack([COMMON_SD * ones, SLOPE_SD * features.terms])
        self.log_variances = log_variances
        self.k = k
        self.zeros = np.zeros((len(log_variances), 2 * k + len(self.shared) + 1))

    def compute_logits(self, theta: Floats) -> Floats:
        """Compute them, of shape (P, C)."""
        by_column, shared, power = self._split(theta)
        linear = (self.by_column.T @ by_column.T).T + shared @ self.shared
        return linear - (PRIOR_POWER + POWER_SD * power) * self.log_variances

    def to_coefficients(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """Give the fields of a `Gate`."""
        by_column, shared, power = self._split(theta)
        near = COLUMN_SD * by_column[:, : self.k] + COMMON_SD * shared[:, :1]
        far = DISTANCE_SD * by_column[:, self.k :]
        return np.array([near, far]), SLOPE_SD * shared[:, 1:], PRIOR_POWER + POWER_SD * power[:, 0]

    def minimise(self, loss: Loss, prior: Floats, curvatures: Floats) -> Floats:
        """Find the θ with the least loss + ½ |θ - prior|², by L-BFGS.

        It is preconditioned as if the loss had these ``curvatures`` (C,) in the logits.
        """
        from scipy.optimize import minimize  # slow to import

        column_units = (self.by_column**2 @ curvatures + 1) ** -0.5
        power_units = (POWER_SD**2 * self.log_variances**2 @ curvatures + 1)[:, None] ** -0.5
        gram = (self.shared * curvatures) @ self.shared.T + np.eye(len(self.shared))
        whitener = np.linalg.inv(np.linalg.cholesky(gram))

        def precondition(flat: Floats, matrix: Floats) -> Floats:
            by_column, shared, power = self._split(flat.reshape(prior.shape))
            return np.hstack([by_column * column_units, shared @ matrix, power * power_units])

        def evaluate(flat: Floats) -> tuple[float, Floats]:
            step = precondition(flat, whitener)
            value, slopes = loss(self.compute_logits(prior + step))
            power = -POWER_SD * np.einsum("pc,pc->p", slopes, self.log_variances)
            parts = [(self.by_column @ slopes.T).T, slopes @ self.shared.T, power]
            gradient = np.column_stack(parts) + step
            return value + np.sum(step**2) / 2, precondition(gradient, whitener.T).ravel()

        options = {"maxiter": MAX_ITERATIONS, "ftol": 1e-4}
        best = minimize(evaluate, self.zeros.ravel(), jac=True, method="L-BFGS-B", options=options)
        return prior + precondition(best.x, whitener)

    def _split(self, theta: Floats) -> list[Floats]:
        return np.split(theta, [2 * self.k, -1], axis=1)
