"""Baseline of the paper.

(S+L)_1/2: the double nuclear norm model of Shang, Cheng, Liu, Luo and Lin.
"""

from dataclasses import dataclass

import numpy as np

from baselines.sl import SparsePlusLowRank
from rmc.kernels.arrays import Floats


@dataclass(frozen=True)
class SLHalf(SparsePlusLowRank):
    """Minimise (λ/2)(‖U‖* + ‖V‖*) + Σ_Ω |S|^(1/2). The base class lists the settings."""

    q = 1 / 2
    copies_u = True

    @staticmethod
    def threshold(a: Floats, gamma: float) -> Floats:
        """The x that minimises (x - a)² + γ|x|^(1/2)."""
        result = np.zeros_like(a)
        above = np.flatnonzero(np.abs(a) > 54 ** (1 / 3) / 4 * gamma ** (2 / 3))
        a = a[above]
        third = np.abs(a) / 3
        phi = np.arccos(gamma / 8 / (third * np.sqrt(third)))
        result[above] = 2 / 3 * a * (1 + np.cos(2 / 3 * (np.pi - phi)))
        return result
