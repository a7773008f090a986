"""Average over the posterior by Gibbs sampling, for sparse and noisy data such as ratings.

There, many faint components together predict well, though none would earn its place alone.
"""

import numpy as np

from rmc.data.low_rank import LowRank
from rmc.data.observations import Observations
from rmc.data.progress import report
from rmc.kernels.arrays import Floats, Mask
from rmc.kernels.cholesky import gaussians
from rmc.kernels.products import column_sums, row_sums, sample
from rmc.lowrank.factors import with_ones

RANK = 12  # of each draw
KEPT = 40  # components of their mean
BURN, TRIAL, DRAWS = 25, 15, 80  # sweeps: to forget the start, to try the mean, and to use it


class _Sampler:
    """xᵢⱼ = aᵢ + bⱼ + uᵢ·vⱼ + noise, where the mean and covariance of each side are drawn too."""

    def __init__(self, data: Observations, rng: np.random.Generator) -> None:
        self.data, self.rng, self.precision = data, rng, 1.5
        self.sides = [0.1 * rng.standard_normal((count, RANK + 1)) for count in data.shape]

    def sweep(self, weights: Floats) -> tuple[Floats, Floats]:
        """Draw both sides and the noise. Return factors of the mean given the rows."""
        data, rng, (i, j) = self.data, self.rng, np.tril_indices(RANK + 1)
        for side, (sums, index) in enumerate(((row_sums, data.cols), (column_sums, data.rows))):
            own, other = self.sides[side], self.sides[1 - side]
            basis, exact = with_ones(other[:, :-1]), np.float32(self.precision) * weights
            centre = own.mean(axis=0)
            prior = np.linalg.inv(
                ((own - centre).T @ (own - centre) + np.eye(RANK + 1)) / (len(own) + RANK)
            )
            pull = sums(data, exact * (data.values - other[index, -1]).astype(np.float32), basis)
            mean, covariance = gaussians(
                sums(data, exact, basis[:, i] * basis[:, j]), prior[None], pull + prior @ centre
            )
            kick = np.linalg.cholesky(covariance) @ rng.standard_normal((*own.shape, 1))
            self.sides[side] = mean + kick[:, :, 0]
        left, swap = with_ones(self.sides[0]), [*range(RANK), -1, -2]
        misses = data.values - sample(data, left, with_ones(self.sides[1])[:, swap], np.float32)
        self.precision = float(weights.sum() / (weights @ misses**2 + 1e-9))
        return left, with_ones(mean)[:, swap]


def average(
    data: Observations, sound: Mask, misses: Floats, rng: np.random.Generator
) -> LowRank | None:
    """The posterior mean, if it beats the variational fit's ``misses`` on held-out readings."""
    level, unit = data.values[sound].mean(), data.values[sound].std()
    z = data.with_values(np.where(sound, (data.values - level) / unit, 0))
    held = sound & (rng.random(data.size) < 0.05)
    sampler, tried, guess = _Sampler(z, rng), z.select(held), np.zeros(held.sum())
    for sweep in range(BURN + TRIAL):
        report("averaging, sweep %d", sweep + 1)
        factors = sampler.sweep((sound & ~held).astype(np.float32))
        guess = guess + sample(tried, *factors) / TRIAL * (sweep >= BURN)
    if np.mean((tried.values - guess) ** 2) > 0.99 * np.mean((misses[held] / unit) ** 2):
        return None
    U, V = (np.zeros((count, 0)) for count in data.shape)
    for sweep in range(DRAWS):
        report("averaging, sweep %d", BURN + TRIAL + sweep + 1)
        left, right = sampler.sweep(sound.astype(np.float32))
        U, V = np.hstack([U, left / DRAWS]), np.hstack([V, right])
        if sweep % 5 == 4:
            U, V = _truncated(U, V)
    return LowRank(U * unit, V.T, np.full(data.shape[1], level))


def _truncated(U: Floats, V: Floats) -> tuple[Floats, Floats]:
    basis, triangle = np.linalg.qr(U)
    V = V @ triangle.T
    leading = np.linalg.eigh(V.T @ V)[1][:, ::-1][:, :KEPT]
    return basis @ leading, V @ leading
