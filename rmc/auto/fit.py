"""What the default solver leaves in a `Completion`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rmc.auto.distribution import SCORES, Distribution, lookup
from rmc.auto.draws import plane_scores, row_scores
from rmc.auto.lowrank.model import Posterior
from rmc.auto.rows import RowModel
from rmc.data.kinds import Columns
from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices

WIDEST = 400  # columns, beyond which draws take their dependence from the low-rank model


@stored("auto")
@dataclass(frozen=True, eq=False)
class Fit:
    """The low-rank posterior, and what the other views add to it where they were consulted.

    Attributes
    ----------
    probability : ndarray
        That each observation is wrong.
    rows : RowModel, optional
        The columns' kinds and ranges, and the model for new rows.
    surprise, shape : ndarray, optional
        The plane's miss of each observation had it been left out, in its column's spreads;
        and the quantiles of those misses, standardised.
    table : ndarray, optional
        The blend's estimate of every cell, if it is better than the plane's.
    optimism : float
        How much larger the blend's misses are in gaps than at the readings that it left out.
    alerts, findings : tuple of str
        What the caller should be warned of, and what was found about time.
    in_time : bool
        Whether rows are estimated from the rows around them.
    """

    plane: Posterior
    probability: Floats
    rows: RowModel | None = None
    surprise: Floats | None = None
    shape: Floats | None = None
    distribution: Distribution | None = None
    table: Floats | None = None
    optimism: float = 1.0
    alerts: tuple[str, ...] = ()
    findings: tuple[str, ...] = ()
    in_time: bool = False

    @property
    def columns(self) -> Columns:
        """The columns' kinds and ranges."""
        return self.rows.columns if self.rows else Columns.unknown(self.plane.V.shape[1])

    def at(self, rows: Indices, cols: Indices) -> Floats:
        """The estimate at each position."""
        values = self.plane.at(rows, cols) if self.table is None else self.table[rows, cols]
        return self.columns.within(values, cols)

    def dense(self) -> Floats:
        """The estimate of every entry."""
        values = self.plane.dense() if self.table is None else self.table.copy()
        return self.columns.within(values, slice(None))

    def std(self, rows: Indices, cols: Indices) -> Floats:
        """The standard deviation of the estimate at each position.

        For the blend it is a reading's, less the plane's noise as far as that is credible.
        """
        own = self.plane.std(rows, cols)
        if self.table is None or not self.distribution:
            return own
        low, high = (self.distribution.at(rows, cols, score) for score in (-1.5, 1.5))
        total = (high - low) / 3 + 1e-300
        share = np.maximum(1 - np.minimum(self._noise[cols] / total, 1) ** 2, 0.25)
        return np.where(np.isnan(total), own, total * np.sqrt(share))

    def misses(self, data: Observations) -> Floats:
        """Each observation less its prediction from the others."""
        if self.table is not None:
            return self.optimism * (data.values - self.at(data.rows, data.cols))
        if self.surprise is None:
            return np.full(data.size, np.nan)
        return self.surprise * self.plane.model.units.spread[data.cols]

    def interval(self, rows: Indices, cols: Indices, score: float) -> tuple[Floats, Floats]:
        """The readings at minus and plus this normal score, within the columns' ranges."""
        columns = self.columns
        least, most, kinds = columns.low[cols], columns.high[cols], columns.kinds[cols]
        low, high = (self._reading(rows, cols, side * score) for side in (-1, 1))
        wraps = (kinds == "angle") & ((low < least) | (high > most))
        low[wraps], high[wraps] = -np.inf, np.inf
        low[kinds == "category"] = high[kinds == "category"] = np.nan
        return low.clip(least, most), high.clip(least, most)

    def draws(self, sound: Observations, rng: np.random.Generator) -> Iterator[Floats]:
        """Without end, values for the cells that are not ``sound`` observations, row by row."""
        from scipy.special import ndtr  # slow to import

        columns, known, (rows, cols) = self.columns, self.distribution, np.nonzero(~sound.mask)
        if known and 0 < np.sum(~np.isnan(known.centre[0])) <= WIDEST:
            sample = row_scores(known, sound.to_dense(np.nan), rng)
        else:
            sample = plane_scores(self.plane, rng)
        chances = dict(known.chances) if known else {}
        for j, levels in columns.levels.items():
            if columns.kinds[j] == "binary" and len(levels) == 2:  # so that its mean is the fill
                everyone = np.arange(sound.shape[0])
                share = (self.at(everyone, 0 * everyone + j) - levels[0]) / (levels[1] - levels[0])
                chances[j] = levels, np.column_stack([1 - share, share])
        while True:
            scores = sample()[rows, cols]
            values = columns.valid(cols, columns.within(self._reading(rows, cols, scores), cols))
            for j, (levels, odds) in chances.items():
                below = odds[rows[cols == j], :-1].cumsum(axis=1) < ndtr(scores[cols == j, None])
                values[cols == j] = levels[below.sum(axis=1)]
            yield values

    @property
    def _noise(self) -> Floats:
        return np.sqrt(self.plane.model.noise.scales) * self.plane.model.units.spread

    def _reading(self, rows: Indices, cols: Indices, scores: Floats | float) -> Floats:
        values = (
            self.distribution.at(rows, cols, scores)
            if self.distribution
            else np.full(len(rows), np.nan)
        )
        shape, scores = (
            SCORES if self.shape is None else self.shape,
            np.broadcast_to(scores, len(rows)),
        )
        rest = np.flatnonzero(np.isnan(values))
        for part in np.array_split(rest, len(rest) // 4096 + 1):
            i, j = rows[part], cols[part]
            deviation = np.hypot(self.plane.std(i, j), self._noise[j])
            values[part] = self.at(i, j) + deviation * lookup(shape[None], 0 * j, scores[part])
        return values
