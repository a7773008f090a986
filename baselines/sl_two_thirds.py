"""Baseline of the paper.

(S+L)_2/3: the Frobenius and nuclear norm model of Shang, Cheng, Liu, Luo and Lin.
"""

from dataclasses import dataclass

import numpy as np

from baselines.sl import SparsePlusLowRank
from rmc.kernels.arrays import Floats


@dataclass(frozen=True)
class SLTwoThirds(SparsePlusLowRank):
    """Minimise (λ/3)(‖U‖² + 2‖V‖*) + Σ_Ω |S|^(2/3). The base class lists the settings."""

    q = 2 / 3
    copies_u = False

    @staticmethod
    def threshold(a: Floats, gamma: float) -> Floats:
        """The x that minimises (x - a)² + γ|x|^(2/3)."""
        result = np.zeros_like(a)
        above = np.flatnonzero(np.abs(a) > 2 / 3 * (3 * gamma**3) ** (1 / 4))
        a = a[above]
        phi = np.arccosh(27 / 16 * gamma ** (-3 / 2) * a * a)
        w = np.sqrt(4 / 3 * gamma ** (1 / 2) * np.cosh(phi / 3))
        root = (w + np.sqrt(2 * np.abs(a) / w - w * w)) / 2
        result[above] = np.copysign(root * root * root, a)
        return result
