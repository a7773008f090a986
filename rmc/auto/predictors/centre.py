"""Each column's mean, fills included. It is the shortest example of a predictor."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rmc.auto.predictors.base import Prediction, Readings
from rmc.data.state import stored
from rmc.kernels.arrays import Floats


@stored("centre")
@dataclass(frozen=True, eq=False)
class Centre:
    """The three parts of a `Prediction`, for each column; of shape (3, 1, n)."""

    moments: Floats

    @classmethod
    def fit(
        cls, readings: Readings, base: Prediction, previous: Any, rng: np.random.Generator
    ) -> tuple["Centre", list[Prediction]]:
        seen = readings.seen
        x, z = np.where(seen, readings.x, base.mean), np.where(seen, readings.z, base.centre)
        mean, centre = x.mean(axis=0), z.mean(axis=0)
        variance = z.var(axis=0) + np.mean(~seen * base.variance, axis=0)
        model = cls(np.array([mean, centre, variance])[:, None])
        return model, model.predict(readings, base)

    def predict(self, readings: Readings, base: Prediction) -> list[Prediction]:
        return [Prediction(*self.moments.repeat(len(readings.x), axis=1))]
