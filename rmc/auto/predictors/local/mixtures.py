"""Predict a cell from the rest of its row, by Student distributions and mixtures of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rmc.auto.predictors.base import Prediction, Readings
from rmc.auto.predictors.local import EFFORT, WIDEST
from rmc.auto.predictors.local.em import Mixtures, Plan
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Mask

RIDGES = (0.5, 2.0, 6.0)  # of the single distributions; the stack chooses among them
MOST = 24  # components in a mixture
NARROW = 8  # columns, up to which a relation may be exact, or have several branches
TURNS = 4  # angles and categories are hidden in this many turns, to predict them


@dataclass(frozen=True, eq=False)
class _Progress:
    """Where EM stands on each scale: the rows' weights (m, K) and the columns' noise (n,)."""

    weights: list[Floats]
    noises: list[Floats]
    steps: int


@stored("mixture models")
@dataclass(frozen=True, eq=False)
class MixtureModels:
    """The mixtures on the stabilised scale, and on the linear scale if that differs."""

    models: list[Mixtures]
    progress: _Progress | None = field(default=None, metadata={"stored": False})

    @classmethod
    def fit(
        cls,
        readings: Readings,
        base: Prediction,
        previous: "MixtureModels | None",
        rng: np.random.Generator,
    ) -> tuple["MixtureModels", list[Prediction]] | None:
        if not 1 < readings.x.shape[1] <= WIDEST:
            return None
        start = previous or cls._start(readings, base, rng)
        models, progress, tables = list(start.models), start.progress, (readings.z, readings.x)
        assert progress
        for k, weights in enumerate(progress.weights):
            for _ in range(progress.steps):
                models[k] = models[k].step(tables[k], weights, progress.noises[k])
        predictions = cls(models)._predict(readings, progress.weights)
        noises = _noises(readings, [base, *predictions])
        progress = _Progress(progress.weights, noises, max(progress.steps // 2, 1))
        return cls(models, progress), predictions

    def predict(self, readings: Readings, base: Prediction) -> list[Prediction]:
        return self._predict(readings, [None] * len(self.models))

    @classmethod
    def _start(
        cls, readings: Readings, base: Prediction, rng: np.random.Generator
    ) -> "MixtureModels":
        noises, models, weights = _noises(readings, [base]), [], []
        plans = _plans(readings)[: 1 + bool(len(readings.scales.skewed))]
        tables, fills = (readings.z, readings.x), (base.centre, base.mean)
        for plan, table, fill, noise in zip(plans, tables, fills, noises, strict=False):
            filled = np.where(readings.seen, table, fill.clip(-10, 10))
            model, own = Mixtures.start(filled, noise, plan, rng)
            models.append(model)
            weights.append(own)
        return cls(
            models, _Progress(weights, noises, _steps(~readings.seen[readings.seen.any(axis=1)]))
        )

    def _predict(self, readings: Readings, weights: Sequence[Floats | None]) -> list[Prediction]:
        scales, predictions = readings.scales, []
        encoded = np.unique(scales.source[scales.encoded])
        sides = (readings.z, Prediction.stabilised), (readings.x, Prediction.linear)
        for model, own, (table, make) in zip(self.models, weights, sides, strict=False):
            moments = model.predict(table, own)
            # The parts of one cell would give each other away.
            for turn in range(min(len(encoded), TURNS)):
                hidden = np.isin(scales.source, encoded[turn::TURNS])
                again = model.predict(np.where(hidden, np.nan, table), own)
                moments[..., hidden] = again[..., hidden]
            predictions += [make(scales, *pair) for pair in zip(*moments, strict=True)]
        return predictions


def _noises(readings: Readings, predictions: list[Prediction]) -> list[Floats]:
    """The least variance that a prediction leaves in each column, on each scale."""
    count = readings.seen.sum(axis=0)
    misses = [(readings.z - own.centre, readings.x - own.mean) for own in predictions]
    squares = np.nansum(np.square(misses), axis=2).min(axis=0)
    variances = np.where(count > 0, squares / np.maximum(count, 1), 1)
    return list(variances.clip(readings.scales.resolution**2, 2))


def _steps(gaps: Mask) -> int:
    """Of EM from the start; each later fit takes half. The more is missing, the slower it is."""
    (m, n), shares = gaps.shape, gaps.sum(axis=0) / max(len(gaps), 1)
    steps = int(np.clip(50 * np.sum(shares**3) / (shares.sum() + 1e-9), 4, 14))
    # A wide table soon overfits. A tiny one converges slowly, and costs little.
    return max(steps if m > 3 * n and n <= 100 else 2, min(2000 // (m * n + 1), 50))


def _plans(readings: Readings) -> list[Plan]:
    """For each scale: single distributions, and coarse and fine clusters as far as rows allow."""
    m, n = readings.x.shape
    length, k = readings.length or m, n * readings.missing  # k is the gaps in a row
    # With few rows to a column, EM fits its own fills.
    ridges = [ridge for ridge in RIDGES if ridge >= min(3 * n / m, 2)]
    if n <= NARROW and m * (1 - readings.missing) > n:
        ridges = [1e-6, *RIDGES]
    singles = [[(1, ridge)] for ridge in ridges]
    most = int(min(MOST, m / (n + 10)))
    affordable = 1.5 * EFFORT / (length * (n * n + (n + k) * k * k / 2))  # components
    if affordable < 40 and most > 1:
        size = min(most, 7)
        return [[singles[0], [(size, 1.0)] * max(int(affordable - 1) // size, 1)]]
    most = int(min(most, affordable / 5))
    starts = 4 if n <= NARROW else 2  # random ones, which are averaged
    clusters = [[(size, 1.0)] * starts for size in (max(most // 3, 2), most)]
    return [singles + clusters * (most > 1), singles]
