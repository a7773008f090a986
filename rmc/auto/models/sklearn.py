"""Let any scikit-learn regressor be a model, by cross-fitting. The default solver uses none."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rmc.auto import limits
from rmc.auto.models.base import COSTLY_GAIN, CellModel, Prediction
from rmc.auto.schema.table import EncodedTable
from rmc.data.state import learnt, stored
from rmc.kernels.arrays import Floats


@stored("per column")
@dataclass(eq=False)
class PerColumn(CellModel):
    """Regress each working column's z on the rest of its row, whose gaps the base fills.

    The rows are split into ``cv`` folds, and each is predicted by a regressor that was fitted to
    the others. New rows get the mean of those regressors.

    Attributes
    ----------
    regressor : scikit-learn regressor
    cv : int
    fits : list of list of regressor
        For each working column; none for a column with too few readings, which keeps the base.
    variances : ndarray of shape (k,)
        The mean squared out-of-fold residuals.
    """

    regressor: Any
    cv: int = 5
    min_gain: float | None = COSTLY_GAIN
    fits: list[list[Any]] = learnt()
    variances: Floats = learnt()

    def supports(self, table: EncodedTable) -> bool:
        return 1 < len(set(table.encoding.source)) <= limits.MAX_COVARIANCE_COLUMNS

    def fit_predict(
        self, table: EncodedTable, base: Prediction, rng: np.random.Generator
    ) -> list[Prediction]:
        centre = base.centre.copy()
        self.fits = [[] for _ in centre.T]
        for c in np.flatnonzero(table.observed.sum(axis=0) >= 2 * self.cv).tolist():
            inputs, observed = _build_inputs(table, base, c), table.observed[:, c]
            order = np.lexsort((rng.random(len(observed)), observed))  # to share the readings out
            folds = np.argsort(order) % self.cv
            for fold in range(self.cv):
                train = observed & (folds != fold)
                fit = self._clone(rng).fit(inputs[train], table.z[train, c])
                centre[folds == fold, c] = fit.predict(inputs[folds == fold])
                self.fits[c].append(fit)
        squares = np.nansum((table.z - centre) ** 2, axis=0)
        self.variances = (squares + 1) / (table.observed.sum(axis=0) + 1)  # 1 is that of all z
        return [Prediction.from_stabilised(table.encoding, centre, self.variances)]

    def predict(self, table: EncodedTable, base: Prediction) -> list[Prediction]:
        centre = base.centre.copy()
        for c, fits in enumerate(self.fits):
            if fits:
                inputs = _build_inputs(table, base, c)
                centre[:, c] = np.mean([fit.predict(inputs) for fit in fits], axis=0)
        return [Prediction.from_stabilised(table.encoding, centre, self.variances)]

    def _clone(self, rng: np.random.Generator) -> Any:
        from sklearn.base import clone  # slow to import

        seeds = [name for name in self.regressor.get_params() if name.endswith("random_state")]
        return clone(self.regressor).set_params(**dict.fromkeys(seeds, int(rng.integers(2**31))))


def _build_inputs(table: EncodedTable, base: Prediction, c: int) -> Floats:
    """Give the rest of each row, without the other parts of the same cell."""
    others = table.encoding.source != table.encoding.source[c]
    return np.where(table.observed, table.z, base.centre)[:, others]
