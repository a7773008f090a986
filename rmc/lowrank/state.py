"""The quantities that the low-rank solver iterates, and its two moves: iterate and grow."""

from copy import copy
from dataclasses import replace
from enum import Enum

import numpy as np

from rmc.columns.units import Units
from rmc.data.iterates import is_watched, record_iterate
from rmc.data.low_rank import LowRank
from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats
from rmc.kernels.threads import run_along
from rmc.lowrank import mean_field
from rmc.lowrank.factors import (
    DiagonalGaussians,
    Gaussians,
    Side,
    append_ones,
    average_second_moment,
    compute_estimate,
    compute_row_likelihoods,
    update_columns,
    update_rows,
)
from rmc.lowrank.model import ColumnModel, LeaveOneOut, Posterior
from rmc.lowrank.noise import Noise, fit_noise
from rmc.lowrank.prior import FREE_VARIANCE, Prior, fit_column_prior
from rmc.lowrank.rank import normalise, propose_components, prune, select_components
from rmc.lowrank.temporal import AutoregressiveRows
from rmc.lowrank.weights import Residuals, compute_residuals, damp_weights
from rmc.stats.shrinkage import median

BLOCK = 24  # the most components that a small model gains at once
MIN_BLOCK = 10  # a search is for this many, or for twice as many as the last one found
# With fewer observations than this, no test can detect a component, so one is added untested.
TINY = 100
# Before this iteration the noise is presumed heavy-tailed, so that the fit ignores outliers.
WARM_UP = 5
WARM_UP_CHANGE = 0.1  # after a change this small, the warm-up ends one iteration early
MAX_SINGLE_WEIGHT = 1e4  # single precision serves until the noise is a hundredth of the spread


class Phase(Enum):
    """What the last iteration did with the newest components."""

    PROPOSED = 0  # nothing yet
    SEEDED = 1  # fitted them once, with free offsets and no pruning
    FORMED = 2  # fitted and pruned them, with weights that are still floored at Huber's
    REFINING = 3  # refined them, with weights that are damped once the robust warm-up is over


