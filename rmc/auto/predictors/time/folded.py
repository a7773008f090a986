"""Fold a series by its period, so that each cycle is a column and like days predict each other.

A row of the folded table is one phase of one series. Student distributions over those rows say
how the cycles move together, which no stationary covariance can: a holiday is like a Sunday.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rmc.auto.predictors.base import Prediction, Readings
from rmc.auto.predictors.local.em import Mixtures
from rmc.data.state import stored

CYCLES = 5, 100  # the fewest and the most; the model costs their square
ROWS = 30  # of the folded table for each cycle, at least
STEPS = 12  # of EM
PLAN = [[(1, 0.5)], [(7, 1.0)]]


@stored("folded")
@dataclass(frozen=True, eq=False)
class Folded:
    """It is fitted to the rows that it predicts."""

    seed: int

    @classmethod
    def fit(
        cls, readings: Readings, base: Prediction, previous: Any, rng: np.random.Generator
    ) -> tuple["Folded", list[Prediction]] | None:
        if not (readings.in_time and _suits(readings)):
            return None
        model = cls(int(rng.integers(2**63)))
        return model, model.predict(readings, base)

    def predict(self, readings: Readings, base: Prediction) -> list[Prediction]:
        if not _suits(readings):
            return [base] * len(PLAN)
        axis, n = readings.axes[0], readings.x.shape[1]
        period = axis.clock.periods[0]
        cycles, phases = np.divmod(axis.clock.times[axis.places], period)
        cycles = np.unique(cycles, return_inverse=True)[1]
        table, start = np.full((2, period, n, cycles.max() + 1), np.nan)
        table[phases, :, cycles] = readings.x
        start[phases, :, cycles] = np.where(readings.seen, readings.x, base.mean)
        table, start = (own.reshape(period * n, -1).clip(-10, 10) for own in (table, start))
        start = np.where(np.isnan(start), np.nan_to_num(start).mean(axis=1, keepdims=True), start)
        noise = np.full(table.shape[1], np.median(base.variance))
        model, weights = Mixtures.start(start, noise, PLAN, np.random.default_rng(self.seed))
        for _ in range(STEPS):
            model = model.step(table, weights, noise)
        moments = model.predict(table, weights).reshape(2, len(PLAN), period, n, -1)
        return [
            Prediction.linear(readings.scales, mean[phases, :, cycles], variance[phases, :, cycles])
            for mean, variance in zip(*moments, strict=True)
        ]


def _suits(readings: Readings) -> bool:
    clock, (m, n) = readings.axes[0].clock, readings.x.shape
    if not clock.periods or clock.groups[0] != clock.groups[-1] or clock.step > 1:
        return False
    count = len(np.unique(clock.times // clock.periods[0]))
    full = count * clock.periods[0] < 2 * m and len(np.unique(clock.ticks)) == m
    return full and CYCLES[0] <= count <= min(CYCLES[1], clock.periods[0] * n / ROWS)
