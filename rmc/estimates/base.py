"""The interface that `Completion` needs from a solver, and its implementation for plain factors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn, Protocol

import numpy as np

from rmc.columns.kinds import Columns
from rmc.columns.profile import Profile
from rmc.data.alerts import NO_STRUCTURE
from rmc.data.low_rank import LowRank
from rmc.data.observations import Observations
from rmc.estimates.flags import Flags, Stretch
from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.caching import cached_property
from rmc.kernels.jit import interruptible
from rmc.kernels.products import masked_product
from rmc.kernels.quartiles import robust_sigma

OUTLIER_SIGMAS = 3.5  # Gaussian noise passes this once in 2,000 times


class FittedModel(Protocol):
    """A model that can complete new rows; `rmc.auto.model.Model` describes each member."""

    @property
    def series_chunk(self) -> tuple[int, int]: ...
    def complete(
        self,
        data: Observations,
        surroundings: Sequence[Observations],
        faults: Sequence[Stretch] = (),
    ) -> Any: ...
    def refit(self, data: Observations) -> Any: ...


class Estimates(Protocol):
    """A solver's results for one table; `rmc.auto.result.base.Result` describes each member."""

    @property
    def flags(self) -> Flags: ...
    @property
    def columns(self) -> Columns: ...
    @property
    def alerts(self) -> tuple[str, ...]: ...
    @property
    def findings(self) -> tuple[str, ...]: ...
    @property
    def in_time(self) -> bool: ...
    @property
    def uses_neighbours(self) -> bool: ...
    @property
    def in_order(self) -> bool: ...
    def get_fitted_model(self) -> FittedModel: ...
    def predict(self, rows: Indices, cols: Indices) -> Floats: ...
    def to_dense(self) -> Floats: ...
    def std(self, rows: Indices, cols: Indices) -> Floats: ...
    def compute_residuals(self, data: Observations) -> Floats: ...
    def estimate_errors(self, data: Observations) -> Floats: ...
    def interval(self, rows: Indices, cols: Indices, score: float) -> tuple[Floats, Floats]: ...
    def sample(self, inliers: Observations, rng: np.random.Generator) -> Iterator[Floats]: ...


@dataclass(frozen=True, eq=False)
class Factors(LowRank):
    """The estimates of a solver that gives nothing but factors."""

    data: Observations
    cutoff: float | None
    findings = ()
    in_time = uses_neighbours = in_order = False

    @property
    def alerts(self) -> tuple[str, ...]:
        data, offsets = self.data, np.broadcast_to(self.offset, self.V.shape[1])
        if self.V.any() or np.allclose(data.values, offsets[data.cols], rtol=1e-9, atol=0):
            return ()
        return (NO_STRUCTURE,)

    @cached_property
    def flags(self) -> Flags:
        data, offsets = self.data, np.broadcast_to(self.offset, self.V.shape[1])
        fitted = masked_product(data, self.U, self.V.T) + offsets[data.cols]
        residual = data.values - fitted
        with interruptible():
            cutoff = OUTLIER_SIGMAS * robust_sigma(residual) if self.cutoff is None else self.cutoff
        # At an exact fit, the cutoff measures nothing but rounding.
        wrong = np.abs(residual) > max(cutoff, np.abs(1e-6 * fitted).mean())
        return Flags(wrong.astype(np.float32))

    @cached_property
    def columns(self) -> Columns:
        categories = dict.fromkeys(self.data.form.categorical, "category")
        return Columns.infer(Profile(self.data), categories)

    def get_fitted_model(self) -> NoReturn:
        raise ValueError('new rows need method="auto"')

    def compute_residuals(self, data: Observations) -> Floats:
        return np.full(data.size, np.nan)

    def estimate_errors(self, data: Observations) -> Floats:
        return np.full((2, data.shape[1]), np.nan)

    def std(self, *_: Any) -> NoReturn:
        raise ValueError('standard errors, intervals and draws need method="auto"')

    interval = sample = std
