"""What a `Completion` asks of a fitted model, and the model of a solver that gives only factors."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NoReturn, Protocol

import numpy as np

from rmc.columns.kinds import Columns
from rmc.columns.profile import Profile
from rmc.data.alerts import NO_STRUCTURE
from rmc.data.low_rank import LowRank
from rmc.data.observations import Observations
from rmc.estimates.suspects import Stretch
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.kernels.caching import cached_property
from rmc.kernels.jit import interruptible
from rmc.kernels.products import sample
from rmc.kernels.quartiles import robust_sigma

OUTLIER_SIGMAS = 3.5  # Gaussian noise passes this once in 2,000 times


class Model(Protocol):
    """A fitted model; `rmc.auto.fit.Fit` describes each member."""

    @property
    def probability(self) -> Floats: ...
    @property
    def columns(self) -> Columns: ...
    @property
    def alerts(self) -> tuple[str, ...]: ...
    @property
    def findings(self) -> tuple[str, ...]: ...
    @property
    def in_time(self) -> bool: ...
    @property
    def in_order(self) -> bool: ...
    @property
    def stretches(self) -> tuple[Stretch, ...]: ...
    def refusals(self, cols: Indices, values: Floats) -> dict[str, Mask]: ...
    def at(self, rows: Indices, cols: Indices) -> Floats: ...
    def dense(self) -> Floats: ...
    def std(self, rows: Indices, cols: Indices) -> Floats: ...
    def misses(self, data: Observations) -> Floats: ...
    def fill_errors(self, data: Observations) -> Floats: ...
    def interval(self, rows: Indices, cols: Indices, score: float) -> tuple[Floats, Floats]: ...
    def draws(self, sound: Observations, rng: np.random.Generator) -> Iterator[Floats]: ...


@dataclass(frozen=True, eq=False)
class Factors(LowRank):
    """The model of a solver that gives nothing but factors."""

    data: Observations
    cutoff: float | None
    findings = stretches = ()
    in_time = in_order = False

    @property
    def alerts(self) -> tuple[str, ...]:
        data, offsets = self.data, np.broadcast_to(self.offset, self.V.shape[1])
        if self.V.any() or np.allclose(data.values, offsets[data.cols], rtol=1e-9, atol=0):
            return ()
        return (NO_STRUCTURE,)

    @cached_property
    def probability(self) -> Floats:
        data, offsets = self.data, np.broadcast_to(self.offset, self.V.shape[1])
        fitted = sample(data, self.U, self.V.T) + offsets[data.cols]
        residual = data.values - fitted
        with interruptible():
            cutoff = OUTLIER_SIGMAS * robust_sigma(residual) if self.cutoff is None else self.cutoff
        # At an exact fit, the cutoff measures nothing but rounding.
        return np.float32(1) * (np.abs(residual) > max(cutoff, np.abs(1e-6 * fitted).mean()))

    @cached_property
    def columns(self) -> Columns:
        return Columns.infer(
            Profile(self.data), dict.fromkeys(self.data.form.categorical, "category")
        )

    def refusals(self, cols: Indices, values: Floats) -> dict[str, Mask]:
        return {}

    def misses(self, data: Observations) -> Floats:
        return np.full(data.size, np.nan)

    def fill_errors(self, data: Observations) -> Floats:
        return np.full((2, data.shape[1]), np.nan)

    def std(self, *_: Any) -> NoReturn:
        raise ValueError('standard errors, intervals and draws need method="auto"')

    interval = draws = std
