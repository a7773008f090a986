"""The default solver's passes over the observations.

`rmc.lowrank.weights` has the formulas.

A kernel that needs a value for each column first gathers those values into its output array, so
that its main loop vectorises.
"""

import numpy as np

from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.elementary import exp, log
from rmc.kernels.jit import inner, kernel


@inner
def gather(by_column: Floats, cols: Indices, out: Floats) -> None:
    """out = by_column[cols]."""
    for p in range(len(out)):
        out[p] = by_column[np.uint32(cols[p])]


@kernel
def leave_out(
    seen: bool,
    z: Floats,
    estimate: Floats,
    weights: Floats,
    by_row: Floats,
    by_column: Floats,
    squares: Floats,
) -> None:
    """Overwrite ``by_row`` with the leave-one-out residual, and ``by_column`` with its variance.

    On entry they hold the estimate's variance due to the rows and to the columns. ``seen`` says
    whether the columns were fitted to these data too. ``squares`` receives E[(z - estimate)²].
    """
    real = z.dtype.type
    zero, one, least, own = real(0), real(1), real(1e-3), real(seen)
    for p in range(len(z)):
        residual, vu, vv = z[p] - estimate[p], max(by_row[p], zero), max(by_column[p], zero)
        # weight times variance is the observation's leverage on its row, or on its column
        row_keeps = max(one - weights[p] * vu, least)
        gain = one / (row_keeps * max(one - own * weights[p] * vv, least))
        squares[p] = residual * residual + vu + vv
        by_row[p], by_column[p] = residual * gain, (vu + vv * row_keeps) * gain


@kernel
def weigh(
    inverses: Floats,
    shares: Floats,
    variances: Floats,
    cols: Indices,
    loo_residual: Floats,
    loo_variance: Floats,
    out: Floats,
) -> None:
    """The weights under a mixture of three Gaussians, given the inverses of the columns' scales."""
    real = out.dtype.type
    one, half, least, none = real(1), real(0.5), real(-60), np.float32(0)
    # In units of the column's scale, and capped so that single precision holds every term.
    a, b, c = real(variances[0]), real(min(variances[1], 1e20)), real(min(variances[2], 1e20))
    share_a, share_b, share_c = real(shares[0]), real(shares[1]), real(shares[2])
    gather(inverses, cols, out)
    for p in range(len(out)):
        d = min(loo_variance[p] * out[p], real(1e20))
        q = min(half * loo_residual[p] * loo_residual[p] * out[p], real(1e30))
        in_a, in_b, in_c = one / (a + d), one / (b + d), one / (c + d)
        # Odds against the widest component, which cannot overflow.
        log_a, log_b = q * (in_c - in_a), q * (in_c - in_b)
        pull_a = share_a * np.sqrt(in_a) * in_a * (exp(log_a) if log_a > least else none)
        pull_b = share_b * np.sqrt(in_b) * in_b * (exp(log_b) if log_b > least else none)
        pull_c = share_c * np.sqrt(in_c) * in_c
        out[p] *= (pull_a + pull_b + pull_c) / (pull_a * a + pull_b * b + pull_c * c)


@kernel
def damp(step: float, rescale: Floats, cols: Indices, old: Floats, new: Floats) -> None:
    """Rescale the old weights by column, then move them a share of the way to the new in logs."""
    for p in range(len(old)):
        old[p] *= rescale[np.uint32(cols[p])]
    real, share = old.dtype.type, np.float32(step)
    for p in range(len(old)):
        ratio = min(max(new[p] / old[p], real(1e-34)), real(1e34))
        old[p] *= exp(share * log(ratio))


@kernel
def floor_at_huber(
    knee: float,
    reach: float,
    sigmas: Floats,
    cols: Indices,
    z: Floats,
    estimate: Floats,
    weights: Floats,
    out: Floats,
) -> None:
    """Write the larger of each weight and its Huber weight, whose threshold is ``knee`` sigmas.

    For a residual beyond ``reach``, the Huber weight is also scaled by (reach / residual)².
    """
    real = out.dtype.type
    gather(sigmas, cols, out)
    for p in range(len(out)):
        size = abs(z[p] - estimate[p])
        fade = real(reach) / max(size, real(reach))
        huber = real(knee) / (out[p] * max(size, real(knee) * out[p]))
        out[p] = max(weights[p], huber * fade * fade)


@kernel
def compute_outlier_probabilities(
    limit: float,
    scales: Floats,
    cols: Indices,
    loo_residual: Floats,
    loo_variance: Floats,
    weights: Floats,
    variance: Floats,
) -> None:
    """Write each prediction's variance, and turn ``weights`` into probabilities of an error."""
    real = weights.dtype.type
    zero, one = real(0), real(1)
    gather(scales, cols, variance)
    for p in range(len(weights)):
        lost = max(one - weights[p] * variance[p], zero)
        variance[p] += loo_variance[p]
        size = min(abs(loo_residual[p]), real(1e9))
        odds = exp(real(0.5) * max(real(limit * limit) - size * size / variance[p], real(-40)))
        weights[p] = min(one / (one + odds), lost)


@kernel
def movement(old: Floats, new: Floats, weights: Floats, loo_variance: Floats) -> float:
    """Σ (new - old)² / (1/weights + loo_variance)."""
    total, one = 0.0, weights.dtype.type(1)
    for p in range(len(new)):
        total += (
            weights[p] / (one + weights[p] * loo_variance[p]) * np.float64(new[p] - old[p]) ** 2
        )
    return total


@kernel
def information(loo_residual: Floats, weights: Floats, loo_variance: Floats) -> tuple[float, float]:
    """Σ π and Σ (π loo_residual)², with π = 1 / (1/weights + loo_variance)."""
    expected, observed, one = 0.0, 0.0, weights.dtype.type(1)
    for p in range(len(weights)):
        precision = weights[p] / (one + weights[p] * loo_variance[p])
        expected += precision
        observed += np.float64(precision * loo_residual[p]) ** 2
    return expected, observed


@kernel
def weighted_misses(z: Floats, weights: Floats, estimate: Floats, out: Floats) -> None:
    """out = weights (z - estimate)."""
    for p in range(len(z)):
        out[p] = weights[p] * (z[p] - estimate[p])


@kernel
def balance(means: Floats, cols: Indices, weights: Floats, pull: Floats, factors: Floats) -> None:
    """pull ← factors (pull - weights means[cols])."""
    for p in range(len(pull)):
        pull[p] = factors[p] * (pull[p] - weights[p] * means[np.uint32(cols[p])])


@kernel
def scramble(
    power: float, weights: Floats, loo_variance: Floats, signs: Indices, x: Floats
) -> None:
    """x ← ±x (1 + weights loo_variance)^power, by whether ``signs`` is 1 or 0."""
    for p in range(len(x)):
        size = x[p] * exp(np.float32(power) * log(np.float32(1 + weights[p] * loo_variance[p])))
        x[p] = size if signs[p] else -size
