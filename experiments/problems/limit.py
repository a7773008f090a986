"""The Bayes limit: the posterior mean under the true priors, which no method beats on average.

Unlike the oracle it does not know the outliers, so a method can reach it.
"""

import math
from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from rmc import Observations
from rmc.kernels.arrays import Floats
from rmc.kernels.products import column_sums, masked_product, row_sums
from rmc.kernels.regression import regress

BURN_IN, SWEEPS = 50, 200  # Gibbs sweeps that are discarded, and that make up one block
BLOCKS = (2, 4, 8)  # the numbers of blocks after which convergence is tested
MOST_SAMPLING_ERROR = 0.03  # as a share of the squared error; more means the chain has not mixed
STEPS_PER_OCTAVE = 32  # to draw its variance, |residual| is rounded to a log grid this fine


def average_blocks(
    data: Observations,
    start: tuple[Floats, Floats],
    spectrum: Floats,
    noise: tuple[Floats, Floats],
    rng: np.random.Generator,
) -> Iterator[Floats]:
    """The mean of UVᵀ, of shape (m, n), over each block of an endless Gibbs chain.

    Parameters
    ----------
    data : Observations, m x n
    start : ndarrays of shape (m, r) and (n, r)
        The true U and V, which are themselves a draw from the posterior.
    spectrum : ndarray of shape (r,)
        The prior standard deviation of each column of V; that of U is 1.
    noise : ndarrays of shape (k,)
        The variances and the mixing weights of the noise's Gaussian components.
    rng : Generator
    """
    (U, V), total = start, np.zeros(data.shape)
    for sweep in count(1 - BURN_IN):
        weights = 1 / _draw_variances(data.values - masked_product(data, U, V), *noise, rng)
        V = _draw(
            *regress(column_sums, data, weights, data.values, U, np.diag(spectrum**-2.0)), rng
        )
        mean, covariances = regress(row_sums, data, weights, data.values, V, np.eye(len(spectrum)))
        U = _draw(mean, covariances, rng)
        if sweep > 0:  # U's mean in place of its draw lowers the sampling error
            total += mean @ V.T
        if sweep > 0 and sweep % SWEEPS == 0:
            yield total / SWEEPS
            total = np.zeros(data.shape)


def measure_limit(blocks: Iterator[Floats], truth: Floats) -> float | None:
    """The RMSE of the posterior mean, or None if the two halves of the chain keep disagreeing.

    The two halves have independent Monte Carlo errors. The mean product of their errors therefore
    estimates the squared error without the Monte Carlo variance that squaring would add.
    """
    errors: list[Floats] = []
    for length in BLOCKS:
        errors += [block - truth for block in islice(blocks, length - len(errors))]
        first, second = np.mean(errors[: length // 2], 0), np.mean(errors[length // 2 :], 0)
        square = float(np.mean(first * second))
        if np.mean((first - second) ** 2) / 4 < MOST_SAMPLING_ERROR * square:
            return math.sqrt(square)
    return None


def _draw(means: Floats, covariances: Floats, rng: np.random.Generator) -> Floats:
    deviations = np.linalg.cholesky(covariances) @ rng.standard_normal((*means.shape, 1))
    return means + deviations[..., 0]


def _draw_variances(
    residuals: Floats, variances: Floats, shares: Floats, rng: np.random.Generator
) -> Floats:
    """Draw the variance τₖ of each residual e, with probability proportional to πₖ N(e; 0, τₖ)."""
    variances, shares = variances[shares > 0], shares[shares > 0]
    least = math.sqrt(variances.min()) / 100
    steps = np.round(STEPS_PER_OCTAVE * np.log2(np.maximum(np.abs(residuals) / least, 1))).astype(
        int
    )
    sizes = least * 2 ** (np.arange(steps.max() + 1) / STEPS_PER_OCTAVE)
    logs = np.log(shares / np.sqrt(variances)) - sizes[:, None] ** 2 / (2 * variances)
    totals = np.exp(logs - logs.max(axis=1, keepdims=True)).cumsum(axis=1)
    # Adding s to the CDF in row s makes the flattened array sorted, so one search serves all rows.
    ladder = totals / totals[:, -1:] + np.arange(len(sizes))[:, None]
    places = ladder.ravel().searchsorted(steps + rng.random(len(steps)), side="right")
    return variances[np.minimum(places - steps * len(variances), len(variances) - 1)]
