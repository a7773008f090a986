"""Learn how far readings really fall from a prediction, by a regression of their log scale."""

from collections.abc import Iterable

import numpy as np

from rmc.auto.models.base import Prediction
from rmc.auto.schema.encoding import Encoding
from rmc.kernels.arrays import Floats

DEGREES = 4.0  # of freedom, of an inlier about its prediction
MAX_LOG_SCALE = 0.4  # somewhat more than that of a whole column
SLOPE_PRECISION = 50.0  # the prior precision of a column's slopes, about those of all columns,
COMMON_PRECISION = 10.0  # and of those, about a scale that is the prediction's own


def build_terms(
    encoding: Encoding, x: Floats, prediction: Prediction, more: Iterable[Floats] = ()
) -> Floats:
    """List what a cell's log scale is regressed on.

    Parameters
    ----------
    encoding : Encoding
    x : ndarray of shape (m, k)
        The readings.
    prediction : Prediction
    more : iterable of ndarray of shape (m, k)

    Returns
    -------
    ndarray of shape (k, terms, m)
        A constant, the prediction's own log deviation, its level and the size of that, how far
        the rest of the row lies out, and any ``more``.
    """
    variance = prediction.variance + encoding.min_scale**2
    scores = np.abs(encoding.stabilise(x) - prediction.centre) / np.sqrt(variance)
    observed = ~np.isnan(scores)
    logs = np.log(np.nan_to_num(scores).clip(0, 5.0) + 0.3)
    logs = np.where(observed & ~encoding.is_part, logs, 0)
    n_others = observed.sum(axis=1, keepdims=True) - observed
    others = (logs.sum(axis=1, keepdims=True) - logs) / (n_others + 4)
    level = prediction.centre.clip(-3, 3)
    terms = [np.ones_like(level), np.log(variance) / 2, level, np.abs(level), others, *more]
    return np.ascontiguousarray(np.transpose(terms, (2, 0, 1)))


def fit_scale(
    encoding: Encoding,
    terms: Floats,
    residuals: Floats,
    weights: Floats,
    intercept_precision: float = 0.1,
) -> Floats:
    """Fit each column's coefficients, by Fisher scoring for Student's distribution.

    Parameters
    ----------
    encoding : Encoding
    terms : ndarray of shape (k, terms, m)
    residuals, weights : ndarray of shape (m, k)
    intercept_precision : float
        With which the intercepts are shrunk towards that of all columns, as the slopes are.

    Returns
    -------
    ndarray of shape (k, terms)
    """
    squares = np.nan_to_num(residuals.T) ** 2 + encoding.min_scale[:, None] ** 2
    weights, size = weights.T, terms.shape[1]
    information = (
        2 * DEGREES / (DEGREES + 3) * (terms * weights[:, None]) @ terms.transpose(0, 2, 1)
    )
    prior = np.diag([intercept_precision, *[SLOPE_PRECISION] * (size - 1)])
    inverse = np.linalg.inv(information + prior)
    as_predicted = np.eye(size)[1]
    coefficients = np.tile(as_predicted, (len(terms), 1))
    log_ratios = np.log(squares) / 2 - terms[:, 1] + 0.5
    coefficients[:, 0] = np.sum(weights * log_ratios, axis=1) / (weights.sum(axis=1) + 1)
    for _ in range(5):
        ratio = squares * np.exp(-2 * (coefficients[:, None] @ terms)[:, 0].clip(-40, 40))
        score = terms @ (weights * ((DEGREES + 1) * ratio / (DEGREES + ratio) - 1))[:, :, None]
        target = score + information @ coefficients[:, :, None]
        # The common coefficients, with each column's own departure from them summed out.
        common = np.linalg.solve(
            np.sum(prior @ inverse @ information, axis=0) + COMMON_PRECISION * np.eye(size),
            np.sum(prior @ inverse @ target, axis=0)[:, 0] + COMMON_PRECISION * as_predicted,
        )
        coefficients = (inverse @ (target + (prior @ common)[:, None]))[:, :, 0]
    return coefficients


def predict_scale(encoding: Encoding, terms: Floats, coefficients: Floats) -> Floats:
    """Give the scale of Student's distribution for each cell.

    Parameters
    ----------
    encoding : Encoding
    terms : ndarray of shape (k, terms, m)
        From `build_terms`.
    coefficients : ndarray of shape (k, terms)
        From `fit_scale`.

    Returns
    -------
    ndarray of shape (m, k)
        On the stabilised scale z.
    """
    logs = np.einsum("jf,jfi->ij", coefficients, terms, order="C")
    return np.maximum(np.exp(logs.clip(-40, MAX_LOG_SCALE)), encoding.min_scale)
