"""`BayesRMC`: the low-rank model as a solver of its own."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rmc.columns.units import Units
from rmc.completion import Completion
from rmc.data.alerts import listed
from rmc.data.observations import Observations
from rmc.data.settings import check_count, check_positive
from rmc.data.state import public, stored
from rmc.estimates.base import Factors
from rmc.estimates.flags import Flags
from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.jit import interruptible
from rmc.kernels.threads import serial_blas
from rmc.lowrank.fitting import fit_low_rank
from rmc.lowrank.model import Posterior
from rmc.lowrank.schedule import Budget

# Warn of a row or a column with at least LEAST_JUDGED observations, if more than the share
# MOST_REJECTED of them are outliers.
MOST_REJECTED, LEAST_JUDGED = 0.75, 8


@stored("bayes")
@dataclass(frozen=True, eq=False)
class BayesEstimates(Factors):
    """Factors with their posterior, and each observation's probability of being an outlier."""

    posterior: Posterior
    probability: Floats

    @property
    def flags(self) -> Flags:  # type: ignore[override]
        return Flags(self.probability)

    @property
    def alerts(self) -> tuple[str, ...]:
        data, found = self.data, []
        for axis, index in enumerate((data.rows, data.cols)):
            counts, rejected = np.bincount(index), np.bincount(index, self.probability > 0.5)
            lost = np.flatnonzero((counts >= LEAST_JUDGED) & (rejected > MOST_REJECTED * counts))
            if len(lost):
                names = listed([data.form.name(axis, int(line)) for line in lost])
                noun = ("row", "column")[axis] + "s" * (len(lost) > 1)
                found.append(
                    f"{noun} {names}: most observations do not fit, so do not trust the fills"
                )
        return (*super().alerts, *found)

    def std(self, rows: Indices, cols: Indices) -> Floats:  # type: ignore[override]
        return self.posterior.std(rows, cols)

    def interval(self, rows: Indices, cols: Indices, score: float) -> tuple[Floats, Floats]:  # type: ignore[override]
        """The prediction interval of an inlier: the estimate ± ``score`` standard deviations.

        The deviation includes both the estimate's uncertainty and an inlier's noise.
        """
        model = self.posterior.model
        noise = model.noise.scales[cols] * model.units.spread[cols] ** 2
        reach = score * np.sqrt(self.std(rows, cols) ** 2 + noise)
        return self.predict(rows, cols) - reach, self.predict(rows, cols) + reach


@public
@dataclass(frozen=True)
class BayesRMC:
    """A Bayesian low-rank model whose noise is a learned mixture of three Gaussians.

    It has nothing to tune, and finds the rank if none is given. `docs/lowrank.md` has the method.
    Its completion has standard errors (``std``) and outlier probabilities.

    Parameters
    ----------
    max_rank : int
        The highest rank that it may find.
    tol : float
        It stops when the estimate's mean squared change is below this share of the predictive
        variance.
    max_iter : int
        The iterations of each of its two stages.
    """

    max_rank: int = 100
    tol: float = 1e-4
    max_iter: int = 300

    finds_rank: ClassVar[bool] = True
    tracks: ClassVar[str] = "Squared change over the predictive variance"

    def __post_init__(self) -> None:
        check_count("max_rank", self.max_rank)
        check_count("max_iter", self.max_iter)
        check_positive(self, "tol")

    def solve(self, data: Observations, rank: int | None, rng: np.random.Generator) -> Completion:
        """Fit the model.

        Parameters
        ----------
        data : Observations, m x n
        rank : int or None
            Components that the data do not support are returned as zeros.
        rng : Generator

        Returns
        -------
        Completion
            ``converged`` is false if the observations are too few to be sure of the answer.
        """
        budget = Budget(rank, max(self.max_rank, rank or 0), self.tol, self.max_iter)
        with interruptible(), serial_blas():
            fit = fit_low_rank(data, Units.fit(data), (), budget, rng, stands_alone=True)
        posterior, lacking = fit.posterior, max((rank or 0) - len(fit.posterior.V), 0)
        U = np.pad(posterior.U, ((0, 0), (0, lacking)))
        V = np.pad(posterior.V, ((0, lacking), (0, 0)))
        probability = posterior.model.outlier_probability(data, fit.loo)
        model = BayesEstimates(U, V, posterior.offset, data, None, posterior, probability)
        return Completion(
            data,
            U,
            V,
            fit.converged,
            len(fit.history),
            fit.history,
            offset=model.offset,
            model=model,
        )
