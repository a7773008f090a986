"""Fold a series by its period, so that each cycle is a column and like days predict each other.

A row of the folded table is one phase of one series. Student distributions over those rows say
how the cycles move together, which no stationary covariance can: a holiday is like a Sunday.
"""

from dataclasses import dataclass

import numpy as np

from rmc.auto.models.base import COSTLY_GAIN, CellModel, Prediction
from rmc.auto.models.student import StudentMixtures
from rmc.auto.schema.table import EncodedTable
from rmc.data.state import learnt, stored

MIN_CYCLES, MAX_CYCLES = 5, 100  # the model costs their square
MIN_ROWS_PER_CYCLE = 30  # of the folded table, or its covariance is mostly noise
STEPS = 12  # of EM
PLAN = [[(1, 0.5)], [(7, 1.0)]]  # one distribution, and one mixture


@stored("folded")
@dataclass(eq=False)
class Folded(CellModel):
    """It is fitted to the rows that it predicts, so it keeps only a ``seed``."""

    seed: int = learnt()
    scope = "time"
    min_gain = COSTLY_GAIN

    def supports(self, table: EncodedTable) -> bool:
        if not table.is_series:
            return False
        clock = table.axes[0].clock
        if not clock.periods or clock.groups[0] != clock.groups[-1] or clock.step > 1:
            return False
        m, k = table.x.shape
        period = clock.periods[0]
        n_cycles = len(np.unique(clock.times // period))
        is_full = n_cycles * period < 2 * m and len(np.unique(clock.ticks)) == m
        return is_full and MIN_CYCLES <= n_cycles <= min(
            MAX_CYCLES, period * k / MIN_ROWS_PER_CYCLE
        )

    def fit_predict(
        self, table: EncodedTable, base: Prediction, rng: np.random.Generator
    ) -> list[Prediction]:
        self.seed = int(rng.integers(2**63))
        return self.predict(table, base)

    def predict(self, table: EncodedTable, base: Prediction) -> list[Prediction]:
        if not self.supports(table):
            return [base] * len(PLAN)
        axis, k = table.axes[0], table.x.shape[1]
        period = axis.clock.periods[0]
        cycles, phases = np.divmod(axis.clock.times[axis.places], period)
        cycles = np.unique(cycles, return_inverse=True)[1]
        cells = phases, slice(None), cycles

        both = np.full((2, period, k, cycles.max() + 1), np.nan)
        both[0][cells] = table.x
        both[1][cells] = np.where(table.observed, table.x, base.mean)
        folded, filled = both.reshape(2, period * k, -1).clip(-10, 10)
        row_means = np.nan_to_num(filled).mean(axis=1, keepdims=True)
        filled = np.where(np.isnan(filled), row_means, filled)

        noise = np.full(folded.shape[1], np.median(base.variance))
        start, weights = StudentMixtures.start(
            filled, noise, PLAN, np.random.default_rng(self.seed)
        )
        moments = start.iterate(folded, weights, noise, STEPS).predict(folded, weights)
        return [
            Prediction.from_linear(table.encoding, mean[cells], variance[cells])
            for mean, variance in zip(*moments.reshape(2, len(PLAN), period, k, -1), strict=True)
        ]
