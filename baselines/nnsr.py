"""Further rival.

NNSR: Wang, So and Zoubir, Signal Processing, 2024.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from baselines.alm import AugmentedLagrangian
from rmc import Observations
from rmc.data.settings import check_positive
from rmc.kernels.arrays import Floats
from rmc.losses import HOW


@dataclass(frozen=True)
class NNSR(AugmentedLagrangian):
    """Penalise L's singular values and S's entries by the regulariser that the HOW loss implies.

    The model has no dense noise, so L takes up some of it. The base class has further settings.

    Parameters
    ----------
    xi : float
        λ = ξ / √m, so transposing the data changes the answer.
    """

    xi: float = 1.5

    first_mu = 1.0
    first_multiplier = 1.0

    finds_rank: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive(self, "xi")

    @staticmethod
    def shrink(x: Floats, c: float) -> Floats:
        """x (1 - exp((c² - x²) / 2c²)) beyond c."""
        return np.asarray(HOW().prox(x, c))

    def weigh_outliers(self, data: Observations) -> float:
        return self.xi / math.sqrt(data.shape[0])
