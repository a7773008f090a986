"""The ensemble's steps: screen, validate, judge, predict, calibrate."""

from dataclasses import dataclass, replace

import numpy as np

from rmc.auto import rounds
from rmc.auto.blocks import blocks, sample_rows
from rmc.auto.columns.scales import Scales
from rmc.auto.ensemble.calibration import Calibration, calibrate
from rmc.auto.ensemble.cascade import Stage, refit, unfitted
from rmc.auto.ensemble.classes import Situation, Support, find_drivers
from rmc.auto.ensemble.validation import Trial, validate
from rmc.auto.outliers.cells import Cells
from rmc.auto.outliers.judge import Judge
from rmc.auto.outliers.suspects import first_suspects
from rmc.auto.predictors.base import Prediction, Readings
from rmc.auto.predictors.lowrank.model import ColumnModel
from rmc.auto.predictors.lowrank.predictor import Factorisation
from rmc.auto.predictors.stages import GAPS, QUICK, ROW, STAGES, TIME, Plan
from rmc.auto.predictors.time.axis import Axis
from rmc.data.progress import report
from rmc.kernels.arrays import Flags, Floats, Indices
from rmc.kernels.caching import cached_property


@dataclass(frozen=True, eq=False)
class Validated:
    """A table, its first suspects, and the validation on a ``sample`` of its rows."""

    table: Floats
    readings: Readings
    suspect: Flags
    support: Support
    sample: Indices
    stages: list[Stage]
    trial: Trial

    @cached_property
    def situation(self) -> Situation:
        """Of all cells, without the suspects."""
        return Situation.of(self.readings.without(self.suspect), self.support)

    @property
    def untested(self) -> Flags:
        """The gaps that no validation cell resembled."""
        return self.situation.beyond(self.trial.situation[self.trial.scored]) & ~self.readings.seen


@dataclass(frozen=True, eq=False)
class Outcome:
    """The fitted ensemble, and what it says of all cells of the working columns.

    Attributes
    ----------
    width : ndarray
        A reading's spread about its prediction: the judge's, or in a gap the calibration's.
    probability : ndarray
        That a reading is wrong.
    """

    stages: list[Stage]
    judge: Judge
    calibration: Calibration
    prediction: Prediction
    width: Floats
    probability: Floats


def validated(
    table: Floats,
    scales: Scales,
    axes: tuple[Axis, ...],
    labels: Indices | None,
    low_rank: ColumnModel,
    rejected: Flags,
    rng: np.random.Generator,
) -> Validated:
    """Set the likely errors aside, and validate. The ``low_rank`` model has ``rejected`` some."""

    def start(plan: Plan) -> list[Stage]:
        return unfitted(plan, {Factorisation: Factorisation.of(low_rank, scales)})

    x = scales.encode(table)
    whole = Readings(scales, x, axes, len(x), np.isnan(x).mean(), labels)
    suspect = first_suspects(Cells.of(scales, table), rejected, axes)
    sample = sample_rows(suspect.shape, axes, rng)
    readings, cells = whole.of_rows(sample), Cells.of(scales, table[sample])
    drivers = find_drivers(readings)
    # Many of the first suspects are sound, and a validation without them would be too easy.
    situation = Situation.of(readings, Support.of(readings, drivers))
    suspect[sample] = rounds.screen(start(QUICK), cells, readings, situation, suspect[sample], rng)

    scales = scales.refined(whole.without(suspect).x)
    whole = replace(whole, scales=scales, x=scales.encode(table))
    stages, trial = validate(start(STAGES), whole.of_rows(sample), suspect[sample], drivers, rng)
    return Validated(table, whole, suspect, Support.of(whole, drivers), sample, stages, trial)


def finished(known: Validated, rng: np.random.Generator) -> Outcome:
    """Show the predictors the validation cells too, find the outliers, and predict without them."""
    table, whole, sample, scales = known.table, known.readings, known.sample, known.readings.scales
    situation = known.situation
    readings, cells = whole.of_rows(sample), Cells.of(scales, table[sample])
    stages, judge, verdict = rounds.learn(
        known.stages, cells, readings, situation[sample], known.suspect[sample], rng
    )
    sound = readings.without(verdict.suspect)
    stages, prediction = refit(stages, (ROW, TIME, GAPS), sound, situation[sample], rng)
    gaps = situation[~whole.seen].classes
    calibration = calibrate(known.trial, table[sample], verdict.probability > 0.5, gaps)

    predicted, shape = Prediction(*np.empty((3, *whole.x.shape))), whole.x.shape
    width, probability = np.empty(shape), np.empty(shape, np.float32)

    def keep(rows: Indices, inside: Indices, verdict: rounds.Verdict, found: Prediction) -> None:
        own, at = whole.of_rows(rows), rows[inside]
        as_gaps = calibration.widths(own.without(verdict.suspect), found, situation[rows])
        predicted[at], probability[at] = found[inside], verdict.probability[inside]
        width[at] = np.where(own.seen, verdict.width, as_gaps)[inside]

    keep(sample, np.arange(len(sample)), verdict, prediction)
    for number, (rows, inside) in enumerate(blocks(shape, whole.axes, sample)):
        report("block %d", number + 1)
        block = Cells.of(scales, table[rows]), whole.of_rows(rows), situation[rows]
        keep(rows, inside, *rounds.apply(stages, judge, *block, known.suspect[rows], True))
    return Outcome(stages, judge, calibration, predicted, width, probability)
