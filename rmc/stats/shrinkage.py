"""How much a sample is worth, and how far to shrink what it says."""

from typing import Any

import numpy as np

from rmc.kernels.arrays import Floats, Mask
from rmc.kernels.jit import kernel


def median(values: Floats) -> float:
    """`np.median` of a vector without NaN, at a fraction of its overhead.

    Parameters
    ----------
    values : ndarray of shape (count,)
        At least one.

    Returns
    -------
    float
    """
    ordered, count = np.sort(values), len(values)
    return float(ordered[count // 2] / 2 + ordered[(count - 1) // 2] / 2)


def effective_size(
    weights: Floats | Mask, design_effects: Floats | float = 1.0, axis: int = 0
) -> Any:
    """Count the independent cells that a weighted sample is worth: (Σ w)² / Σ w² d (Kish, 1965).

    Parameters
    ----------
    weights : ndarray
        The weight w of each cell.
    design_effects : ndarray or float
        The factor d by which each cell's cluster inflates its variance.
    axis : int
        The axis that runs through a sample.

    Returns
    -------
    ndarray or float
        Shaped like ``weights`` without that axis; 0 for a sample of no weight.
    """
    return weights.sum(axis) ** 2 / (np.sum(weights**2 * design_effects, axis) + 1e-300)


def shrink(estimate: Any, count: Any, prior: Any, prior_count: Any) -> Floats:
    """Average an estimate and a prior, each by the number of cells that it is worth.

    Parameters
    ----------
    estimate, count, prior, prior_count : ndarray or float
        They are broadcast together.

    Returns
    -------
    ndarray
        (count estimate + prior_count prior) / (count + prior_count).
    """
    return (count * estimate + prior_count * prior) / (count + prior_count)


@kernel
def pool(estimates: Floats, variances: Floats, trend: Floats) -> Floats:
    """Shrink noisy estimates towards a line in ``trend``, or if that is flat, their common value.

    Each moves by the share variance / (variance + τ²), where τ² is the scatter that their
    sampling variances do not explain (the Fay-Herriot model).

    Parameters
    ----------
    estimates, variances, trend : ndarray of shape (count,)

    Returns
    -------
    ndarray of shape (count,)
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
            residual = estimates[j] - y / total - rise * (trend[j] - trend[0] - x / total)
            squares, slope = squares + weight * residual**2, slope + (weight * residual) ** 2
            result[j] = estimates[j] - residual * variances[j] * weight
        if squares < 1.01 * freedom:
            break
        scatter += (squares / freedom - 1) * squares / slope
    return result
