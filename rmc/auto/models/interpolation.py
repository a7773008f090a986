"""Linear interpolation between the nearest readings: the best prediction of a random walk."""

from dataclasses import dataclass

import numpy as np

from rmc.auto.models.base import CellModel, Prediction
from rmc.auto.models.series import to_prediction, to_series
from rmc.auto.schema.table import EncodedTable
from rmc.data.state import learnt, stored
from rmc.kernels.arrays import Floats


@stored("interpolation")
@dataclass(eq=False)
class Interpolation(CellModel):
    """Make one prediction along each time axis.

    ``rates`` has one array for each axis, with the variance of one step of each series.
    """

    rates: list[Floats] = learnt()
    scope = "time"
    is_fast = True

    def supports(self, table: EncodedTable) -> bool:
        return bool(table.axes)

    def fit_predict(
        self, table: EncodedTable, base: Prediction, rng: np.random.Generator
    ) -> list[Prediction]:
        self.rates = []
        for axis in table.axes:
            series = to_series(table, axis)
            line, bridge = axis.interpolate(series)
            counts = np.sum(~np.isnan(series), axis=0)
            self.rates.append(np.nansum((series - line) ** 2 / bridge, axis=0) / (counts + 1e-9))
        return self.predict(table, base)

    def predict(self, table: EncodedTable, base: Prediction) -> list[Prediction]:
        predictions = []
        for axis, rate in zip(table.axes, self.rates, strict=True):
            series = to_series(table, axis)
            line, bridge = axis.interpolate(series)
            # The variance is capped at that of the difference of two unrelated readings. A reading
            # has variance 1 down a column, and more along a row, where the columns' levels differ.
            unrelated = 2 * (_measure_variance(series) if axis.across else 1)
            variance = np.minimum(rate * bridge, unrelated)
            predictions.append(to_prediction(table.encoding, axis, line, variance))
        return predictions


def _measure_variance(series: Floats) -> float:
    known = series[~np.isnan(series)]
    return max(float(known.var()), 1) if len(known) else 1
