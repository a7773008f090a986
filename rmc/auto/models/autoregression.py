"""Fill all series together, by a vector autoregression: zₜ = Σₗ zₜ₋ₗ Aₗ + c(phase) + noise.

The other models look along a row or along a column. This one also follows a path such as "that
neighbour is missing too, but was read a moment ago". Its lags are 1, 2, the period and one more.
"""

from dataclasses import dataclass

import numpy as np

from rmc.auto import limits
from rmc.auto.models.base import CellModel, Prediction
from rmc.auto.schema.clock import Clock
from rmc.auto.schema.table import EncodedTable
from rmc.data.state import learnt, stored
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.stats.linear import solve_conjugate_gradients
from rmc.stats.series import average_by_phase

ROWS_PER_SERIES = 6  # the fewest that can show its coefficients
EM_STEPS = 3  # of stochastic EM
DRAW_STEPS, DRAW_TOLERANCE = 25, 1e-2  # of conjugate gradients; the mean is three times as exact
LEVEL_PRIOR_ROWS = 30  # of the overall mean in the mean of each phase,
NOISE_PRIOR_ROWS = 3  # and likewise in its noise level
NO_PAST_WEIGHT = 1e-4  # of a row whose past is not there
ANCHOR = 1e-3  # the precision of the start, so that a gap that nothing bears on stays where it is


@stored("autoregression")
@dataclass(eq=False)
class Autoregression(CellModel):
    """It starts from the base, and is fitted to the rows that it fills; it keeps a ``seed``."""

    seed: int = learnt()
    scope = "gaps"

    def supports(self, table: EncodedTable) -> bool:
        m, k = table.x.shape
        return table.is_series and 1 < k <= min(
            limits.MAX_AUTOREGRESSION_COLUMNS, m / ROWS_PER_SERIES
        )

    def fit_predict(
        self, table: EncodedTable, base: Prediction, rng: np.random.Generator
    ) -> list[Prediction]:
        self.seed = int(rng.integers(2**63))
        return self.predict(table, base)

    def predict(self, table: EncodedTable, base: Prediction) -> list[Prediction]:
        axis, observed = table.axes[0], table.observed
        m, k = observed.shape
        if m < ROWS_PER_SERIES * k + max(axis.clock.periods[:1], default=0):
            return [base]
        start = axis.to_series(np.where(observed, table.z, base.centre)).clip(-30, 30)
        gaps = axis.to_series(~observed)
        process = Process.fit(axis.clock, start, gaps, np.random.default_rng(self.seed))
        centre = np.where(observed, base.centre, axis.to_cells(process.fill(start, gaps)))
        filled = Prediction.from_stabilised(table.encoding, centre, base.variance)
        return [
            Prediction(np.where(observed, base.mean, filled.mean), filled.centre, base.variance)
        ]


@dataclass(frozen=True, eq=False)
class Process:
    """The model of an m x k table whose rows are in the order of the clock.

    Attributes
    ----------
    lags : list of int
        In rows, starting with 0.
    filters, level, weights : ndarray of shapes (lags, k, k), (m, k) and (m,)
        Σₗ zₜ₋ₗ filters[l] - level[t] is white noise, with the precision ``weights[t]``.
    lacks_past : ndarray of bool, of shape (m,)
        The rows whose past is not there. Their gaps are left as they are.
    """

    lags: list[int]
    filters: Floats
    level: Floats
    weights: Floats
    lacks_past: Mask

    @classmethod
    def fit(cls, clock: Clock, filled: Floats, gaps: Mask, rng: np.random.Generator) -> "Process":
        """Fit it to a filled table, drawing the gaps anew in each step."""
        m, lags = len(filled), [0, 1, 2]
        period = clock.periods[0] // clock.step if clock.periods else 1
        if period > 2:
            is_even = clock.find_later(period, np.arange(m))[:-period] == np.arange(period, m)
            if is_even.mean() > 0.8:
                lags += [period, period + 1]
        pauses = np.diff(clock.ticks, prepend=-clock.span - 4 * clock.step)
        is_break = pauses > min(4 * clock.step, clock.span)
        prior_weights = np.where(is_break | np.roll(is_break, 1), NO_PAST_WEIGHT, 1)
        phases = clock.times // clock.step % period
        process = _maximise(filled, lags, phases, prior_weights, prior_weights)
        for _ in range(EM_STEPS):
            filled = process.fill(filled, gaps, rng)
            process = _maximise(filled, lags, phases, process.weights, prior_weights)
        return process

    def fill(self, z: Floats, gaps: Mask, rng: np.random.Generator | None = None) -> Floats:
        """Find the most probable values of the gaps, starting from ``z``; given ``rng``, a draw."""
        m, k = z.shape
        gaps = gaps & ~self.lacks_past[:, None]
        filters = self.filters.astype(np.float32)
        transposes = np.ascontiguousarray(filters.transpose(0, 2, 1))
        weights = self.weights.astype(np.float32)[:, None]
        diagonal = np.full((m, k), ANCHOR, np.float32)
        for lag, F in zip(self.lags, filters, strict=True):
            diagonal[: m - lag] += weights[lag:] * np.sum(F**2, axis=1)
        innovations = (self.level - _filter(z, self.lags, self.filters)).astype(
            np.float32
        ) * weights
        if rng:
            innovations += np.sqrt(weights) * rng.standard_normal((m, k), np.float32)

        def filter_backwards(noise: Floats) -> Floats:
            result = noise @ transposes[0]
            for lag, F in zip(self.lags[1:], transposes[1:], strict=True):
                result[:-lag] += noise[lag:] @ F
            return result

        def multiply(change: Floats) -> Floats:
            filtered = _filter(change, self.lags, filters) * weights
            return filter_backwards(filtered) + np.float32(ANCHOR) * change

        rtol, steps = (DRAW_TOLERANCE, DRAW_STEPS) if rng else (DRAW_TOLERANCE / 3, 3 * DRAW_STEPS)
        # In units of the diagonal, which preconditions it; a reading has none, and so stays.
        unit = gaps / np.sqrt(diagonal)
        target = unit * filter_backwards(innovations)
        step = solve_conjugate_gradients(lambda x: unit * multiply(unit * x), target, rtol, steps)
        return z + unit * step


