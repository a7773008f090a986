"""Empirical Bayes: let the data say how far columns really differ."""

import numpy as np

from rmc.kernels.arrays import Floats


def pool(estimates: Floats, variances: Floats, trend: Floats | None = None) -> Floats:
    """Shrink noisy estimates towards their common value, or towards a line in ``trend``.

    Each moves by the share variance / (variance + τ²), where τ² is the scatter that their
    sampling variances do not explain (the Fay-Herriot model).
    """
    design = np.ones((len(estimates), 1))
    if trend is not None and np.ptp(trend) > 1e-6:
        design = np.column_stack([design, trend - trend.mean()])
    freedom = len(estimates) - design.shape[1]
    if freedom < 1:
        return estimates
    scatter = 0.0
    for _ in range(20):  # Newton's method on Σ residual² / (variance + τ²) = freedom
        weights = 1 / (variances + scatter)
        weighted = design.T * weights
        fitted = design @ np.linalg.solve(weighted @ design, weighted @ estimates)
        squares = weights * (estimates - fitted) ** 2
        ratio = squares.sum() / freedom
        if ratio < 1.01:
            break
        scatter += (ratio - 1) * squares.sum() / (squares @ weights)
    return fitted + (estimates - fitted) * scatter * weights
