"""Learn how far readings really fall from a prediction."""

from collections.abc import Iterable

import numpy as np

from rmc.auto.columns.scales import Scales
from rmc.auto.predictors.base import Prediction
from rmc.kernels.arrays import Floats

WIDEST = 0.4  # the greatest log spread: somewhat more than that of a whole column
SHARED = 50.0  # the prior precision of a column's slopes, about those of all columns
TAIL = 4.0  # degrees of freedom of a sound reading about its prediction


def features(
    scales: Scales, x: Floats, prediction: Prediction, more: Iterable[Floats] = ()
) -> Floats:
    """What a cell's log spread is regressed on, of shape (n, features, m).

    They are the prediction's own log spread, its level, how far the rest of the row lies out,
    and any ``more``.
    """
    variance = prediction.variance + scales.resolution**2
    sizes = np.abs(scales.stabilise(x) - prediction.centre) / np.sqrt(variance)
    seen, sizes = ~np.isnan(sizes), np.log(np.nan_to_num(sizes).clip(0, 5.0) + 0.3)
    sizes = np.where(seen & ~scales.encoded, sizes, 0)
    others = (sizes.sum(axis=1, keepdims=True) - sizes) / (
        seen.sum(axis=1, keepdims=True) - seen + 4
    )
    level = prediction.centre.clip(-3, 3)
    parts = [np.ones_like(level), np.log(variance) / 2, level, np.abs(level), others, *more]
    return np.ascontiguousarray(np.transpose(parts, (2, 0, 1)))


def fit_spread(
    scales: Scales, terms: Floats, residuals: Floats, weights: Floats, alike: float = 0.1
) -> Floats:
    """Each column's coefficients, by Fisher scoring for Student's distribution.

    ``residuals`` and ``weights`` are m x n. The coefficients are shrunk towards those of all
    columns together: the intercepts with the precision ``alike``.
    """
    squares = np.nan_to_num(residuals.T) ** 2 + scales.resolution[:, None] ** 2
    weights, size = weights.T, terms.shape[1]
    information = 2 * TAIL / (TAIL + 3) * (terms * weights[:, None]) @ terms.transpose(0, 2, 1)
    common = np.eye(size)[1]
    prior = np.diag([alike, *[SHARED] * (size - 1)])
    inverse = np.linalg.inv(information + prior)
    slopes = np.tile(common, (len(terms), 1))
    slopes[:, 0] = np.sum(weights * (np.log(squares) / 2 - terms[:, 1] + 0.5), axis=1) / (
        weights.sum(axis=1) + 1
    )
    for _ in range(5):
        ratio = squares * np.exp(-2 * (slopes[:, None] @ terms)[:, 0].clip(-40, 40))
        score = terms @ (weights * ((TAIL + 1) * ratio / (TAIL + ratio) - 1))[:, :, None]
        pull = score + information @ slopes[:, :, None]
        # The common slopes, with each column's own departure from them summed out.
        common = np.linalg.solve(
            np.sum(prior @ inverse @ information, axis=0) + 10 * np.eye(size),
            np.sum(prior @ inverse @ pull, axis=0)[:, 0] + 10 * np.eye(size)[1],
        )
        slopes = (inverse @ (pull + (prior @ common)[:, None]))[:, :, 0]
    return slopes


def spread(scales: Scales, terms: Floats, slopes: Floats) -> Floats:
    """The scale of Student's distribution for each cell."""
    logs = np.einsum("jf,jfi->ij", slopes, terms, order="C")
    return np.maximum(np.exp(logs.clip(-40, WIDEST)), scales.resolution)
