"""How a problem that gives no rank has one chosen: the candidates, and the validation loss."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rmc.kernels.arrays import Floats


def measure_mean_error(predicted: Floats, held_out: Floats) -> float:
    """The mean of |r|, for the residuals r."""
    return float(np.abs(predicted - held_out).mean())


def measure_median_error(predicted: Floats, held_out: Floats) -> float:
    """The median of |r|."""
    return float(np.median(np.abs(predicted - held_out)))


def measure_cauchy_loss(predicted: Floats, held_out: Floats) -> float:
    """The mean of log(1 + r²), for standardised data."""
    return float(np.log1p((predicted - held_out) ** 2).mean())


@dataclass(frozen=True)
class RankSearch:
    """The ranks to try, and the loss of their predictions of held-out observations.

    Some of those observations are wrong, so the loss must be robust.
    """

    ranks: tuple[int, ...]
    loss: Callable[[Floats, Floats], float] = measure_mean_error
