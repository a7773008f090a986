"""Effects of labels with many levels, such as districts or subjects, shrunk by empirical Bayes.

A level's effect is Σ y / (N + σ²/τ²) over its N readings, the best linear unbiased prediction of a
random effect (Henderson, 1975). The variances σ² within and τ² between levels come from moments.
"""

from dataclasses import dataclass

import numpy as np

from rmc.auto import limits
from rmc.auto.models.base import CellModel, Prediction
from rmc.auto.models.student import StudentMixtures
from rmc.auto.schema.table import EncodedTable
from rmc.data.state import learnt, stored
from rmc.kernels.arrays import Floats, Indices

STEPS = 6  # of EM for the regression within the levels


@stored("group effects")
@dataclass(eq=False)
class GroupEffects(CellModel):
    """Two predictions: the base plus the effects on its residuals; and the effects on the
    readings, plus what the rest of the row says of a reading's departure from them.

    Attributes
    ----------
    effects : list of list of ndarray
        For each of the two and each label, the effects and their variances, (2, levels + 1, k).
        The last level is any that is unknown.
    noise : ndarray of shape (k,)
        The variance that the effects leave of the residuals.
    within : StudentMixtures or None
        One Student distribution of the departures, unless the rows are too long for that.
    """

    effects: list[list[Floats]] = learnt()
    noise: Floats = learnt()
    within: StudentMixtures | None = learnt()
    is_fast = True

    def supports(self, table: EncodedTable) -> bool:
        return table.labels is not None

    def fit_predict(
        self, table: EncodedTable, base: Prediction, rng: np.random.Generator
    ) -> list[Prediction]:
        assert table.labels is not None
        on_residuals, shift, self.noise = _fit_in_turn(table.labels, table.z - base.centre)
        on_readings, level, scatter = _fit_in_turn(table.labels, table.z)
        self.effects = [on_residuals, on_readings]
        self.within, weights = None, None
        if 1 < table.x.shape[1] <= limits.MAX_COVARIANCE_COLUMNS:
            departures = table.z - level[0]
            filled = np.nan_to_num(departures)
            start, weights = StudentMixtures.start(filled, scatter, [[(1, 0.5)]], rng)
            self.within = start.iterate(departures, weights, scatter, STEPS)
        return self._predict(table, base, shift, level, weights)

    def predict(self, table: EncodedTable, base: Prediction) -> list[Prediction]:
        assert table.labels is not None
        shift, level = np.zeros((2, 2, *table.x.shape))
        for total, by_label in zip((shift, level), self.effects, strict=True):
            for effects, codes in zip(by_label, table.labels.T, strict=True):
                total += effects[:, codes.clip(max=effects.shape[1] - 1)]
        return self._predict(table, base, shift, level, None)

    def _predict(
        self,
        table: EncodedTable,
        base: Prediction,
        shift: Floats,
        level: Floats,
        weights: Floats | None,
    ) -> list[Prediction]:
        """Predict from each cell's two effects, which have means and variances (2, m, k)."""
        moments = [(base.centre + shift[0], shift[1] + self.noise)]
        if self.within:
            mean, variance = self.within.predict(table.z - level[0], weights)[:, 0]
            moments.append((level[0] + mean, level[1] + variance))
        return [Prediction.from_stabilised(table.encoding, *pair) for pair in moments]


def _fit_in_turn(labels: Indices, y: Floats) -> tuple[list[Floats], Floats, Floats]:
    """`_fit_effects` for each label, of what those before it have left; by cell they are summed."""
    by_label, total = [], np.zeros((2, *y.shape))
    for codes in labels.T:
        by_level, by_cell, noise = _fit_effects(codes, y - total[0])
        by_label.append(by_level)
        total += by_cell
    return by_label, total, noise


def _fit_effects(codes: Indices, y: Floats) -> tuple[Floats, Floats, Floats]:
    """Give the effects and their variances by level, and by cell without its reading; and σ²."""
    from scipy.sparse import csr_array  # slow to import

    observed = ~np.isnan(y) & (codes >= 0)[:, None]
    y = np.where(observed, y, 0)
    m, n_levels = len(codes), codes.max() + 2
    members = csr_array((np.ones(m), (codes % n_levels, np.arange(m))), (n_levels, m))
    counts, totals = members @ observed.astype(float), members @ y

    squares = np.sum(y**2, axis=0)
    overall = squares / counts.sum(axis=0).clip(1) + 1e-12
    freedom = np.sum(np.maximum(counts - 1, 0), axis=0)
    within = (squares - np.sum(totals**2 / counts.clip(1), axis=0) + overall) / (freedom + 1)
    # Two readings of a level share only its effect, so their mean product is τ².
    pairs = np.sum(counts * (counts - 1), axis=0).clip(1)
    between = np.clip((np.sum(totals**2, axis=0) - squares) / pairs, 1e-4 * overall, overall)

    def predict(count: Floats, total: Floats) -> Floats:
        return np.array(np.broadcast_arrays(total, within)) / (count + within / between)

    return predict(counts, totals), predict(counts[codes] - observed, totals[codes] - y), within
