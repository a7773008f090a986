"""The shape of a distribution of residuals, as its quantiles at fixed normal scores."""

import numpy as np

from rmc.kernels.arrays import Floats, Indices
from rmc.stats.shrinkage import effective_size, shrink

SCORES = np.linspace(-3, 3, 25)  # the normal scores at which quantiles are kept
PRIOR_CELLS = 100  # that all columns' quantiles are worth in each column's


def estimate_quantiles(residuals: Floats, weights: Floats | None = None) -> Floats:
    """Estimate the quantiles at `SCORES`; the kth of N residuals stands at k / (N + 1)."""
    from scipy.special import ndtr  # slow to import

    if not len(residuals):
        return SCORES
    order = np.argsort(residuals)
    weights = np.ones(len(residuals)) if weights is None else weights[order]
    margin = weights.sum() / effective_size(weights) / 2
    positions = (weights.cumsum() - weights / 2 + margin) / (weights.sum() + 2 * margin)
    return np.interp(ndtr(SCORES), positions, residuals[order])


def estimate_column_quantiles(residuals: Floats, weights: Floats, sizes: Floats) -> Floats:
    """Estimate each column's quantiles (n, 25), shrunk towards those of all columns.

    ``residuals`` and ``weights`` are m x n, and ``sizes`` has the effective sample sizes.
    """
    used = (weights > 0) & ~np.isnan(residuals)
    pooled = estimate_quantiles(residuals[used], weights[used])
    by_column = [
        estimate_quantiles(residuals[at, j], weights[at, j]) for j, at in enumerate(used.T)
    ]
    sizes = np.where(used.any(axis=0), sizes, 0)
    return shrink(np.array(by_column), sizes[:, None], pooled, PRIOR_CELLS)


def look_up(quantiles: Floats, cols: Indices, scores: Floats | float) -> Floats:
    """Interpolate rows of a table of quantiles (n, 25), and go on straight beyond its ends."""
    place = (scores - SCORES[0]) / (SCORES[1] - SCORES[0])
    below = np.clip(place, 0, len(SCORES) - 2).astype(int)
    rise = quantiles[cols, below + 1] - quantiles[cols, below]
    return quantiles[cols, below] + (place - below) * rise
