"""Fit the low-rank model, and check whether it is all that the data need."""

from dataclasses import dataclass

import numpy as np

from rmc.columns.units import Units
from rmc.data.observations import Observations
from rmc.kernels.caching import cached_property
from rmc.lowrank.model import LeaveOneOut, Posterior
from rmc.lowrank.refit import refit
from rmc.lowrank.schedule import Budget, iterate_to_convergence
from rmc.lowrank.state import State
from rmc.stats.scaling import standardise
from rmc.stats.shrinkage import median

TESTED_RESIDUALS = 200_000  # `is_adequate` tests only about the first 200,000, which are plenty
SHORT_RUN = 20  # iterations; an unconverged run this short was cut off, and is not refitted


@dataclass(frozen=True, eq=False)
class LowRankFit:
    """The result of `fit_low_rank`.

    Parameters
    ----------
    posterior : Posterior
    loo : LeaveOneOut
    converged : bool
    history : list of float
        The change at each iteration, which ``Budget.tol`` limits.
    is_averaged : bool
        Whether the posterior's factors are those of `average_posterior`.
    """

    posterior: Posterior
    loo: LeaveOneOut
    converged: bool
    history: list[float]
    is_averaged: bool = False

    @cached_property
    def is_adequate(self) -> bool:
        """Whether the residuals are homoscedastic: alike in all rows and at all fitted values.

        Curves, clusters and skewed noise all break that. Each test allows five standard errors.
        The test of the rows allows more if they are short, since there one possible outlier sways
        all the other residuals.
        """
        loo = self.loo
        if not loo.z.size or median(self.posterior.model.noise.scales) < 1e-10:
            return True
        edges = loo.z.indptr[: loo.z.indptr.searchsorted(TESTED_RESIDUALS) + 1]
        tested, counts = slice(edges[-1]), np.diff(edges)
        residuals = loo.residual[tested]
        sizes = standardise(np.minimum(np.abs(residuals) / np.sqrt(loo.variance[tested]), 2), 1e-9)
        by_row = np.add.reduceat(sizes, edges[:-1][counts > 0]) ** 2 / counts[counts > 0]
        row_limit = 1.02 + 4 * len(by_row) / len(sizes) + 5 * np.sqrt(2 / len(by_row))
        fitted = np.clip(loo.z.values[tested] - residuals, -3, 3)
        trends = standardise(fitted, 1e-9), standardise(np.abs(fitted), 1e-9)
        correlation = max(abs(sizes @ trend) for trend in trends) / len(sizes)
        return bool(by_row.mean() < row_limit and correlation < 0.02 + 5 / np.sqrt(len(sizes)))


def fit_low_rank(
    data: Observations,
    units: Units,
    lags: tuple[int, ...],
    budget: Budget,
    rng: np.random.Generator,
    stands_alone: bool = False,
) -> LowRankFit:
    """Fit the low-rank model of `docs/lowrank.md` by variational Bayes.

    On staggered or thin patterns of observations, the data are fitted again by variable projection.

    Parameters
    ----------
    data : Observations, m x n
    units : Units
        The centre and the spread of each of the n columns.
    lags : tuple of int
        The lags of the rows' autoregressive prior; empty for independent rows.
    budget : Budget
    rng : Generator
    stands_alone : bool
        Whether this is the whole solver. Any data that are small enough are then fitted again, and
        the iterates are recorded.

    Returns
    -------
    LowRankFit
    """
    state = State(data, units, lags)
    state.records_iterates = stands_alone
    history: list[float] = []
    converged = iterate_to_convergence(state, budget, history, rng)
    if converged or len(history) > SHORT_RUN:
        state, converged = refit(state, converged, budget, history, stands_alone, rng)
    return LowRankFit(*state.finish(rng), bool(converged), history)
