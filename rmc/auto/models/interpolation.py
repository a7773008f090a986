"""Linear interpolation between the nearest readings: the best prediction of a random walk."""

from dataclasses import dataclass

import numpy as np

from rmc.auto.models.base import CellModel, Prediction
from rmc.auto.models.series import to_prediction, to_series
from rmc.auto.schema.table import EncodedTable
from rmc.data.state import learnt, stored
from rmc.kernels.arrays import Floats

MAX_VARIANCE = 2  # that of the difference between two unrelated readings


@stored("interpolation")
@dataclass(eq=False)
class Interpolation(CellModel):
    """One prediction for each axis. ``rates`` has, for each, the variance of each series' steps."""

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
            line, bridge = axis.interpolate(to_series(table, axis))
            variance = np.minimum(rate * bridge, MAX_VARIANCE)
            predictions.append(to_prediction(table.encoding, axis, line, variance))
        return predictions
