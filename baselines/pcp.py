"""Further rival.

Principal component pursuit with missing entries: Candès, Li, Ma and Wright, JACM, 2011.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from baselines.alm import AugmentedLagrangian
from rmc import Observations
from rmc.data.settings import check_positive
from rmc.kernels.arrays import Floats


@dataclass(frozen=True)
class PCP(AugmentedLagrangian):
    """Minimise ‖L‖* + λ Σ_Ω |D - L|. The base class has further settings.

    With the customary ρ = 1.5 the fit stops a few percent above the minimum, so ρ is lower here.

    Parameters
    ----------
    factor : float
        λ = ``factor`` / √(p max(m, n)), where p is the share observed.
    """

    factor: float = 1.0

    first_mu = 1.25
    first_multiplier = 0.0

    finds_rank: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive(self, "factor")

    @staticmethod
    def shrink(x: Floats, c: float) -> Floats:
        """Soft thresholding."""
        return x - np.clip(x, -c, c)

    def weigh_outliers(self, data: Observations) -> float:
        return self.factor / math.sqrt(data.size / min(data.shape))
