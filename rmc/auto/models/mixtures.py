"""Predict a cell from the rest of its row, by Student distributions and mixtures of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rmc.auto import limits
from rmc.auto.models.base import CellModel, Prediction
from rmc.auto.models.student import Plan, StudentMixtures
from rmc.auto.schema.table import EncodedTable
from rmc.data.state import learnt, stored
from rmc.kernels.arrays import Floats, Mask

RIDGES = (0.5, 2.0, 6.0)  # of the single distributions; the stack chooses among them
MAX_COMPONENTS = 24  # in the fine mixture; the coarse one has a third as many
NARROW = 8  # columns, up to which a relation may be exact, or have several branches
MIN_STEPS, MAX_STEPS = 4, 14  # of EM from the start; the more is missing, the slower it is
TURNS = 4  # angles and categories are hidden in this many turns, to predict them


@stored("mixture models")
@dataclass(eq=False)
class MixtureModels(CellModel):
    """Mixtures on the stabilised scale, and on the linear scale too if that differs.

    Attributes
    ----------
    mixtures : list of StudentMixtures
        One for each scale.
    weights, noises, steps
        Where EM stands, for the next fit to go on from: on each scale the rows' weights (m, K)
        and the columns' noise (k,); and the steps to take, which halve with each fit.
    """

    mixtures: list[StudentMixtures] = learnt()
    weights: list[Floats] = learnt(is_stored=False)
    noises: list[Floats] = learnt(is_stored=False)
    steps: int = learnt(is_stored=False)

    def supports(self, table: EncodedTable) -> bool:
        return 1 < table.x.shape[1] <= limits.MAX_COVARIANCE_COLUMNS

    def fit_predict(
        self, table: EncodedTable, base: Prediction, rng: np.random.Generator
    ) -> list[Prediction]:
        if not hasattr(self, "weights"):
            self._start(table, base, rng)
        by_scale = zip(self.mixtures, (table.z, table.x), self.weights, self.noises, strict=False)
        self.mixtures = [
            mixtures.iterate(values, weights, noise, self.steps)
            for mixtures, values, weights, noise in by_scale
        ]
        predictions = self._predict(table, base, self.weights)
        self.noises = _estimate_noises(table, [base, *predictions])
        self.steps = max(self.steps // 2, 1)
        return predictions

    def predict(self, table: EncodedTable, base: Prediction) -> list[Prediction]:
        return self._predict(table, base, [None] * len(self.mixtures))

    def _start(self, table: EncodedTable, base: Prediction, rng: np.random.Generator) -> None:
        self.mixtures, self.weights = [], []
        self.noises = _estimate_noises(table, [base])
        self.steps = _count_steps(~table.observed[table.observed.any(axis=1)])
        scales = (table.z, base.centre), (table.x, base.mean)
        for plan, (values, fills), noise in zip(_plan(table), scales, self.noises, strict=False):
            filled = np.where(table.observed, values, fills.clip(-10, 10))
            mixtures, weights = StudentMixtures.start(filled, noise, plan, rng)
            self.mixtures.append(mixtures)
            self.weights.append(weights)

    def _predict(
        self, table: EncodedTable, base: Prediction, weights: Sequence[Floats | None]
    ) -> list[Prediction]:
        encoding, predictions = table.encoding, []
        can_hide = encoding.is_part.sum() <= limits.MAX_HIDDEN_PARTS
        in_parts = np.unique(encoding.source[encoding.is_part & can_hide])
        scales = (table.z, Prediction.from_stabilised), (table.x, Prediction.from_linear)
        for mixtures, left_out, (values, make) in zip(self.mixtures, weights, scales, strict=False):
            moments = mixtures.predict(values, left_out)
            # The parts of one cell would give each other away.
            for turn in range(min(len(in_parts), TURNS)):
                hidden = np.isin(encoding.source, in_parts[turn::TURNS])
                again = mixtures.predict(np.where(hidden, np.nan, values), left_out)
                moments[..., hidden] = again[..., hidden]
            predictions += [make(encoding, *pair) for pair in zip(*moments, strict=True)]
        if not can_hide:
            given_away = table.observed & encoding.is_part
            for prediction in predictions:
                prediction[given_away] = base[given_away]
        return predictions


def _estimate_noises(table: EncodedTable, predictions: list[Prediction]) -> list[Floats]:
    """Find the least variance that a prediction leaves in each column, in z and in x."""
    counts = table.observed.sum(axis=0)
    residuals = [(table.z - one.centre, table.x - one.mean) for one in predictions]
    squares = np.nansum(np.square(residuals), axis=2).min(axis=0)
    variances = np.where(counts > 0, squares / np.maximum(counts, 1), 1)
    return list(variances.clip(table.encoding.min_scale**2, 2))


def _count_steps(gaps: Mask) -> int:
    m, k = gaps.shape
    missing = gaps.sum(axis=0) / max(m, 1)
    steps = int(np.clip(50 * np.sum(missing**3) / (missing.sum() + 1e-9), MIN_STEPS, MAX_STEPS))
    if m <= 3 * k or k > 100:  # a wide table soon overfits
        steps = 2
    return max(steps, min(2000 // (m * k + 1), 50))  # a tiny one is slow, and costs little


def _plan(table: EncodedTable) -> list[Plan]:
    """Plan each scale: single distributions, and coarse and fine clusters as far as rows allow."""
    m, k = table.x.shape
    # With few rows to a column, EM fits its own fills.
    ridges = [ridge for ridge in RIDGES if ridge >= min(3 * k / m, 2)]
    if k <= NARROW and m * (1 - table.missing_fraction) > k:
        ridges = [1e-6, *RIDGES]
    singles = [[(1, ridge)] for ridge in ridges]

    gaps = k * table.missing_fraction  # in a row
    cost = (table.sizing_rows or m) * (k * k + (k + gaps) * gaps * gaps / 2)  # of one component
    affordable = 1.5 * limits.MAX_OPERATIONS / cost
    size = int(min(MAX_COMPONENTS, m / (k + 10)))
    if affordable < 40 and size > 1:
        size = min(size, 7)  # with the single one, they fill a vector register
        return [[singles[0], [(size, 1.0)] * max(int(affordable - 1) // size, 1)]]

    size = int(min(size, affordable / 5))
    starts = 4 if k <= NARROW else 2  # random ones, which are averaged
    clusters = [[(count, 1.0)] * starts for count in (max(size // 3, 2), size)] if size > 1 else []
    return [singles + clusters, singles] if len(table.encoding.skewed) else [singles + clusters]
