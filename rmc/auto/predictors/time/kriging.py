"""Simple kriging of each series from its nearest readings, and those some periods away.

The covariance is fitted to the variogram by weighted least squares, as in Cressie's
*Statistics for Spatial Data*.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rmc.auto.predictors.base import Prediction, Readings
from rmc.auto.predictors.time.clock import Clock
from rmc.auto.predictors.time.units import as_prediction, as_series
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.kriging import krige, variogram
from rmc.kernels.threads import run_split

PAIRS = 20_000  # the most that are compared at each lag
HORIZON = 10**5  # ticks, beyond which a covariance is taken to stay as it is


@stored("kriging")
@dataclass(frozen=True, eq=False)
class Kriging:
    """For each axis, the covariance of the readings, and that of the base's residuals.

    The second gives regression kriging: the base, corrected by its misses nearby.
    """

    covariances: list[tuple["Covariance", "Covariance"]]

    @classmethod
    def fit(
        cls, readings: Readings, base: Prediction, previous: Any, rng: np.random.Generator
    ) -> tuple["Kriging", list[Prediction]] | None:
        covariances = [
            (
                Covariance.of(axis.clock, as_series(readings, axis)),
                Covariance.of(axis.clock, axis.series(readings.z - base.centre)),
            )
            for axis in readings.axes
        ]
        return (model := cls(covariances), model.predict(readings, base)) if covariances else None

    def predict(self, readings: Readings, base: Prediction) -> list[Prediction]:
        scales, predictions = readings.scales, []
        unsure = np.sqrt(base.variance / (np.median(base.variance, axis=0) + 1e-30))
        alone = readings.alone
        for axis, (own, residual) in zip(readings.axes, self.covariances, strict=True):
            simple = as_prediction(scales, axis, *own.krige(axis.clock, as_series(readings, axis)))
            misses = axis.series(readings.z - base.centre)
            shift, variance = map(axis.cells, residual.krige(axis.clock, misses))
            corrected = Prediction.stabilised(scales, base.centre + shift, variance * unsure)
            corrected[alone] = simple[alone]  # in an empty row, the base has nothing to correct
            predictions += [simple, corrected]
        return predictions


@stored("covariance")
@dataclass(frozen=True, eq=False)
class Covariance:
    """Of stationary series: C(h) = nugget [h = 0] + Σₖ sillₖ ρₖ(h) + constant.

    Attributes
    ----------
    sills : ndarray of shape (series, shapes + 2)
        The nugget, the sill of each shape, and the constant. None is negative.
    shapes : ndarray of shape (shapes, lags)
        The correlations ρₖ, by the difference in ticks.
    """

    sills: Floats
    shapes: Floats

    @classmethod
    def of(cls, clock: Clock, values: Floats) -> "Covariance":
        """Fit it to ``values``, which are points by series."""
        horizon = min(clock.span, 8 * len(values) * clock.step, HORIZON)
        lags, shapes = _lags(clock, horizon), _shapes(clock, horizon)
        sums = np.zeros((len(lags), 2, values.shape[1]))
        points = np.arange(0, len(values), len(values) // PAIRS + 1)
        for lag, out in zip(lags, sums, strict=True):
            later = clock.later(lag, points)
            variogram(values, points[later >= 0], later[later >= 0], out)
        design = np.vstack([np.ones(len(lags)), 1 - shapes[:, lags]]).T
        # Short lags decide most, and so do those near a multiple of a period.
        apart = [lags, *(np.abs((lags + p // 2) % p - p // 2) + 2 for p in clock.periods)]
        emphasis = np.maximum(np.min(apart, axis=0) / clock.step, 1) ** -0.4
        counts = np.maximum(np.sum(~np.isnan(values), axis=0), 1)
        squares = np.nansum(values**2, axis=0) / counts + 1e-20
        sills = [
            _sills(design, emphasis, *own)
            for own in zip(sums[:, 0].T, sums[:, 1].T, squares, strict=True)
        ]
        return cls(np.array(sills), shapes)

    def krige(self, clock: Clock, values: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of each point given the others, shaped like ``values``."""
        series, table = np.ascontiguousarray(values.T), clock.table
        out = np.empty((len(series), 2, len(values)))

        def work(start: int, stop: int) -> None:
            for j in range(start, stop):
                nugget, *sills, constant = self.sills[j]
                krige(series[j], table, sills @ self.shapes + constant, nugget, out[j])

        run_split(work, len(series), 50 * len(values))
        return out[:, 0].T, out[:, 1].T


def _sills(design: Floats, emphasis: Floats, sums: Floats, pairs: Floats, square: float) -> Floats:
    """Non-negative least squares on the relative errors of one series' variogram."""
    from scipy.optimize import nnls  # slow to import

    count = design.shape[1]
    sills = square * np.eye(count)[0]
    if pairs.sum() > 3:
        measured = (sums + 1e-6 * square) / np.maximum(pairs, 1) + 1e-8 * square
        weights = np.sqrt(pairs / pairs.max()) / measured * emphasis
        matrix = design * weights[:, None]
        norms = np.linalg.norm(matrix, axis=0) + 1e-3 * weights[weights > 0].min()
        ridged = np.vstack([matrix / norms, 0.02 * np.eye(count)])
        sills = nnls(ridged, np.append(measured * weights, 0 * norms), maxiter=2000)[0] / norms
    sills = np.append(sills, max(square - sills.sum(), 0))
    sills[0] += 1e-9 * sills.sum()
    return sills


def _lags(clock: Clock, horizon: int) -> Indices:
    """Where the variogram is measured: densely near 0 and near each period."""
    spaced = np.geomspace(1, max(horizon / 3, 1), 16).round().astype(int)
    lags = {*range(1, 7), *spaced.tolist(), *clock.seasons}
    for period in clock.periods:
        lags |= {round(period * share) for share in (0.25, 0.5, 0.75, 0.9, 1.1, 1.5, 2.5)}
        lags |= {period + side * clock.step for side in (-4, -2, 2, 4)}
    return np.array(sorted(lag for lag in lags if 0 < lag < horizon), int)


def _shapes(clock: Clock, horizon: int) -> Floats:
    """Matérn correlations of order 1/2 and 3/2 at all ranges; periodic ones that last or fade."""
    h = np.arange(horizon + 1.0)
    ranges = clock.step * 3.0 ** np.arange(np.log(horizon / clock.step + 1) / np.log(3) + 0.5)
    decays = np.minimum(h / ranges[:, None], 50)
    shapes = [*np.exp(-decays), *((1 + decays) * np.exp(-decays))]
    for period in clock.periods:
        phase, fade = h % period, np.exp(-np.minimum(h / (2 * period), 50))
        cycles = [np.cos(2 * np.pi * h / period)]
        for width in {0.3, 2, max(period / 12, 2)}:
            peak = np.exp(-phase / width) + np.exp((phase - period) / width)
            cycles.append(peak / peak[0])
        shapes += cycles + [cycle * fade for cycle in cycles]
    return np.array(shapes)
