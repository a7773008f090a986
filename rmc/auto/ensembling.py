"""The ensemble's steps: screen, validate, judge, predict, calibrate."""

from dataclasses import dataclass, replace

import numpy as np

from rmc.auto import rounds
from rmc.auto.ensemble.calibration import calibrate
from rmc.auto.ensemble.cascade import Stage, refit, unfitted
from rmc.auto.ensemble.classes import Situation, Support, find_drivers
from rmc.auto.ensemble.validation import Trial, validate
from rmc.auto.outcome import Outcome
from rmc.auto.outliers.cells import Cells
from rmc.auto.outliers.suspects import first_suspects
from rmc.auto.predictors.base import Readings
from rmc.auto.predictors.factorisation import Factorisation
from rmc.auto.predictors.stages import GAPS, QUICK, ROW, STAGES, TIME, Plan
from rmc.auto.rows import RowModel
from rmc.kernels.arrays import Floats, Mask
from rmc.kernels.caching import cached_property
from rmc.lowrank.model import ColumnModel


@dataclass(frozen=True, eq=False)
class Validated:
    """A table, its first suspects, and its validation."""

    table: Floats
    readings: Readings
    suspect: Mask
    support: Support
    stages: list[Stage]
    trial: Trial

    @cached_property
    def situation(self) -> Situation:
        """Of all cells, without the suspects."""
        return Situation.of(self.readings.without(self.suspect), self.support)

    @property
    def untested(self) -> Mask:
        """The gaps that no validation cell resembled."""
        reach = self.trial.situation[self.trial.scored].reach
        return self.situation.beyond(reach) & ~self.readings.seen


def validated(
    table: Floats,
    readings: Readings,
    low_rank: ColumnModel,
    rejected: Mask,
    rng: np.random.Generator,
) -> Validated:
    """Set the likely errors aside, and validate. The ``low_rank`` model has ``rejected`` some."""

    def start(plan: Plan) -> list[Stage]:
        return unfitted(plan, {Factorisation: Factorisation.of(low_rank, readings.scales)})

    cells, drivers = Cells.of(readings.scales, table), find_drivers(readings)
    suspect = first_suspects(cells, rejected, readings.axes)
    # Many of the first suspects are sound, and a validation without them would be too easy.
    situation = Situation.of(readings, Support.of(readings, drivers))
    suspect = rounds.screen(start(QUICK), cells, readings, situation, suspect, rng)

    scales = readings.scales.refined(readings.without(suspect).x)
    readings = replace(readings, scales=scales, x=scales.encode(table))
    stages, trial = validate(start(STAGES), readings, suspect, drivers, rng)
    return Validated(table, readings, suspect, Support.of(readings, drivers), stages, trial)


def finished(
    known: Validated, model: RowModel, wanted: Mask, rng: np.random.Generator
) -> tuple[RowModel, Outcome]:
    """Show the predictors the validation cells too, find the outliers, and predict without them.

    The calibration is for the gaps among the table's ``wanted`` cells.
    """
    readings, situation, scales = known.readings, known.situation, known.readings.scales
    cells = Cells.of(scales, known.table)
    stages, judge, verdict = rounds.learn(
        known.stages, cells, readings, situation, known.suspect, rng
    )
    sound = readings.without(verdict.suspect)
    stages, prediction = refit(stages, (ROW, TIME, GAPS), sound, situation, rng)
    gaps = situation[~readings.seen & scales.working(wanted)].classes
    calibration = calibrate(known.trial, known.table, verdict.probability > 0.5, gaps)
    model = replace(
        model,
        scales=scales,
        stages=stages,
        judge=judge,
        support=known.support,
        calibration=calibration,
        axes=tuple(axis.of_rows(np.arange(0)) for axis in readings.axes),
    )
    return model, Outcome.of(readings, situation, verdict, prediction, calibration)
