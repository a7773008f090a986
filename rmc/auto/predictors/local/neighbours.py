"""Predict a cell from similar rows, by inverse distance weighting (Shepard's method)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rmc.auto.predictors.base import Prediction, Readings
from rmc.auto.predictors.local import EFFORT, WIDEST
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.neighbours import TILE, average
from rmc.kernels.threads import run_split

LIMIT = 1e3  # deviations; it keeps the sums within single precision
UNSURE = 0.4  # a donor's fill adds this many of its deviations to the distance


@stored("neighbours")
@dataclass(frozen=True, eq=False)
class Neighbours:
    """Two predictions: the donors' mean value, and the base plus the donors' mean residual.

    Attributes
    ----------
    donors : ndarray of shape (tiles, 4, n, TILE)
        As `rmc.kernels.neighbours.average` takes them.
    relevance : ndarray of shape (n, n)
        How much column k counts in the distance for column j.
    """

    donors: Floats
    relevance: Floats

    @classmethod
    def fit(
        cls, readings: Readings, base: Prediction, previous: Any, rng: np.random.Generator
    ) -> tuple["Neighbours", list[Prediction]] | None:
        (m, n), seen = readings.x.shape, readings.seen
        if not 1 < n <= WIDEST:
            return None
        order = rng.permutation(m)
        tiles = int(EFFORT / ((readings.length or m) * n * (1 + n / 15) * TILE))
        chosen = order[: max(tiles, 2) * TILE]
        filled = np.where(seen, readings.z, base.centre)
        penalties = ~seen * (UNSURE * np.sqrt(base.variance) + 1e-6)
        parts = [filled, penalties, np.nan_to_num(readings.x), filled - base.centre]
        donors = np.array([part[chosen].clip(-LIMIT, LIMIT) for part in parts], np.float32)
        donors = np.pad(donors, [(0, 0), (0, -len(chosen) % TILE), (0, 0)], constant_values=1)
        tiled = np.ascontiguousarray(donors.reshape(4, -1, TILE, n).transpose(1, 0, 3, 2))
        model = cls(tiled, _relevance(filled, readings.scales.source))
        return model, model._predict(readings, base, order)

    def predict(self, readings: Readings, base: Prediction) -> list[Prediction]:
        return self._predict(readings, base, None)

    def _predict(
        self, readings: Readings, base: Prediction, order: Indices | None
    ) -> list[Prediction]:
        """Given an ``order``, the first rows in it are the donors."""
        z, size = readings.z.clip(-LIMIT, LIMIT), len(self.donors) * TILE
        z, sums = z if order is None else z[order], np.zeros((*z.shape, 5))

        def work(a: int, b: int) -> None:
            average(z[a:b], size if order is None else a, self.donors, self.relevance, sums[a:b])

        run_split(work, len(z), size)
        mass, *totals = np.moveaxis(sums if order is None else sums[np.argsort(order)], 2, 0)
        value, residual, value_square, residual_square = (own / (mass + 1e-40) for own in totals)
        values = Prediction.linear(readings.scales, value, (value_square - value**2).clip(0))
        values[readings.alone] = base[readings.alone]  # an empty row is like all others
        scatter = (residual_square - residual**2).clip(0)
        # A few close donors may agree by chance, so their scatter is only half the story.
        return [
            Prediction(values.mean, values.centre, (base.variance + values.variance) / 2),
            Prediction.stabilised(
                readings.scales, base.centre + residual, (base.variance + scatter) / 2
            ),
        ]


def _relevance(filled: Floats, source: Indices) -> Floats:
    """Half by squared correlation, and half by the squared coefficients of a ridge regression."""
    centred = filled - filled.mean(axis=0)
    centred /= np.linalg.norm(centred, axis=0) + 1e-30
    correlation = centred.T @ centred
    precision = np.linalg.inv(correlation + 0.1 * np.eye(len(source)))
    halves = (np.square([correlation, precision]) + 1e-9) * (source[:, None] != source)
    halves /= halves.sum(axis=2, keepdims=True) + 1e-30
    return np.asarray(halves.mean(axis=0), np.float32)
