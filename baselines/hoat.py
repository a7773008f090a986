"""Further rival.

HOAT: Wang, Li and So, IEEE Transactions on Circuits and Systems for Video Technology, 2023.
"""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from baselines import als
from rmc import Completion, Observations, record_iterate
from rmc.data.settings import check_count, check_number, check_positive
from rmc.data.warm_up import BriefWarmUp
from rmc.kernels.arrays import Floats, Mask
from rmc.kernels.products import masked_product
from rmc.kernels.threads import serial_blas

MAD_TO_SIGMA = 1.4815  # as published
FIRST_CUTOFF = 10  # robust deviations


@dataclass(frozen=True)
class HOAT(BriefWarmUp):
    """Minimise a truncated quadratic loss, by the additive form of half-quadratic optimisation.

    An entry is flagged if its residual e lies c or more from the median. Each pass is one sweep
    of alternating least squares on D - S, where S is e on the flagged entries.

    Parameters
    ----------
    xi : float
        c = min(c, ξs), where s is the residuals' robust deviation.
    tol, max_iter : float, int
        Stop when ‖unflagged e‖ < ``tol`` ‖D‖. With noise, every pass runs.
    warmup_iter : int
        Sweeps on D itself, which come first.
    start : {"spectral", "random"}
        The published start is random, and sometimes ends far off.
    init : (ndarray, ndarray), optional
        U (m x r) and V (r x n) to start from instead. V has no effect.
    """

    xi: float = 3.0
    tol: float = 1e-6
    max_iter: int = 50
    warmup_iter: int = 3
    start: str = "spectral"
    init: tuple[Floats, Floats] | None = field(default=None, repr=False)

    tracks: ClassVar[str] = "Norm of the unflagged residuals"

    def __post_init__(self) -> None:
        check_positive(self, "xi")
        check_number("tol", self.tol, least=0)
        check_count("max_iter", self.max_iter)
        check_count("warmup_iter", self.warmup_iter)
        als.check_start_name(self.start)

    @serial_blas()
    def solve(self, data: Observations, rank: int, rng: np.random.Generator) -> Completion:
        """Fit a matrix of the given rank; ``history`` holds ‖unflagged e‖ after each pass."""
        U = als.make_start(data, rank, self.start, self.init, rng)
        for _ in range(self.warmup_iter):
            U, V = als.sweep(data, data.values, U)
            record_iterate(data, U, V.T)
        residuals = data.values - masked_product(data, U, V)
        distances, deviation = _measure_spread(residuals)
        c = FIRST_CUTOFF * deviation
        flagged = _flag(distances, c)

        goal = self.tol * np.linalg.norm(data.values)
        history: list[float] = []
        while len(history) < self.max_iter and not (history and history[-1] <= goal):
            U, V = self._sweep(data, U, residuals, flagged)
            record_iterate(data, U, V.T)
            before, residuals = residuals, data.values - masked_product(data, U, V)
            distances, deviation = _measure_spread(residuals)
            c = min(c, self.xi * deviation)
            flagged = _flag(distances, c)
            history.append(float(np.linalg.norm(residuals[~flagged])))
        converged = bool(history[-1] <= goal) or als.has_settled(data, before, residuals)
        return Completion(data, U, V.T, converged, len(history), history, self.warmup_iter)

    def _sweep(
        self, data: Observations, U: Floats, residuals: Floats, flagged: Mask
    ) -> tuple[Floats, Floats]:
        return als.sweep(data, data.values - flagged * residuals, U)


def _measure_spread(residuals: Floats) -> tuple[Floats, float]:
    """Each residual's distance from their median, and their robust deviation."""
    distances = np.abs(residuals - np.median(residuals))
    return distances, MAD_TO_SIGMA * float(np.median(distances))


def _flag(distances: Floats, c: float) -> Mask:
    return (distances >= c) & (distances > 0)  # at an exact fit c is 0, and all would be flagged
