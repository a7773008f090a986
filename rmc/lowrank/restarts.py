"""Restart a row or a column that has settled on its outliers, from random minimal subsets.

Once the rest of the matrix fits closely, such a line rejects its sound observations, and no
local step frees it. The remedy is that of RANSAC (Fischler and Bolles, 1981).
"""

from dataclasses import dataclass

import numpy as np

from rmc.kernels.arrays import Floats, Mask
from rmc.kernels.cholesky import solve_positive_definite
from rmc.kernels.regression import pack_products
from rmc.lowrank.mixture import Mixture
from rmc.lowrank.projection import Lines

SUBSETS = 200  # random subsets that are tried for one row or column
FINALISTS = 8  # the best subsets, which are then refined on all of its observations
TAILS = 10  # degrees of freedom of Student's distribution, which here stands in for the prior
EVIDENCE = 2.0  # the gain in log probability for which a line gives up its present fit


@dataclass(frozen=True, eq=False)
class LinePrior:
    """N(mean, precision⁻¹) for the factors of each line of one side; shapes (r,) and (r, r)."""

    mean: Floats
    precision: Floats


def find_stuck_lines(lines: Lines, is_kept: Mask, rank: int) -> Mask:
    """Mark the rows or columns that reject far more of their observations than is usual.

    Any ``rank`` observations can be fitted exactly, so only the others are evidence. A line is
    stuck if its share of inliers among those is under half the share in the whole matrix.
    """
    counts = lines.counts
    kept = np.bincount(lines.index, is_kept, len(counts))
    usual = np.maximum(is_kept.mean() * (counts - rank) / 2, 1)
    return (counts > rank + 1) & (kept < counts) & (kept - rank < usual)


def restart_line(
    values: Floats,
    basis: Floats,
    spreads: Floats,
    variances: Floats,
    prior: LinePrior,
    noise: Mixture,
    rank: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats] | None:
    """Find better factors for one line, and its observations' variances; or None.

    Parameters
    ----------
    values : ndarray of shape (k,)
    basis : ndarray of shape (k, r)
        The factors of the crossing lines.
    spreads : ndarray of shape (k,)
        The variance that their uncertainty adds to each value.
    variances : ndarray of shape (k,)
        The noise variances with which the line is fitted now.
    prior, noise
    rank : int
        The size of a subset.
    rng : Generator
    """
    products, inlier_variances = pack_products(basis), noise.variances[0] + spreads
    # A line may be stuck because its factors are far larger than the prior allows. Its values are
    # then large too, so the prior is widened to match them.
    usual = np.sum(basis @ np.linalg.inv(prior.precision) * basis, 1) + (basis @ prior.mean) ** 2
    precision = prior.precision / max(float(np.median(values**2) / (np.median(usual) + 1e-12)), 1)

    def fit(weights: Floats, slack: Floats | float) -> tuple[Floats, Floats, Floats, Floats]:
        """For each row of weights: the factors, their covariance and score, and new weights."""
        shift = (weights * values) @ basis + precision @ prior.mean
        factors, covariances = solve_positive_definite(weights @ products, precision[None], shift)
        memberships, _, log_densities = noise.assign(values - factors @ basis.T, spreads + slack)
        deviations = factors - prior.mean
        distances = np.sum(deviations @ prior.precision * deviations, axis=1)
        scores = log_densities.sum(axis=1) - (TAILS + rank) / 2 * np.log1p(distances / TAILS)
        new_weights = np.sum(memberships / (noise.variances[:, None, None] + spreads), axis=0)
        return factors, covariances, scores, new_weights

    in_subset = rng.random((SUBSETS, len(values))).argsort(axis=1) < rank
    present = 1 / (variances + spreads)  # the present fit's weights, always the last candidate
    # A minimal subset's own noise moves its predictions, so they are judged more leniently.
    *_, scores, weights = fit(
        np.vstack([in_subset / inlier_variances, present]), 2 * inlier_variances
    )
    finalists = np.append(np.argsort(scores[:-1])[-FINALISTS:], SUBSETS)
    weights = fit(weights[finalists], 0)[3]
    factors, covariances, scores, _ = fit(weights, 0)
    scores += np.linalg.slogdet(covariances)[1] / 2  # Laplace's approximation of the evidence
    best = scores.argmax()
    if scores[best] <= scores[-1] + EVIDENCE:
        return None
    return factors[best], np.maximum(1 / weights[best] - spreads, noise.variances[0])
