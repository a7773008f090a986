"""Fill all series together, by a vector autoregression: zₜ = Σₗ zₜ₋ₗ Aₗ + c(phase) + noise.

The other predictors look along a row or along a column. This one also follows a path such as "that
neighbour is missing too, but was read a moment ago".
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rmc.auto.predictors.base import Prediction, Readings
from rmc.auto.predictors.time.clock import Clock
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices, Mask

DRAWS = 3  # steps of stochastic EM
STEPS = 25  # of conjugate gradients for a draw; the mean gets more
PHASE_ROWS = 30  # rows' worth of the overall mean in the mean of each phase
FREE = 1e-4  # the weight of a row whose past is not there
WIDEST = 200  # series; the model costs their square


@stored("autoregression")
@dataclass(frozen=True, eq=False)
class Autoregression:
    """Fills gaps only, starting from the base. It is fitted to the rows that it fills."""

    seed: int

    @classmethod
    def fit(
        cls, readings: Readings, base: Prediction, previous: Any, rng: np.random.Generator
    ) -> tuple["Autoregression", list[Prediction]] | None:
        m, n = readings.x.shape
        if not readings.in_time or not 1 < n <= min(WIDEST, m / 6):
            return None
        model = cls(int(rng.integers(2**63)))
        return model, model.predict(readings, base)

    def predict(self, readings: Readings, base: Prediction) -> list[Prediction]:
        axis, seen = readings.axes[0], readings.seen
        if len(seen) < 6 * seen.shape[1] + max(axis.clock.periods[:1], default=0):
            return [base]
        start, gaps = axis.series(np.where(seen, readings.z, base.centre)), axis.series(~seen)
        start = start.clip(-30, 30)
        process = Process.of(axis.clock, start, gaps, np.random.default_rng(self.seed))
        centre = np.where(seen, base.centre, axis.cells(process.fill(start, gaps)))
        found = Prediction.stabilised(readings.scales, centre, base.variance)
        return [Prediction(np.where(seen, base.mean, found.mean), found.centre, base.variance)]


@dataclass(frozen=True, eq=False)
class Process:
    """The model of a table whose rows are in the order of the clock.

    Attributes
    ----------
    lags : list of int
        In rows, starting with 0.
    filters, level : ndarray
        Σₗ zₜ₋ₗ filters[l] - level[t] is white noise, with the precision ``weights[t]``.
    adrift : ndarray
        The rows whose past is not there. Their gaps are left as they are.
    """

    lags: list[int]
    filters: Floats
    level: Floats
    weights: Floats
    adrift: Mask

    @classmethod
    def of(cls, clock: Clock, start: Floats, gaps: Mask, rng: np.random.Generator) -> "Process":
        """Fit it to a filled table, drawing the gaps anew in each step."""
        count, lags = len(start), [0, 1, 2]
        period = clock.periods[0] // clock.step if clock.periods else 1
        if (
            period > 2
            and np.mean(clock.later(period, np.arange(count))[:-period] == np.arange(period, count))
            > 0.8
        ):
            lags += [period, period + 1]
        broken = np.diff(clock.ticks, prepend=-clock.span - 4 * clock.step) > min(
            4 * clock.step, clock.span
        )
        present = np.where(broken | np.roll(broken, 1), FREE, 1)
        phases = clock.times // clock.step % period
        model = _fit(start, lags, phases, present, present)
        for _ in range(DRAWS):
            start = model.fill(start, gaps, rng)
            model = _fit(start, lags, phases, model.weights, present)
        return model

    def fill(self, z: Floats, gaps: Mask, rng: np.random.Generator | None = None) -> Floats:
        """The most probable values of the gaps, starting from ``z``; given ``rng``, a draw."""
        real, (m, n), gaps = np.float32, z.shape, gaps & ~self.adrift[:, None]
        filters, weights = self.filters.astype(real), self.weights.astype(real)[:, None]
        diagonal = np.full((m, n), 1e-3, real)  # a gap that nothing bears on stays where it is
        for lag, F in zip(self.lags, filters, strict=True):
            diagonal[: m - lag] += weights[lag:] * np.sum(F**2, axis=1)
        white = (self.level - _filtered(z, self.lags, self.filters)).astype(real) * weights
        if rng:
            white += np.sqrt(weights) * rng.standard_normal((m, n), real)
        backwards = np.ascontiguousarray(filters.transpose(0, 2, 1))

        def pull(noise: Floats) -> Floats:
            result = noise @ backwards[0]
            for lag, F in zip(self.lags[1:], backwards[1:], strict=True):
                result[:-lag] += noise[lag:] @ F
            return result

        inverse, step, residual = gaps / diagonal, np.zeros((m, n), real), pull(white)
        direction = residual * inverse
        size = first = np.vdot(residual, direction)
        for _ in range(STEPS if rng else 3 * STEPS):
            if size <= 1e-4 * first / (1 if rng else 10):
                break
            pushed = (
                pull(_filtered(direction, self.lags, filters) * weights) + real(1e-3) * direction
            )
            length = size / np.vdot(direction, pushed)
            step += length * direction
            residual -= length * pushed
            scaled = residual * inverse
            before, size = size, np.vdot(residual, scaled)
            direction = scaled + size / before * direction
        return z + step


def _filtered(z: Floats, lags: list[int], filters: Floats) -> Floats:
    result = z @ filters[0]
    for lag, F in zip(lags[1:], filters[1:], strict=True):
        result[lag:] += z[:-lag] @ F
    return result


def _fit(z: Floats, lags: list[int], phases: Indices, weights: Floats, present: Floats) -> Process:
    m, n = z.shape
    both = np.hstack([np.pad(z[: m - lag], [(lag, 0), (0, 0)]) for lag in lags])
    totals = np.array([np.bincount(phases, column * weights) for column in both.T]).T
    mass, prior = np.bincount(phases, weights)[:, None], PHASE_ROWS * weights.mean()
    means = (totals + prior * totals.sum(axis=0) / mass.sum()) / (mass + prior)
    centred = (both - means[phases]) * np.sqrt(weights)[:, None]
    filters = np.vstack([np.eye(n), -_regress(centred.T @ centred, n, m)])
    misses = centred @ filters
    scatter = misses.T @ misses
    scatter += np.diag(0.3 * n / m * scatter.diagonal() + 1e-9)
    filters = filters @ np.linalg.inv(np.linalg.cholesky(scatter / m)).T
    # Student's noise, about a size that depends on the phase: nights are calm, mornings jump.
    distances = np.sum((centred @ filters) ** 2, axis=1) / weights
    counted = present * np.minimum(distances, 100 * np.median(distances))
    usual = (np.bincount(phases, counted) + 3 * counted.mean()) / (np.bincount(phases, present) + 3)
    degrees = max(n, 6)
    weights = present * (degrees + n) / (degrees * usual[phases] / n + distances + 1e-3)
    return Process(lags, filters.reshape(-1, n, n), (means @ filters)[phases], weights, present < 1)


def _regress(moments: Floats, n: int, rows: int) -> Floats:
    """Regress the first n variables on the rest: each on its own past freely, and then on all
    by ridge regression, with the ridge that generalised cross-validation picks for it.
    """
    gram, cross, each = moments[n:, n:], moments[n:, :n], np.arange(n)[:, None]
    own = each + np.arange(0, len(gram), n)
    blocks, A = gram[own[:, :, None], own[:, None]], np.zeros_like(cross)
    blocks += 1e-8 * (1 + blocks) * np.eye(own.shape[1])
    A[own, each] = np.linalg.solve(blocks, cross[own, each][:, :, None])[:, :, 0]
    values, vectors = np.linalg.eigh(gram)
    values, pull = values.clip(0), vectors.T @ (cross - gram @ A)
    ridges = (values.mean() + 1e-20) * np.geomspace(1e-5, 100, 15)[:, None]
    kept = values / (values + ridges)
    errors = moments.diagonal()[:n] - np.sum(A * (2 * cross - gram @ A), axis=0)
    errors = errors - ((2 - kept) / (values + ridges)) @ pull**2
    # Each coefficient counts twice, because drawn values are not fresh evidence.
    errors /= np.maximum(1 - 2 * kept.sum(axis=1, keepdims=True) / rows, 1e-3) ** 2
    return A + vectors @ (pull / (values[:, None] + ridges[errors.argmin(axis=0), 0]))
