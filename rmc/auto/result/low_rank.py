"""The result of the low-rank model alone. It holds factors, and never forms the table."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rmc.auto import limits
from rmc.auto.result.imputation import ImputingResult
from rmc.auto.result.quantiles import estimate_quantiles
from rmc.auto.schema.schema import Schema
from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.estimates.flags import Flags
from rmc.kernels.arrays import Floats, Indices
from rmc.lowrank.model import LeaveOneOut, Posterior


@stored("low-rank result")
@dataclass(frozen=True, eq=False, kw_only=True)
class LowRankResult(ImputingResult):
    """``loo_residuals`` has each observation's leave-one-out residual, in its column's spreads."""

    loo_residuals: Floats

    @classmethod
    def from_fit(
        cls, readings: Observations, schema: Schema, posterior: Posterior, loo: LeaveOneOut
    ) -> "LowRankResult":
        """Describe some readings by the low-rank model.

        Parameters
        ----------
        readings : Observations
        schema : Schema
        posterior : Posterior
            Of their rows.
        loo : LeaveOneOut
            What it says of each of them.

        Returns
        -------
        LowRankResult
        """
        probability = posterior.model.outlier_probability(readings, loo).copy()
        odd = np.flatnonzero(probability > 0.01)
        probability[odd[schema.columns.is_ordinary(readings.cols[odd], readings.values[odd])]] = 0
        some = limits.thin(loo.z.size, limits.MAX_RESIDUALS)
        standardised = loo.residual[some] / np.sqrt(loo.variance[some])
        residuals = loo.residual
        if loo.z.size < readings.size:  # constant columns have none
            residuals = np.zeros(readings.size, np.float32)
            residuals[posterior.model.units.spread[readings.cols] > 0] = loo.residual
        return cls(
            schema=schema,
            posterior=posterior,
            residual_quantiles=estimate_quantiles(standardised[loo.probability[some] < 0.5]),
            flags=Flags(probability),
            errors=np.full((2, readings.shape[1]), np.nan),
            loo_residuals=residuals,
        )

    def compute_residuals(self, data: Observations) -> Floats:
        return self.loo_residuals * self.posterior.model.units.spread[data.cols]

    def map_observations(self, change: Callable[[Floats], Floats]) -> Self:
        return replace(super().map_observations(change), loo_residuals=change(self.loo_residuals))

    def _predict(self, rows: Indices, cols: Indices) -> Floats:
        return self.posterior.predict(rows, cols)

    def _to_dense(self) -> Floats:
        return self.posterior.to_dense()
