"""The gate of a stack as a linear model of N cells, and its penalised fit."""

from collections.abc import Callable

import numpy as np

from rmc.auto.ensemble.classes import Situation
from rmc.kernels.arrays import Floats, Indices

# The prior deviations of a prediction's log weight: in all columns, in one, and in one for each
# class of distance; of the slope on a feature; and of the power of the variance
COMMON, OWN, FAR, SLOPE, POWER = 2.0, 0.7, 0.3, 1.0, 0.5
SHARPNESS = 1.5  # the prior power: over 1, since the errors of all predictions go together
ITERATIONS = 20

Loss = Callable[[Floats], tuple[float, Floats]]  # from K x N logits, a loss and its gradient


class Gate:
    """Logits as a function of θ, which has a row for each prediction, in prior deviations.

    A row is n offsets, n slopes on distance, a common offset, the features' slopes, and the power.
    """

    def __init__(self, n: int, cols: Indices, situation: Situation, log_variances: Floats) -> None:
        from scipy.sparse import csr_array  # slow to import

        ones, cells = np.ones(len(cols)), np.tile(np.arange(len(cols)), 2)
        terms = np.append(OWN * ones, FAR * situation.steps)
        self.own = csr_array((terms, (np.append(cols, n + cols), cells)), (2 * n, len(cols)))
        self.shared = np.vstack([COMMON * ones, SLOPE * situation.features])
        self.log_variances, self.n = log_variances, n
        self.prior = np.zeros((len(log_variances), 2 * n + len(self.shared) + 1))

    def logits(self, theta: Floats) -> Floats:
        """Of shape (K, N)."""
        own, shared, power = self._parts(theta)
        linear = (self.own.T @ own.T).T + shared @ self.shared
        return linear - (SHARPNESS + POWER * power) * self.log_variances

    def coefficients(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """As `Stack` holds them."""
        own, shared, power = self._parts(theta)
        offsets = OWN * own[:, : self.n] + COMMON * shared[:, :1], FAR * own[:, self.n :]
        return np.array(offsets), SLOPE * shared[:, 1:], SHARPNESS + POWER * power[:, 0]

    def minimise(self, loss: Loss, prior: Floats, curvatures: Floats) -> Floats:
        """The θ with the least loss + ½ |θ - prior|², by L-BFGS.

        It is preconditioned as if the loss had these ``curvatures`` (N,) in the logits.
        """
        from scipy.optimize import minimize  # slow to import

        by_own = (self.own**2 @ curvatures + 1) ** -0.5
        by_power = (POWER**2 * self.log_variances**2 @ curvatures + 1)[:, None] ** -0.5
        gram = (self.shared * curvatures) @ self.shared.T + np.eye(len(self.shared))
        whitener = np.linalg.inv(np.linalg.cholesky(gram))

        def scaled(flat: Floats, matrix: Floats) -> Floats:
            own, shared, power = self._parts(flat.reshape(prior.shape))
            return np.hstack([own * by_own, shared @ matrix, power * by_power])

        def objective(flat: Floats) -> tuple[float, Floats]:
            step = scaled(flat, whitener)
            value, pull = loss(self.logits(prior + step))
            power = -POWER * np.einsum("kp,kp->k", pull, self.log_variances)
            gradient = np.column_stack([(self.own @ pull.T).T, pull @ self.shared.T, power]) + step
            return value + np.sum(step**2) / 2, scaled(gradient, whitener.T).ravel()

        options = {"maxiter": ITERATIONS, "ftol": 1e-4}
        best = minimize(objective, 0 * prior.ravel(), jac=True, method="L-BFGS-B", options=options)
        return prior + scaled(best.x, whitener)

    def _parts(self, theta: Floats) -> list[Floats]:
        return np.split(theta, [2 * self.n, -1], axis=1)
