"""The views along time, and their blend with what the rest of the row says."""

from dataclasses import dataclass, field

import numpy as np

from rmc.auto.blend import Forecast, blend, weigh
from rmc.auto.scales import Scales
from rmc.auto.time.clock import Clock
from rmc.auto.time.joint import Autoregression
from rmc.auto.time.series import Series
from rmc.kernels.arrays import Flags, Floats, Indices

PRACTICE = 30_000  # readings that are predicted as if they lay in gaps like the table's own
WIDEST = 200  # series in the autoregression, which costs their square


class Down:
    """Each column is a series."""

    def __init__(self, scales: Scales, clock: Clock) -> None:
        self.scales, self.clock, self.series = scales, clock, Series(clock)
        self.places = np.argsort(clock.order)

    def laid(self, cells: Floats) -> Floats:
        """Cells of the table as points by series."""
        return cells.reshape(len(self.places), -1)[self.clock.order]

    def points(self, rows: Indices) -> Indices:
        """The points that make up some rows of the table."""
        return self.places[rows]

    def common(self, x: Floats) -> Floats:
        """The readings, in a unit that holds along a series."""
        return self.scales.curve(x)

    def view(self, mean: Floats, variance: Floats) -> Forecast:
        """A forecast from one in that unit."""
        return Forecast.curved(self.scales, mean, variance, capped=False)

    def blind_spots(self, gaps: Flags, count: int, rng: np.random.Generator) -> Indices:
        """For ``count`` points of each series, the ticks to the readings round a random gap."""
        gaps, ticks = self.laid(gaps), self.clock.ticks[:, None]
        before = ticks - np.maximum.accumulate(np.where(gaps, -self.clock.span, ticks))
        after = (
            np.minimum.accumulate(np.where(gaps, ticks[-1] + self.clock.span, ticks)[::-1])[::-1]
            - ticks
        )
        spots = np.array([before[gaps], after[gaps]]) if gaps.any() else np.zeros((2, 1), np.int64)
        return np.ascontiguousarray(
            spots[:, rng.integers(spots.shape[1], size=(gaps.shape[1], count))].transpose(1, 0, 2)
        )


