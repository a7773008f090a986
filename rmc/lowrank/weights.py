"""Weigh each observation by how well the other observations predict it.

Judged by its own residual, an outlier that a row has absorbed looks right, and an inlier
that was once rejected stays rejected. Leaving it out avoids both traps.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from rmc.data.observations import Observations
from rmc.estimates.base import OUTLIER_SIGMAS
from rmc.kernels import weights as kernels
from rmc.kernels.arrays import Floats
from rmc.kernels.threads import run_along
from rmc.lowrank.factors import Side, compute_estimate, compute_variance_parts
from rmc.lowrank.noise import Noise
from rmc.stats.shrinkage import median

# `floor_weights` raises the weights to Huber's, with a threshold of HUBER_SIGMAS noise deviations.
# That floor fades for residuals beyond FADE_SPREADS column spreads, which are too large for signal.
HUBER_SIGMAS = 2.0
FADE_SPREADS = 5.0


@dataclass(frozen=True, eq=False)
class Residuals:
    """The fitted value and the leave-one-out residual of each observation.

    Attributes
    ----------
    estimate : ndarray of shape (data.size,)
    loo_residual, loo_variance : ndarrays of shape (data.size,)
        The residual and the variance of the estimate, had the observation been left out.
    """

    estimate: Floats
    loo_residual: Floats
    loo_variance: Floats

    def compute_weights(
        self, data: Observations, noise: Noise, out: Floats | None = None
    ) -> Floats:
        """Compute the precision of the Gaussian that moves the estimate as the noise mixture does.

        With the leave-one-out residual r and variance d, and γₖ ∝ πₖ N(r; 0, sτₖ + d),

            w = Σₖ γₖ/(sτₖ + d)  /  Σₖ γₖ sτₖ/(sτₖ + d).

        Parameters
        ----------
        data : Observations
            Those to which the residuals belong.
        noise : Noise
            The scales s, the shares π and the variances τ.
        out : ndarray of shape (data.size,), optional

        Returns
        -------
        ndarray of shape (data.size,)
        """
        out = np.empty_like(self.loo_variance) if out is None else out
        inverses = (1 / noise.scales).astype(out.dtype)
        weigh = partial(kernels.weigh, inverses, noise.shares, noise.variances)
        run_along(weigh, data.cols, self.loo_residual, self.loo_variance, out)
        return out

    def floor_weights(self, data: Observations, weights: Floats, noise: Noise) -> Floats:
        """Raise weights to Huber's, in case the rejected observations share a pattern."""
        # The rare values of an almost constant column must not drown all the others.
        sigmas = np.sqrt(np.maximum(noise.scales, median(noise.scales) / 10)).astype(weights.dtype)
        floor = partial(kernels.floor_at_huber, HUBER_SIGMAS, FADE_SPREADS, sigmas)
        out = np.empty_like(weights)
        run_along(floor, data.cols, data.values, self.estimate, weights, out)
        return out

    def score_outliers(self, data: Observations, noise: Noise) -> tuple[Floats, Floats]:
        """Compute each observation's predictive variance, and its probability of being an outlier.

        The probability exceeds a half if the observation is far from its prediction and has also
        lost most of its weight.
        """
        probability = self.compute_weights(data, noise)  # the kernel converts them in place
        variance = np.empty_like(self.loo_variance)
        score = partial(
            kernels.compute_outlier_probabilities,
            OUTLIER_SIGMAS,
            noise.scales.astype(variance.dtype),
        )
        run_along(score, data.cols, self.loo_residual, self.loo_variance, probability, variance)
        return variance, probability.astype(np.float32, copy=False)

    def compute_widening(self, weights: Floats) -> float:
        """Compute the factor by which the posterior's standard deviations are too small.

        Weights count an observation as surely an inlier or surely an outlier. The variance of
        the likelihood's scores (precision times leave-one-out residual) shows how much information
        the ambiguous observations really carry.
        """
        parts = run_along(kernels.information, self.loo_residual, weights, self.loo_variance)
        expected, observed = np.sum(parts, axis=0)
        return float(np.sqrt(np.clip(expected / max(observed, 1e-30), 1, 2)))

    def measure_change(self, old_estimate: Floats, weights: Floats) -> float:
        """Average the estimate's squared change, relative to the predictive variance."""
        parts = run_along(kernels.movement, old_estimate, self.estimate, weights, self.loo_variance)
        return float(sum(parts) / len(old_estimate))


def compute_residuals(
    data: Observations,
    rows: Side,
    columns: Side,
    weights: Floats,
    estimate: Floats | None = None,
    columns_fitted: bool = True,
) -> tuple[Residuals, Floats]:
    """Compute each observation's leave-one-out residual and variance from its leverage.

    Parameters
    ----------
    data : Observations, m x n
        The standardised values z.
    rows, columns : Gaussians or DiagonalGaussians with means of shape (m, r) and (n, r + 1)
    weights : ndarray of shape (data.size,)
        Those with which the rows were fitted.
    estimate : ndarray of shape (data.size,), optional
        The fitted values, if they are known.
    columns_fitted : bool
        Whether the columns too were fitted to these data, which then have leverage on them.

    Returns
    -------
    residuals : Residuals
    squares : ndarray of shape (data.size,)
        E[(z - estimate)²], which includes the variance of the estimate.
    """
    by_row, by_column = compute_variance_parts(data, rows, columns, weights.dtype)
    if estimate is None:
        estimate = compute_estimate(data, rows, columns, weights.dtype)
    squares = np.empty_like(estimate)
    leave_out = partial(kernels.leave_out, columns_fitted)
    run_along(leave_out, data.values, estimate, weights, by_row, by_column, squares)
    # The kernel has overwritten the two parts of the variance.
    return Residuals(estimate, loo_residual=by_row, loo_variance=by_column), squares


def damp_weights(
    data: Observations, weights: Floats, rescale: Floats, new: Floats, step: float
) -> None:
    """Rescale the weights by column, and move them a share of the way to the new, in logarithms."""
    run_along(partial(kernels.damp, step, rescale.astype(new.dtype)), data.cols, weights, new)
