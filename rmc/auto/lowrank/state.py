"""The quantities that the default solver iterates, and its two moves: iterate and grow."""

from dataclasses import replace
from enum import Enum, auto

import numpy as np

from rmc.auto.lowrank.factors import Gaussians, row_evidence, update_columns, update_rows
from rmc.auto.lowrank.model import ColumnModel, Posterior, Predictions
from rmc.auto.lowrank.noise import LEAST_VARIANCE, Noise, fit_noise
from rmc.auto.lowrank.offsets import FREE, column_prior
from rmc.auto.lowrank.rank import extend, normalise, propose, prune
from rmc.auto.lowrank.temporal import Chain
from rmc.auto.lowrank.weights import damped, lenient, residuals
from rmc.data.observations import Observations
from rmc.data.plane import Plane
from rmc.data.units import Units
from rmc.kernels.arrays import Floats
from rmc.kernels.vectors import sum_of_squares

BLOCK = 24  # the most components that a small model gains at once
FEW = 100  # observations; no test sees structure in fewer, so one component is fitted on trial
WARY = 5  # iterations that presume heavy tails, lest the first fit settle among the outliers
SETTLED = 1e-2  # a change this small is the cue to look for more components,
PATIENCE = 8  # as are this many iterations since the last were added


class Phase(Enum):
    """What the last iteration did with the newest components."""

    PROPOSED = auto()  # nothing yet
    SEEDED = auto()  # fitted them once, with free offsets and no pruning
    FORMED = auto()  # tried them, with weights that are still lenient
    SETTLING = auto()  # refined them, with damped weights


