"""Learn the noise: a mixture of three Gaussians, times a scale for each column.

An observation matters here only through q, its expected squared residual over its column's
scale, so the mixture is fitted to a histogram of q.
"""

from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.elementary import exp
from rmc.kernels.jit import kernel
from rmc.kernels.threads import run_along
from rmc.stats.shrinkage import median, pool

LEAST_VARIANCE = 1e-12  # in squared spreads; below this, rounding would pass for signal
NARROWEST = 0.05  # the least variance of a component, beside that of the median residual
SHIFT = 20  # the leading bits of a single-precision q are its bin, eight to a doubling
BINS = 1 << (31 - SHIFT)


@stored("noise")
@dataclass(frozen=True, eq=False)
class Noise:
    """Noise in column j is Σₖ shares[k] N(0, scales[j] variances[k]).

    The variances ascend, and that of a normal observation is 1.
    """

    scales: Floats
    shares: Floats
    variances: Floats


def fit_noise(
    data: Observations, squares: Floats, scales: Floats, trend: Floats, wary: bool
) -> Noise:
    """Fit the mixture at the given column scales, then improve the scales.

    Their logarithms are pooled around a line in ``trend``, so they differ only as far as
    the data demand. If ``wary``, the mixture is kept heavy-tailed.
    """
    inverse = (1 / scales).astype(squares.dtype)
    counts, totals = reduce(np.add, run_along(partial(_histogram, inverse), data.cols, squares))
    used = (counts > 0).nonzero()[0]
    q, counts = totals[used] / counts[used], counts[used] / data.size
    middle, upper = q[counts.cumsum().searchsorted((0.5, 0.9))].tolist()
    unit = max(middle / 0.455, LEAST_VARIANCE / scales.max())  # 0.455 is the median of χ²₁
    # A fresh, spread-out start lets components that have merged part again.
    shares = np.array([0.8, 0.15, 0.05])
    variances = np.array([1.0, max(4, upper / unit), max(16, q[-1] / unit / 10)])
    precisions = np.zeros(BINS)
    precisions[used] = _fit_mixture(q / unit, counts, shares, variances, wary) / unit
    order = variances.argsort()
    shares, variances = shares[order], variances[order]
    normal = variances[shares.cumsum().searchsorted(0.5)]

    # One step of Fisher scoring for each log scale, whose score is Σ (precision q - 1) / 2.
    information = max(counts @ (precisions[used] * q - 1) ** 2 / 4, 0.25)
    sums = run_along(partial(_scores, inverse, precisions), data.cols, squares)
    live = data.column_counts > 0
    sizes = data.column_counts[live]
    step = np.log(np.maximum(reduce(np.add, sums)[live] / sizes, 1e-6)) / min(2 * information, 1)
    logs = np.log(scales * unit * normal)
    logs[live] = pool(logs[live] + step, 1 / (information * sizes), trend[live])
    if not live.all():
        logs[~live] = median(logs[live])
    return Noise(np.maximum(np.exp(logs), LEAST_VARIANCE), shares, variances / normal)


@kernel
def _bin(q: float) -> int:
    return np.uint32(np.float32(q).view(np.uint32) >> SHIFT & BINS - 1)  # type: ignore[return-value]


@kernel
def _histogram(inverse: Floats, cols: Indices, squares: Floats) -> Floats:
    """The number and the sum of the q in each bin."""
    result = np.zeros((BINS, 2))
    for p in range(len(squares)):
        q = squares[p] * inverse[np.uint32(cols[p])]
        result[_bin(q), 0] += 1
        result[_bin(q), 1] += q
    return result.T


@kernel
def _scores(inverse: Floats, precisions: Floats, cols: Indices, squares: Floats) -> Floats:
    """Σ precision q in each column."""
    result = np.zeros(len(inverse))
    for p in range(len(squares)):
        j = np.uint32(cols[p])
        q = squares[p] * inverse[j]
        result[j] += precisions[_bin(q)] * q
    return result


@kernel
def _fit_mixture(
    q: Floats, counts: Floats, shares: Floats, variances: Floats, wary: bool
) -> Floats:
    """EM, in place, for three zero-mean Gaussians. Return the expected precision at each q."""
    precisions, size = np.empty(len(q)), 3
    for _ in range(30):
        a, b, c = 1 / variances[0], 1 / variances[1], 1 / variances[2]
        log_a, log_b = np.log(shares[0] * np.sqrt(a)), np.log(shares[1] * np.sqrt(b))
        log_c = np.log(shares[2] * np.sqrt(c))
        mass_a = mass_b = mass_c = total_a = total_b = total_c = 0.0
        for p in range(len(q)):
            x, y, z = log_a - q[p] * a / 2, log_b - q[p] * b / 2, log_c - q[p] * c / 2
            top = max(x, y, z)
            x, y, z = np.float64(exp(x - top)), np.float64(exp(y - top)), np.float64(exp(z - top))
            inverse = 1 / (x + y + z)
            precisions[p] = (x * a + y * b + z * c) * inverse
            x, y, z = x * inverse * counts[p], y * inverse * counts[p], z * inverse * counts[p]
            mass_a, mass_b, mass_c = mass_a + x, mass_b + y, mass_c + z
            total_a, total_b, total_c = total_a + x * q[p], total_b + y * q[p], total_c + z * q[p]
        for k, (mass, total) in enumerate(
            ((mass_a, total_a), (mass_b, total_b), (mass_c, total_c))
        ):
            shares[k], variances[k] = mass, max(total / mass, NARROWEST)
        if wary:
            for k in range(1, size):
                shares[k] = max(shares[k], 0.1)
                variances[k] = max(variances[k], 9 * variances[k - 1])
            shares /= shares.sum()
    return precisions
