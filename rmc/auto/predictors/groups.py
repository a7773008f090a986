"""Effects of labels with many levels, such as districts or subjects, shrunk by empirical Bayes.

A level's effect is Σ y / (N + σ²/τ²) over its N readings, the best linear unbiased prediction of a
random effect (Henderson). The variances within and between levels come from moments.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rmc.auto.predictors.base import Prediction, Readings
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices


@stored("group effects")
@dataclass(frozen=True, eq=False)
class GroupEffects:
    """Two predictions: the base plus the effects on its residuals, and the effects alone.

    Attributes
    ----------
    effects : list of list of ndarray
        For each of the two and each label, the effects and their variances, (2, levels + 1, n).
        The last level is any that is unknown.
    noises : ndarray of shape (2, n)
        The variance that the effects leave.
    """

    effects: list[list[Floats]]
    noises: Floats

    @classmethod
    def fit(
        cls, readings: Readings, base: Prediction, previous: Any, rng: np.random.Generator
    ) -> tuple["GroupEffects", list[Prediction]] | None:
        if readings.labels is None:
            return None
        effects, noises, predictions = [], [], []
        for start in base.centre, np.zeros(readings.x.shape):
            centre, variance, tables = start, 0.0, []
            for codes in readings.labels.T:  # each label takes what those before it have left
                table, left_out, noise = _shrunken(codes, readings.z - centre)
                centre, variance = centre + left_out[0], variance + left_out[1]
                tables.append(table)
            effects.append(tables)
            noises.append(noise)
            predictions.append(Prediction.stabilised(readings.scales, centre, variance + noise))
        return cls(effects, np.array(noises)), predictions

    def predict(self, readings: Readings, base: Prediction) -> list[Prediction]:
        assert readings.labels is not None
        predictions = []
        for start, tables, noise in zip((base.centre, 0), self.effects, self.noises, strict=True):
            pairs = zip(tables, readings.labels.T, strict=True)
            shift, variance = np.sum(
                [own[:, codes.clip(-1, len(own[0]) - 1)] for own, codes in pairs], 0
            )
            predictions.append(
                Prediction.stabilised(readings.scales, start + shift, variance + noise)
            )
        return predictions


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
