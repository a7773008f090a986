"""The map from a table's columns to working columns, and back."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rmc.columns.kinds import Columns
from rmc.columns.units import FAR, Units
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.kernels.caching import cached_property
from rmc.stats.scaling import MAX_ASINH

MAX_CATEGORIES = 30  # rarer ones than these are told apart from them, but not from each other
REMOTE_SPREADS = 8.0  # robust spreads, beyond which a reading does not set its column's moments
PART_SPREAD = 0.5  # of every indicator, or a rare category would count for more than a usual one
HEADROOM = 0.1  # in z, above the greatest inlier, that a prediction may reach
MAX_LOG_VARIANCE = 3  # in the mean of a lognormal, because real tails are lighter than its own


@stored("encoding")
@dataclass(frozen=True, eq=False)
class Encoding:
    """The k working columns of a table, each on two scales. Its arrays have shape (k,).

    On the *linear* scale x, a working column has mean 0 and variance 1. On the *stabilised* scale
    z it has too, after an asinh transform if it is skewed, so that noise may grow with the value.
    An angle has two *parts*, its cosine and sine, and a category an indicator for each level.
    A constant column has no working column.

    Attributes
    ----------
    columns : Columns
        The table's own, and then a category for each column of its *context*: text that
        informs the fit and is not filled.
    source : ndarray
        The column that each working column comes from.
    level : ndarray
        The category that it indicates, or the phase of its cosine, or NaN.
    centre, spread : ndarray
        value = centre + spread x.
    asinh_scale, shift, gain : ndarray
        z = gain (asinh(value / asinh_scale) - shift), where that scale is finite; else z = x.
    resolution : ndarray
        The least difference in z that readings can show.
    highest : ndarray
        About the greatest z of an inlier.
    last_place : ndarray
        The last decimal place of the values, such as 0.01; or 0.
    """

    columns: Columns
    source: Indices
    level: Floats
    centre: Floats
    spread: Floats
    asinh_scale: Floats
    shift: Floats
    gain: Floats
    resolution: Floats
    highest: Floats
    last_place: Floats | float = 0.0

    @classmethod
    def fit(cls, values: Floats, columns: Columns, units: Units, varies: Mask) -> "Encoding":
        """Learn it from m x (n + context) ``values``; the rest describe the first n columns."""
        n_context = values.shape[1] - len(varies)
        columns = _append_categories(columns, n_context)
        used = np.flatnonzero(np.append(varies, np.ones(n_context, bool)))
        levels = [_list_levels(values[:, j], columns.kinds[j]) for j in used]
        source = np.repeat(used, list(map(len, levels)))
        level = np.concatenate(levels)

        is_plain = np.isnan(level)
        centre = np.where(is_plain, np.pad(units.centre, (0, n_context))[source], 0)
        spread = np.where(is_plain, np.pad(units.spread, (0, n_context))[source], 1)
        zeros, ones = np.zeros(len(source)), np.ones(len(source))
        asinh_scale = columns.asinh_scale[source]
        robust = cls(columns, source, level, centre, spread, asinh_scale, zeros, ones, ones, ones)

        x = robust.encode(values)
        moments = list(map(_measure_moments, x.T, robust.stabilise(x).T))
        x_mean, x_std, z_mean, z_std, resolution, highest = np.transpose(moments)
        x_std = np.where(is_plain, x_std, PART_SPREAD)
        z_std = np.where(is_plain, z_std, PART_SPREAD)
        robust = replace(robust, resolution=resolution, highest=highest)
        return robust._restandardise(x_mean, x_std, z_mean, z_std)

    def refit(self, x: Floats) -> "Encoding":
        """Take the moments and the range of the inliers ``x`` (m, k).

        The first fit leaves out remote readings, of which many may have proved right.
        """
        both = np.ma.masked_invalid([x, self.stabilise(x)])
        means = both.mean(axis=1).filled(0)
        stds = both.std(axis=1).filled(0)
        is_kept = self.is_part | (stds[0] < 0.5)  # or the suspects were most of its variation
        x_mean, z_mean = np.where(is_kept, 0, means)
        x_std, z_std = np.where(is_kept, 1, stds)
        highest = both[1].max(axis=0).filled(0)
        refitted = replace(self, highest=highest)._restandardise(x_mean, x_std, z_mean, z_std)
        return replace(refitted, highest=refitted.highest + HEADROOM)

    @cached_property
    def is_part(self) -> Mask:
        """Whether each working column is a part of an angle or of a category."""
        return ~np.isnan(self.level)

    @cached_property
    def kinds(self) -> Any:
        """The kind of each working column's source."""
        return self.columns.kinds[self.source]

    @cached_property
    def has_grid(self) -> Mask:
        """Whether each working column's readings are whole numbers, or levels."""
        return self.columns.whole[self.source] | np.isin(self.source, list(self.columns.levels))

    @cached_property
    def skewed(self) -> Indices:
        """The working columns whose two scales differ."""
        return np.flatnonzero(np.isfinite(self.asinh_scale))

    @cached_property
    def z_ceiling(self) -> Floats:
        """The greatest z that a prediction may have. The way back would magnify any excess."""
        return np.where(np.isfinite(self.asinh_scale), self.highest, np.inf)

    @cached_property
    def x_ceiling(self) -> Floats:
        """The same on the linear scale."""
        return self.to_linear(self.z_ceiling[None])[0]

    @cached_property
    def min_scale(self) -> Floats:
        """The least scale in z of a reading about any prediction, which its rounding sets."""
        floor = np.where(self.kinds == "zeros", 0.1, 1e-7)
        return np.maximum(np.minimum(self.resolution * 0.3, 0.2), floor)

    def encode(self, values: Floats) -> Floats:
        """Turn m x (n + context) values into x (m, k)."""
        parts = np.ascontiguousarray(values[:, self.source], np.float64)
        for c in np.flatnonzero(self.is_part):
            column = parts[:, c]
            if self.kinds[c] == "angle":
                parts[:, c] = np.cos(column * self.get_radians(self.source[c]) - self.level[c])
            else:
                parts[:, c] = np.where(np.isnan(column), np.nan, column == self.level[c])
        with np.errstate(over="ignore"):
            return np.clip((parts - self.centre) / self.spread, -FAR, FAR)

    def decode(self, x: Floats, out: Floats) -> Floats:
        """Turn x into values, mean angles and likeliest categories.

        Parameters
        ----------
        x : ndarray of shape (m, k)
        out : ndarray of shape (m, n) or (m, n + context)
            It is written to. Its constant columns stay as they are.

        Returns
        -------
        ndarray
            ``out``.
        """
        values = self.centre + self.spread * x
        is_wanted = self.source < out.shape[1]
        out[:, self.source[is_wanted]] = values[:, is_wanted]
        for j in np.unique(self.source[self.is_part & is_wanted]):
            parts = values[:, self.source == j]
            if self.columns.kinds[j] == "angle":
                out[:, j] = self.to_angles(j, parts)
            else:
                out[:, j] = self.level[self.source == j][parts.argmax(axis=1)]
        return out

    def to_working(self, cells: Mask) -> Mask:
        """Carry a mask over from the table's columns to the working columns.

        Parameters
        ----------
        cells : ndarray of bool, of shape (m, n)

        Returns
        -------
        ndarray of bool, of shape (m, k)
            False in the context's columns.
        """
        n = cells.shape[1]
        return cells[:, self.source.clip(max=n - 1)] & (self.source < n)

    def to_columns(self, values: Any) -> Any:
        """Carry an array over from the working columns to the table's columns.

        Parameters
        ----------
        values : ndarray of shape (..., k)

        Returns
        -------
        ndarray of shape (..., n + context)
            A constant column gets 0, and one with parts the value of its last.
        """
        result = np.zeros((*values.shape[:-1], len(self.columns.kinds)), values.dtype)
        result[..., self.source] = values
        return result

    def stabilise(self, x: Floats) -> Floats:
        """Turn x into z.

        Parameters
        ----------
        x : ndarray of shape (m, k)

        Returns
        -------
        ndarray of shape (m, k)
        """
        z, c = x.copy(), self.skewed
        z[:, c] = (np.arcsinh(self._to_ratio(x)) - self.shift[c]) * self.gain[c]
        return z

    def differentiate(self, x: Floats) -> Floats:
        """Compute dz/dx at x.

        Parameters
        ----------
        x : ndarray of shape (m, k)

        Returns
        -------
        ndarray of shape (m, k)
        """
        slope, c = np.ones_like(x), self.skewed
        steepest = self.gain[c] * (self.spread[c] / self.asinh_scale[c])
        slope[:, c] = steepest / np.sqrt(1 + self._to_ratio(x) ** 2)
        return slope

    def to_linear(self, z: Floats, variance: Floats | None = None) -> Floats:
        """Turn z into x.

        Parameters
        ----------
        z : ndarray of shape (m, k)
        variance : ndarray of shape (m, k), optional
            If it is given, the result is the mean x of a Gaussian in z with this variance.

        Returns
        -------
        ndarray of shape (m, k)
        """
        x, c = z.copy(), self.skewed
        x[:, c] = self.unskew(z[:, c], c, None if variance is None else variance[:, c])
        return x

    def unskew(self, z: Floats, c: Indices | int, variance: Floats | None = None) -> Floats:
        """Do what `to_linear` does, for some of the `skewed` columns.

        Parameters
        ----------
        z : ndarray of shape (m, len(c)), or (m,) for one column
        c : ndarray of int, or int
        variance : ndarray like z, optional

        Returns
        -------
        ndarray like z
        """
        ratio = np.sinh(np.clip(z / self.gain[c] + self.shift[c], -MAX_ASINH, MAX_ASINH))
        if variance is not None:
            ratio *= np.exp(np.minimum(variance / self.gain[c] ** 2, MAX_LOG_VARIANCE) / 2)
        return ratio * (self.asinh_scale[c] / self.spread[c]) - self.centre[c] / self.spread[c]

    def clip(self, x: Floats) -> Floats:
        """Bring x within the columns' ranges.

        Parameters
        ----------
        x : ndarray of shape (m, k)

        Returns
        -------
        ndarray of shape (m, k)
        """
        low = np.where(self.is_part, -1, self.columns.low[self.source])
        high = np.where(self.is_part, 1, self.columns.high[self.source])
        return np.clip(x, (low - self.centre) / self.spread, (high - self.centre) / self.spread)

    def to_angles(self, j: int, parts: Floats) -> Floats:
        """Turn cosines and sines into angles of column j.

        Parameters
        ----------
        j : int
            One of the table's columns, not a working column.
        parts : ndarray of shape (m, 2)

        Returns
        -------
        ndarray of shape (m,)
            In the column's own unit and range.
        """
        low, high = self.columns.low[j], self.columns.high[j]
        angles = np.arctan2(parts[:, 1], parts[:, 0]) / self.get_radians(j)
        return (angles - low) % (high - low) + low

    def get_radians(self, j: int) -> float:
        """Give the radians in one unit of the angles of column j.

        Parameters
        ----------
        j : int
            One of the table's columns, not a working column.

        Returns
        -------
        float
        """
        return float(2 * np.pi / (self.columns.high[j] - self.columns.low[j]))

    def _to_ratio(self, x: Floats) -> Floats:
        """Compute value / asinh_scale in the skewed columns."""
        c = self.skewed
        return self.centre[c] / self.asinh_scale[c] + self.spread[c] / self.asinh_scale[c] * x[:, c]

    def _restandardise(
        self, x_mean: Floats, x_std: Floats, z_mean: Floats, z_std: Floats
    ) -> "Encoding":
        """Shift and stretch both scales, so that these moments become 0 and 1."""
        return replace(
            self,
            centre=self.centre + self.spread * x_mean,
            spread=self.spread * x_std,
            shift=self.shift + z_mean / self.gain,
            gain=self.gain / z_std,
            resolution=self.resolution / z_std,
            highest=(self.highest - z_mean) / z_std,
        )


