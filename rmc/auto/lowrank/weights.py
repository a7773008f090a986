"""Weigh each observation by how well the other observations predict it.

Judged by its own residual, an outlier that a row has absorbed looks right, and a good
reading that was once rejected stays rejected. Leaving it out avoids both traps.
"""

from dataclasses import dataclass

import numpy as np

from rmc.auto.lowrank.factors import Gaussians, variance_on, with_ones
from rmc.auto.lowrank.noise import Noise
from rmc.data.models import OUTLIER_SIGMAS
from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.elementary import exp
from rmc.kernels.jit import kernel
from rmc.kernels.products import sample
from rmc.kernels.threads import run_split

LENIENT_SIGMAS = 2.0  # lenient weights are Huber's from this many noise deviations,
LENIENT_SPREADS = 5.0  # and fade beyond this many column spreads, where no signal lies


@dataclass(frozen=True, eq=False)
class Residuals:
    """How the model meets the observations; one element for each.

    Attributes
    ----------
    estimate : ndarray
    squares : ndarray
        E[(z - estimate)²], which includes the variance of the estimate.
    surprise, doubt : ndarray
        The residual and the variance of the estimate, had the observation been left out.
    """

    estimate: Floats
    squares: Floats
    surprise: Floats
    doubt: Floats

    def weights(self, data: Observations, noise: Noise) -> Floats:
        """The precision with which a Gaussian would move the estimate as the mixture does."""
        out = np.empty_like(self.doubt)
        mixture = noise.scales, noise.shares, noise.variances

        def work(a: int, b: int) -> None:
            _weigh(data.cols[a:b], self.surprise[a:b], self.doubt[a:b], *mixture, out[a:b])

        run_split(work, data.size)
        return out

    def probability(self, data: Observations, noise: Noise) -> Floats:
        """Over a half where a reading is far from its prediction and has lost most weight."""
        normal = noise.scales.astype(self.doubt.dtype)[data.cols]
        squares = np.minimum(np.abs(self.surprise), 1e9) ** 2 / (normal + self.doubt)
        far = 1 / (1 + np.exp(np.maximum(OUTLIER_SIGMAS**2 - squares, -40) / 2))
        return np.minimum(far, np.maximum(1 - self.weights(data, noise) * normal, 0)).astype(
            np.float32
        )


def residuals(
    data: Observations, rows: Gaussians, columns: Gaussians, weights: Floats, seen: bool = True
) -> Residuals:
    """The residuals of a model fitted with these weights; ``seen`` if its columns were too."""
    estimate = sample(data, with_ones(rows.mean), columns.mean, weights.dtype)
    by_row, by_column = variance_on(data, rows, columns, weights.dtype)
    squares = np.empty_like(estimate)
    arrays = data.values, estimate, weights, by_row, by_column, squares
    run_split(lambda a, b: _leave_out(seen, *(array[a:b] for array in arrays)), data.size)
    return Residuals(estimate, squares, by_row, by_column)


def lenient(data: Observations, weights: Floats, fit: Residuals, noise: Noise) -> Floats:
    """Weights that give rejected observations a bounded say, in case they share a pattern."""
    size = np.abs(np.subtract(data.values, fit.estimate, dtype=weights.dtype)) + 1e-20
    # The rare values of an almost constant column must not drown all the others.
    sigma = np.sqrt(np.maximum(noise.scales, np.median(noise.scales) / 10)).astype(weights.dtype)[
        data.cols
    ]
    huber = LENIENT_SIGMAS / (sigma * np.maximum(size, LENIENT_SIGMAS * sigma))
    return np.maximum(weights, huber * np.minimum(1, LENIENT_SPREADS / size) ** 2)


def damped(old: Floats, new: Floats, step: float) -> Floats:
    """Go a share of the way from the old weights to the new, on a logarithmic scale."""
    return new if step == 1 else old * (new / old) ** step


@kernel
def _leave_out(
    seen: bool,
    z: Floats,
    estimate: Floats,
    weights: Floats,
    by_row: Floats,
    by_column: Floats,
    squares: Floats,
) -> None:
    """Turn the two parts of the estimate's variance into the surprise and the doubt."""
    for p in range(len(z)):
        residual, vu, vv = z[p] - estimate[p], max(by_row[p], 0.0), max(by_column[p], 0.0)
        # weight times variance is the observation's leverage on its row, or on its column
        row_keeps = max(1 - weights[p] * vu, 1e-3)
        both_keep = row_keeps * max(1 - seen * weights[p] * vv, 1e-3)
        squares[p] = residual * residual + vu + vv
        by_row[p], by_column[p] = residual / both_keep, (vu + vv * row_keeps) / both_keep


@kernel
def _weigh(
    cols: Indices,
    surprise: Floats,
    doubt: Floats,
    scales: Floats,
    shares: Floats,
    variances: Floats,
    out: Floats,
) -> None:
    real = out.dtype.type
    one, half, least = real(1), real(0.5), real(-60)
    # In units of the column's scale, and capped so that single precision holds every term.
    a, b, c = real(variances[0]), real(min(variances[1], 1e20)), real(min(variances[2], 1e20))
    share_a, share_b, share_c = real(shares[0]), real(shares[1]), real(shares[2])
    inverses = (1 / scales).astype(out.dtype)
    for p in range(len(out)):
        out[p] = inverses[np.uint32(cols[p])]
    for p in range(len(out)):
        d, q = (
            min(doubt[p] * out[p], real(1e20)),
            min(half * surprise[p] * surprise[p] * out[p], real(1e30)),
        )
        in_a, in_b, in_c = one / (a + d), one / (b + d), one / (c + d)
        # Odds against the widest component, which cannot overflow.
        log_a, log_b = q * (in_c - in_a), q * (in_c - in_b)
        pull_a = share_a * np.sqrt(in_a) * in_a * (exp(log_a) if log_a > least else np.float32(0))
        pull_b = share_b * np.sqrt(in_b) * in_b * (exp(log_b) if log_b > least else np.float32(0))
        pull_c = share_c * np.sqrt(in_c) * in_c
        out[p] *= (pull_a + pull_b + pull_c) / (pull_a * a + pull_b * b + pull_c * c)
