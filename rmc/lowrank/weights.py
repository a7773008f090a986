"""Weigh each observation by how well the other observations predict it.

Judged by its own residual, an outlier that a row has absorbed looks right, and a good
reading that was once rejected stays rejected. Leaving it out avoids both traps.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from rmc.data.observations import Observations
from rmc.estimates.base import OUTLIER_SIGMAS
from rmc.kernels import weights as kernels
from rmc.kernels.arrays import Floats
from rmc.kernels.products import sample
from rmc.kernels.threads import run_along
from rmc.lowrank.factors import Side, variance_on, with_ones
from rmc.lowrank.noise import Noise
from rmc.stats.shrinkage import median

LENIENT_SIGMAS = 2.0  # lenient weights are Huber's from this many noise deviations,
LENIENT_SPREADS = 5.0  # and fade beyond this many column spreads, where no signal lies


@dataclass(frozen=True, eq=False)
class Residuals:
    """How the model meets the observations; one element for each.

    Attributes
    ----------
    estimate : ndarray
    loo_residual, loo_variance : ndarray
        The residual and the variance of the estimate, had the observation been left out.
    """

    estimate: Floats
    loo_residual: Floats
    loo_variance: Floats

    def weights(self, data: Observations, noise: Noise, out: Floats | None = None) -> Floats:
        """The precision with which a Gaussian would move the estimate as the mixture does."""
        out = np.empty_like(self.loo_variance) if out is None else out
        inverses = (1 / noise.scales).astype(out.dtype)
        weigh = partial(kernels.weigh, inverses, noise.shares, noise.variances)
        run_along(weigh, data.cols, self.loo_residual, self.loo_variance, out)
        return out

    def verdicts(self, data: Observations, noise: Noise) -> tuple[Floats, Floats]:
        """The variance of each prediction, and the probability that the reading is wrong.

        That is over a half where a reading is far from its prediction and has lost most weight.
        """
        probability, variance = self.weights(data, noise), np.empty_like(self.loo_variance)
        judge = partial(kernels.judge, OUTLIER_SIGMAS, noise.scales.astype(variance.dtype))
        run_along(judge, data.cols, self.loo_residual, self.loo_variance, probability, variance)
        return variance, probability.astype(np.float32, copy=False)

    def widening(self, weights: Floats) -> float:
        """The factor by which the posterior's deviations are too small.

        Weights count a reading as surely normal or surely wrong. The spread of the scores
        shows how much information the doubtful ones really carry.
        """
        parts = run_along(kernels.information, self.loo_residual, weights, self.loo_variance)
        expected, observed = np.sum(parts, axis=0)
        return float(np.sqrt(np.clip(expected / max(observed, 1e-30), 1, 2)))


def residuals(
    data: Observations,
    rows: Side,
    columns: Side,
    weights: Floats,
    estimate: Floats | None = None,
    seen: bool = True,
) -> tuple[Residuals, Floats]:
    """The residuals of a model fitted with these weights; ``seen`` if its columns were too.

    With them comes E[(z - estimate)²], which includes the variance of the estimate.
    The ``estimate`` on Ω may be given, if it is known.
    """
    by_row, by_column = variance_on(data, rows, columns, weights.dtype)
    if estimate is None:
        estimate = sample(data, with_ones(rows.mean, weights.dtype), columns.mean, weights.dtype)
    squares, work = np.empty_like(estimate), partial(kernels.leave_out, seen)
    run_along(work, data.values, estimate, weights, by_row, by_column, squares)
    return Residuals(estimate, by_row, by_column), squares


def lenient(data: Observations, weights: Floats, fit: Residuals, noise: Noise) -> Floats:
    """Weights that give rejected observations a bounded say, in case they share a pattern."""
    # The rare values of an almost constant column must not drown all the others.
    sigmas = np.sqrt(np.maximum(noise.scales, median(noise.scales) / 10)).astype(weights.dtype)
    work, out = (
        partial(kernels.relent, LENIENT_SIGMAS, LENIENT_SPREADS, sigmas),
        np.empty_like(weights),
    )
    run_along(work, data.cols, data.values, fit.estimate, weights, out)
    return out


def damp(data: Observations, weights: Floats, rescale: Floats, new: Floats, step: float) -> None:
    """Rescale the weights by column, and move them a share of the way to the new, in logarithms."""
    run_along(partial(kernels.damp, step, rescale.astype(new.dtype)), data.cols, weights, new)


def movement(before: Floats, after: Floats, weights: Floats, loo_variance: Floats) -> float:
    """The estimate's mean squared change, over the variance with which a reading is predicted."""
    return float(
        sum(run_along(kernels.movement, before, after, weights, loo_variance)) / len(before)
    )
