"""Weigh predictions by how well they predict hidden cells: stacking, with a softmax gate.

Prediction p of a cell in column j, with variance vₚ, has the weight

    wₚ ∝ exp(offsets[0, p, j] + offsets[1, p, j] log_distance + slopes[p]·terms)
         / vₚ^powers[p] / (1 + dₚ² / (PLAUSIBLE_DEVIATIONS² v₀))

where the log distance and the terms are the cell's `GapFeatures`, 0 is the base, and dₚ is the
distance from the base's mean. The last factor keeps a wild prediction from moving the blend.
The gate is that of Jacobs, Jordan, Nowlan and Hinton (1991).
"""

from dataclasses import dataclass

import numpy as np

from rmc.auto.models.base import Prediction
from rmc.auto.schema.encoding import Encoding
from rmc.auto.stacking.gap_features import GapFeatures
from rmc.auto.stacking.logits import PRIOR_POWER, LogitModel
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices, Mask

PLAUSIBLE_DEVIATIONS = 3.0  # of the base, at which a prediction's distance halves its weight
LOG_ERROR_VARIANCE = 4.0  # about that of the log ratio of two predictions' squared errors
HUBER_ERRORS = 3.0  # typical ones, beyond which the loss grows only linearly


@dataclass(frozen=True, eq=False)
class Candidates:
    """P predictions of m x k cells, of which the first is the base.

    Attributes
    ----------
    predictions : list of Prediction
    features : GapFeatures
    log_variances : ndarray of shape (P, m, k)
        Less their mean in each cell.
    log_plausibilities : ndarray of shape (P, m, k)
        Of the last factor of the weight, which falls as a Cauchy density does.
    emphasis : ndarray of shape (m, k)
        The factor on a cell's errors. It lets small values and sure cells count for something.
    """

    predictions: list[Prediction]
    features: GapFeatures
    log_variances: Floats
    log_plausibilities: Floats
    emphasis: Floats

    @classmethod
    def compare(
        cls,
        encoding: Encoding,
        predictions: list[Prediction],
        features: GapFeatures,
        may_outvote: bool = False,
    ) -> "Candidates":
        """Measure them against the base, or if they ``may_outvote`` it, against their median."""
        base, floor = predictions[0], encoding.min_scale**2
        logs = np.log([prediction.variance + floor / 100 for prediction in predictions])
        slope = encoding.differentiate(base.mean)
        means = np.array([prediction.mean for prediction in predictions])
        distances = np.abs(means - base.mean)
        if may_outvote and len(means) > 3:
            distances = np.minimum(distances, np.abs(means - np.median(means, axis=0)))
        tolerance = PLAUSIBLE_DEVIATIONS**2 * (base.variance + floor) / slope**2
        log_plausibilities = -np.log1p(distances**2 / tolerance)
        emphasis = slope**0.7 * np.exp(-logs.min(axis=0) / 4)
        return cls(predictions, features, logs - logs.mean(axis=0), log_plausibilities, emphasis)

    def blend(self, gate: "Gate | None") -> Prediction:
        """Mix them; without a gate, by inverse variances. Their disagreement adds variance."""
        if gate:
            near, far = gate.offsets[:, :, None]
            logits = self.log_plausibilities - gate.powers[:, None, None] * self.log_variances
            logits += near + far * self.features.log_distance
            logits += np.tensordot(gate.slopes, self.features.terms, 1)
        else:
            logits = self.log_plausibilities - self.log_variances
        pairs = list(zip(_softmax(logits), self.predictions, strict=True))
        mean, centre, variance = np.zeros((3, *self.emphasis.shape))
        for weight, prediction in pairs:
            mean += weight * prediction.mean
            centre += weight * prediction.centre
        for weight, prediction in pairs:
            variance += weight * (prediction.variance + (prediction.centre - centre) ** 2)
        return Prediction(mean, centre, variance)


@stored("gate")
@dataclass(frozen=True, eq=False)
class Gate:
    """The formula's ``offsets`` (2, P, k), ``slopes`` (P, terms) and ``powers`` (P,)."""

    offsets: Floats
    slopes: Floats
    powers: Floats

    @classmethod
    def fit(cls, candidates: Candidates, x: Floats, scored: Mask, weights: Floats) -> "Gate":
        """Learn it from the ``scored`` readings in ``x``, which have these ``weights``; all m x k.

        First the weights are matched to the inverse squared errors (Bates and Granger, 1969),
        which few cells suffice for. With that as their prior mean, they then minimise the blend's
        own loss (Breiman, 1996).
        """
        cols, weights, features = scored.nonzero()[1], weights[scored], candidates.features[scored]
        errors = np.array([one.mean[scored] - x[scored] for one in candidates.predictions])
        errors *= candidates.emphasis[scored]
        plausibilities = candidates.log_plausibilities[:, scored]
        model = LogitModel(x.shape[1], cols, features, candidates.log_variances[:, scored])

        negligible = 0.3 * _measure_typical(np.abs(errors).min(axis=0), cols, weights) ** 2
        target = -PRIOR_POWER * np.log(errors**2 + negligible)

        def measure_mismatch(logits: Floats) -> tuple[float, Floats]:
            excess = logits - target
            excess -= excess.mean(axis=0)
            loss = float(np.sum(excess**2 @ weights)) / 2 / LOG_ERROR_VARIANCE
            return loss, excess * weights / LOG_ERROR_VARIANCE

        theta = model.minimise(measure_mismatch, model.zeros, weights / LOG_ERROR_VARIANCE)
        blend_errors = np.sum(_softmax(model.compute_logits(theta) + plausibilities) * errors, 0)
        errors /= _measure_typical(blend_errors, cols, weights)
        # Deep in a gap, errors that cancel do so by one stroke of luck, and not by many.
        discounted = weights / features.distance**0.7

        def measure_pseudo_huber(logits: Floats) -> tuple[float, Floats]:
            shares = _softmax(logits + plausibilities)
            error = np.einsum("pc,pc->c", shares, errors)
            root = np.sqrt(1 + (error / HUBER_ERRORS) ** 2)
            gradient = shares * (errors - error) * (discounted * error / root)
            return HUBER_ERRORS**2 * discounted @ (root - 1), gradient

        theta = model.minimise(measure_pseudo_huber, theta, discounted / 100)
        return cls(*model.to_coefficients(theta))


def _softmax(logits: Floats) -> Floats:
    weights = np.exp(np.maximum(logits - logits.max(axis=0), -60))
    return weights / weights.sum(axis=0)


def _measure_typical(errors: Floats, cols: Indices, weights: Floats) -> Floats:
    """Give each error the deviation of a Gaussian with its column's mean absolute error."""
    means = np.bincount(cols, weights * np.abs(errors))[cols] / np.bincount(cols, weights)[cols]
    return np.sqrt(np.pi / 2) * means + 1e-9