class Across(Down):
    """Each row is a series; they are laid end to end, and share one model."""

    def __init__(self, scales: Scales, clock: Clock, rows: int) -> None:
        super().__init__(scales, clock.repeated(rows))
        knee = np.sort(scales.knee)[len(scales.knee) // 2]
        self.bent, self.unit = (
            np.isfinite(knee),
            knee if np.isfinite(knee) else np.median(scales.spread),
        )
        self.origin = 0 if self.bent else np.median(scales.centre)

    def points(self, rows: Indices) -> Indices:
        return self.places.reshape(-1, len(self.scales.source))[rows].ravel()

    def common(self, x: Floats) -> Floats:
        values = (
            (self.scales.centre - self.origin) / self.unit + self.scales.spread / self.unit * x
        ).clip(-1e30, 1e30)
        return np.arcsinh(values) if self.bent else values

    def view(self, mean: Floats, variance: Floats) -> Forecast:
        if self.bent:
            mean = np.sinh(mean.clip(-70, 70))
            variance = variance * (1 + mean**2)
        ratio = self.unit / self.scales.spread
        x = mean * ratio + (self.origin - self.scales.centre) / self.scales.spread
        return Forecast.linear(self.scales, x.clip(-1e8, 1e8), variance * ratio**2)


@dataclass
class Timeline:
    """The views along one axis or both, which are fitted anew as the suspects change."""

    scales: Scales
    axes: list[Down]
    rng: np.random.Generator
    shares: Floats = field(init=False)

    def forecast(self, x: Floats, base: Forecast, gaps: Flags, learn: bool = True) -> Forecast:
        """Every cell from the readings ``x`` around it, and from the forecast ``base`` of its row.

        Far from a reading, a series' own past and future count for less. The shares are
        therefore learnt on readings that are hidden along with their neighbours, too.
        """
        scales, (m, n), rng = self.scales, x.shape, self.rng
        z, everything = scales.curve(x), np.arange(m)
        some = rng.permutation(m)[: PRACTICE // n + 1]
        views, practice, owns = [base], [base.rows(some)], []
        for axis in self.axes:
            readings, misses = axis.laid(axis.common(x)), axis.laid(z - base.centre)
            models = axis.series.fit(readings), axis.series.fit(misses)
            owns.append(len(views))
            cases: list[tuple[list[Forecast], Indices, Indices | None]] = [
                (views, everything, None)
            ]
            if learn:
                cases.append((practice, some, axis.blind_spots(gaps, len(axis.points(some)), rng)))
            for found, rows, blind in cases:
                own, left = (
                    axis.series.predict(values, sizes, axis.points(rows), blind).reshape(3, -1, n)
                    for values, sizes in zip((readings, misses), models, strict=True)
                )
                relative = base.variance[rows] / np.median(base.variance, axis=0)
                found += [
                    axis.view(own[0], own[1]),
                    axis.view(own[2], own[1]),
                    Forecast.curved(
                        scales,
                        base.centre[rows] + left[0],
                        left[1] * np.sqrt(relative),
                        capped=False,
                    ),
                ]
        if learn:
            rows = rng.permutation(m)[: 4 * len(some)]
            both = [
                Forecast.joined(view.rows(rows), other)
                for view, other in zip(views, practice, strict=True)
            ]
            # Where a row says little, lean to the series' own views, and the other way round.
            mine = np.isin(np.arange(len(views)), [*owns, *(k + 1 for k in owns)])
            self.shares = weigh(
                scales,
                x[np.append(rows, some)],
                both,
                _gates(both, owns),
                leanings=np.array([~mine, 0 * mine, mine]),
            )
        return blend(self.shares, views, _gates(views, owns))

    def join(self, x: Floats, forecast: Forecast) -> None:
        """Improve the forecast of the gaps in ``x`` by the autoregression of all series together.

        Its share is learnt on readings that are kept from it.
        """
        scales, (m, n), axis = self.scales, x.shape, self.axes[0]
        if type(axis) is not Down or not 1 < n <= min(WIDEST, m / 6):
            return
        gaps, z = np.isnan(x), scales.curve(x)
        if not gaps.any():
            return
        kept = ~gaps & (self.rng.random((m, len(scales.columns.kinds)))[:, scales.source] < 0.1)
        start = axis.laid(np.where(gaps | kept, forecast.centre, z).clip(-30, 30))
        model = Autoregression.of(axis.clock, start, axis.laid(gaps | kept), self.rng)
        trial = model.fill(start, axis.laid(gaps | kept))
        final = model.fill(
            np.where(axis.laid(kept), axis.laid(z).clip(-30, 30), trial), axis.laid(gaps)
        )
        unsure = forecast.variance / (
            forecast.variance + np.median(forecast.variance, axis=0) + 1e-30
        )
        tried, found = (
            Forecast.curved(scales, own[axis.places], forecast.variance, capped=False)
            for own in (trial, final)
        )
        gates = [unsure, 1 - unsure]
        shares = weigh(scales, np.where(kept, x, np.nan), [forecast, tried], gates, leanings=3.0)
        joined = blend(shares, [forecast, found], gates)
        forecast.mean[gaps], forecast.centre[gaps] = joined.mean[gaps], joined.centre[gaps]


def _gates(views: list[Forecast], owns: list[int]) -> list[Floats]:
    """How far a cell's own series is much surer than its row, as sure, and much less sure."""
    own = np.min([views[k].variance for k in owns], axis=0)
    gate = views[0].variance / (views[0].variance + own + 1e-30)
    return [np.maximum(2 * gate - 1, 0), 1 - np.abs(2 * gate - 1), np.maximum(1 - 2 * gate, 0)]
