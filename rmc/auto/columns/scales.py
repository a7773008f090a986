"""The table as predictors see it: standardised, with angles and categories encoded."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rmc.columns.kinds import Columns
from rmc.columns.units import FAR, Units
from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.kernels.caching import cached_property

MOST_CATEGORIES = 30  # rarer ones than these are told apart from them, but not from each other
REMOTE = 8.0  # robust spreads, beyond which a reading does not set its column's scale


@stored("scales")
@dataclass(frozen=True, eq=False)
class Scales:
    """The map from a table's columns to working columns, on two scales.

    On the *linear* scale x, a working column has mean 0 and variance 1. On the *stabilised* scale
    z it has too, after asinh(value / knee), so that noise may grow with the value. An angle
    takes two working columns, a category one for each level, and a constant column none.

    Attributes
    ----------
    source : ndarray
        The table's column of each working column.
    level : ndarray
        The category that it indicates, or the phase of its cosine, or NaN.
    centre, spread : ndarray
        value = centre + spread x.
    knee, shift, gain : ndarray
        z = gain (asinh(value / knee) - shift), where the knee is finite.
    grain : ndarray
        The least difference in z that readings can show.
    reach : ndarray
        The greatest z that a prediction on the stabilised scale may have.
    """

    columns: Columns
    source: Indices
    level: Floats
    centre: Floats
    spread: Floats
    knee: Floats
    shift: Floats
    gain: Floats
    grain: Floats
    reach: Floats

    @classmethod
    def of(cls, table: Floats, columns: Columns, units: Units, varies: Mask) -> "Scales":
        """Learn the scales from some rows of a table."""
        parts = [_parts(table[:, j], columns, j) for j in np.flatnonzero(varies)]
        source, level = (
            np.repeat(np.flatnonzero(varies), list(map(len, parts))),
            np.concatenate(parts),
        )
        plain, ones = np.isnan(level), np.ones(len(source))
        centre, spread = (
            np.where(plain, units.centre[source], 0),
            np.where(plain, units.spread[source], 1),
        )
        rough = cls(
            columns, source, level, centre, spread, columns.knee[source], 0 * ones, ones, ones, ones
        )
        x = rough.encode(table)
        moments = np.array(
            [_moments(*pair) for pair in zip(x.T, rough.stabilise(x).T, strict=True)]
        ).T
        mean, size, shift, width, grain, top = moments
        # Indicators keep a common unit, or a rare category would count for more than a usual one.
        size, width = np.where(plain, size, 0.5), np.where(plain, width, 0.5)
        return replace(
            rough,
            centre=centre + spread * mean,
            spread=spread * size,
            shift=shift,
            gain=1 / width,
            grain=grain / width,
            reach=(top - shift) / width,
        )

    def refined(self, x: Floats) -> "Scales":
        """With the moments and the range of these readings, none of which is suspect.

        The first scales leave out remote readings, of which many may have proved sound.
        """
        both = np.ma.masked_invalid([x, self.stabilise(x)])
        means, sizes = both.mean(axis=1).filled(0), both.std(axis=1).filled(0)
        fixed = self.encoded | (sizes[0] < 0.5)
        means, sizes = np.where(fixed, 0, means), np.where(fixed, 1, sizes)
        return replace(
            self,
            centre=self.centre + self.spread * means[0],
            spread=self.spread * sizes[0],
            shift=self.shift + means[1] / self.gain,
            gain=self.gain / sizes[1],
            grain=self.grain / sizes[1],
            reach=(both[1].max(axis=0).filled(0) - means[1]) / sizes[1] + 0.1,
        )

    @cached_property
    def encoded(self) -> Mask:
        """Whether each working column is a part of an angle or of a category."""
        return ~np.isnan(self.level)

    @cached_property
    def skewed(self) -> Indices:
        """The working columns whose two scales differ."""
        return np.flatnonzero(np.isfinite(self.knee))

    @cached_property
    def ceiling(self) -> Floats:
        """The greatest z that a prediction may have. Restoring it would magnify any excess."""
        return np.where(np.isfinite(self.knee), self.reach, np.inf)

    @cached_property
    def top(self) -> Floats:
        """The ceiling on the linear scale."""
        return self.restore(self.ceiling[None])[0]

    @cached_property
    def resolution(self) -> Floats:
        """The least spread in z of each working column, which the grain of its readings sets."""
        stepped = self.columns.kinds[self.source] == "zeros"
        return np.maximum(np.minimum(self.grain * 0.3, 0.2), np.where(stepped, 0.1, 1e-7))

    def encode(self, table: Floats) -> Floats:
        """Rows of the table on the linear scale."""
        values = np.ascontiguousarray(table[:, self.source], np.float64)
        for k in np.flatnonzero(self.encoded):
            j, own = self.source[k], values[:, k]
            if self.columns.kinds[j] == "angle":
                values[:, k] = np.cos(own * self.radians(j) - self.level[k])
            else:
                values[:, k] = np.where(np.isnan(own), np.nan, own == self.level[k])
        with np.errstate(over="ignore"):
            return np.clip((values - self.centre) / self.spread, -FAR, FAR)

    def decode(self, x: Floats, table: Floats) -> Floats:
        """Write the values, mean angles and likeliest categories for ``x`` into ``table``."""
        values = self.centre + self.spread * x
        own = self.source < table.shape[1]  # the others are context
        table[:, self.source[own]] = values[:, own]
        for j in np.unique(self.source[self.encoded & own]):
            parts = values[:, self.source == j]
            if self.columns.kinds[j] == "angle":
                table[:, j] = self.direction(j, parts)
            else:
                table[:, j] = self.level[self.source == j][parts.argmax(axis=1)]
        return table

    def working(self, cells: Mask) -> Mask:
        """Some cells of the table, in working columns; none in those of its context."""
        n = cells.shape[1]
        return cells[:, self.source.clip(max=n - 1)] & (self.source < n)

    def by_column(self, values: Any) -> Any:
        """Values by working column (the last axis) as values by column; 0 for a constant one."""
        result = np.zeros((*values.shape[:-1], len(self.columns.kinds)), values.dtype)
        result[..., self.source] = values
        return result

    def collect(self, cells: Floats, data: Observations, otherwise: Floats) -> Floats:
        """The value for each observation, from its working column if it has one."""
        k = self.source.searchsorted(data.cols).clip(max=len(self.source) - 1)
        return np.where(self.source[k] == data.cols, cells[data.rows, k], otherwise)

    def stabilise(self, x: Floats) -> Floats:
        """From the linear scale to the stabilised."""
        z, k = x.copy(), self.skewed
        z[:, k] = (np.arcsinh(self._ratio(x)) - self.shift[k]) * self.gain[k]
        return z

    def jacobian(self, x: Floats) -> Floats:
        """dz/dx."""
        slope, k = np.ones_like(x), self.skewed
        slope[:, k] = (
            self.gain[k] * (self.spread[k] / self.knee[k]) / np.sqrt(1 + self._ratio(x) ** 2)
        )
        return slope

    def restore(self, z: Floats, variance: Floats | None = None) -> Floats:
        """From the stabilised scale to the linear; given a variance, such a Gaussian's mean."""
        x, k = z.copy(), self.skewed
        ratio = np.sinh(np.clip(z[:, k] / self.gain[k] + self.shift[k], -40, 40))
        if variance is not None:  # capped, because real tails are lighter than a lognormal's
            ratio *= np.exp(np.minimum(variance[:, k] / self.gain[k] ** 2, 3) / 2)
        x[:, k] = ratio * (self.knee[k] / self.spread[k]) - self.centre[k] / self.spread[k]
        return x

    def clip(self, x: Floats) -> Floats:
        """Within the columns' ranges, on the linear scale."""
        low, high = (
            np.where(self.encoded, sign, end[self.source])
            for sign, end in ((-1, self.columns.low), (1, self.columns.high))
        )
        return np.clip(x, (low - self.centre) / self.spread, (high - self.centre) / self.spread)

    def _ratio(self, x: Floats) -> Floats:
        k = self.skewed
        return self.centre[k] / self.knee[k] + self.spread[k] / self.knee[k] * x[:, k]

    def direction(self, j: int, parts: Floats) -> Floats:
        """The angles of column j that have these cosines and sines, of shape (m, 2)."""
        angle, low = np.arctan2(parts[:, 1], parts[:, 0]) / self.radians(j), self.columns.low[j]
        return (angle - low) % (self.columns.high[j] - low) + low

    def radians(self, j: int) -> float:
        """In one unit of the angles of column j."""
        return float(2 * np.pi / (self.columns.high[j] - self.columns.low[j]))


def _parts(values: Floats, columns: Columns, j: Any) -> Floats:
    if columns.kinds[j] == "category" and not np.isnan(values).all():
        levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
        return levels[np.argsort(-counts, kind="stable")[:MOST_CATEGORIES]]
    return np.array([0, np.pi / 2] if columns.kinds[j] == "angle" else [np.nan])


def _moments(x: Floats, z: Floats) -> tuple[float, ...]:
    """The mean and the deviation on each scale, without remote readings, the grain and the top."""
    x, z = np.sort(x[~np.isnan(x)]), np.sort(z[~np.isnan(z)])
    if not len(z) or z[0] == z[-1]:
        return 0, 1, 0, 1, 0, 0
    apart = np.abs(z - z[len(z) // 2])
    near = apart <= REMOTE * 1.4826 * np.median(apart[apart > 0])
    values, counts = np.unique(z, return_counts=True)
    steps = np.diff(values[counts > 1])
    grain = np.median(steps) if len(steps) and 2 * counts[counts > 1].sum() > len(z) else 0
    return (
        x[near].mean(),
        x[near].std() or 1,
        z[near].mean(),
        z[near].std() or 1,
        grain,
        z[-1],
    )
