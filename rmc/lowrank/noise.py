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
from rmc.kernels.jit import inner, kernel
from rmc.kernels.threads import run_along
from rmc.stats.shrinkage import median, pool

MIN_VARIANCE = 1e-12  # in squared spreads; below this, rounding would pass for signal
MIN_COMPONENT = 0.05  # the least variance of a component, relative to that of the median residual
GROSS_VARIANCE = 9.0  # relative to an inlier's; a narrower component is no model of errors
UNSEEN_SHARE, UNSEEN_VARIANCE = 1e-3, 1e8  # of errors that the fit never saw; flags start near 6σ
DROPPED_BITS = 20  # the leading bits of a single-precision q are its bin, eight to a doubling
BINS = 1 << (31 - DROPPED_BITS)


@stored("noise")
@dataclass(frozen=True, eq=False)
class Noise:
    """Noise in column j is Σₖ shares[k] N(0, scales[j] variances[k]).

    The variances ascend, and that of an inlier is 1.
    """

    scales: Floats
    shares: Floats
    variances: Floats

    def allow_gross_errors(self) -> "Noise":
        """Add a rare, wide component if there is none, as after a fit to clean data.

        Without one, no further reading could be judged wrong. The two narrowest merge to make room.
        """
        if self.variances[-1] > GROSS_VARIANCE:
            return self
        merged_share = self.shares[:2].sum()
        merged_variance = self.shares[:2] @ self.variances[:2] / merged_share
        shares = np.array([merged_share, self.shares[2], UNSEEN_SHARE]) / (1 + UNSEEN_SHARE)
        variances = np.array([merged_variance, self.variances[2], UNSEEN_VARIANCE])
        return Noise(self.scales, shares, variances)


def fit_noise(
    data: Observations, squares: Floats, scales: Floats, log_spreads: Floats, heavy_tails: bool
) -> Noise:
    """Fit the mixture to the expected squared residuals at these scales, then improve the scales.

    Their logarithms are pooled around a line in ``log_spreads``, so they differ only as far as
    the data demand. ``heavy_tails`` keeps two wide components in the mixture.
    """
    inverse = (1 / scales).astype(squares.dtype)
    histograms = run_along(partial(_build_histogram, inverse), data.cols, squares)
    counts, totals = reduce(np.add, histograms)
    used = (counts > 0).nonzero()[0]
    q, frequencies = totals[used] / counts[used], counts[used] / data.size
    q50, q90 = q[frequencies.cumsum().searchsorted((0.5, 0.9))].tolist()
    unit = max(q50 / 0.455, MIN_VARIANCE / scales.max())  # 0.455 is the median of χ²₁
    # A fresh, spread-out start lets components that have merged part again.
    shares = np.array([0.8, 0.15, 0.05])
    variances = np.array([1.0, max(4, q90 / unit), max(16, q[-1] / unit / 10)])
    precisions = np.zeros(BINS)
    precisions[used] = _fit_mixture(q / unit, frequencies, shares, variances, heavy_tails) / unit
    order = variances.argsort()
    shares, variances = shares[order], variances[order]
    inlier_variance = variances[shares.cumsum().searchsorted(0.5)]

    # One step of Fisher scoring for each log scale, whose score is Σ (precision q - 1) / 2.
    information = max(frequencies @ (precisions[used] * q - 1) ** 2 / 4, 0.25)
    sums = reduce(np.add, run_along(partial(_sum_scores, inverse, precisions), data.cols, squares))
    nonempty = data.column_counts > 0
    sizes = data.column_counts[nonempty]
    step = np.log(np.maximum(sums[nonempty] / sizes, 1e-6)) / min(2 * information, 1)
    logs = np.log(scales * unit * inlier_variance)
    logs[nonempty] = pool(logs[nonempty] + step, 1 / (information * sizes), log_spreads[nonempty])
    if not nonempty.all():
        logs[~nonempty] = median(logs[nonempty])
    return Noise(np.maximum(np.exp(logs), MIN_VARIANCE), shares, variances / inlier_variance)


@inner
def _find_bin(q: float) -> int:
    return np.uint32(np.float32(q).view(np.uint32) >> DROPPED_BITS & BINS - 1)  # type: ignore[return-value]


@kernel
def _build_histogram(inverse: Floats, cols: Indices, squares: Floats) -> Floats:
    """Count and sum the q in each bin."""
    result = np.zeros((BINS, 2))
    for p in range(len(squares)):
        q = squares[p] * inverse[np.uint32(cols[p])]
        result[_find_bin(q), 0] += 1
        result[_find_bin(q), 1] += q
    return result.T


@kernel
def _sum_scores(inverse: Floats, precisions: Floats, cols: Indices, squares: Floats) -> Floats:
    """Sum precision times q in each column."""
    result = np.zeros(len(inverse))
    for p in range(len(squares)):
        j = np.uint32(cols[p])
        q = squares[p] * inverse[j]
        result[j] += precisions[_find_bin(q)] * q
    return result


@kernel
def _fit_mixture(
    q: Floats, frequencies: Floats, shares: Floats, variances: Floats, heavy_tails: bool
) -> Floats:
    """Fit three zero-mean Gaussians by EM, in place. Return the expected precision at each q."""
    precisions = np.empty(len(q))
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
            weight = frequencies[p]
            x, y, z = x * inverse * weight, y * inverse * weight, z * inverse * weight
            mass_a, mass_b, mass_c = mass_a + x, mass_b + y, mass_c + z
            total_a, total_b, total_c = total_a + x * q[p], total_b + y * q[p], total_c + z * q[p]
        for k, (mass, total) in enumerate(
            ((mass_a, total_a), (mass_b, total_b), (mass_c, total_c))
        ):
            shares[k], variances[k] = mass, max(total / mass, MIN_COMPONENT)
        if heavy_tails:
            for k in range(1, 3):
                shares[k] = max(shares[k], 0.1)
                variances[k] = max(variances[k], 9 * variances[k - 1])
            shares /= shares.sum()
    return precisions
