"""Predict a cell from similar rows: from their values, and from their residuals."""

from dataclasses import dataclass

import numpy as np

from rmc.auto.blend import Forecast
from rmc.auto.scales import Scales
from rmc.data.state import stored
from rmc.kernels.arrays import Floats
from rmc.kernels.neighbours import TILE, average
from rmc.kernels.threads import run_split

LIMIT = 1e3  # deviations; it keeps the sums within single precision


@stored("neighbours")
@dataclass(frozen=True, eq=False)
class Neighbours:
    """Donor rows, and how much each column counts in the distance for each other column."""

    donors: Floats
    relevance: Floats

    @classmethod
    def of(cls, scales: Scales, x: Floats, base: Forecast) -> "Neighbours":
        """From the rows ``x``, and what the other views say of them."""
        gaps, z = np.isnan(x), scales.curve(x)
        filled = np.where(gaps, base.centre, z)
        doubts = gaps * (0.4 * np.sqrt(base.variance) + 1e-6)
        donors = np.array([filled, doubts, np.where(gaps, 0, x), filled - base.centre], np.float32)
        centred = filled - filled.mean(axis=0)
        centred /= np.linalg.norm(centred, axis=0) + 1e-30
        correlation = centred.T @ centred
        # Half by correlation, and half by the coefficients of a ridge regression.
        halves = (
            np.abs([correlation, np.linalg.inv(correlation + 0.1 * np.eye(x.shape[1]))]) ** 2 + 1e-9
        )
        halves *= scales.source[:, None] != scales.source
        relevance = np.mean(halves / (halves.sum(axis=2, keepdims=True) + 1e-30), axis=0)
        donors = np.pad(
            donors.clip(-LIMIT, LIMIT), [(0, 0), (0, -len(x) % TILE), (0, 0)], constant_values=1
        )
        tiles = donors.reshape(4, -1, TILE, x.shape[1]).transpose(1, 0, 3, 2)
        return cls(np.ascontiguousarray(tiles), relevance.astype(np.float32))

    def predict(self, scales: Scales, x: Floats, base: Forecast, among: bool) -> list[Forecast]:
        """The two views of rows; if ``among``, the first of them are the donors."""
        z, size = scales.curve(x).clip(-LIMIT, LIMIT), len(self.donors) * TILE
        sums = np.zeros((*x.shape, 5))

        def work(a: int, b: int) -> None:
            average(z[a:b], a if among else size, self.donors, self.relevance, sums[a:b])

        run_split(work, len(x), size)
        moments = np.moveaxis(sums[..., 1:] / (sums[..., :1] + 1e-40), 2, 0)
        (mean, shift), (spread, scatter) = (
            moments[:2],
            np.maximum(moments[2:] - moments[:2] ** 2, 0),
        )
        values = Forecast.linear(scales, mean, spread)
        # A few close donors may agree by chance, so their scatter is only half the story.
        centre, variance = base.centre + shift, (base.variance + scatter) / 2
        return [
            Forecast(values.mean, values.centre, (base.variance + values.variance) / 2),
            Forecast.curved(scales, centre, variance),
        ]
