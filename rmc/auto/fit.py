"""What the default solver leaves in a `Completion`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rmc.auto import blocks
from rmc.auto.amendments import Amendment
from rmc.auto.columns.survey import refusals
from rmc.auto.ensemble.distribution import SCORES, Distribution, lookup
from rmc.auto.ensemble.draws import low_rank_scores, row_scores
from rmc.auto.rows import RowModel
from rmc.columns.kinds import Columns
from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.estimates.holdout import some_gaps
from rmc.estimates.suspects import Stretch
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.lowrank.factors import Gaussians
from rmc.lowrank.model import Posterior

COUNTED = re.compile(r"[\d,]+ (row|cell)")  # a finding about the rows, and not the model
WIDEST = 400  # columns, beyond which draws take their dependence from the low-rank model


@stored("auto")
@dataclass(frozen=True, eq=False)
class Fit:
    """The low-rank posterior, and the ensemble's results if there is one.

    Attributes
    ----------
    probability : ndarray
        That each observation is wrong.
    rows : RowModel, optional
        The columns' kinds and ranges, and the model for new rows.
    loo_residual, shape : ndarray, optional
        The low-rank model's miss of each observation had it been left out, in its column's
        spreads; and the quantiles of those misses, standardised.
    table : ndarray of shape (m, n), optional
        The ensemble's estimates.
    errors : ndarray of shape (2, n), optional
        What validation expects of each column's fills, and of linear interpolation; or NaN.
    alerts, findings : tuple of str
        What the caller should be warned of, and what was found about time.
    in_time, in_order : bool
        Whether empty rows are estimated from the rows around them; and likewise empty columns.
    structured : bool
        Whether anything predicts better than a constant.
    stretches : tuple of Stretch
        The faults that last, doubtful ones too.
    amendments : tuple of Amendment
        Of the cells that obey rules or limits.
    exempt : tuple of int
        The rows whose estimates are left as exceptions to the rules.
    """

    low_rank: Posterior
    probability: Floats
    rows: RowModel | None = None
    loo_residual: Floats | None = None
    shape: Floats | None = None
    distribution: Distribution | None = None
    table: Floats | None = None
    errors: Floats | None = None
    alerts: tuple[str, ...] = ()
    findings: tuple[str, ...] = ()
    in_time: bool = False
    in_order: bool = False
    structured: bool = True
    miss_factor: float = 1.0  # an old pickle's summary stays as it was
    stretches: tuple[Stretch, ...] = ()
    amendments: tuple[Amendment, ...] = ()
    exempt: tuple[int, ...] = ()

    @property
    def columns(self) -> Columns:
        """The columns' kinds and ranges."""
        return self.rows.columns if self.rows else Columns.unknown(self.low_rank.V.shape[1])

    @property
    def surroundings(self) -> tuple[int, int]:
        """The rows in a block of a series, and in its margin; 0 and 0 if rows stand alone."""
        return blocks.surroundings(self.rows) if self.rows else (0, 0)

    def bare(self) -> "Fit":
        """Without anything that belongs to the rows that it was fitted to."""
        if not self.rows:
            raise ValueError("this completion is from a release that kept no model for new rows")
        own, none = self.low_rank, Gaussians(np.zeros((0, 0)), np.zeros((0, 0, 0)))
        findings = tuple(text for text in self.findings if not COUNTED.match(text))
        low_rank = replace(own, U=none.mean, rows=none)
        return Fit(
            low_rank,
            np.zeros(0),
            self.rows,
            shape=self.shape,
            findings=findings,
            in_time=self.in_time,
        )

    def further(self, data: Observations, around: list[Observations]) -> Any:
        """The `Completion` of further rows; see `rmc.auto.applying`."""
        from rmc.auto.applying import applied  # which imports this module

        return applied(self, data, around)

    def refusals(self, cols: Indices, values: Floats) -> dict[str, Mask]:
        """Which of some readings are wrong by their value alone, under each reason."""
        return refusals(cols, values, self.rows.marks, self.rows.valid) if self.rows else {}

    def at(self, rows: Indices, cols: Indices) -> Floats:
        """The estimate at each position."""
        values = self.low_rank.at(rows, cols) if self.table is None else self.table[rows, cols]
        values = self.columns.clip(values, cols)
        for own in self.amendments:
            among, places = own.find(self._cells(rows, cols))
            values[among] = own.values[places]
        return values

    def dense(self) -> Floats:
        """The estimate of every entry."""
        values = self.low_rank.dense() if self.table is None else self.table.copy()
        values = self.columns.clip(values, slice(None))
        for own in self.amendments:
            values.flat[own.cells] = own.values
        return values

    def std(self, rows: Indices, cols: Indices) -> Floats:
        """The standard deviation of the estimate at each position.

        For the ensemble it is a reading's, less the low-rank noise as far as that is credible.
        """
        own = self.low_rank.std(rows, cols)
        if self.table is None or not self.distribution:
            return own
        low, high = (self.reading(rows, cols, score) for score in (-1.5, 1.5))
        total = (high - low) / 3 + 1e-300
        share = np.maximum(1 - np.minimum(self._noise[cols] / total, 1) ** 2, 0.25)
        return np.where(np.isnan(self.distribution.width[rows, cols]), own, total * np.sqrt(share))

    def misses(self, data: Observations) -> Floats:
        """Each observation less its prediction from the others."""
        if self.table is not None:
            return self.miss_factor * (data.values - self.at(data.rows, data.cols))
        if self.loo_residual is None:
            return np.full(data.size, np.nan)
        return self.loo_residual * self.low_rank.model.units.spread[data.cols]

    def fill_errors(self, data: Observations) -> Floats:
        """The RMSE to expect of each column's fills, and of linear interpolation; shape (2, n)."""
        n = data.shape[1]
        errors = np.full((2, n), np.nan) if self.errors is None else self.errors.copy()
        # Where there was no validation, the model's own spread at some of the gaps
        rows, cols = some_gaps(data, np.isnan(errors[0]))
        low, high = (self.reading(rows, cols, score) for score in (-1.5, 1.5))
        unit = np.maximum(self.low_rank.model.units.spread, 1e-300)
        squares = np.bincount(cols, ((high - low) / 3 / unit[cols]) ** 2, n)
        counts = np.bincount(cols, minlength=n)
        return np.where(
            (counts > 0) & [[True], [False]], unit * np.sqrt(squares / counts.clip(1)), errors
        )

    def reading(self, rows: Indices, cols: Indices, scores: Floats | float) -> Floats:
        """The quantile of each cell's predictive distribution that has this normal score."""
        cells, scores = self._cells(rows, cols), np.broadcast_to(scores, len(rows))
        for own in self.amendments:
            scores = own.scores(cells, scores)
        values = self._predictive(rows, cols, scores)
        for own in self.amendments:
            values = own.readings(cells, values)
        return values

    def rounded(self, table: Floats, free: Mask, grain: Floats) -> Floats:
        """Make the ``free`` cells of an m x n table keep the rules on each column's ``grain``."""
        if self.rows and (rules := self.rows.rules):
            j = rules.columns
            ends = np.array([self.columns.low, self.columns.high])[:, j]
            table[:, j] = rules.rounded(table[:, j], free[:, j], grain[j], ends, self.exempt)
        return table

    def interval(self, rows: Indices, cols: Indices, score: float) -> tuple[Floats, Floats]:
        """The readings at minus and plus this normal score, within the columns' ranges."""
        columns = self.columns
        least, most, kinds = columns.low[cols], columns.high[cols], columns.kinds[cols]
        low, high = (self.reading(rows, cols, side * score) for side in (-1, 1))
        # The mean of a skewed distribution may lie in its tail. An old pickle's intervals stay.
        if self.errors is not None or not self.distribution:
            fills = self.at(rows, cols)
            low, high = np.minimum(low, fills), np.maximum(high, fills)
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
            sample = low_rank_scores(self.low_rank, rng)
        chances = dict(known.chances) if known else {}
        for j, levels in columns.levels.items():
            if columns.kinds[j] == "binary" and len(levels) == 2:  # so that its mean is the fill
                everyone = np.arange(sound.shape[0])
                share = (self.at(everyone, 0 * everyone + j) - levels[0]) / (levels[1] - levels[0])
                chances[j] = levels, np.column_stack([1 - share, share])
        while True:
            scores = sample()[rows, cols]
            values = columns.snap(cols, columns.clip(self.reading(rows, cols, scores), cols))
            for j, (levels, odds) in chances.items():
                below = odds[rows[cols == j], :-1].cumsum(axis=1) < ndtr(scores[cols == j, None])
                values[cols == j] = levels[below.sum(axis=1)]
            if self.rows and self.rows.rules:
                table = sound.to_dense()
                table[rows, cols] = values
                values = self.rounded(table, ~sound.mask, 1.0 * columns.whole)[rows, cols]
            yield values

    @property
    def _noise(self) -> Floats:
        return np.sqrt(self.low_rank.model.noise.scales) * self.low_rank.model.units.spread

    def _cells(self, rows: Indices, cols: Indices) -> Indices:
        return rows.astype(np.int64) * self.low_rank.V.shape[1] + cols

    def _predictive(self, rows: Indices, cols: Indices, scores: Floats) -> Floats:
        values = (
            self.distribution.at(rows, cols, scores)
            if self.distribution
            else np.full(len(rows), np.nan)
        )
        shape, plain = SCORES if self.shape is None else self.shape, replace(self, amendments=())
        rest = np.flatnonzero(np.isnan(values))
        for part in np.array_split(rest, len(rest) // 4096 + 1):
            i, j = rows[part], cols[part]
            deviation = np.hypot(self.low_rank.std(i, j), self._noise[j])
            values[part] = plain.at(i, j) + deviation * lookup(shape[None], 0 * j, scores[part])
        return values
