"""Periodic standardisation: each phase has its own mean and spread, and the rest is kriged.

The model is z(t) = μ(phase) + σ(phase) e(t), with e stationary (Hipel and McLeod, 1994). Where
every reading of a phase is alike, as of the sun at night, so are the fills.
"""

from dataclasses import dataclass, replace

import numpy as np

from rmc.auto.models.base import CellModel, Prediction
from rmc.auto.models.covariance import Covariance
from rmc.auto.models.series import to_prediction, to_series
from rmc.auto.schema.axis import Axis
from rmc.auto.schema.clock import Clock
from rmc.auto.schema.table import EncodedTable
from rmc.data.state import learnt, stored
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.stats.series import sum_by_phase
from rmc.stats.shrinkage import shrink

# Few readings show a phase's variance, so unless it is 0, this share of the mean one is added.
ADDED_VARIANCE = 0.3


@stored("seasons")
@dataclass(eq=False)
class Seasons(CellModel):
    """``covariance`` is that of e. The means and spreads come from the rows that are predicted."""

    covariance: Covariance = learnt()
    scope = "time"
    is_fast = True

    def supports(self, table: EncodedTable) -> bool:
        return bool(table.axes and table.axes[0].clock.periods)

    def fit_predict(
        self, table: EncodedTable, base: Prediction, rng: np.random.Generator
    ) -> list[Prediction]:
        axis = table.axes[0]
        anomalies = _deseasonalise(axis.clock, to_series(table, axis))[0]
        self.covariance = Covariance.fit(replace(axis.clock, periods=()), anomalies)
        return self.predict(table, base)

    def predict(self, table: EncodedTable, base: Prediction) -> list[Prediction]:
        axis = table.axes[0]
        anomalies, level, spread = _deseasonalise(axis.clock, to_series(table, axis))
        level, spread = _bridge_unread_phases(axis, table.observed, level, spread)
        mean, variance = self.covariance.krige(replace(axis.clock, periods=()), anomalies)
        return [to_prediction(table.encoding, axis, level + spread * mean, spread**2 * variance)]


def _deseasonalise(clock: Clock, z: Floats) -> tuple[Floats, Floats, Floats]:
    """Give e, μ and σ as points by series. Each point's μ and σ are without its own reading."""
    level, variance = np.zeros(z.shape), np.ones(z.shape)
    for period in clock.periods:  # a week corrects what a day has left
        phases = clock.groups * period + clock.times % period
        count, mean, scatter = _summarise_others(phases, z - level)
        # Empirical Bayes, with the variance so far as the prior's and as one more reading.
        variance = (scatter + variance / (count + 1) ** 3) / np.maximum(count - 1, 1)
        between = np.maximum(np.mean(mean**2 - variance / (count + 1), axis=0), 1e-12)
        level = level + shrink(mean, count, 0, variance / between)
    added = np.where(variance > 1e-3, ADDED_VARIANCE * variance.mean(axis=0), 0)
    spread = np.sqrt(variance + added + 1e-20)
    return ((z - level) / spread).clip(-6, 6), level, spread


def _bridge_unread_phases(axis: Axis, observed: Mask, *profiles: Floats) -> tuple[Floats, ...]:
    """In a series that is read at every so many steps, interpolate μ and σ between its readings.

    The phases between them are never read, or only by the accident of a period that is not exact.
    """
    is_read = axis.to_series(observed)
    is_coarse = np.zeros(is_read.shape[1], bool)
    for j in np.flatnonzero(is_read.mean(axis=0) <= 0.5):
        spacings = np.diff(axis.clock.ticks[is_read[:, j]])
        usual = np.median(spacings) if len(spacings) else 0
        is_coarse[j] = usual > axis.clock.step and np.mean(spacings == usual) > 0.5
    if not is_coarse.any():
        return profiles
    lines = (axis.interpolate(np.where(is_read, profile, np.nan))[0] for profile in profiles)
    return tuple(
        np.where(is_coarse & ~is_read, *pair) for pair in zip(lines, profiles, strict=True)
    )


def _summarise_others(phases: Indices, values: Floats) -> tuple[Floats, Floats, Floats]:
    """Give the count, the mean and the sum of squared deviations of a phase's other readings."""
    known = np.nan_to_num(values)
    terms = ~np.isnan(values), known, known**2
    count, total, squares = (sum_by_phase(phases, term)[phases] - term for term in terms)
    mean = total / np.maximum(count, 1)
    return count, mean, np.maximum(squares - total * mean, 0)
