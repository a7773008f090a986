"""Fit the stages without some readings, and learn their weights from those readings."""

from dataclasses import dataclass, replace

import numpy as np

from rmc.auto.ensemble.cascade import Stage
from rmc.auto.ensemble.classes import Situation, Support, resemblance
from rmc.auto.ensemble.masks import validation_masks
from rmc.auto.ensemble.stacking import Candidates, Stack
from rmc.auto.predictors.base import Prediction, Readings
from rmc.auto.predictors.stages import COSTLY, TIME
from rmc.data.progress import report
from rmc.kernels.arrays import Floats, Indices, Mask

ENOUGH = 1000  # independent cells like the gaps, after which no more folds are needed
# A blend must beat a simpler one by so many standard errors, and this share of the squared error.
BEYOND_CHANCE, WORTHWHILE = 1.5, 0.05
EARNS = 0.01  # of the squared error, which a costly predictor must save to be kept


@dataclass(frozen=True, eq=False)
class Trial:
    """The folds of a validation, one below the other: arrays are (folds m) x n.

    Attributes
    ----------
    folds : list of Readings
        What the predictors were shown.
    x : ndarray
        All readings.
    hidden, scored : ndarray of bool
        The validation cells, and those of them that were no suspects.
    blends : dict
        The blend after the first stage, under "first", and after the stages of each scope.
    """

    folds: list[Readings]
    x: Floats
    hidden: Mask
    scored: Mask
    situation: Situation
    blends: dict[str, Prediction]

    @property
    def prediction(self) -> Prediction:
        """The last blend."""
        return list(self.blends.values())[-1]

    def tiled(self, cells: Floats) -> Floats:
        """An m x n array, once for each fold."""
        return np.tile(cells, (len(self.folds), 1))

    def worth(self, misses: Floats) -> Floats:
        """Each hidden cell's worth in independent cells: one over Kish's design effect.

        Cells count as one cluster as far as their ``misses`` agree in sign: within a row by
        their mean correlation, and in time for as long as a run lasts.
        """
        signs = np.where(self.hidden, np.sign(np.nan_to_num(misses)), 0)
        count = self.hidden.sum(axis=1, keepdims=True)
        agreement = np.sum(signs.sum(axis=1) ** 2) - np.sum(signs**2)
        correlation = max(agreement, 0) / (np.sum(count * (count - 1)) + 1)
        effect = 1 + correlation * (count - 1).clip(0)
        for axis in self.folds[0].axes[:1]:
            lengths = [_run_lengths(axis.series(own)) for own in np.split(signs, len(self.folds))]
            effect = effect * np.concatenate([axis.cells(own) for own in lengths])
        return self.hidden / effect

    def losses(self, first: Prediction, second: Prediction, columns: Mask | bool = True) -> Floats:
        """The squared errors of two predictions, in each column's usual ones, summed by row."""
        pair, scored = (first.mean, second.mean), self.scored & columns
        jacobian = self.folds[0].scales.jacobian((pair[0] + pair[1]) / 2)
        squares = np.where(scored, [((mean - self.x) * jacobian) ** 2 for mean in pair], 0)
        squares /= squares.sum(axis=(0, 1)) / np.maximum(2 * scored.sum(axis=0), 1) + 1e-20
        return np.minimum(squares, 25).sum(axis=2)

    def improves_on(self, name: str, columns: Mask | bool = True) -> bool:
        """Whether the last blend predicts these columns better than an earlier one does."""
        after, before = self.losses(self.prediction, self.blends[name], columns)
        chance = BEYOND_CHANCE * np.linalg.norm(before - after)
        return bool(
            np.sum(before - after) > np.clip(chance, WORTHWHILE * before.sum(), before.sum() / 2)
        )


def validate(
    stages: list[Stage], table: Readings, suspect: Mask, drivers: Indices, rng: np.random.Generator
) -> tuple[list[Stage], Trial]:
    """Hide readings in the shapes of the table's gaps, and stack the stages on them in turn.

    Returns the stages that suit the table, with their stacks and the first fold's predictors.
    """
    trial, kept = _folds(table, suspect, drivers, rng), []
    bases: list = [None] * len(trial.folds)
    for number, stage in enumerate(stages):
        report("validation, stage %d", number + 1)
        fits = [stage.fit(*pair, rng) for pair in zip(trial.folds, bases, strict=True)]
        if not (stage := fits[0][0]).predictors:
            continue
        by_fold = (candidates for _, candidates in fits)
        predictions = [Prediction.concatenate(own) for own in zip(*by_fold, strict=True)]
        blend = predictions[0]
        if len(predictions) > 1:
            tried = Candidates.of(table.scales, predictions, trial.situation, stage.scope == TIME)
            worth = trial.worth(trial.x - tried.blend(None).mean)
            stage = replace(stage, stack=Stack.fit(tried, trial.x, trial.scored, worth))
            blend = tried.blend(stage.stack)
            if isinstance(stage.predictors[0], COSTLY):
                after, before = trial.losses(blend, predictions[0]).sum(axis=1)
                if after > (1 - EARNS) * before:
                    continue
        trial.blends.update({"first": trial.blends.get("first", blend), stage.scope: blend})
        bases = [blend[rows] for rows in np.split(np.arange(len(trial.x)), len(bases))]
        kept.append(stage)
    return kept, trial


def _folds(table: Readings, suspect: Mask, drivers: Indices, rng: np.random.Generator) -> Trial:
    """A trial in which nothing is predicted yet. No fold is shown the suspects."""
    gaps = Situation.of(table, Support.of(table, drivers)).classes[~table.seen]
    masks, folds, situations, independent = [], [], [], 0.0
    for hidden in validation_masks(table, rng):
        masks.append(hidden)
        folds.append(fold := table.without(hidden | suspect))
        situations.append(own := Situation.of(fold, Support.of(fold, drivers)))
        weights = resemblance(gaps, own.classes[hidden])
        independent += weights.sum() ** 2 / (weights**2 @ own.distance[hidden] + 1e-9)  # Kish
        if independent >= ENOUGH:
            break
    x, scored = np.tile(table.x, (len(folds), 1)), np.concatenate([own & ~suspect for own in masks])
    return Trial(folds, x, np.concatenate(masks), scored, Situation.concatenate(situations), {})


def _run_lengths(series: Floats) -> Indices:
    """For each point of each series, the length of the run of equal values that it is in."""
    runs = np.cumsum(np.diff(series.T, prepend=np.nan) != 0)
    return np.bincount(runs)[runs].reshape(series.T.shape).T
