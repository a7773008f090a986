"""Forecast, judge, set the suspects aside, and forecast again."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rmc.auto.blend import Forecast, gains
from rmc.auto.local.table import CELLS, RowForecast, chunks
from rmc.auto.local.views import Learner, Local
from rmc.auto.scales import Cells
from rmc.auto.spread import features, spread, widen
from rmc.auto.start import suspects_in_time
from rmc.auto.time.events import temper
from rmc.auto.time.views import Down, Timeline
from rmc.auto.verdicts import Judge, learn_judge, worst
from rmc.data.progress import report
from rmc.kernels.arrays import Flags, Floats

ROUNDS = 3
WIDEST = 400  # working columns; the local views cost their square
PROBES = 0.08  # the share of the readings that is kept from the first round
SETTLED = 2e-4  # the share of cells that may still become suspects in the last round


@dataclass(frozen=True, eq=False)
class Outcome:
    """The last forecast of every cell, its spread, and the probability that a reading is wrong."""

    forecast: Forecast
    width: Floats
    probability: Floats
    judge: Judge
    local: Local | None
    axes: Sequence[Down] = ()
    optimism: float = 1.0


class _Rows(RowForecast):
    """Learns the local views: from all rows in every round, or from a long table's sample once."""

    def __init__(
        self, cells: Cells, plane: Forecast, suspect: Flags, rng: np.random.Generator, length: int
    ) -> None:
        super().__init__(cells.scales, plane)
        (m, n), order = suspect.shape, rng.permutation(len(suspect))
        self.sample, self.rest = np.split(order, [max(CELLS // n, 2000)])
        self.learner, self.optimism, x = None, 1.0, np.where(suspect, np.nan, cells.x)
        if 1 < n <= WIDEST and not len(self.rest):
            self.learner = Learner(self.scales, x[order], plane.rows(order), length, rng)
        elif 1 < n <= WIDEST:
            known = learn(
                cells.rows(self.sample), plane.rows(self.sample), suspect[self.sample], [], rng, m
            )
            self.local, self.optimism = known.local, known.optimism
            self.forecast.put(self.sample, known.forecast)
            self.update(x, self.rest)

    def improve(self, x: Floats, spoilt: Any) -> Forecast:
        """Learn again, or in a long table forecast again the rows that an error ``spoilt``."""
        if self.learner:
            self.local, known = self.learner.learn(x[self.sample])
            self.forecast.put(self.sample, known)
        else:
            self.update(x, self.rest[spoilt[self.rest]])
        empty = np.isnan(x).all(axis=1)  # only the plane can know more of these, from its lags
        self.forecast.put(empty, self.plane.rows(empty))
        return self.forecast


def learn(
    cells: Cells,
    plane: Forecast,
    suspect: Flags,
    axes: list[Down],
    rng: np.random.Generator,
    length: int = 0,
    insist: bool = False,
) -> Outcome:
    """Fit the views and the judge. Unless we ``insist``, time is dropped if it does not help.

    ``length`` is that of the table, if these rows are a sample of it.
    """
    before = suspect = suspects_in_time(cells, suspect, axes[0]) if axes else suspect
    scales, gaps = cells.scales, np.isnan(cells.x)
    time = Timeline(scales, axes, np.random.default_rng(rng.integers(2**63)))
    # Leaving a row out flatters a view a little. Readings kept from the first round show how much.
    kept = cells.judged & ~suspect & (rng.random(gaps.shape) < PROBES * (2000 < gaps.size <= CELLS))
    rows = _Rows(cells, plane, suspect | kept, rng, length or len(gaps))
    for done in range(ROUNDS):
        report("views, round %d", done + 1)
        first = not done
        x = np.where(suspect | (kept & first), np.nan, cells.x)
        forecast = by_row = rows.improve(x, (suspect & ~before).any(axis=1))
        if time.axes:
            forecast = time.forecast(x, by_row, gaps)
            if first and not insist and not gains(cells, ~np.isnan(x), forecast, by_row):
                time.axes, forecast = [], by_row

        some, theirs = cells.rows(rows.sample), forecast.rows(rows.sample)
        judge = learn_judge(some, theirs, features(scales, some.x, theirs), suspect[rows.sample])
        (width, odds), miss = _judged(judge, cells, forecast), cells.z - forecast.centre
        if axes:  # even where they do not help the forecasts, they tell an event from an error
            levels = np.array([cells.z, cells.z - by_row.centre])
            odds = temper(axes, odds, levels, miss, width, suspect, judge.shares.sum())
        before, suspect = suspect, worst(odds, suspect, judge.bar)
        if first and kept.any():
            rows.optimism = _optimism(np.abs(miss) / width, kept, ~np.isnan(x) & cells.judged)
        elif np.sum(suspect & ~before) + np.sum(before & ~suspect) / 5 <= SETTLED * suspect.size:
            break

    # The gaps are filled without the last suspects too.
    x, changed = np.where(suspect, np.nan, cells.x), (before != suspect).any(axis=1)
    rows.update(x, np.flatnonzero(changed & gaps.any(axis=1)), gaps)
    if time.axes:
        if (suspect & ~before).any():
            forecast.put(gaps, time.forecast(x, by_row, gaps, learn=False).rows(gaps))
        time.join(x, forecast)
    widen(width, forecast.variance, gaps)
    width[gaps] *= rows.optimism
    return Outcome(
        forecast, width, _probability(odds, suspect), judge, rows.local, time.axes, rows.optimism
    )


def apply(
    cells: Cells, plane: Forecast, suspect: Flags, local: Local | None, judge: Judge
) -> Outcome:
    """The same rounds for new rows, each on its own, with the views and the judge as they are."""
    rows = RowForecast(cells.scales, plane, local)
    rows.update(np.where(suspect, np.nan, cells.x), np.arange(len(suspect)))
    for _ in range(ROUNDS):
        width, odds = _judged(judge, cells, rows.forecast)
        before, suspect = suspect, worst(odds, suspect, judge.bar)
        changed = np.flatnonzero((before != suspect).any(axis=1))
        rows.update(np.where(suspect, np.nan, cells.x), changed)
    return Outcome(rows.forecast, width, _probability(odds, suspect), judge, local)


def _optimism(misses: Floats, kept: Flags, others: Flags) -> float:
    """How much larger the misses of unseen readings are; 3% unless there are many."""
    ratio = np.mean(misses[kept].clip(max=3)) / (np.mean(misses[others].clip(max=3)) + 1e-9)
    return float(np.clip(1.03 + (ratio - 1.03) * kept.sum() / (kept.sum() + 100), 1, 1.5))


def _judged(judge: Judge, cells: Cells, forecast: Forecast) -> tuple[Floats, Floats]:
    width, odds = np.empty((2, *cells.x.shape))
    for chunk in chunks(np.arange(len(odds)), odds.shape[1]):
        some, theirs = cells.rows(chunk), forecast.rows(chunk)
        width[chunk] = spread(cells.scales, features(cells.scales, some.x, theirs), judge.slopes)
        odds[chunk] = judge.odds(some, theirs, width[chunk])
    return width, odds


def _probability(odds: Floats, suspect: Flags) -> Floats:
    """A cell that only looks wrong beside a worse one gets the benefit of the doubt."""
    probability = (odds / (1 + odds)).astype(np.float32)
    return np.where(suspect, probability, np.minimum(probability, 0.499))