def _filter(z: Floats, lags: list[int], filters: Floats) -> Floats:
    result = z @ filters[0]
    for lag, F in zip(lags[1:], filters[1:], strict=True):
        result[lag:] += z[:-lag] @ F
    return result


def _maximise(
    z: Floats, lags: list[int], phases: Indices, weights: Floats, prior_weights: Floats
) -> Process:
    """Take the M step, by weighted least squares, and then weigh the rows anew."""
    m, k = z.shape
    lagged = np.hstack([np.pad(z[: m - lag], [(lag, 0), (0, 0)]) for lag in lags])
    means = average_by_phase(phases, lagged, weights, LEVEL_PRIOR_ROWS * weights.mean())
    centred = (lagged - means[phases]) * np.sqrt(weights)[:, None]
    filters = np.vstack([np.eye(k), -_regress(centred.T @ centred, k, m)])
    residuals = centred @ filters
    scatter = residuals.T @ residuals
    scatter += np.diag(0.3 * k / m * scatter.diagonal() + 1e-9)
    filters = filters @ np.linalg.inv(np.linalg.cholesky(scatter / m)).T

    # Student's noise, about a size that depends on the phase: nights are calm, mornings jump.
    distances = np.sum((centred @ filters) ** 2, axis=1) / weights
    counted = np.minimum(distances, 100 * np.median(distances))
    usual = average_by_phase(phases, counted[:, None], prior_weights, NOISE_PRIOR_ROWS)[:, 0]
    degrees = max(k, 6)
    weights = prior_weights * (degrees + k) / (degrees * usual[phases] / k + distances + 1e-3)
    level = (means @ filters)[phases]
    return Process(lags, filters.reshape(-1, k, k), level, weights, prior_weights < 1)


def _regress(moments: Floats, k: int, m: int) -> Floats:
    """Regress the first k variables on the rest, given their ``moments`` over m rows.

    Each is regressed freely on its own past, and then on all by ridge regression, with the ridge
    that generalised cross-validation picks for it.
    """
    gram, cross = moments[k:, k:], moments[k:, :k]
    series = np.arange(k)[:, None]
    past = series + np.arange(0, len(gram), k)
    blocks = gram[past[:, :, None], past[:, None]]
    blocks += 1e-8 * (1 + blocks) * np.eye(past.shape[1])
    A = np.zeros_like(cross)
    A[past, series] = np.linalg.solve(blocks, cross[past, series][:, :, None])[:, :, 0]

    values, vectors = np.linalg.eigh(gram)
    values = values.clip(0)
    projections = vectors.T @ (cross - gram @ A)
    ridges = (values.mean() + 1e-20) * np.geomspace(1e-5, 100, 15)[:, None]
    leverages = values / (values + ridges)
    errors = moments.diagonal()[:k] - np.sum(A * (2 * cross - gram @ A), axis=0)
    errors = errors - ((2 - leverages) / (values + ridges)) @ projections**2
    # Each coefficient counts twice, because drawn values are not fresh evidence.
    errors /= np.maximum(1 - 2 * leverages.sum(axis=1, keepdims=True) / m, 1e-3) ** 2
    return A + vectors @ (projections / (values[:, None] + ridges[errors.argmin(axis=0), 0]))
