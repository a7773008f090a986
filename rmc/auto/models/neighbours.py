"""Predict a cell from similar rows, by inverse distance weighting (Shepard's method)."""

from dataclasses import dataclass

import numpy as np

from rmc.auto import limits
from rmc.auto.models.base import COSTLY_GAIN, CellModel, Prediction
from rmc.auto.schema.table import EncodedTable
from rmc.data.state import learnt, stored
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.kernels.neighbours import TILE, average
from rmc.kernels.threads import run_split
from rmc.stats.scaling import standardise

MAX_Z = 1e3  # deviations; it keeps the sums within single precision
FEW_CELLS = 2e-3  # if a smaller share has changed since the last fit, only its rows are done again
FILL_PENALTY = 0.4  # a donor's fill adds this many of its deviations to the distance


@stored("neighbours")
@dataclass(eq=False)
class Neighbours(CellModel):
    """Two predictions: the donors' mean value, and the base plus the donors' mean residual.

    Attributes
    ----------
    donors : ndarray of shape (tiles, 4, k, TILE)
        Some training rows, as `rmc.kernels.neighbours.average` takes them.
    relevance : ndarray of shape (k, k)
        How much each column counts in the distance for each other.
    order, shown, sums : ndarray of shapes (m,), (m, k) and (m, k, 5)
        Of the last pass over all rows, for the next fit to go on from: the rows as donors, the
        readings, and what `_sum_donors` gave.
    """

    donors: Floats = learnt()
    relevance: Floats = learnt()
    order: Indices = learnt(is_stored=False)
    shown: Mask = learnt(is_stored=False)
    sums: Floats = learnt(is_stored=False)
    min_gain = COSTLY_GAIN

    def supports(self, table: EncodedTable) -> bool:
        return 1 < table.x.shape[1] <= limits.MAX_COVARIANCE_COLUMNS

    def fit_predict(
        self, table: EncodedTable, base: Prediction, rng: np.random.Generator
    ) -> list[Prediction]:
        m, k = table.x.shape
        is_settled = hasattr(self, "shown") and np.mean(self.shown != table.observed) < FEW_CELLS
        if not is_settled:
            self.order = rng.permutation(m)
        tile_cost = (table.sizing_rows or m) * k * (1 + k / 15) * TILE
        chosen = self.order[: max(int(limits.MAX_OPERATIONS / tile_cost), 2) * TILE]
        filled = np.where(table.observed, table.z, base.centre)
        penalties = ~table.observed * (FILL_PENALTY * np.sqrt(base.variance) + 1e-6)
        parts = [filled, penalties, np.nan_to_num(table.x), filled - base.centre]
        donors = np.array([part[chosen].clip(-MAX_Z, MAX_Z) for part in parts], np.float32)
        donors = np.pad(donors, [(0, 0), (0, -len(chosen) % TILE), (0, 0)], constant_values=1)
        self.donors = np.ascontiguousarray(donors.reshape(4, -1, TILE, k).transpose(1, 0, 3, 2))
        self.relevance = _measure_relevance(filled, table.encoding.source)
        own = np.argsort(self.order)
        if not is_settled:
            self.shown, self.sums = table.observed, self._sum_donors(table.z, own)
        sums, changed = self.sums.copy(), np.any(self.shown != table.observed, axis=1)
        sums[changed] = self._sum_donors(table.z[changed], own[changed])
        return _to_predictions(table, base, sums)

    def predict(self, table: EncodedTable, base: Prediction) -> list[Prediction]:
        sums = self._sum_donors(table.z, own=np.full(len(table.z), -1))
        return _to_predictions(table, base, sums)

    def _sum_donors(self, z: Floats, own: Indices) -> Floats:
        """Sum the donors for each cell (m, k, 5). Row i is left out as donor own[i]."""
        z = z.clip(-MAX_Z, MAX_Z)
        sums = np.zeros((*z.shape, 5))

        def work(a: int, b: int) -> None:
            average(z[a:b], own[a:b], self.donors, self.relevance, sums[a:b])

        run_split(work, len(z), len(self.donors) * TILE)
        return sums


def _to_predictions(table: EncodedTable, base: Prediction, sums: Floats) -> list[Prediction]:
    mass, *totals = np.moveaxis(sums, 2, 0)
    value, residual, value_square, residual_square = (total / (mass + 1e-40) for total in totals)
    by_value = Prediction.from_linear(table.encoding, value, (value_square - value**2).clip(0))
    by_value[table.is_alone] = base[table.is_alone]  # an empty row is like all others
    # A few close donors may agree by chance, so their scatter is only half the story.
    value_variance = (base.variance + by_value.variance) / 2
    residual_variance = (base.variance + (residual_square - residual**2).clip(0)) / 2
    return [
        Prediction(by_value.mean, by_value.centre, value_variance),
        Prediction.from_stabilised(table.encoding, base.centre + residual, residual_variance),
    ]


def _measure_relevance(filled: Floats, source: Indices) -> Floats:
    """Weigh columns half by squared correlation, and half by a ridge regression's coefficients."""
    standardised = standardise(filled, 1e-30)
    correlation = standardised.T @ standardised / len(filled)
    precision = np.linalg.inv(correlation + 0.1 * np.eye(len(source)))
    halves = (np.square([correlation, precision]) + 1e-9) * (source[:, None] != source)
    halves /= halves.sum(axis=2, keepdims=True) + 1e-30
    return np.asarray(halves.mean(axis=0), np.float32)
