"""The fitted model as it meets new rows."""

from dataclasses import dataclass

import numpy as np

from rmc.auto import rounds
from rmc.auto.columns.rules import Rules
from rmc.auto.columns.scales import Scales
from rmc.auto.columns.survey import refused
from rmc.auto.ensemble.calibration import Calibration
from rmc.auto.ensemble.cascade import Stage
from rmc.auto.ensemble.classes import Situation, Support
from rmc.auto.outliers.cells import Cells
from rmc.auto.outliers.judge import Judge
from rmc.auto.outliers.suspects import first_suspects
from rmc.auto.predictors.base import Prediction, Readings
from rmc.auto.predictors.time.axis import Axis
from rmc.columns.kinds import MOST_LEVELS, Columns
from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.lowrank.model import ColumnModel


@stored("rows")
@dataclass(frozen=True, eq=False)
class RowModel:
    """All that was learnt of the columns; without ``stages``, the low-rank model is alone.

    Attributes
    ----------
    shapes : ndarray of shape (n, 25)
        The quantiles of a reading about the ensemble's prediction, standardised.
    grain : ndarray
        The last decimal place of each column.
    axes : tuple of Axis
        They have no rows, and keep only the steps and the periods.
    """

    low_rank: ColumnModel
    marks: Floats
    columns: Columns
    scales: Scales | None = None
    stages: list[Stage] | None = None
    judge: Judge | None = None
    support: Support | None = None
    valid: Floats | None = None
    rules: Rules | None = None
    calibration: Calibration | None = None
    shapes: Floats | None = None
    grain: Floats | None = None
    axes: tuple[Axis, ...] = ()

    @property
    def in_time(self) -> bool:
        """Whether a row is predicted from the rows around it."""
        return bool(self.axes) and not self.axes[0].across

    def fit_rows(self, data: Observations) -> tuple[Floats, Mask]:
        """Estimates of whole new rows, each fitted on its own, and flags for their outliers."""
        flagged = refused(data, self.marks, self.valid)
        readings = data.select(~flagged)
        posterior, loo = self.low_rank.fit_rows(readings)
        estimate, wrong = posterior.dense(), self.low_rank.outlier_probability(readings, loo) > 0.5
        wrong &= ~self.columns.is_ordinary(readings.cols, readings.values)
        if self.scales and self.stages:
            _, _, verdict, prediction = self.predict(readings, wrong, together=False)
            wrong = self.scales.collect(verdict.probability, readings, wrong) > 0.5
            self.scales.decode(prediction.mean, estimate)
        flagged[~flagged] = wrong
        estimate = self.columns.clip(estimate, slice(None))
        if rules := self.rules:
            j, sound = rules.columns, data.select(~flagged)
            table, free = np.where(sound.mask, sound.to_dense(), estimate)[:, j], ~sound.mask[:, j]
            variance = (
                self.low_rank.predict_variances(posterior.rows) * self.low_rank.units.spread**2
            )
            variance, ends = free * variance[:, j], np.array([self.columns.low, self.columns.high])
            kept = rules.enforce(table, variance, ends[:, j])
            free[rules.exempt(kept - table, variance)] = False
            estimate[:, j] = np.where(free, kept, estimate[:, j])
        return estimate, flagged

    def predict(
        self, data: Observations, rejected: Mask, together: bool
    ) -> tuple[Readings, Situation, rounds.Verdict, Prediction]:
        """Run the ensemble on some readings, of which the low-rank model has ``rejected`` some."""
        assert self.scales and self.stages and self.judge and self.support
        axes = tuple(axis.over(data.shape[0], data.calendar) for axis in self.axes)
        table, labels = with_context(data, axes)
        cells = Cells.of(self.scales, table)
        suspect = first_suspects(cells, cells_of(data, rejected, table), axes)
        readings = Readings(self.scales, cells.x, axes, labels=labels)
        situation = Situation.of(readings.without(suspect), self.support)
        found = rounds.apply(self.stages, self.judge, cells, readings, situation, suspect, together)
        return readings, situation, *found


def with_context(data: Observations, axes: tuple[Axis, ...]) -> tuple[Floats, Indices | None]:
    """The readings and then any text with few levels, as a table; and the labels with many."""
    table = data.to_dense(np.nan)
    if data.context is None:
        return table, None
    few = np.array([len(levels) <= MOST_LEVELS for _, levels in data.context_levels])
    if not any(axis.across for axis in axes):  # more columns would break their order
        table = np.hstack([table, data.context[:, few]])
    return table, None if few.all() else np.nan_to_num(data.context[:, ~few], nan=-1).astype(int)


def cells_of(data: Observations, chosen: Mask, table: Floats) -> Mask:
    """Some of the observations, as booleans shaped like their table with its context."""
    cells = np.zeros(table.shape, bool)
    cells[data.rows[chosen], data.cols[chosen]] = True
    return cells
