"""Predict one table again and again as its suspects change: with refitting, or without.

Both classes have the same three methods, which take the m x k suspects and hide them.
"""

from dataclasses import dataclass, field

import numpy as np

from rmc.auto.models.base import SCOPES, Prediction
from rmc.auto.schema.table import EncodedTable
from rmc.auto.stacking.gap_features import GapFeatures
from rmc.auto.stacking.stack import Stack
from rmc.data.progress import report
from rmc.kernels.arrays import Mask

SETTLED_SHARE = 2e-3  # of the cells, whose change is not worth predicting the table again
CLEARED_WEIGHT = 0.2  # of a cleared suspect beside a new one: hiding an inlier does little harm


@dataclass(eq=False)
class FittingPredictor:
    """For the training rows. The ``stack`` is refitted each time, but its gates are not."""

    stack: Stack
    table: EncodedTable
    features: GapFeatures
    rng: np.random.Generator
    _hidden: Mask = field(init=False)

    def predict_readings(self, suspects: Mask) -> Prediction:
        """Predict each cell without its own reading, by the layers that can.

        Parameters
        ----------
        suspects : ndarray of bool, of shape (m, k)

        Returns
        -------
        Prediction
            Of shape (m, k).
        """
        report("outliers: %d suspects", int(suspects.sum()))
        self._hidden = suspects
        table = self.table.mask(suspects)
        self.stack, prediction = self.stack.fit_predict(table, self.features, SCOPES[:2], self.rng)
        return prediction

    def is_settled(self, suspects: Mask) -> bool:
        """Tell whether these are nearly the suspects of the last prediction.

        Parameters
        ----------
        suspects : ndarray of bool, of shape (m, k)

        Returns
        -------
        bool
        """
        new, cleared = np.mean(suspects & ~self._hidden), np.mean(self._hidden & ~suspects)
        return bool(new + CLEARED_WEIGHT * cleared <= SETTLED_SHARE)

    def predict_all(self, suspects: Mask) -> Prediction:
        """Make the final prediction, by all layers.

        Parameters
        ----------
        suspects : ndarray of bool, of shape (m, k)

        Returns
        -------
        Prediction
            Of shape (m, k).
        """
        table = self.table.mask(suspects)
        self.stack, prediction = self.stack.fit_predict(table, self.features, SCOPES, self.rng)
        return prediction


@dataclass(eq=False)
class FrozenPredictor:
    """For other rows. Nothing is refitted, and the "row" layers repeat only rows that change."""

    stack: Stack
    table: EncodedTable
    features: GapFeatures
    _hidden: Mask = field(init=False)
    _within_rows: Prediction = field(init=False)
    _latest: Prediction = field(init=False)

    def predict_readings(self, suspects: Mask) -> Prediction:
        """Predict each cell without its own reading, by the layers that can.

        Parameters
        ----------
        suspects : ndarray of bool, of shape (m, k)

        Returns
        -------
        Prediction
            Of shape (m, k).
        """
        table = self.table.mask(suspects)
        if hasattr(self, "_hidden"):
            rows = np.flatnonzero((suspects != self._hidden).any(axis=1))
            changed = table.select_rows(rows)
            self._within_rows[rows] = self.stack.predict(changed, self.features[rows], "row", None)
        else:
            self._within_rows = self.stack.predict(table, self.features, "row", None)
        self._hidden = suspects
        self._latest = self.stack.predict(table, self.features, "time", self._within_rows)
        return self._latest

    def is_settled(self, suspects: Mask) -> bool:
        """Tell whether the last prediction will do for these suspects.

        A series would be predicted again as a whole, which a few cleared ones do not repay.

        Parameters
        ----------
        suspects : ndarray of bool, of shape (m, k)

        Returns
        -------
        bool
        """
        allowed = SETTLED_SHARE if self.table.axes else 0
        cleared = np.mean(self._hidden & ~suspects)
        return bool(cleared <= allowed and not np.any(suspects & ~self._hidden))

    def predict_all(self, suspects: Mask) -> Prediction:
        """Make the final prediction, by all layers.

        Parameters
        ----------
        suspects : ndarray of bool, of shape (m, k)
            If they are settled, those of the last prediction are hidden instead.

        Returns
        -------
        Prediction
            Of shape (m, k).
        """
        if not (hasattr(self, "_hidden") and self.is_settled(suspects)):
            self.predict_readings(suspects)
        return self.stack.predict(
            self.table.mask(self._hidden), self.features, "gaps", self._latest
        )
