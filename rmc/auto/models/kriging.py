"""Simple kriging of each series from its nearest readings, and those some periods away."""

from dataclasses import dataclass

import numpy as np

from rmc.auto.models.base import CellModel, Prediction
from rmc.auto.models.covariance import Covariance
from rmc.auto.models.series import to_prediction, to_series
from rmc.auto.schema.table import EncodedTable
from rmc.data.state import learnt, stored


@stored("kriging")
@dataclass(eq=False)
class Kriging(CellModel):
    """Two predictions for each axis: of the readings; and the base, corrected by its residuals
    nearby, which is regression kriging. ``covariances`` has the pair for each axis.
    """

    covariances: list[tuple[Covariance, Covariance]] = learnt()
    scope = "time"
    is_fast = True

    def supports(self, table: EncodedTable) -> bool:
        return bool(table.axes)

    def fit_predict(
        self, table: EncodedTable, base: Prediction, rng: np.random.Generator
    ) -> list[Prediction]:
        self.covariances = [
            (
                Covariance.fit(axis.clock, to_series(table, axis)),
                Covariance.fit(axis.clock, axis.to_series(table.z - base.centre)),
            )
            for axis in table.axes
        ]
        return self.predict(table, base)

    def predict(self, table: EncodedTable, base: Prediction) -> list[Prediction]:
        encoding, predictions = table.encoding, []
        base_doubt = np.sqrt(base.variance / (np.median(base.variance, axis=0) + 1e-30))
        for axis, (of_readings, of_residuals) in zip(table.axes, self.covariances, strict=True):
            moments = of_readings.krige(axis.clock, to_series(table, axis))
            simple = to_prediction(encoding, axis, *moments)
            residuals = axis.to_series(table.z - base.centre)
            shift, variance = map(axis.to_cells, of_residuals.krige(axis.clock, residuals))
            corrected = Prediction.from_stabilised(
                encoding, base.centre + shift, variance * base_doubt
            )
            # In an empty row, the base has nothing to correct.
            corrected[table.is_alone] = simple[table.is_alone]
            predictions += [simple, corrected]
        return predictions
