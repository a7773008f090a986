"""Further rival.

HOMT: Wang, Li and So, IEEE Transactions on Circuits and Systems for Video Technology, 2023.
"""

from dataclasses import dataclass

from baselines import als
from baselines.hoat import HOAT
from rmc import Observations
from rmc.kernels.arrays import Floats, Mask


@dataclass(frozen=True)
class HOMT(HOAT):
    """`HOAT`'s loss and settings, by the multiplicative form: a pass leaves flagged entries out.

    Its published random start is the default, since it has not been seen to fail.
    """

    start: str = "random"

    def _sweep(
        self, data: Observations, U: Floats, residuals: Floats, flagged: Mask
    ) -> tuple[Floats, Floats]:
        return als.sweep(data, data.values, U, ~flagged)
