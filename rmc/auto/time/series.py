"""Learn how each series moves, and predict its points from the others (kriging)."""

from functools import cached_property

import numpy as np

from rmc.auto.time.clock import Clock
from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.kriging import krige, variogram
from rmc.kernels.threads import run_split

PAIRS = 20_000  # the most that are compared at each lag


class Series:
    """Stationary models of series that share a clock.

    A series' covariance is a constant, plus noise, plus a non-negative sum of rough, smooth
    and periodic shapes. The sum is fitted to half the mean squared difference at each lag.
    """

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        lags = {
            *range(1, 7),
            *np.geomspace(1, max(clock.span / 3, 1), 16).round().astype(int).tolist(),
            *clock.seasons,
        }
        for period in clock.periods:
            lags |= {round(period * share) for share in (0.25, 0.5, 0.75, 0.9, 1.1, 1.5, 2.5)}
            lags |= {period + side * clock.step for side in (-4, -2, 2, 4)}
        self.lags = np.array(sorted(lag for lag in lags if 0 < lag < clock.span), int)
        points = np.arange(0, len(clock.ticks), len(clock.ticks) // PAIRS + 1)
        later = [clock.later(lag, points) for lag in self.lags]
        self.pairs = [(points[other >= 0], other[other >= 0]) for other in later]

    def fit(self, values: Floats) -> Floats:
        """For each column of ``values``: its noise, the size of each shape, and its constant."""
        from scipy.optimize import nnls  # slow to import

        sums = np.zeros((len(self.lags), 2, values.shape[1]))
        for (first, second), out in zip(self.pairs, sums, strict=True):
            variogram(values, first, second, out)
        design = np.vstack([np.ones(len(self.lags)), 1 - self._shapes[:, self.lags]]).T
        squares = (
            np.nansum(values**2, axis=0) / np.maximum(np.sum(~np.isnan(values), axis=0), 1) + 1e-20
        )
        sizes = np.zeros((values.shape[1], design.shape[1] + 1))
        for own, (totals, counts), square in zip(
            sizes, sums.T.transpose(0, 1, 2), squares, strict=True
        ):
            seen = (totals + 1e-6 * square) / np.maximum(counts, 1) + 1e-8 * square
            # Relative errors, and the short lags decide most.
            weights = np.sqrt(counts / max(counts.max(initial=0), 1)) / seen * self._emphasis
            own[0] = square
            if counts.sum() > 3:
                matrix = design * weights[:, None]
                norms = np.linalg.norm(matrix, axis=0) + 1e-3 * weights.min(
                    initial=np.inf, where=weights > 0
                )
                ridge = 0.02 * np.eye(len(norms))
                own[:-1] = (
                    nnls(
                        np.vstack([matrix / norms, ridge]),
                        np.append(seen * weights, 0 * norms),
                        maxiter=2000,
                    )[0]
                    / norms
                )
            own[-1] = max(square - own.sum(), 0)
            own[0] += 1e-9 * own.sum()
        return sizes

    def predict(
        self, values: Floats, sizes: Floats, targets: Indices, blind: Indices | None = None
    ) -> Floats:
        """What `krige` gives for each target point in each series."""
        count = values.shape[1]
        out, table, shapes = np.empty((count, 3, len(targets))), self.clock.table, self._shapes
        series, none = np.ascontiguousarray(values.T), np.zeros((2, len(targets)), np.int64)

        def work(start: int, stop: int) -> None:
            for j in range(start, stop):
                covariance = sizes[j, 1:-1] @ shapes + sizes[j, -1]
                krige(
                    series[j],
                    table,
                    covariance,
                    sizes[j, 0],
                    targets,
                    none if blind is None else blind[j],
                    out[j],
                )

        run_split(work, count, 50 * len(targets))
        return np.ascontiguousarray(out.transpose(1, 2, 0))

    @cached_property
    def _emphasis(self) -> Floats:
        apart = np.min(
            [
                self.lags,
                *(np.abs((self.lags + p // 2) % p - p // 2) + 2 for p in self.clock.periods),
            ],
            axis=0,
        )
        return np.maximum(apart / self.clock.step, 1) ** -0.4

    @cached_property
    def _shapes(self) -> Floats:
        """Correlations, by the difference in ticks."""
        clock = self.clock
        h = np.arange(min(clock.span, 8 * len(clock.ticks) * clock.step, 10**5) + 1.0)
        lengths = clock.step * 3.0 ** np.arange(
            np.log(clock.span / clock.step + 1) / np.log(3) + 0.5
        )
        decays = np.minimum(h / lengths[:, None], 50)
        shapes = [*np.exp(-decays), *((1 + decays) * np.exp(-decays))]
        for period in clock.periods:
            phase = h % period
            cycles = [np.cos(2 * np.pi * h / period)]
            for width in {0.3, 2, max(period / 12, 2)}:
                ring = np.exp(-phase / width) + np.exp((phase - period) / width)
                cycles.append(ring / ring[0])
            shapes += [
                cycle * fade
                for cycle in cycles
                for fade in (1, np.exp(-np.minimum(h / (2 * period), 50)))
            ]
        return np.array(shapes)
