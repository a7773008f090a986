"""Predict, judge, set the suspects aside, and predict again."""

from dataclasses import dataclass

import numpy as np

from rmc.auto.ensemble.cascade import Stage, predict, refit
from rmc.auto.ensemble.classes import Situation
from rmc.auto.ensemble.spread import features, spread
from rmc.auto.outliers.cells import Cells
from rmc.auto.outliers.clusters import cluster_odds
from rmc.auto.outliers.events import temper
from rmc.auto.outliers.judge import Judge, learn_judge
from rmc.auto.outliers.suspects import next_suspects, scattered
from rmc.auto.predictors.base import Prediction, Readings
from rmc.auto.predictors.stages import GAPS, ROW, TIME
from rmc.data.progress import report
from rmc.estimates.suspects import UNFLAGGED
from rmc.kernels.arrays import Floats, Mask

ROUNDS = 3
SETTLED = 2e-3  # the share of cells that may still become suspects in the last round


@dataclass(frozen=True, eq=False)
class Verdict:
    """For each cell: a sound reading's spread, the odds of an error, and if it is set aside."""

    width: Floats
    odds: Floats
    suspect: Mask

    @property
    def probability(self) -> Floats:
        """Of an error. A cell that only looks wrong beside a worse one is not flagged."""
        probability = (self.odds / (1 + self.odds)).astype(np.float32)
        return np.where(self.suspect, probability, np.minimum(probability, UNFLAGGED))


def screen(
    stages: list[Stage],
    cells: Cells,
    readings: Readings,
    situation: Situation,
    suspect: Mask,
    rng: np.random.Generator,
) -> Mask:
    """Better suspects than the first, of which too many are sound to learn much from them."""
    prediction = refit(stages, (ROW, TIME), readings.without(suspect), situation, rng)[1]
    judge = learn_judge(cells, prediction, suspect, readings.in_time)
    verdict = _judged(judge, cells, readings, prediction, suspect, not readings.axes)
    return scattered(verdict.suspect, cells)


def learn(
    stages: list[Stage],
    cells: Cells,
    readings: Readings,
    situation: Situation,
    suspect: Mask,
    rng: np.random.Generator,
) -> tuple[list[Stage], Judge, Verdict]:
    """Fit the predictors and the judge in turn, until the suspects hardly change."""
    for done in range(ROUNDS):
        report("outliers, round %d", done + 1)
        stages, prediction = refit(stages, (ROW, TIME), readings.without(suspect), situation, rng)
        judge = learn_judge(cells, prediction, suspect, readings.in_time)
        before, verdict = suspect, _judged(judge, cells, readings, prediction, suspect, True)
        suspect = verdict.suspect
        if np.mean(suspect & ~before) + np.mean(before & ~suspect) / 5 <= SETTLED:
            break
    return stages, judge, verdict


def apply(
    stages: list[Stage],
    judge: Judge,
    cells: Cells,
    readings: Readings,
    situation: Situation,
    suspect: Mask,
    together: bool,
) -> tuple[Verdict, Prediction]:
    """The same rounds for other rows, with nothing refitted, and their final prediction.

    Unless they are judged ``together``, no row affects another.
    """
    sound = readings.without(suspect)
    by_row = predict(stages, ROW, sound, situation)
    prediction = predict(stages, TIME, sound, situation, by_row)
    for _ in range(ROUNDS):
        verdict = _judged(judge, cells, readings, prediction, suspect, together)
        changed = np.flatnonzero((verdict.suspect != suspect).any(axis=1))
        cleared = np.mean(suspect & ~verdict.suspect)
        # A series would be predicted again as a whole, which a few cleared suspects do not repay.
        if not len(changed) or (
            readings.axes and cleared <= SETTLED and not np.any(verdict.suspect & ~suspect)
        ):
            break
        sound = readings.without(suspect := verdict.suspect)
        by_row[changed] = predict(stages, ROW, sound.of_rows(changed), situation[changed])
        prediction = predict(stages, TIME, sound, situation, by_row)
    return verdict, predict(stages, GAPS, sound, situation, prediction)


def _judged(
    judge: Judge,
    cells: Cells,
    readings: Readings,
    prediction: Prediction,
    suspect: Mask,
    together: bool,
) -> Verdict:
    width = spread(cells.scales, features(cells.scales, cells.x, prediction), judge.slopes)
    odds, miss = judge.odds(cells, prediction, width), cells.z - prediction.centre
    if readings.axes:
        odds = temper(
            readings.axes, odds, cells.z, miss, width, suspect, judge.shares.sum(), together
        )
    elif together:
        odds = odds / (1 + odds * cluster_odds(odds / (1 + odds), miss, cells.z))
    return Verdict(width, odds, next_suspects(odds, suspect))
