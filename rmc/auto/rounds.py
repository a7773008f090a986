"""Forecast, judge, set the suspects aside, and forecast again."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rmc.auto.blend import Forecast
from rmc.auto.local.views import Learner, Local
from rmc.auto.lowrank.model import Predictions
from rmc.auto.scales import Cells, Scales
from rmc.auto.spread import features, spread, widen
from rmc.auto.time.events import first_suspects, temper
from rmc.auto.time.views import Down, Timeline
from rmc.auto.verdicts import Judge, learn_judge, worst
from rmc.data.progress import report
from rmc.kernels.arrays import Flags, Floats

ROUNDS = 3
REMOTE = 6.0  # deviations on the curved scale, beyond which a reading starts as a suspect
CELLS = 400_000  # in the rows that are learnt from, and in those that are worked on at a time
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


def plane_view(
    cells: Cells, estimate: Floats, variance: Floats, said: Predictions
) -> tuple[Forecast, Flags]:
    """The low-rank model as a view, and the first suspects.

    ``estimate`` and ``variance`` are of a new reading in each cell, the second in the model's
    own units; ``said`` is what it predicts for the readings that it has seen.
    """
    scales, at, spreads = cells.scales, (said.z.rows, said.z.cols), said.units.spread
    extra = (0, len(scales.columns.kinds) - len(spreads))  # the context, of which it knows nothing
    estimate, variance = (np.pad(part, [(0, 0), extra]) for part in (estimate, variance))
    flagged, spreads = np.zeros(estimate.shape, bool), np.pad(spreads, extra)
    estimate[at] = said.units.centre[at[1]] + (said.z.values - said.surprise) * spreads[at[1]]
    variance[at], flagged[at] = said.variance, said.probability > 0.5
    mean, kinds = scales.encode(estimate), scales.columns.kinds[scales.source]
    variance = (
        variance[:, scales.source]
        * (np.where(scales.spelt, 1, spreads[scales.source]) / scales.spread) ** 2
    )
    mean[:, kinds == "category"], variance[:, scales.spelt] = 0, 1
    suspect = (
        (flagged[:, scales.source] & (kinds != "zeros"))
        | (np.abs(cells.z) > REMOTE)
        | cells.off_grid
    )
    return Forecast.linear(scales, mean, variance), suspect & cells.judged


class _Rows:
    """Forecasts each cell from its row. A long table is learnt from a sample of its rows."""

    def __init__(
        self, cells: Cells, plane: Forecast, suspect: Flags, rng: np.random.Generator, length: int
    ) -> None:
        self.scales, self.plane, self.forecast = cells.scales, plane, plane.copy()
        self.learner, self.local, self.outcome = None, None, None
        (m, n), order = suspect.shape, rng.permutation(len(suspect))
        self.sample, self.rest = np.split(order, [max(CELLS // n, 2000)])
        x = np.where(suspect, np.nan, cells.x)
        if 1 < n <= WIDEST and not len(self.rest):
            self.learner = Learner(self.scales, x[order], plane.rows(order), length, rng)
        elif 1 < n <= WIDEST:
            known = learn(
                cells.rows(self.sample), plane.rows(self.sample), suspect[self.sample], [], rng, m
            )
            self.local = known.local
            self.forecast.put(self.sample, known.forecast)
            self.update(x, self.rest)

    def improve(self, x: Floats, spoilt: Any) -> None:
        """Learn again, or in a long table forecast again the rows that an error ``spoilt``."""
        if self.learner:
            self.local, known = self.learner.learn(x[self.sample])
            self.forecast.put(self.sample, known)
        else:
            self.update(x, self.rest[spoilt[self.rest]])

    def update(self, x: Floats, rows: Any, cells: Flags | None = None) -> None:
        """Forecast some rows with the views as they are; of those, only some ``cells`` if given."""
        if not self.local:
            return
        for chunk in _chunks(rows, x.shape[1]):
            new = self.local.predict(self.scales, x[chunk], self.plane.rows(chunk))
            if cells is not None:
                new.put(~cells[chunk], self.forecast.rows(chunk).rows(~cells[chunk]))
            self.forecast.put(chunk, new)


def learn(
    cells: Cells,
    plane: Forecast,
    suspect: Flags,
    axes: list[Down],
    rng: np.random.Generator,
    length: int = 0,
    insist: bool = False,
) -> Outcome:
    """Fit the views and the judge. Unless we ``insist``, time is dropped if it does not help."""
    if axes:
        remote = (np.abs(cells.z) > REMOTE) & (type(axes[0]) is Down)
        suspect = (first_suspects(axes[0], cells.z, suspect) | remote) & cells.judged
    scales, gaps, before = cells.scales, np.isnan(cells.x), suspect
    time = Timeline(scales, axes, np.random.default_rng(rng.integers(2**63)))
    # Leaving a row out flatters a view a little. Readings kept from the first round show how much.
    kept = cells.judged & ~suspect & (rng.random(gaps.shape) < PROBES * (2000 < gaps.size <= CELLS))
    rows, optimism = _Rows(cells, plane, suspect | kept, rng, length or len(gaps)), 1.0
    for done in range(ROUNDS):
        report("views, round %d", done + 1)
        x = np.where(suspect if done else suspect | kept, np.nan, cells.x)
        rows.improve(x, (suspect & ~before).any(axis=1))
        empty = np.isnan(x).all(axis=1)  # only the plane can know more of these, from its lags
        rows.forecast.put(empty, plane.rows(empty))
        forecast = time.forecast(x, rows.forecast, gaps) if time.axes else rows.forecast
        if time.axes and not (
            done or insist or gains(cells, ~np.isnan(x), forecast, rows.forecast)
        ):
            time.axes, forecast = [], rows.forecast
        some, theirs = cells.rows(rows.sample), forecast.rows(rows.sample)
        judge = learn_judge(some, theirs, features(scales, some.x, theirs), suspect[rows.sample])
        width, odds = _judged(judge, cells, forecast)
        if axes:  # even where they do not help the forecasts, they tell an event from an error
            levels = np.array([cells.z, cells.z - rows.forecast.centre])
            odds = temper(
                axes,
                odds,
                levels,
                cells.z - forecast.centre,
                width,
                suspect,
                judge.shares.sum(),
            )
        before, suspect = suspect, worst(odds, suspect, judge.bar)
        if not done and kept.any():
            optimism = _optimism(
                np.abs(cells.z - forecast.centre) / width, kept, ~np.isnan(x) & cells.judged
            )
        elif np.sum(suspect & ~before) + np.sum(before & ~suspect) / 5 <= SETTLED * suspect.size:
            break
    if (changed := (before != suspect).any(axis=1)).any():  # the gaps beside the last verdicts
        x = np.where(suspect, np.nan, cells.x)
        rows.update(x, np.flatnonzero(changed & (gaps.any(axis=1))), gaps)
        if time.axes and (suspect & ~before).any():
            forecast.put(gaps, time.forecast(x, rows.forecast, gaps, learn=False).rows(gaps))
    if time.axes:
        time.join(np.where(suspect, np.nan, cells.x), forecast)
    widen(width, forecast.variance, gaps)
    width[gaps] *= optimism
    return Outcome(
        forecast, width, _probability(odds, suspect), judge, rows.local, time.axes, optimism
    )


def apply(
    cells: Cells, plane: Forecast, suspect: Flags, local: Local | None, judge: Judge
) -> Outcome:
    """The same rounds for new rows, each on its own, with the views and the judge as they are."""
    forecast, changed = plane.copy(), np.arange(len(suspect))
    for done in range(ROUNDS + 1):
        if local:
            _update(
                forecast, local, cells.scales, np.where(suspect, np.nan, cells.x), plane, changed
            )
        if done < ROUNDS:
            width, odds = _judged(judge, cells, forecast)
            before, suspect = suspect, worst(odds, suspect, judge.bar)
            changed = np.flatnonzero((before != suspect).any(axis=1))
    return Outcome(forecast, width, _probability(odds, suspect), judge, local)


def _optimism(misses: Floats, kept: Flags, others: Flags) -> float:
    """How much larger the misses of unseen readings are; 3% unless there are many."""
    ratio = np.mean(misses[kept].clip(max=3)) / (np.mean(misses[others].clip(max=3)) + 1e-9)
    return float(np.clip(1.03 + (ratio - 1.03) * kept.sum() / (kept.sum() + 100), 1, 1.5))


def _chunks(rows: Any, width: int) -> list[Any]:
    size = max(CELLS // width, 1)
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def _update(
    forecast: Forecast, local: Local, scales: Scales, x: Floats, plane: Forecast, rows: Any
) -> None:
    for chunk in _chunks(rows, x.shape[1]):
        forecast.put(chunk, local.predict(scales, x[chunk], plane.rows(chunk)))


def _judged(judge: Judge, cells: Cells, forecast: Forecast) -> tuple[Floats, Floats]:
    width, odds = np.empty((2, *cells.x.shape))
    for chunk in _chunks(np.arange(len(odds)), odds.shape[1]):
        some, theirs = cells.rows(chunk), forecast.rows(chunk)
        width[chunk] = spread(cells.scales, features(cells.scales, some.x, theirs), judge.slopes)
        odds[chunk] = judge.odds(some, theirs, width[chunk])
    return width, odds


def _probability(odds: Floats, suspect: Flags) -> Floats:
    """A cell that only looks wrong beside a worse one gets the benefit of the doubt."""
    probability = (odds / (1 + odds)).astype(np.float32)
    return np.where(suspect, probability, np.minimum(probability, 0.499))


def gains(cells: Cells, sound: Flags, new: Forecast, old: Forecast, least: float = 0.01) -> bool:
    """Whether a forecast predicts the sound readings better than another, beyond chance
    and by the ``least`` share of the squared error.
    """
    slope = cells.scales.slope((new.mean + old.mean) / 2)
    squares = np.where(sound, [((view.mean - cells.x) * slope) ** 2 for view in (new, old)], 0)
    squares /= squares.mean(axis=(0, 1)) + 1e-20
    after, before = np.minimum(squares, 25).sum(axis=2)  # by row, because a row's cells go together
    saved = np.sum(before - after)
    return bool(
        saved > 0.5 * before.sum()
        or saved > max(least * before.sum(), 2.5 * np.linalg.norm(before - after))
    )
