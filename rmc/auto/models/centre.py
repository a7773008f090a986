"""Each column's mean, fills included. It is the shortest example of a model."""

from dataclasses import dataclass

import numpy as np

from rmc.auto.models.base import CellModel, Prediction
from rmc.auto.schema.table import EncodedTable
from rmc.data.state import learnt, stored
from rmc.kernels.arrays import Floats


@stored("centre")
@dataclass(eq=False)
class Centre(CellModel):
    """``moments`` has the three parts of a `Prediction` for each column; its shape is (3, 1, k)."""

    moments: Floats = learnt()

    def fit_predict(
        self, table: EncodedTable, base: Prediction, rng: np.random.Generator
    ) -> list[Prediction]:
        x = np.where(table.observed, table.x, base.mean)
        z = np.where(table.observed, table.z, base.centre)
        variance = z.var(axis=0) + np.mean(~table.observed * base.variance, axis=0)
        self.moments = np.array([x.mean(axis=0), z.mean(axis=0), variance])[:, None]
        return self.predict(table, base)

    def predict(self, table: EncodedTable, base: Prediction) -> list[Prediction]:
        return [Prediction(*self.moments.repeat(len(table.x), axis=1))]
