"""Average over the posterior by Gibbs sampling, for sparse and noisy data such as ratings.

There, many weak components together predict well, though each alone would be pruned.
"""

import numpy as np

from rmc.data.low_rank import LowRank
from rmc.data.observations import Observations
from rmc.data.progress import report
from rmc.kernels.arrays import Floats, Mask
from rmc.kernels.products import column_sums, masked_product, row_sums
from rmc.kernels.regression import regress
from rmc.lowrank.factors import append_ones
from rmc.lowrank.model import ColumnModel

MIN_OBSERVATIONS = 1000  # fewer leave too few to hold out
# The least share of a typical column's variance that must be noise. Less noise hides no weak
# components.
MIN_NOISE = 0.2
# The columns' spreads may differ by at most this ratio, since the sampler gives them one unit.
MAX_SPREAD_RATIO = 4
RANK = 12  # the rank of each posterior draw
MEAN_RANK = 40  # components kept of the draws' mean
# Numbers of sweeps: discarded as burn-in, averaged for the held-out test, averaged for the result.
BURN_IN, VALIDATION_DRAWS, DRAWS = 25, 15, 80
HELD_OUT = 0.05  # the share of the inliers on which the mean is tested
# Sampling is used only if it cuts the held-out squared error to this share of the variational
# fit's. A smaller gain is not worth the sweeps.
MAX_ERROR_RATIO = 0.99


class _GibbsSampler:
    """xᵢⱼ = aᵢ + bⱼ + uᵢ·vⱼ + noise, where the mean and covariance of each side are learned too."""

    def __init__(self, data: Observations, rng: np.random.Generator) -> None:
        self.data, self.rng = data, rng
        self.noise_precision = 1.5
        self.sides = [0.1 * rng.standard_normal((count, RANK + 1)) for count in data.shape]

    def sweep(self, weights: Floats) -> tuple[Floats, Floats]:
        """Draw the row and the column factors, and update the noise precision.

        Return the drawn row factors, and the column factors' conditional mean given those.
        """
        data = self.data
        precisions = np.float32(self.noise_precision) * weights
        for axis, (sums, index) in enumerate(((row_sums, data.cols), (column_sums, data.rows))):
            side, other = self.sides[axis], self.sides[1 - axis]
            basis = append_ones(other[:, :-1])
            centre = side.mean(axis=0)
            scatter = (side - centre).T @ (side - centre) + np.eye(RANK + 1)
            prior = np.linalg.inv(scatter / (len(side) + RANK))
            targets = (data.values - other[index, -1]).astype(np.float32)
            mean, covariance = regress(sums, data, precisions, targets, basis, prior, centre)
            deviation = np.linalg.cholesky(covariance) @ self.rng.standard_normal((*side.shape, 1))
            self.sides[axis] = mean + deviation[:, :, 0]
        left, right = map(append_ones, self.sides)
        swap = [*range(RANK), -1, -2]  # so that each side's bias meets the other's 1
        residuals = data.values - masked_product(data, left, right[:, swap], np.float32)
        self.noise_precision = float(weights.sum() / (weights @ residuals**2 + 1e-9))
        return left, append_ones(mean)[:, swap]


def suits_averaging(data: Observations, model: ColumnModel, varies: Mask) -> bool:
    """Tell whether much is noise, and the columns share a unit.

    Parameters
    ----------
    data : Observations, m x n
    model : ColumnModel
        Fitted to them.
    varies : ndarray of bool, of shape (n,)

    Returns
    -------
    bool
    """
    if not varies.any() or data.size < MIN_OBSERVATIONS:
        return False
    narrow, wide = np.quantile(model.units.spread[varies], [0.1, 0.9])
    is_noisy = np.median(model.noise.scales[varies]) > MIN_NOISE
    return bool(is_noisy and wide < MAX_SPREAD_RATIO * narrow)


def average_posterior(
    data: Observations, inliers: Mask, residuals: Floats, rng: np.random.Generator
) -> LowRank | None:
    """Estimate the posterior mean by Gibbs sampling, if it beats the variational fit.

    Parameters
    ----------
    data : Observations, m x n
    inliers : bool ndarray of shape (data.size,)
        The observations to fit.
    residuals : ndarray of shape (data.size,)
        The variational fit's leave-one-out residuals, in the units of the data.
    rng : Generator

    Returns
    -------
    LowRank or None
        The mean's leading components, or None if it predicts held-out inliers no better.
    """
    mean, std = data.values[inliers].mean(), data.values[inliers].std()
    z = data.with_values(np.where(inliers, (data.values - mean) / std, 0))
    held_out = inliers & (rng.random(data.size) < HELD_OUT)
    sampler = _GibbsSampler(z, rng)
    validation = z.select(held_out)
    prediction = np.zeros(validation.size)
    for sweep in range(BURN_IN + VALIDATION_DRAWS):
        report("averaging, sweep %d", sweep + 1)
        factors = sampler.sweep((inliers & ~held_out).astype(np.float32))
        if sweep >= BURN_IN:
            prediction += masked_product(validation, *factors) / VALIDATION_DRAWS
    variational_error = np.mean((residuals[held_out] / std) ** 2)
    if np.mean((validation.values - prediction) ** 2) > MAX_ERROR_RATIO * variational_error:
        return None
    U, V = (np.zeros((count, 0)) for count in data.shape)
    for sweep in range(DRAWS):
        report("averaging, sweep %d", BURN_IN + VALIDATION_DRAWS + sweep + 1)
        left, right = sampler.sweep(inliers.astype(np.float32))
        U, V = np.hstack([U, left / DRAWS]), np.hstack([V, right])
        if sweep % 5 == 4:
            U, V = _truncate(U, V)
    return LowRank(U * std, V.T, np.full(data.shape[1], mean))


def _truncate(U: Floats, V: Floats) -> tuple[Floats, Floats]:
    """Keep the `MEAN_RANK` leading singular components of UVᵀ."""
    basis, triangle = np.linalg.qr(U)
    V = V @ triangle.T
    leading = np.linalg.eigh(V.T @ V)[1][:, ::-1][:, :MEAN_RANK]
    return basis @ leading, V @ leading
