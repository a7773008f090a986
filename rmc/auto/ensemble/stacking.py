"""Weigh predictions by how well they predict hidden cells: stacking, with a softmax gate.

Prediction k of a cell in column j, with variance vₖ, has the weight

    wₖ ∝ plausibilityₖ exp(offsets[0, k, j] + offsets[1, k, j] steps + slopes[k]·features)
         / vₖ^powers[k]

where the steps and the features are those of the cell's `Situation`.
"""

from dataclasses import dataclass

import numpy as np

from rmc.auto.columns.scales import Scales
from rmc.auto.ensemble.classes import Situation
from rmc.auto.ensemble.gate import SHARPNESS, Gate
from rmc.auto.predictors.base import Prediction
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices, Mask

PLAUSIBLE = 3.0  # the base's deviations, at which a prediction's distance halves its weight
SCATTER = 4.0  # about the variance of the log ratio of two predictions' squared errors
HUBER = 3.0  # typical misses, beyond which the loss grows only linearly


@dataclass(frozen=True, eq=False)
class Candidates:
    """K predictions of m x n cells, of which the first is the base. Arrays are K x m x n.

    Attributes
    ----------
    log_variances : ndarray
        Less their mean in each cell.
    log_plausibilities : ndarray
        They fall as a Cauchy density does, so that no wild prediction can move the blend far.
    emphasis : ndarray of shape (m, n)
        The factor on a cell's errors. It lets small values and sure cells count for something.
    """

    predictions: list[Prediction]
    situation: Situation
    log_variances: Floats
    log_plausibilities: Floats
    emphasis: Floats

    @classmethod
    def of(
        cls, scales: Scales, predictions: list[Prediction], situation: Situation, vote: bool = False
    ) -> "Candidates":
        """For cells in this situation. If they may ``vote``, most of them can overrule the base."""
        base, least = predictions[0], scales.resolution**2
        logs, jacobian = (
            np.log([own.variance + least / 100 for own in predictions]),
            scales.jacobian(base.mean),
        )
        room = PLAUSIBLE**2 * (base.variance + least) / jacobian**2
        means = np.array([own.mean for own in predictions])
        distances = np.abs(means - base.mean)
        if vote and len(means) > 3:
            distances = np.minimum(distances, np.abs(means - np.median(means, axis=0)))
        plausibilities = -np.log1p(distances**2 / room)
        emphasis = jacobian**0.7 * np.exp(-logs.min(axis=0) / 4)
        return cls(predictions, situation, logs - logs.mean(axis=0), plausibilities, emphasis)

    def blend(self, stack: "Stack | None") -> Prediction:
        """Their mixture; without a stack, by inverse variances. Disagreement adds variance."""
        logits = self.log_plausibilities - self.log_variances
        if stack:
            near, far = stack.offsets[:, :, None]
            logits = self.log_plausibilities - stack.powers[:, None, None] * self.log_variances
            logits += near + far * self.situation.steps
            logits += np.tensordot(stack.slopes, self.situation.features, 1)
        pairs = list(zip(_softmax(logits), self.predictions, strict=True))
        mean, centre, variance = np.zeros((3, *self.emphasis.shape))
        for weight, own in pairs:
            mean += weight * own.mean
            centre += weight * own.centre
        for weight, own in pairs:
            variance += weight * (own.variance + (own.centre - centre) ** 2)
        return Prediction(mean, centre, variance)


@stored("stack")
@dataclass(frozen=True, eq=False)
class Stack:
    """The gate's ``offsets`` (2, K, n), ``slopes`` (K, features) and ``powers`` (K,)."""

    offsets: Floats
    slopes: Floats
    powers: Floats

    @classmethod
    def fit(cls, tried: Candidates, x: Floats, scored: Mask, worth: Floats) -> "Stack":
        """Learn it from the ``scored`` readings in ``x``, each worth so many independent cells.

        First the weights are matched to the inverse squared errors (Bates and Granger), which
        few cells suffice for. From there, they minimise the blend's own loss (Breiman).
        """
        cols, worth, situation = scored.nonzero()[1], worth[scored], tried.situation[scored]
        errors = np.array([own.mean[scored] - x[scored] for own in tried.predictions])
        errors *= tried.emphasis[scored]
        fixed = tried.log_plausibilities[:, scored]
        gate = Gate(x.shape[1], cols, situation, tried.log_variances[:, scored])
        negligible = 0.3 * _typical(np.abs(errors).min(axis=0), cols, worth) ** 2
        wanted = -SHARPNESS * np.log(errors**2 + negligible)

        def mismatch(logits: Floats) -> tuple[float, Floats]:
            off = logits - wanted
            off -= off.mean(axis=0)
            return float(np.sum(off**2 @ worth)) / 2 / SCATTER, off * worth / SCATTER

        theta = gate.minimise(mismatch, gate.prior, worth / SCATTER)
        errors /= _typical(
            np.sum(_softmax(gate.logits(theta) + fixed) * errors, axis=0), cols, worth
        )
        # Deep in a gap, errors that cancel do so by one stroke of luck, and not by many.
        trust = worth / situation.distance**0.7

        def pseudo_huber(logits: Floats) -> tuple[float, Floats]:
            weights = _softmax(logits + fixed)
            miss = np.einsum("kp,kp->p", weights, errors)
            root = np.sqrt(1 + (miss / HUBER) ** 2)
            return HUBER**2 * trust @ (root - 1), weights * (errors - miss) * (trust * miss / root)

        return cls(*gate.coefficients(gate.minimise(pseudo_huber, theta, trust / 100)))


def _softmax(logits: Floats) -> Floats:
    weights = np.exp(np.maximum(logits - logits.max(axis=0), -60))
    return weights / weights.sum(axis=0)


def _typical(errors: Floats, cols: Indices, weights: Floats) -> Floats:
    """For each error, the deviation of a Gaussian with its column's mean absolute error."""
    means = np.bincount(cols, weights * np.abs(errors))[cols] / np.bincount(cols, weights)[cols]
    return np.sqrt(np.pi / 2) * means + 1e-9
