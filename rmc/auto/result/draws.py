"""Normal scores for a table's cells, dependent as its gaps are. They drive multiple imputation."""

from collections.abc import Callable

import numpy as np

from rmc.auto import limits
from rmc.auto.models.student import StudentMixtures
from rmc.auto.result.distribution import Distribution
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.kernels.jit import kernel
from rmc.lowrank.factors import Gaussians
from rmc.lowrank.model import Posterior
from rmc.stats.scaling import to_asinh

Sampler = Callable[[], Floats]  # each call draws m x n standard normal scores

EM_STEPS = 10  # for the Gaussian over whole rows
REGRESSIONS = 2  # the ensemble has learnt about as much from the readings as so many would


def make_low_rank_sampler(posterior: Posterior, rng: np.random.Generator) -> Sampler:
    """Take the scores from draws of the rows, the columns and the noise of the low-rank model."""
    rows, model = posterior.rows, posterior.model
    deviation = np.sqrt(model.predict_variances(rows))

    def draw_deviations(factors: Gaussians) -> Floats:
        values, vectors = np.linalg.eigh(factors.covariance)
        steps = np.sqrt(values.clip(0)) * rng.standard_normal(values.shape)
        return (vectors @ steps[:, :, None])[:, :, 0]

    def draw() -> Floats:
        dU, dV = draw_deviations(rows), draw_deviations(model.columns)
        change = dU @ model.columns.mean[:, :-1].T + (rows.mean + dU) @ dV[:, :-1].T + dV[:, -1]
        noise = np.sqrt(model.noise.scales) * rng.standard_normal(change.shape)
        return (change + noise) / deviation

    return draw


def make_row_sampler(
    distribution: Distribution, table: Floats, rng: np.random.Generator
) -> Sampler:
    """Take the scores from a Gaussian over whole rows, given each row's readings in ``table``.

    Part of each score is shared between similar rows, as the error of a regression's
    coefficients is. Without that, Rubin's rules would understate the variance.
    """
    used = ~np.isnan(distribution.centre[0])
    z = to_asinh(table, distribution.asinh_scale)[:, used]
    centre = distribution.centre[:, used]
    gaps = np.isnan(z)
    m, n = z.shape
    typical = np.median(distribution.scale[:, used], axis=0)
    filled = ((np.where(gaps, centre, z) - np.median(centre, axis=0)) / typical).clip(-1e9, 1e9)
    unit = filled.std(axis=0) + 1
    filled = (filled - filled.mean(axis=0)) / unit

    sample = rng.permutation(m)[: limits.MAX_STATISTIC_ROWS]
    start, weights = StudentMixtures.start(filled[sample], unit**-2, [[(1, 1.0)]], rng)
    model = start.iterate(np.where(gaps, np.nan, filled)[sample], weights, unit**-2, EM_STEPS)
    mixers = _correlate_gaps(model.precisions[0, :, 0].reshape(n, n), gaps)

    design = np.column_stack([np.ones(m), filled])
    basis = design @ np.linalg.inv(np.linalg.cholesky(design.T @ design + np.eye(n + 1))).T
    share = REGRESSIONS * m / np.maximum(m - gaps.sum(axis=0), 1)
    leverage = np.sum(basis**2, axis=1, keepdims=True) * share

    def draw() -> Floats:
        scores = rng.standard_normal(table.shape)
        shared = basis @ rng.standard_normal((n + 1, n)) * np.sqrt(share)
        if distribution.order is not None and distribution.persistence is not None:
            _persist(scores, distribution.order, distribution.persistence, np.isnan(table))
        mixed = (scores[:, used] + shared) / np.sqrt(1 + leverage)
        for rows, cols, roots in mixers:
            mixed[rows, cols] = (roots @ mixed[rows, cols][:, :, None])[:, :, 0]
        scores[:, used] = mixed
        return scores

    return draw


def _correlate_gaps(precision: Floats, gaps: Mask) -> list[tuple[Indices, Indices, Floats]]:
    """List the rows with g > 1 gaps, those gaps' columns, and g x g roots of their correlations."""
    counts = gaps.sum(axis=1)
    mixers: list[tuple[Indices, Indices, Floats]] = []
    for count in np.unique(counts[counts > 1]):
        rows = np.flatnonzero(counts == count)
        cols = np.nonzero(gaps[rows])[1].reshape(-1, count)
        blocks = precision[cols[:, :, None], cols[:, None]]
        roots = np.linalg.inv(np.linalg.cholesky(blocks)).transpose(0, 2, 1)
        mixers.append((rows[:, None], cols, roots / np.linalg.norm(roots, axis=2, keepdims=True)))
    return mixers


@kernel
def _persist(scores: Floats, order: Indices, correlations: Floats, gaps: Mask) -> None:
    """Turn independent scores into a first-order autoregression within each gap, in place."""
    for t in range(1, len(order)):
        last, row = order[t - 1], order[t]
        for j, kept in enumerate(correlations):
            if gaps[last, j] and gaps[row, j]:
                scores[row, j] = kept * scores[last, j] + np.sqrt(1 - kept**2) * scores[row, j]
