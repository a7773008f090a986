"""Learn how far readings really fall from a forecast."""

import numpy as np

from rmc.auto.blend import Forecast
from rmc.auto.scales import Scales
from rmc.kernels.arrays import Flags, Floats

TAIL = 4.0  # degrees of freedom of a sound reading about its forecast


def floor(scales: Scales) -> Floats:
    """The least spread of each working column, which the grain of its readings sets."""
    stepped = scales.columns.kinds[scales.source] == "zeros"
    return np.maximum(np.minimum(scales.grain * 0.3, 0.2), np.where(stepped, 0.1, 1e-7))


def features(scales: Scales, x: Floats, forecast: Forecast) -> Floats:
    """What a cell's log spread is regressed on, by column, feature and row.

    They are the forecast's own log spread, its level, and how far the rest of the row lies out.
    """
    variance = forecast.variance + floor(scales) ** 2
    sizes = np.abs(scales.curve(x) - forecast.centre) / np.sqrt(variance)
    seen, sizes = ~np.isnan(sizes), np.log(np.nan_to_num(sizes).clip(0, 5.0) + 0.3)
    sizes = np.where(seen & ~scales.spelt, sizes, 0)
    others = (sizes.sum(axis=1, keepdims=True) - sizes) / (
        seen.sum(axis=1, keepdims=True) - seen + 4
    )
    level = forecast.centre.clip(-3, 3)
    parts = [np.ones_like(level), np.log(variance) / 2, level, np.abs(level), others]
    return np.ascontiguousarray(np.transpose(parts, (2, 0, 1)))


def fit_spread(scales: Scales, terms: Floats, residuals: Floats, weights: Floats) -> Floats:
    """Each column's coefficients, by Fisher scoring for Student's distribution.

    The slopes are shrunk towards those of all columns together.
    """
    squares = np.nan_to_num(residuals.T) ** 2 + floor(scales)[:, None] ** 2
    weights, size = weights.T, terms.shape[1]
    information = 2 * TAIL / (TAIL + 3) * (terms * weights[:, None]) @ terms.transpose(0, 2, 1)
    common = np.eye(size)[1]
    prior = np.diag([0.1, *[50.0] * (size - 1)])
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
    return np.maximum(np.exp(logs.clip(-40, 3)), floor(scales))


def widen(width: Floats, variance: Floats, gaps: Flags) -> None:
    """Where a gap is less sure than nearly all readings, widen it as its forecast widens."""
    for own, theirs, missing in zip(width.T, np.sqrt(variance.T + 1e-30), gaps.T, strict=True):
        if not missing.all():
            seen = np.flatnonzero(~missing)[:: len(own) // 2000 + 1]
            beyond = missing & (theirs > np.sort(theirs[seen])[int(0.95 * len(seen))])
            own[beyond] = np.maximum(
                own[beyond], np.median(own[seen] / theirs[seen]) * theirs[beyond]
            )
