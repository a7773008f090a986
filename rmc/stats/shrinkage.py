"""Empirical Bayes: let the data say how far columns really differ."""

import numpy as np

from rmc.kernels.arrays import Floats
from rmc.kernels.jit import kernel


def median(values: Floats) -> float:
    """`np.median` of a vector without NaN, at a fraction of its overhead."""
    ordered, count = np.sort(values), len(values)
    return float(ordered[count // 2] / 2 + ordered[(count - 1) // 2] / 2)


@kernel
def pool(estimates: Floats, variances: Floats, trend: Floats) -> Floats:
    """Shrink noisy estimates towards a line in ``trend``, or if that is flat, their common value.

    Each moves by the share variance / (variance + τ²), where τ² is the scatter that their
    sampling variances do not explain (the Fay-Herriot model).
    """
    count, sloping, result = len(estimates), False, estimates.copy()
    for x in trend:
        sloping |= abs(x - trend[0]) > 1e-6
    freedom, scatter = count - 1 - sloping, 0.0
    for _ in range(20 * (freedom > 0)):  # Newton's method on Σ miss² / (variance + τ²) = freedom
        total = x = y = xx = xy = squares = slope = 0.0
        for j in range(count):
            weight, dx = 1 / (variances[j] + scatter), trend[j] - trend[0]
            total, x, y = total + weight, x + weight * dx, y + weight * estimates[j]
            xx, xy = xx + weight * dx * dx, xy + weight * dx * estimates[j]
        rise = (xy - x * y / total) / (xx - x * x / total) if sloping else 0.0
        for j in range(count):
            weight = 1 / (variances[j] + scatter)
            miss = estimates[j] - y / total - rise * (trend[j] - trend[0] - x / total)
            squares, slope = squares + weight * miss**2, slope + (weight * miss) ** 2
            result[j] = estimates[j] - miss * variances[j] * weight
        if squares < 1.01 * freedom:
            break
        scatter += (squares / freedom - 1) * squares / slope
    return result
