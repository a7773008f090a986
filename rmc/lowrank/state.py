"""The quantities that the default solver iterates, and its two moves: iterate and grow."""

from dataclasses import replace
from enum import Enum

import numpy as np

from rmc.columns.units import Units
from rmc.data.low_rank import LowRank
from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats
from rmc.kernels.products import sample
from rmc.kernels.threads import run_along
from rmc.lowrank import mean_field
from rmc.lowrank.factors import (
    Diagonal,
    Gaussians,
    Side,
    moment,
    row_evidence,
    update_columns,
    update_rows,
    with_ones,
)
from rmc.lowrank.model import ColumnModel, LeaveOneOut, Posterior
from rmc.lowrank.noise import LEAST_VARIANCE, Noise, fit_noise
from rmc.lowrank.prior import FREE, Prior, column_prior
from rmc.lowrank.rank import normalise, only, propose, prune
from rmc.lowrank.temporal import Chain
from rmc.lowrank.weights import Residuals, damp, lenient, movement, residuals
from rmc.stats.shrinkage import median

BLOCK = 24  # the most components that a small model gains at once
LEAST_BLOCK = 10  # a search is for this many, or for twice as many as the last one found
FEW = 100  # observations; no test sees structure in fewer, so one component is fitted on trial
WARY = 5  # iterations that presume heavy tails, lest the first fit settle among the outliers
CALM = 0.1  # after a change this small, the last of them is not needed


class Phase(Enum):
    """What the last iteration did with the newest components."""

    PROPOSED = 0  # nothing yet
    SEEDED = 1  # fitted them once, with free offsets and no pruning
    FORMED = 2  # tried them, with weights that are still lenient
    SETTLING = 3  # refined them, with weights that are damped once the wary start is over


