"""The fitted model as it meets new rows."""

from dataclasses import dataclass

import numpy as np

from rmc.auto import rounds
from rmc.auto.columns.rules import Rules
from rmc.auto.columns.scales import Scales
from rmc.auto.columns.survey import refused
from rmc.auto.ensemble.cascade import Stage
from rmc.auto.ensemble.classes import Situation, Support
from rmc.auto.outliers.cells import Cells
from rmc.auto.outliers.judge import Judge
from rmc.auto.outliers.suspects import first_suspects
from rmc.auto.predictors.base import Readings
from rmc.auto.predictors.lowrank.model import ColumnModel
from rmc.data.kinds import Columns
from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.kernels.arrays import Flags, Floats


@stored("rows")
@dataclass(frozen=True, eq=False)
class RowModel:
    """All that was learnt of the columns; without ``stages``, the low-rank model is alone."""

    low_rank: ColumnModel
    marks: Floats
    columns: Columns
    scales: Scales | None = None
    stages: list[Stage] | None = None
    judge: Judge | None = None
    support: Support | None = None
    valid: Floats | None = None
    rules: Rules | None = None

    def fit_rows(self, data: Observations) -> tuple[Floats, Flags]:
        """Estimates of whole new rows, each fitted on its own, and flags for their outliers."""
        flagged = refused(data, self.marks, self.valid)
        readings = data.select(~flagged)
        estimate, wrong = self.low_rank.fit_rows(readings)
        wrong &= ~self.columns.ordinary(readings.cols, readings.values)
        if self.scales and self.stages and self.judge and self.support:
            cells = Cells.of(self.scales, readings.to_dense(np.nan))
            suspect = first_suspects(cells, readings.select(wrong).mask, ())
            rows = Readings(self.scales, cells.x)
            situation = Situation.of(rows.without(suspect), self.support)
            verdict, prediction = rounds.apply(
                self.stages, self.judge, cells, rows, situation, suspect, together=False
            )
            wrong = self.scales.collect(verdict.probability, readings, wrong) > 0.5
            self.scales.decode(prediction.mean, estimate)
        flagged[~flagged] = wrong
        estimate = self.columns.within(estimate, slice(None))
        if rules := self.rules:
            j, sound = rules.columns, data.select(~flagged).to_dense(np.nan)
            free, ends = (
                np.isnan(sound[:, j]),
                np.array([self.columns.low, self.columns.high])[:, j],
            )
            variance = free * self.low_rank.units.spread[j] ** 2
            kept = rules.enforce(np.where(free, estimate[:, j], sound[:, j]), variance, ends)
            estimate[:, j] = np.where(free, kept, estimate[:, j])
        return estimate, flagged
