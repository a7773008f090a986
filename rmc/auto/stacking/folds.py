"""The folds of the validation, and the predictions of their hidden cells."""

from dataclasses import dataclass

import numpy as np

from rmc.auto.models.base import Prediction
from rmc.auto.schema.table import EncodedTable
from rmc.auto.stacking.gap_features import GapFeatures, Support, compute_importance
from rmc.auto.stacking.masks import draw_masks
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.stats.series import measure_runs
from rmc.stats.shrinkage import effective_size

ENOUGH_CELLS = 1000  # independent ones like the gaps, after which no more folds are needed
# A blend must beat a simpler one by so many standard errors, and this share of the squared error.
MIN_STANDARD_ERRORS, MIN_GAIN = 1.5, 0.05
MAX_LOSS = 25  # usual squared errors that one cell counts for


@dataclass(frozen=True, eq=False)
class Folds:
    """Copies of an m x k table, one below the other: arrays have shape (folds m, k).

    Attributes
    ----------
    tables : list of EncodedTable
        What the models are shown of each.
    x : ndarray
        All readings.
    hidden, scored : ndarray of bool
        The validation cells, and those of them that are no suspects.
    features : GapFeatures
    """

    tables: list[EncodedTable]
    x: Floats
    hidden: Mask
    scored: Mask
    features: GapFeatures

    @classmethod
    def draw(
        cls, table: EncodedTable, suspects: Mask, drivers: Indices, rng: np.random.Generator
    ) -> "Folds":
        """Hide readings in the shapes of the table's gaps, in up to three folds.

        Parameters
        ----------
        table : EncodedTable
        suspects : ndarray of bool, of shape (m, k)
            No fold shows them.
        drivers : ndarray of shape (k,)
            As in `Support`.
        rng : Generator

        Returns
        -------
        Folds
        """
        gaps = GapFeatures.measure(table, Support.fit(table, drivers)).classes[~table.observed]
        masks, tables, features, size = [], [], [], 0.0
        for hidden in draw_masks(table, rng):
            fold = table.mask(hidden | suspects)
            masks.append(hidden)
            tables.append(fold)
            features.append(GapFeatures.measure(fold, Support.fit(fold, drivers)))
            weights = compute_importance(gaps, features[-1].classes[hidden])
            size += effective_size(weights, features[-1].distance[hidden])
            if size >= ENOUGH_CELLS:
                break
        x = np.tile(table.x, (len(masks), 1))
        scored = np.concatenate([hidden & ~suspects for hidden in masks])
        return cls(tables, x, np.concatenate(masks), scored, GapFeatures.concatenate(features))

    @property
    def reach(self) -> tuple[float, float]:
        """The `GapFeatures.reach` of the scored cells."""
        return self.features[self.scored].reach

    def tile(self, cells: Floats) -> Floats:
        """Repeat an array, once for each fold.

        Parameters
        ----------
        cells : ndarray of shape (m, columns)

        Returns
        -------
        ndarray of shape (folds m, columns)
        """
        return np.tile(cells, (len(self.tables), 1))

    def split(self, prediction: Prediction) -> list[Prediction]:
        """Cut a prediction of all folds into one for each."""
        return [prediction[rows] for rows in np.split(np.arange(len(self.x)), len(self.tables))]

    def estimate_design_effects(self, residuals: Floats) -> Floats:
        """Estimate how many hidden cells like each one are worth an independent cell (Kish).

        Cells form a cluster as far as their residuals agree in sign. The design effect is the
        length of a cell's run of one sign in time, times 1 + (h - 1) ρ for the h hidden cells
        of its row, whose mean correlation is ρ.

        Parameters
        ----------
        residuals : ndarray of shape (folds m, k)

        Returns
        -------
        ndarray that broadcasts to (folds m, k)
        """
        signs = np.where(self.hidden, np.sign(np.nan_to_num(residuals)), 0)
        counts = self.hidden.sum(axis=1, keepdims=True)
        agreement = np.sum(signs.sum(axis=1) ** 2) - np.sum(signs**2)
        correlation = max(agreement, 0) / (np.sum(counts * (counts - 1)) + 1)
        effects = 1 + correlation * (counts - 1).clip(0)
        if axes := self.tables[0].axes:
            runs = [
                measure_runs(axes[0].to_series(one)) for one in np.split(signs, len(self.tables))
            ]
            effects = effects * np.concatenate([axes[0].to_cells(lengths) for lengths in runs])
        return effects

    def compare(self, first: Prediction, second: Prediction, columns: Mask | bool = True) -> Floats:
        """Sum the squared errors of two predictions by row (2, folds m), in each column's usual
        ones.
        """
        scored = self.scored & columns
        slope = self.tables[0].encoding.differentiate((first.mean + second.mean) / 2)
        errors = np.array([first.mean - self.x, second.mean - self.x]) * slope
        squares = np.where(scored, errors**2, 0)
        squares /= squares.sum(axis=(0, 1)) / np.maximum(2 * scored.sum(axis=0), 1) + 1e-20
        return np.minimum(squares, MAX_LOSS).sum(axis=2)


@dataclass(frozen=True, eq=False)
class OutOfFold:
    """Predictions of all folds: by the low-rank model, and by all layers."""

    folds: Folds
    low_rank: Prediction
    prediction: Prediction

    def improves_on(self, simpler: Prediction, columns: Mask | bool = True) -> bool:
        """Tell whether all layers predict some columns clearly better than fewer do.

        Parameters
        ----------
        simpler : Prediction
            Of shape (folds m, k), such as `low_rank`.
        columns : ndarray of bool, of shape (k,), or bool
            By default, all.

        Returns
        -------
        bool
        """
        after, before = self.folds.compare(self.prediction, simpler, columns)
        chance = MIN_STANDARD_ERRORS * np.linalg.norm(before - after)
        needed = np.clip(chance, MIN_GAIN * before.sum(), before.sum() / 2)
        return bool(np.sum(before - after) > needed)