class State:
    """The posterior, the noise and the weights; at first, of a model with no components.

    Attributes
    ----------
    z : Observations
        The data in units of each column's spread, in the precision of the weights.
    rows, columns : Gaussians or Diagonal
        `Diagonal` for as long as mean-field updates will do.
    iterations, age : int
        Iterations in all, and since components were last added.
    """

    def __init__(self, data: Observations, units: Units, lags: tuple[int, ...]) -> None:
        self.data, self.lags, self.units = data, lags, units
        self.z = z = self.units.standardise(data, np.float32)
        m, n = data.shape
        self.live = z.row_counts > 0, z.column_counts > 0
        self.trend = np.log(np.where(self.live[1], self.units.spread, 1))
        self.rows: Side = Diagonal(np.zeros((m, 0)), np.zeros((m, 0)), np.zeros((0, 0)))
        self.columns: Side = Diagonal(np.zeros((n, 1)), np.zeros((n, 1)), np.zeros((1, 1)))
        self.noise = Noise(np.ones(n), np.ones(3) / 3, np.ones(3))
        self.weights: Floats = np.ones(z.size, np.float32)
        self.iterations, self.age, self.slack = 0, 0, FREE
        self.wary_until = WARY
        self.latecomers = False  # whether the newest components joined a fitted model
        self.added = BLOCK  # how many they were
        self.fit, squares = residuals(z, self.rows, self.columns, self.weights)
        if z.size:
            self._reweigh(squares)

    @classmethod
    def at(
        cls,
        like: "State",
        U: Floats,
        V: Floats,
        offsets: Floats,
        noise: Floats,
        trust: Floats,
        most: int | None,
    ) -> "State":
        """A settled state near z = UVᵀ + offsets, with this noise in each column.

        Of its components, the ``most`` strongest are kept.
        """
        self = cls(like.data, like.units, like.lags)
        (m, rank), n = U.shape, len(V)
        # A little doubt, because a spare component may be exactly zero.
        rows = Gaussians(U, np.tile(1e-13 * np.mean(U * U) * np.eye(rank), (m, 1, 1)))
        columns = Gaussians(np.column_stack([V, offsets]), np.zeros((n, rank + 1, rank + 1)))
        self.rows, self.columns = normalise(rows, columns, *self.live)
        self.rows, self.columns = only(self.rows, self.columns, np.arange(rank) < (most or rank))
        scales = np.maximum(noise, LEAST_VARIANCE)
        self.noise = replace(like.noise, scales=scales)
        self._hold(trust / scales[self.z.cols], np.float64)
        self.iterations = self.age = WARY
        self.slack = median(scales) * 1e-4
        self._update_rows()
        self.fit = residuals(self.z, self.rows, self.columns, self.weights)[0]
        return self

    def loss(self) -> float:
        """The mean log size of the leave-one-out misses, which no outlier or unit sways."""
        misses = self.fit.loo_residual[:: self.z.size // 50_000 + 1]
        sizes = np.abs(misses, dtype=np.float32)
        typical = np.sort(some := sizes[:: len(sizes) // 2000 + 1])[len(some) // 2]
        return float(np.log(sizes + typical + np.float32(1e-12)).mean())

    def iterate(self) -> float:
        """Update the columns, the rows, the noise and the weights. Return the change."""
        self.iterations, self.age = self.iterations + 1, self.age + 1
        if self.diagonal and (
            self.lags or not mean_field.suits(self.z, self.columns, self.noise.scales)
        ):
            self.rows, self.columns = self.rows.exact(), self.columns.exact()
        before, scales, seeding = self.fit.estimate, self.noise.scales, self.phase is Phase.SEEDED
        del self.fit  # to make room
        prior, size = self._prior(free=seeding), self.rows.size
        estimate = self._update_columns(prior, self._update_rows() if seeding else before)
        self.rows, self.columns = normalise(self.rows, self.columns, *self.live)
        if not seeding:
            self.rows, self.columns = prune(self.rows, self.columns, *self.live)
        estimate = self._update_rows(estimate if self.rows.size == size else None)

        self.fit, squares = residuals(self.z, self.rows, self.columns, self.weights, estimate)
        self._reweigh(squares)
        before = before.astype(self.weights.dtype, copy=False)
        moved = movement(before, self.fit.estimate, self.weights, self.fit.loo_variance)
        if self.iterations == WARY - 2 and moved < CALM:
            self.wary_until = WARY - 1
        # Without noise the estimate can pause while the noise level is still falling.
        fall = median(np.log(scales / self.noise.scales)[self.live[1]])
        return max(moved, (fall / 10) ** 2)

    def sharpen(self) -> float:
        """Follow mean-field updates with an exact one, at the same weights. Return the change."""
        z, weights, before = self.z, self.weights, self.fit.estimate
        prior = self._prior(free=False)
        self.rows = update_rows(z, weights, self.columns.exact())
        self._update_columns(prior)
        estimate = sample(
            z, with_ones(self.rows.mean, weights.dtype), self.columns.mean, weights.dtype
        )
        self.fit = replace(self.fit, estimate=estimate)
        return movement(before, estimate, weights, self.fit.loo_variance)

    @property
    def diagonal(self) -> bool:
        """Whether the updates are the mean-field ones."""
        return isinstance(self.rows, Diagonal)

    @property
    def phase(self) -> Phase:
        """How far the newest components have come."""
        return Phase(min(self.age, Phase.SETTLING.value))

    @property
    def wary(self) -> bool:
        """Whether the noise is still presumed to have heavy tails."""
        return self.iterations < self.wary_until

    def grow(self, limit: int, eager: bool, rng: np.random.Generator) -> bool:
        """Add what stands out in the residuals, or if ``eager`` whatever leads, up to ``limit``."""
        rank = self.rows.size
        room = min(limit, *(int(live.sum()) - 1 for live in self.live)) - rank
        if room < 1:
            return False
        if first_of_few := self.z.size < FEW and not rank:
            room, eager = 1, True
        weights = lenient(self.z, self.weights, self.fit, self.noise)
        # Fitting has shrunk the residuals of independent rows by √(1 - leverage). Undoing half
        # of that keeps narrow tables from growing on noise, and real ones from stopping early.
        leverage = (
            None if eager else (self.weights, self.fit.loo_variance, 0.0 if self.lags else 0.25)
        )
        count = min(room, max(BLOCK, rank), room if eager else max(2 * self.added, LEAST_BLOCK))
        U, V = propose(self.z, weights, self.fit.estimate, count, leverage, rng)
        if U.shape[1]:
            self.rows, self.columns = normalise(
                self.rows.after(U), self.columns.after(V), *self.live
            )
            self.weights, self.age = weights * 1e4 if first_of_few else weights, 0
            self.latecomers, self.added = bool(self.iterations), U.shape[1]
        return bool(U.shape[1])

    def posterior(self, rng: np.random.Generator) -> tuple[Posterior, LeaveOneOut]:
        """The result, and what it says of each reading. The state is then spent."""
        rows, columns, live = self.rows.exact(), self.columns.exact(), self.live[1]
        if self.lags and rows.size:
            rows = self._chain().marginals(rng)
        if live.any() and not live.all():  # a column never seen could be like any other
            typical = replace(columns, mean=columns.mean - columns.mean[live].mean(axis=0))
            covariance = np.where(live[:, None, None], columns.covariance, moment(typical, live))
            columns = replace(columns, covariance=covariance)
        model = ColumnModel(self.units, columns, self.noise)
        matrix = LowRank(rows.mean, *model.factors()).fill_empty_lines(
            self.data, rows=not self.lags
        )
        widening = self.fit.widening(self.weights)
        del self.weights  # to make room
        loo = LeaveOneOut.of(self.z, self.units, self.fit, self.noise)
        return Posterior(matrix.U, matrix.V, matrix.offset, rows, model, widening), loo

    def _prior(self, free: bool) -> Prior:
        prior = column_prior(self.columns, self.live[1], self.units, None if free else self.slack)
        self.slack = prior.slack
        return prior

    def _chain(self) -> Chain:
        evidence = row_evidence(self.z, self.weights, self.columns.exact())
        return Chain(*evidence, self.rows.exact(), self.lags)

    def _update_rows(self, estimate: Floats | None = None) -> Floats | None:
        """Mean-field updates also keep track of the estimate on Ω, and return it."""
        z, weights = self.z, self.weights
        if self.diagonal:
            self.rows, estimate = mean_field.step(
                z, weights, self.rows, self.columns, estimate, None
            )
            return estimate
        if self.lags and self.rows.size:
            self.rows = self._chain().update()
        else:
            self.rows = update_rows(z, weights, self.columns.exact())
        return None

    def _update_columns(self, prior: Prior, estimate: Floats | None = None) -> Floats | None:
        z, weights = self.z, self.weights
        if self.diagonal:
            self.columns, estimate = mean_field.step(
                z, weights, self.rows, self.columns, estimate, prior
            )
            return estimate
        self.columns = update_columns(z, weights, self.rows.exact(), *prior.natural())
        return None

    def _reweigh(self, squares: Floats) -> None:
        before = self.noise
        self.noise = fit_noise(self.z, squares, before.scales, self.trend, self.wary)
        weights = self.fit.weights(self.z, self.noise, out=squares)
        if self.phase is Phase.SETTLING and self.iterations > self.wary_until:
            # Two readings that contradict each other would flip together for ever. A change
            # of the noise's scale is no such thing, and passes undamped.
            rescale = before.scales / self.noise.scales
            damp(self.z, self.weights, rescale, weights, min(0.5, 6 / self.age))
            weights = self.weights
        elif self.latecomers and self.phase is not Phase.SETTLING:  # give them time to form
            weights = lenient(self.z, weights, self.fit, self.noise)
        # Single precision serves until the noise is a hundredth of the spread.
        self._hold(
            weights, np.float32 if max(run_along(np.ndarray.max, weights)) < 1e4 else np.float64
        )

    def _hold(self, weights: Floats, dtype: type) -> None:
        """Keep these weights, and everything else on Ω in the same precision."""
        self.weights = weights.astype(dtype, copy=False)
        if self.z.values.dtype != dtype:
            self.z = self.units.standardise(self.data, dtype)
            self.fit = Residuals(*(part.astype(dtype) for part in vars(self.fit).values()))
