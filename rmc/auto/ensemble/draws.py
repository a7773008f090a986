"""Normal scores for a table's cells, dependent as its gaps are. They drive multiple imputation."""

from collections.abc import Callable

import numpy as np

from rmc.auto.ensemble.distribution import Distribution
from rmc.auto.predictors.local.em import Mixtures
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.kernels.jit import kernel
from rmc.lowrank.factors import Gaussians
from rmc.lowrank.model import Posterior

Sampler = Callable[[], Floats]


def low_rank_scores(posterior: Posterior, rng: np.random.Generator) -> Sampler:
    """From draws of the rows, the columns and the noise of the low-rank model."""
    rows, model = posterior.rows, posterior.model
    deviation = np.sqrt(model.predict_variances(rows))

    def jolt(own: Gaussians) -> Floats:
        values, vectors = np.linalg.eigh(own.covariance)
        return (
            vectors @ (np.sqrt(values.clip(0)) * rng.standard_normal(values.shape))[:, :, None]
        )[:, :, 0]

    def draw() -> Floats:
        dU, dV = jolt(rows), jolt(model.columns)
        change = dU @ model.columns.mean[:, :-1].T + (rows.mean + dU) @ dV[:, :-1].T + dV[:, -1]
        return (
            change + np.sqrt(model.noise.scales) * rng.standard_normal(change.shape)
        ) / deviation

    return draw


def row_scores(distribution: Distribution, table: Floats, rng: np.random.Generator) -> Sampler:
    """From a Gaussian over whole rows, given each row's readings in ``table``.

    Part of each score is shared between similar rows, as the error of a regression's
    coefficients is. Without that, Rubin's rules would understate the variance.
    """
    used = ~np.isnan(distribution.centre[0])
    z, centre = distribution.stabilised(table)[:, used], distribution.centre[:, used]
    gaps, (m, n) = np.isnan(z), z.shape
    typical = np.median(distribution.width[:, used], axis=0)
    filled = ((np.where(gaps, centre, z) - np.median(centre, axis=0)) / typical).clip(-1e9, 1e9)
    unit = filled.std(axis=0) + 1
    filled, noise = (filled - filled.mean(axis=0)) / unit, unit**-2
    some = rng.permutation(m)[:5000]
    model, weights = Mixtures.start(filled[some], noise, [[(1, 1.0)]], rng)
    for _ in range(10):
        model = model.step(np.where(gaps, np.nan, filled)[some], weights, noise)
    precision = model.precisions[0, :, 0].reshape(n, n)

    counts, groups = gaps.sum(axis=1), []
    for count in np.unique(counts[counts > 1]):
        rows = np.flatnonzero(counts == count)
        cols = np.nonzero(gaps[rows])[1].reshape(-1, count)
        roots = np.linalg.inv(
            np.linalg.cholesky(precision[cols[:, :, None], cols[:, None]])
        ).transpose(0, 2, 1)
        groups.append((rows[:, None], cols, roots / np.linalg.norm(roots, axis=2, keepdims=True)))
    design = np.column_stack([np.ones(m), filled])
    basis = design @ np.linalg.inv(np.linalg.cholesky(design.T @ design + np.eye(n + 1))).T
    # The ensemble has learnt about twice as much from the readings as one regression would.
    share = 2 * m / np.maximum(m - gaps.sum(axis=0), 1)
    leverage = np.sum(basis**2, axis=1, keepdims=True) * share

    def draw() -> Floats:
        scores = rng.standard_normal(table.shape)
        shared = basis @ rng.standard_normal((n + 1, n)) * np.sqrt(share)
        if distribution.order is not None and distribution.persistence is not None:
            _persist(scores, distribution.order, distribution.persistence, np.isnan(table))
        own = (scores[:, used] + shared) / np.sqrt(1 + leverage)
        for rows, cols, roots in groups:
            own[rows, cols] = (roots @ own[rows, cols][:, :, None])[:, :, 0]
        scores[:, used] = own
        return scores

    return draw


@kernel
def _persist(scores: Floats, order: Indices, correlations: Floats, gaps: Mask) -> None:
    """Turn independent scores into a first-order autoregression within each gap, in place."""
    for t in range(1, len(order)):
        last, row = order[t - 1], order[t]
        for j, kept in enumerate(correlations):
            if gaps[last, j] and gaps[row, j]:
                scores[row, j] = kept * scores[last, j] + np.sqrt(1 - kept**2) * scores[row, j]