class State:
    """The posterior, the noise and the weights; at first, of a model with no components.

    Attributes
    ----------
    z : Observations
        The data in units of each column's spread, in the precision of the weights.
    nonempty : tuple of bool ndarrays of shape (m,) and (n,)
        The rows and the columns that have observations.
    rows, columns : Gaussians or DiagonalGaussians
        Diagonal for as long as mean-field updates will do.
    weights : ndarray of shape (z.size,)
        The precision of each observation.
    iterations, age : int
        Iterations in all, and since components were last added.
    records_iterates : bool
        Whether its estimate is the solver's, so that `record` may hand it over.
    """

    def __init__(self, data: Observations, units: Units, lags: tuple[int, ...]) -> None:
        self.records_iterates = False
        self.data, self.units, self.lags = data, units, lags
        self.z = z = units.standardise(data, np.float32)
        m, n = data.shape
        self.nonempty = z.row_counts > 0, z.column_counts > 0
        self.log_spreads = np.log(np.where(self.nonempty[1], units.spread, 1))
        self.rows: Side = DiagonalGaussians(np.zeros((m, 0)), np.zeros((m, 0)), np.zeros((0, 0)))
        self.columns: Side = DiagonalGaussians(np.zeros((n, 1)), np.zeros((n, 1)), np.zeros((1, 1)))
        self.noise = Noise(np.ones(n), np.ones(3) / 3, np.ones(3))
        self.weights: Floats = np.ones(z.size, np.float32)
        self.offset_variance = FREE_VARIANCE
        self.iterations = self.age = 0
        self.warm_up_end = WARM_UP
        self.was_added_late = False  # whether the newest components joined a fitted model
        self.last_added = BLOCK  # the number of components that were added last
        self.residuals, squares = compute_residuals(z, self.rows, self.columns, self.weights)
        if z.size:
            self._update_noise_and_weights(squares)

    @classmethod
    def from_posterior(
        cls,
        like: "State",
        rows: Gaussians,
        columns: Gaussians,
        noise: Noise,
        weights: Floats,
        residuals: Residuals,
        max_rank: int,
    ) -> "State":
        """A finished fit to the same data, with at most ``max_rank`` of its components."""
        self = copy(like)
        self.rows, self.columns = normalise(rows, columns, *self.nonempty)
        self.z = self.units.standardise(self.data)
        self.noise, self.weights, self.residuals = noise, weights, residuals
        if self.rank > max_rank:
            keep = np.arange(self.rank) < max_rank
            self.rows, self.columns = select_components(self.rows, self.columns, keep)
            estimate = compute_estimate(self.z, self.rows, self.columns, np.float64)
            missed = residuals.loo_residual + residuals.estimate - estimate
            self.residuals = Residuals(estimate, missed, residuals.loo_variance)
        return self

    @property
    def rank(self) -> int:
        """The number of components."""
        return self.rows.size

    @property
    def nonempty_shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns that have observations."""
        return int(self.nonempty[0].sum()), int(self.nonempty[1].sum())

    @property
    def work(self) -> int:
        """About the multiplications in an exact iteration."""
        return self.z.size * self.rank**2

    @property
    def noise_share(self) -> float:
        """The share of a typical column's variance that is noise."""
        return median(self.noise.scales[self.nonempty[1]])

    @property
    def phase(self) -> Phase:
        """How far the newest components have come."""
        return Phase(min(self.age, Phase.REFINING.value))

    @property
    def is_mean_field(self) -> bool:
        """Whether the updates are the mean-field ones."""
        return isinstance(self.rows, DiagonalGaussians)

    @property
    def is_warming_up(self) -> bool:
        """Whether the noise is still presumed to have heavy tails."""
        return self.iterations < self.warm_up_end

    def compute_loss(self) -> float:
        """Average the log size of the leave-one-out residuals.

        The logarithm limits the effect of outliers, and makes differences independent of the unit.
        """
        sizes = np.abs(self.residuals.loo_residual[:: self.z.size // 50_000 + 1], dtype=np.float32)
        subsample = sizes[:: len(sizes) // 2000 + 1]
        typical = np.sort(subsample)[len(subsample) // 2]
        return float(np.log(sizes + typical + np.float32(1e-12)).mean())

    def iterate(self) -> float:
        """Update the columns, the rows, the noise and the weights. Return the change."""
        self.iterations += 1
        self.age += 1
        if self.is_mean_field and (
            self.lags or not mean_field.is_suitable(self.z, self.columns, self.noise.scales)
        ):
            self.rows, self.columns = self.rows.to_full(), self.columns.to_full()
        old_estimate, old_scales, old_rank = self.residuals.estimate, self.noise.scales, self.rank
        del self.residuals  # to make room
        is_seeding = self.phase is Phase.SEEDED
        prior = self._update_prior(free_offsets=is_seeding)
        estimate = self._update_columns(prior, self._update_rows() if is_seeding else old_estimate)
        self.rows, self.columns = normalise(self.rows, self.columns, *self.nonempty)
        if not is_seeding:
            self.rows, self.columns = prune(self.rows, self.columns, *self.nonempty)
        estimate = self._update_rows(estimate if self.rank == old_rank else None)

        self.residuals, squares = compute_residuals(
            self.z, self.rows, self.columns, self.weights, estimate
        )
        self._update_noise_and_weights(squares)
        old_estimate = old_estimate.astype(self.weights.dtype, copy=False)
        change = self.residuals.measure_change(old_estimate, self.weights)
        if self.iterations == WARM_UP - 2 and change < WARM_UP_CHANGE:
            self.warm_up_end = WARM_UP - 1
        # Without noise the estimate can pause while the noise level is still falling.
        noise_fall = median(np.log(old_scales / self.noise.scales)[self.nonempty[1]])
        return max(change, (noise_fall / 10) ** 2)

    def update_exactly(self) -> float:
        """Follow mean-field updates with an exact one, at the same weights. Return the change."""
        old_estimate = self.residuals.estimate
        prior = self._update_prior(free_offsets=False)
        self.rows = update_rows(self.z, self.weights, self.columns.to_full())
        self._update_columns(prior)
        estimate = compute_estimate(self.z, self.rows, self.columns, self.weights.dtype)
        self.residuals = replace(self.residuals, estimate=estimate)
        return self.residuals.measure_change(old_estimate, self.weights)

    def grow(self, max_rank: int, skip_test: bool, rng: np.random.Generator) -> bool:
        """Add the components that stand out in the residuals, and say whether there were any.

        With ``skip_test``, the leading ones are added whether or not they stand out from noise.
        """
        room = min(max_rank, min(self.nonempty_shape) - 1) - self.rank
        if room < 1:
            return False
        is_trial = self.z.size < TINY and not self.rank
        count = 1 if is_trial else min(room, max(BLOCK, self.rank))
        leverage = None
        if not (skip_test or is_trial):
            count = min(count, max(2 * self.last_added, MIN_BLOCK))
            # Fitting has shrunk the residuals of independent rows by √(1 - leverage). Undoing half
            # of that keeps narrow tables from growing on noise, and real ones from stopping early.
            leverage = self.weights, self.residuals.loo_variance, 0.0 if self.lags else 0.25
        weights = self.residuals.floor_weights(self.z, self.weights, self.noise)
        U, V = propose_components(self.z, weights, self.residuals.estimate, count, leverage, rng)
        if not U.shape[1]:
            return False
        self.rows, self.columns = normalise(
            self.rows.prepend(U), self.columns.prepend(V), *self.nonempty
        )
        self.weights = weights * 1e4 if is_trial else weights
        self.age = 0
        self.was_added_late = self.iterations > 0
        self.last_added = U.shape[1]
        return True

    def record(self) -> None:
        """Hand the estimate, in the data's units, to whoever watches fits to these data."""
        if self.records_iterates and is_watched(self.data):
            V, offset = ColumnModel(self.units, self.columns, self.noise).to_factors()  # type: ignore[arg-type]
            record_iterate(self.data, append_ones(self.rows.mean), np.vstack([V, offset]))

    def finish(self, rng: np.random.Generator) -> tuple[Posterior, LeaveOneOut]:
        """Build the posterior and the leave-one-out predictions. The state is then unusable."""
        rows, columns = self.rows.to_full(), self.columns.to_full()
        if self.lags and self.rank:
            rows = self._fit_autoregression().estimate_marginals(rng)
        nonempty = self.nonempty[1]
        if nonempty.any() and not nonempty.all():  # a column never seen could be like any other
            centred = replace(columns, mean=columns.mean - columns.mean[nonempty].mean(axis=0))
            between_columns = average_second_moment(centred, nonempty)
            covariance = np.where(nonempty[:, None, None], columns.covariance, between_columns)
            columns = replace(columns, covariance=covariance)
        model = ColumnModel(self.units, columns, self.noise)
        matrix = LowRank(rows.mean, *model.to_factors())
        matrix = matrix.fill_empty_lines(self.data, rows=not self.lags)
        widening = self.residuals.compute_widening(self.weights)
        del self.weights  # to make room
        loo = LeaveOneOut.from_residuals(self.z, self.units, self.residuals, self.noise)
        return Posterior(matrix.U, matrix.V, matrix.offset, rows, model, widening), loo

    def _update_prior(self, free_offsets: bool) -> Prior:
        variance = None if free_offsets else self.offset_variance
        prior = fit_column_prior(self.columns, self.nonempty[1], self.units, variance)
        self.offset_variance = prior.contrast_variance
        return prior

    def _fit_autoregression(self) -> AutoregressiveRows:
        likelihoods = compute_row_likelihoods(self.z, self.weights, self.columns.to_full())
        return AutoregressiveRows(*likelihoods, self.rows.to_full(), self.lags)

    def _update_rows(self, estimate: Floats | None = None) -> Floats | None:
        """Update the rows. Mean-field updates also return the new estimate on Ω."""
        if self.is_mean_field:
            self.rows, estimate = mean_field.update_side(
                self.z, self.weights, self.rows, self.columns, estimate, None
            )
            return estimate
        if self.lags and self.rank:
            self.rows = self._fit_autoregression().update_means()
        else:
            self.rows = update_rows(self.z, self.weights, self.columns.to_full())
        return None

    def _update_columns(self, prior: Prior, estimate: Floats | None = None) -> Floats | None:
        z, weights = self.z, self.weights
        if self.is_mean_field:
            self.columns, estimate = mean_field.update_side(
                z, weights, self.rows, self.columns, estimate, prior
            )
            return estimate
        self.columns = update_columns(z, weights, self.rows.to_full(), *prior.to_natural())
        return None

    def _update_noise_and_weights(self, squares: Floats) -> None:
        old_scales = self.noise.scales
        self.noise = fit_noise(self.z, squares, old_scales, self.log_spreads, self.is_warming_up)
        weights = self.residuals.compute_weights(self.z, self.noise, out=squares)
        is_refining = self.phase is Phase.REFINING
        if is_refining and self.iterations > self.warm_up_end:
            # Undamped, two observations that contradict each other would be accepted and rejected
            # together for ever. A change of the noise's scale cannot do that, so is not damped.
            rescale = old_scales / self.noise.scales
            damp_weights(self.z, self.weights, rescale, weights, min(0.5, 6 / self.age))
            weights = self.weights
        elif self.was_added_late and not is_refining:  # give new components time to form
            weights = self.residuals.floor_weights(self.z, weights, self.noise)
        largest = max(run_along(np.ndarray.max, weights))
        self._set_weights(weights, np.float32 if largest < MAX_SINGLE_WEIGHT else np.float64)

    def _set_weights(self, weights: Floats, dtype: type) -> None:
        """Keep these weights, and everything else on Ω in the same precision."""
        self.weights = weights.astype(dtype, copy=False)
        if self.z.values.dtype != dtype:
            self.z = self.units.standardise(self.data, dtype)
            self.residuals = Residuals(*(x.astype(dtype) for x in vars(self.residuals).values()))