class State:
    """The posterior, the noise and the weights; at first, of a model with no components.

    Attributes
    ----------
    z : Observations
        The data in units of each column's spread.
    iterations, age : int
        Iterations in all, and since components were last added.
    """

    def __init__(self, data: Observations, units: Units, lags: tuple[int, ...]) -> None:
        self.data, self.lags, self.units = data, lags, units
        self.z = z = self.units.standardise(data)
        m, n = data.shape
        self.live = z.row_counts > 0, z.column_counts > 0
        self.trend = np.log(np.where(self.live[1], self.units.spread, 1))
        self.rows = Gaussians(np.zeros((m, 0)), np.zeros((m, 0, 0)))
        self.columns = Gaussians(np.zeros((n, 1)), np.zeros((n, 1, 1)))
        self.noise = Noise(np.ones(n), np.ones(3) / 3, np.ones(3))
        self.weights: Floats = np.ones(z.size, np.float32)
        self.fit = residuals(z, self.rows, self.columns, self.weights)
        self.iterations, self.age, self.offset_variance = 0, 0, FREE
        self.latecomers = False  # whether the newest components joined a fitted model
        if z.size:
            self._reweigh()

    @classmethod
    def at(
        cls, like: "State", U: Floats, V: Floats, offsets: Floats, noise: Floats, trust: Floats
    ) -> "State":
        """A settled state near z = UVᵀ + offsets, with this noise in each column."""
        self = cls(like.data, like.units, like.lags)
        (m, rank), n = U.shape, len(V)
        rows = Gaussians(U, np.zeros((m, rank, rank)))
        columns = Gaussians(np.column_stack([V, offsets]), np.zeros((n, rank + 1, rank + 1)))
        self.rows, self.columns = normalise(rows, columns, *self.live)
        scales = np.maximum(noise, LEAST_VARIANCE)
        self.noise, self.weights = replace(like.noise, scales=scales), trust / scales[self.z.cols]
        self.iterations = self.age = WARY
        self.offset_variance = float(np.median(scales)) * 1e-4
        self._update_rows()
        self.fit = residuals(self.z, self.rows, self.columns, self.weights)
        return self

    def loss(self) -> float:
        """The mean log size of the leave-one-out misses, which no outlier or unit sways."""
        misses = self.fit.surprise[:: self.z.size // 50_000 + 1]
        sizes = np.abs(misses, dtype=np.float32)
        typical = np.sort(some := sizes[:: len(sizes) // 2000 + 1])[len(some) // 2]
        return float(np.log(sizes + typical + np.float32(1e-12)).mean())

    def iterate(self) -> float:
        """Update the columns, the rows, the noise and the weights. Return the change."""
        z, self.iterations, self.age = self.z, self.iterations + 1, self.age + 1
        seeding = self.phase is Phase.SEEDED
        precision, shift, self.offset_variance = column_prior(
            self.columns, self.live[1], self.units, None if seeding else self.offset_variance
        )
        if seeding:
            self._update_rows()
        self.columns = update_columns(z, self.weights, self.rows, precision, shift)
        self.rows, self.columns = normalise(self.rows, self.columns, *self.live)
        if not seeding:
            self.rows, self.columns = prune(self.rows, self.columns, *self.live)
        self._update_rows()

        estimate, scales = self.fit.estimate, self.noise.scales
        self.fit = residuals(z, self.rows, self.columns, self.weights)
        self._reweigh()
        moved = sum_of_squares(self.fit.estimate - estimate, self._predictive()) / z.size
        # Without noise the estimate can pause while the noise level is still falling.
        fall = float(np.median(np.log(scales / self.noise.scales)[self.live[1]]))
        return max(moved, (fall / 10) ** 2)

    @property
    def phase(self) -> Phase:
        """How far the newest components have come."""
        return list(Phase)[min(self.age, len(Phase) - 1)]

    @property
    def wary(self) -> bool:
        """Whether the noise is still presumed to have heavy tails."""
        return self.iterations < WARY

    def still(self, change: float, tol: float) -> bool:
        """Whether iterating further would change nothing."""
        return change < tol and not self.wary and self.phase in (Phase.FORMED, Phase.SETTLING)

    def stalled(self, changes: list[float], tol: float, losses: list[float]) -> bool:
        """Whether the estimate only wanders. It moves little, and its ``losses`` no longer fall,
        or in a large problem, its ``changes`` no longer shrink.
        """
        if self.age <= PATIENCE or changes[-1] > 300 * tol:
            return False
        idle = len(losses) > 5 and losses[-6] - losses[-1] < 30 * tol
        return idle or (self.work > 2e7 and changes[-1] > 0.7 * changes[-4])

    @property
    def work(self) -> int:
        """About the multiplications in an iteration."""
        return self.z.size * self.rows.size**2

    def price(self, added: int) -> float:
        """The fall in `loss` that earns another search for components. It rises with the work."""
        each = 0.0 if self.work < 1e6 else min(0.02, 0.001 * (self.work / 1e7) ** 0.5)
        # A search that did not fill its block has left only faint components behind.
        dregs = self.work > 5e8 and added < max(BLOCK, self.rows.size - added)
        return added * each * (4 if dregs else 1)

    def ripe(self, change: float) -> bool:
        """Whether the residuals are ready to be searched for more components."""
        tried = self.phase in (Phase.FORMED, Phase.SETTLING)
        return not self.iterations or (tried and (change < SETTLED or self.age >= PATIENCE))

    def grow(self, limit: int, eager: bool, rng: np.random.Generator) -> bool:
        """Add what stands out in the residuals, or if ``eager`` whatever leads, up to ``limit``."""
        rank = self.rows.size
        room = min(limit, *(int(live.sum()) - 1 for live in self.live)) - rank
        if room < 1:
            return False
        if first_of_few := self.z.size < FEW and not rank:
            room, eager = 1, True
        weights = lenient(self.z, self.weights, self.fit, self.noise)
        residual = np.subtract(self.z.values, self.fit.estimate, dtype=weights.dtype)
        # Fitting has shrunk the residuals of independent rows by √(1 - leverage). Undoing half
        # of that keeps narrow tables from growing on noise, and real ones from stopping early.
        inflation = (
            None if eager else (1 + self.weights * self.fit.doubt) ** (0 if self.lags else 0.25)
        )
        U, V = propose(self.z, weights, residual, min(room, max(BLOCK, rank)), inflation, rng)
        if U.shape[1]:
            self.rows, self.columns = normalise(*extend(self.rows, self.columns, U, V), *self.live)
            self.weights, self.age = weights * (1e4 if first_of_few else 1), 0
            self.latecomers = bool(self.iterations)
        return bool(U.shape[1])

    def posterior(self, rng: np.random.Generator) -> tuple[Posterior, Predictions]:
        """The result, and what it says of each reading."""
        rows, columns, live = self.rows, self.columns, self.live[1]
        if self.lags and rows.size:
            rows = self._chain().marginals(rng)
        if live.any() and not live.all():  # a column never seen could be like any other
            typical = replace(columns, mean=columns.mean - columns.mean[live].mean(axis=0))
            covariance = np.where(live[:, None, None], columns.covariance, typical.moment(live))
            columns = replace(columns, covariance=covariance)
        model = ColumnModel(self.units, columns, self.noise)
        # Weights count a reading as surely normal or surely wrong. The spread of the scores
        # shows how much information the doubtful ones really carry.
        predictive = self._predictive()
        information = sum_of_squares(predictive * self.fit.surprise)
        widening = np.sqrt(np.clip(predictive.sum() / max(information, 1e-30), 1, 2))
        plane = Plane(rows.mean, *model.factors()).settled(self.data, rows=not self.lags)
        said = Predictions.of(self.z, self.units, self.fit, self.noise)
        return Posterior(plane.U, plane.V, plane.offset, rows, model, float(widening)), said

    def _predictive(self) -> Floats:
        """The precision with which the other observations predict each one."""
        return self.weights / (1 + self.weights * self.fit.doubt)

    def _chain(self) -> Chain:
        return Chain(*row_evidence(self.z, self.weights, self.columns), self.rows, self.lags)

    def _update_rows(self) -> None:
        if self.lags and self.rows.size:
            self.rows = self._chain().update()
        else:
            self.rows = update_rows(self.z, self.weights, self.columns)

    def _reweigh(self) -> None:
        before = self.noise
        self.noise = fit_noise(self.z, self.fit.squares, before.scales, self.trend, self.wary)
        weights = self.fit.weights(self.z, self.noise)
        if self.phase is Phase.SETTLING:
            # Two readings that contradict each other would flip together for ever. A change
            # of the noise's scale is no such thing, and passes undamped.
            rescale = (before.scales / self.noise.scales).astype(weights.dtype)
            weights = damped(self.weights * rescale[self.z.cols], weights, min(0.5, 6 / self.age))
        elif self.latecomers:  # give them time to form
            weights = lenient(self.z, weights, self.fit, self.noise)
        # Single precision serves until the noise is a hundredth of the spread.
        self.weights = weights.astype(np.float32 if weights.max() < 1e4 else np.float64, copy=False)
