"""The default solver's settings and main loop."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np

from rmc.auto.lowrank.state import State
from rmc.completion import Completion
from rmc.data.observations import Observations
from rmc.data.settings import check_count, check_positive
from rmc.data.state import public
from rmc.kernels.threads import serial_blas

log = logging.getLogger("rmc")


@public
@dataclass(frozen=True)
class Auto:
    """Variational Bayes for a low-rank matrix with column offsets and mixture noise.

    xᵢⱼ = uᵢ·vⱼ + bⱼ + eᵢⱼ, with Gaussian priors on u, v and b, and eᵢⱼ from a mixture of
    three Gaussians with a scale for each column. The priors, the noise and the rank are all
    learned. The method is this project's, not the paper's.

    Parameters
    ----------
    lags : sequence of int
        If given, rows are equally spaced in time, and each is tied to the rows this far
        before it: ``(1, 2, 24)`` for hourly data with a daily cycle.
    max_rank : int
        The most components to use when no rank is given.
    tol : float
        Stop when the mean squared change of the estimate is below this share of the
        variance with which a reading can be predicted.
    max_iter : int
    """

    lags: tuple[int, ...] = ()
    max_rank: int = 100
    tol: float = 1e-4
    max_iter: int = 300

    def __post_init__(self) -> None:
        given: Any = () if self.lags is None else self.lags
        lags = list(given) if np.iterable(given) else [given]
        for lag in lags:
            check_count("each of lags", lag)
        object.__setattr__(self, "lags", tuple(sorted(set(map(int, lags)))))
        check_count("max_rank", self.max_rank)
        check_positive(self, "tol")
        check_count("max_iter", self.max_iter)

    @serial_blas()
    def solve(self, data: Observations, rank: int | None, rng: np.random.Generator) -> Completion:
        """Fit a matrix, of the given rank if there is one.

        Of a given rank, the components that the data do not support are zero. ``history``
        holds the change that ``tol`` limits.
        """
        if self.lags and 2 * self.lags[-1] > data.shape[0]:
            raise ValueError(
                f"lag {self.lags[-1]} needs at least {2 * self.lags[-1]} rows, not {data.shape[0]}"
            )
        state = State(data, self.lags)
        history: list[float] = []
        change, growing, best, converged = np.inf, True, -1, not state.z.size
        while not converged and len(history) < self.max_iter:
            still = state.still(change, self.tol)
            if still or (growing and state.ripe(change)):
                # Once every new component has died again, there is nothing more to find.
                before = state.rows.size
                growing = before > best and state.grow(rank or self.max_rank, bool(rank), rng)
                best = max(best, before) if growing else best
                converged = still and not growing
            if not converged:
                change = state.iterate()
                history.append(change)
                log.debug("iteration %d, rank %d", len(history), state.rows.size)

        posterior = state.posterior(rng)
        U, V, offset = posterior.U, posterior.V, posterior.offset
        if rank:
            unused = (0, rank - len(V))
            U, V = np.pad(U, [(0, 0), unused]), np.pad(V, [unused, (0, 0)])
        return Completion(
            data, U, V, converged, len(history), history, offset=offset, model=posterior
        )
