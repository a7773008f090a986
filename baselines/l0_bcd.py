"""Further rival.

ℓ0-BCD and ℓ0-BCD-F: Li, Shi, Liu and So, IEEE Transactions on Cybernetics, 2022.
"""

import math
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from baselines import als
from rmc import Completion, Observations, record_iterate
from rmc.data.settings import check_count, check_positive
from rmc.data.warm_up import BriefWarmUp
from rmc.kernels.arrays import Floats
from rmc.kernels.products import masked_product
from rmc.kernels.quartiles import interquartile_range
from rmc.kernels.threads import serial_blas
from rmc.paper.zeros import find_informative


@dataclass(frozen=True)
class L0BCD(BriefWarmUp):
    """Minimise ‖D - UV - S‖² on Ω plus an ℓ0 penalty on S, by block coordinate descent.

    K is the set where a Laplacian kernel of the residual e is negligible: |e| > κh, with
    Silverman's bandwidth h. S is e where |e| ≥ τ, and τ falls to the least |e| in K.

    Parameters
    ----------
    kappa : float
        κ, published as 20 ln 10. h shrinks with |Ω|^(-1/5), so the best κ depends on the size.
    fast : bool
        Whether sweeps leave out K, which is ℓ0-BCD-F.
    max_iter : int
        The number of passes; there is no other stop.
    start : {"spectral", "random"}
        The published start is random, and sometimes ends far off.
    init : (ndarray, ndarray), optional
        U (m x r) and V (r x n) to start from instead. V has no effect.
    """

    kappa: float = 20 * math.log(10)
    fast: bool = False
    max_iter: int = 50
    start: str = "spectral"
    init: tuple[Floats, Floats] | None = field(default=None, repr=False)

    tracks: ClassVar[str] = "Norm of the unflagged residuals"

    def __post_init__(self) -> None:
        check_positive(self, "kappa")
        check_count("max_iter", self.max_iter)
        als.check_start_name(self.start)

    @serial_blas()
    def solve(self, data: Observations, rank: int, rng: np.random.Generator) -> Completion:
        """Fit a matrix of the given rank; ``history`` holds ‖e - S‖ after each pass."""
        D, U = data.values, als.make_start(data, rank, self.start, self.init, rng)
        informative = find_informative(data)
        K = np.abs(D - D.mean()) > self.kappa * _choose_bandwidth(D[informative])
        S, tau, residuals = K * D, math.inf, D

        history = []
        for _ in range(self.max_iter):
            U, V = als.sweep(data, D - S, U, ~K if self.fast else None)
            record_iterate(data, U, V.T)
            before, residuals = residuals, D - masked_product(data, U, V)
            sizes = np.abs(residuals)
            K = sizes > self.kappa * _choose_bandwidth(sizes[informative])
            tau = float(sizes[K].min(initial=tau))
            S = (sizes >= tau) * residuals
            history.append(float(np.linalg.norm(residuals - S)))
        converged = als.has_settled(data, before, residuals)
        return Completion(data, U, V.T, converged, len(history), history)


def _choose_bandwidth(x: Floats) -> float:
    """Silverman's rule: 1.06 min(std, IQR / 1.34) N^(-1/5)."""
    deviation = float(x.std(ddof=1)) if len(x) > 1 else 0.0
    return float(1.06 * min(deviation, interquartile_range(x) / 1.34) * len(x) ** -0.2)