def _append_categories(columns: Columns, count: int) -> Columns:
    return replace(
        columns,
        kinds=np.append(columns.kinds, np.full(count, "category")),
        low=np.append(columns.low, np.full(count, -np.inf)),
        high=np.append(columns.high, np.full(count, np.inf)),
        whole=np.append(columns.whole, np.full(count, False)),
        asinh_scale=np.append(columns.asinh_scale, np.full(count, np.inf)),
    )


def _list_levels(values: Floats, kind: str) -> Floats:
    """List the `Encoding.level` of each working column of one column."""
    if kind == "category" and not np.isnan(values).all():
        levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
        return levels[np.argsort(-counts, kind="stable")[:MAX_CATEGORIES]]
    return np.array([0, np.pi / 2] if kind == "angle" else [np.nan])


def _measure_moments(x: Floats, z: Floats) -> tuple[float, ...]:
    """Measure the mean and the deviation of one column's x and z, without remote readings; and
    the resolution and the greatest value of z.
    """
    x, z = np.sort(x[~np.isnan(x)]), np.sort(z[~np.isnan(z)])
    if not len(z) or z[0] == z[-1]:
        return 0, 1, 0, 1, 0, 0
    distances = np.abs(z - z[len(z) // 2])
    near = distances <= REMOTE_SPREADS * 1.4826 * np.median(distances[distances > 0])
    values, counts = np.unique(z, return_counts=True)
    steps = np.diff(values[counts > 1])
    is_rounded = len(steps) and 2 * counts[counts > 1].sum() > len(z)
    resolution = np.median(steps) if is_rounded else 0
    return x[near].mean(), x[near].std() or 1, z[near].mean(), z[near].std() or 1, resolution, z[-1]
