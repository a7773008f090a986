"""Effects of labels with many levels, such as districts or subjects, shrunk by empirical Bayes.

A level's effect is Σ y / (N + σ²/τ²) over its N readings, the best linear unbiased prediction of a
random effect (Henderson). The variances within and between levels come from moments.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rmc.auto.predictors.base import Prediction, Readings
from rmc.auto.predictors.local import WIDEST
from rmc.auto.predictors.local.em import Mixtures
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices

STEPS = 6  # of EM for the regression within the levels


@stored("group effects")
@dataclass(frozen=True, eq=False)
class GroupEffects:
    """Two predictions: the base plus the effects on its residuals; and the effects on the
    readings, plus what the rest of the row says of a reading's departure from them.

    Attributes
    ----------
    effects : list of list of ndarray
        For each of the two and each label, the effects and their variances, (2, levels + 1, n).
        The last level is any that is unknown.
    noise : ndarray of shape (n,)
        The variance that the effects leave of the residuals.
    within : Mixtures, optional
        One Student distribution of the departures, unless the rows are too long for that.
    """

    effects: list[list[Floats]]
    noise: Floats
    within: Mixtures | None

    @classmethod
    def fit(
        cls, readings: Readings, base: Prediction, previous: Any, rng: np.random.Generator
    ) -> tuple["GroupEffects", list[Prediction]] | None:
        if readings.labels is None:
            return None
        first, shift, noise = _in_turn(readings.labels, readings.z - base.centre)
        second, usual, scatter = _in_turn(readings.labels, readings.z)
        within, weights, departures = None, None, readings.z - usual[0]
        if 1 < len(noise) <= WIDEST:
            within, weights = Mixtures.start(np.nan_to_num(departures), scatter, [[(1, 0.5)]], rng)
            for _ in range(STEPS):
                within = within.step(departures, weights, scatter)
        model = cls([first, second], noise, within)
        return model, model._predictions(readings, base, shift, usual, weights)

    def predict(self, readings: Readings, base: Prediction) -> list[Prediction]:
        assert readings.labels is not None
        shift, usual = np.zeros((2, 2, *readings.x.shape))
        for total, tables in zip((shift, usual), self.effects, strict=True):
            for table, codes in zip(tables, readings.labels.T, strict=True):
                total += table[:, codes.clip(max=table.shape[1] - 1)]
        return self._predictions(readings, base, shift, usual, None)

    def _predictions(
        self, readings: Readings, base: Prediction, shift: Floats, usual: Floats, weights: Any
    ) -> list[Prediction]:
        moments = [(base.centre + shift[0], shift[1] + self.noise)]
        if self.within:
            mean, variance = self.within.predict(readings.z - usual[0], weights)[:, 0]
            moments.append((usual[0] + mean, usual[1] + variance))
        return [Prediction.stabilised(readings.scales, *own) for own in moments]


def _in_turn(labels: Indices, y: Floats) -> tuple[list[Floats], Floats, Floats]:
    """As `_shrunken`, for labels of which each takes what those before it have left."""
    tables, total = [], np.zeros((2, *y.shape))
    for codes in labels.T:
        table, left_out, noise = _shrunken(codes, y - total[0])
        tables.append(table)
        total += left_out
    return tables, total, noise


def _shrunken(codes: Indices, y: Floats) -> tuple[Floats, Floats, Floats]:
    """The effects and their variances by level, and by cell without its own reading; and σ²."""
    from scipy.sparse import csr_array  # slow to import

    seen = ~np.isnan(y) & (codes >= 0)[:, None]
    y, m, levels = np.where(seen, y, 0), len(codes), codes.max() + 2
    members = csr_array((np.ones(m), (codes % levels, np.arange(m))), (levels, m))
    count, total = members @ (1.0 * seen), members @ y
    # Two readings of a level share only its effect, so their mean product is τ².
    squares, pairs = np.sum(y**2, axis=0), np.sum(count * (count - 1), axis=0)
    whole = squares / count.sum(axis=0).clip(1) + 1e-12
    spare = np.sum(np.maximum(count - 1, 0), axis=0)
    within = (squares - np.sum(total**2 / count.clip(1), axis=0) + whole) / (spare + 1)
    between = np.clip((np.sum(total**2, axis=0) - squares) / pairs.clip(1), 1e-4 * whole, whole)

    def effects(count: Floats, total: Floats) -> Floats:
        return np.array([total, within + 0 * total]) / (count + within / between)

    return effects(count, total), effects(count[codes] - seen, total[codes] - y), within
