"""Shared step.

Thresholding operators that several baselines use.
"""

import numpy as np

from rmc.kernels.arrays import Floats


def shrink_singular_values(matrix: Floats, amount: float) -> tuple[Floats, float]:
    """SVT: lower every singular value by ``amount``, down to zero; also the new nuclear norm."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    values = np.maximum(values - amount, 0)
    return (left * values) @ right, float(values.sum())
