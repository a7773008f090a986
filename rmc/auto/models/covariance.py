"""The covariance of stationary series, fitted to their variograms by weighted least squares.

The method is that of Cressie's *Statistics for Spatial Data* (1993).
"""

from dataclasses import dataclass

import numpy as np

from rmc.auto import limits
from rmc.auto.schema.clock import Clock
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.kriging import krige, variogram
from rmc.kernels.threads import run_split

HORIZON = 10**5  # ticks, beyond which a reading says nothing of another


@stored("covariance")
@dataclass(frozen=True, eq=False)
class Covariance:
    """C(h) = nugget [h = 0] + Σₖ sillₖ ρₖ(h) + constant.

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
    def fit(cls, clock: Clock, values: Floats) -> "Covariance":
        """Fit it to ``values``, which are points by series."""
        horizon = min(clock.span, 8 * len(values) * clock.step, HORIZON)
        lags = _choose_lags(clock, horizon)
        shapes = _tabulate_shapes(clock, horizon)
        sums = np.zeros((len(lags), 2, values.shape[1]))
        points = np.arange(len(values))[limits.thin(len(values), limits.MAX_VARIOGRAM_PAIRS)]
        for lag, out in zip(lags, sums, strict=True):
            later = clock.find_later(lag, points)
            variogram(values, points[later >= 0], later[later >= 0], out)

        design = np.vstack([np.ones(len(lags)), 1 - shapes[:, lags]]).T
        # Short lags decide most, and so do those near a multiple of a period.
        distances = [lags, *(np.abs((lags + p // 2) % p - p // 2) + 2 for p in clock.periods)]
        emphasis = np.maximum(np.min(distances, axis=0) / clock.step, 1) ** -0.4
        counts = np.maximum(np.sum(~np.isnan(values), axis=0), 1)
        variances = np.nansum(values**2, axis=0) / counts + 1e-20
        by_series = zip(sums[:, 0].T, sums[:, 1].T, variances, strict=True)
        return cls(np.array([_fit_sills(design, emphasis, *one) for one in by_series]), shapes)

    def krige(self, clock: Clock, values: Floats) -> tuple[Floats, Floats]:
        """Give the mean and the variance of each point given the others, shaped like ``values``."""
        series, table = np.ascontiguousarray(values.T), clock.kriging_table
        out = np.empty((len(series), 2, len(values)))

        def work(start: int, stop: int) -> None:
            for j in range(start, stop):
                nugget, *sills, constant = self.sills[j]
                krige(series[j], table, sills @ self.shapes + constant, nugget, out[j])

        run_split(work, len(series), 50 * len(values))
        return out[:, 0].T, out[:, 1].T


def _fit_sills(
    design: Floats, emphasis: Floats, sums: Floats, pairs: Floats, variance: float
) -> Floats:
    """Minimise the relative errors of one series' variogram, by non-negative least squares."""
    from scipy.optimize import nnls  # slow to import

    count = design.shape[1]
    sills = variance * np.eye(count)[0]
    if pairs.sum() > 3:
        measured = (sums + 1e-6 * variance) / np.maximum(pairs, 1) + 1e-8 * variance
        weights = np.sqrt(pairs / pairs.max()) / measured * emphasis
        matrix = design * weights[:, None]
        norms = np.linalg.norm(matrix, axis=0) + 1e-3 * weights[weights > 0].min()
        ridged = np.vstack([matrix / norms, 0.02 * np.eye(count)])
        target = np.append(measured * weights, np.zeros(count))
        sills = nnls(ridged, target, maxiter=2000)[0] / norms
    sills = np.append(sills, max(variance - sills.sum(), 0))
    sills[0] += 1e-9 * sills.sum()
    return sills


def _choose_lags(clock: Clock, horizon: int) -> Indices:
    """Choose where the variogram is measured: densely near 0 and near each period."""
    spaced = np.geomspace(1, max(horizon / 3, 1), 16).round().astype(int)
    lags = {*range(1, 7), *spaced.tolist(), *clock.seasonal_lags}
    for period in clock.periods:
        lags |= {round(period * share) for share in (0.25, 0.5, 0.75, 0.9, 1.1, 1.5, 2.5)}
        lags |= {period + side * clock.step for side in (-4, -2, 2, 4)}
    return np.array(sorted(lag for lag in lags if 0 < lag < horizon), int)


def _tabulate_shapes(clock: Clock, horizon: int) -> Floats:
    """List Matérn correlations of order 1/2 and 3/2 at all ranges, and periodic ones that last
    or fade.
    """
    h = np.arange(horizon + 1.0)
    ranges = clock.step * 3.0 ** np.arange(np.log(horizon / clock.step + 1) / np.log(3) + 0.5)
    decays = np.minimum(h / ranges[:, None], 50)
    shapes = [*np.exp(-decays), *((1 + decays) * np.exp(-decays))]
    for period in clock.periods:
        phase = h % period
        cycles = [np.cos(2 * np.pi * h / period)]
        for width in {0.3, 2, max(period / 12, 2)}:
            peak = np.exp(-phase / width) + np.exp((phase - period) / width)
            cycles.append(peak / peak[0])
        fade = np.exp(-np.minimum(h / (2 * period), 50))
        shapes += cycles + [cycle * fade for cycle in cycles]
    return np.array(shapes)
