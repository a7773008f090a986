"""What kind of values each column holds, and so what an estimate of it may be."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from rmc.columns.profile import Profile
from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.kernels.columns import extremes

KINDS = (
    "unbounded",
    "positive",
    "count",
    "share",
    "zeros",
    "binary",
    "ordinal",
    "angle",
    "category",
)
SYNONYMS = {"real": "unbounded", "levels": "ordinal", "categorical": "category"}
LEVELLED = ("category", "binary")  # the kinds that a column of text may be given
ENOUGH = 8  # readings; fewer say nothing about a column's kind or range
STRAYS = 0.08  # the share of readings that may contradict a kind, since some are wrong
MOST_LEVELS = 12
TURNS = ((0, 360), (-180, 180), (0, 2 * np.pi), (-np.pi, np.pi))


@stored("columns")
@dataclass(frozen=True, eq=False)
class Columns:
    """The kinds of a table's columns. Every array has one element for each.

    Attributes
    ----------
    kinds : ndarray of str
    low, high : ndarray
        The range of the estimates; for an angle, one whole turn.
    whole : ndarray of bool
        Whether the readings are whole numbers.
    asinh_scale : ndarray
        asinh(x / asinh_scale) is about symmetric. It is infinite for a column that is not skewed.
    levels : dict
        The values of each binary, ordinal or category column.
    """

    kinds: Any
    low: Floats
    high: Floats
    whole: Mask
    asinh_scale: Floats
    levels: dict[int, Floats]

    @classmethod
    def infer(cls, profile: Profile, declared: Mapping[int, str]) -> "Columns":
        """Infer each column's kind from its values.

        Parameters
        ----------
        profile : Profile
            Of the table's n columns.
        declared : mapping
            From a column's position to a kind that overrules its values.

        Returns
        -------
        Columns
        """
        count, sign = profile.count, profile.negative + profile.zero
        most = np.where(count >= ENOUGH, (1 - STRAYS) * count, np.inf)
        positive = count - profile.negative >= most
        # Many zeros, as in rain, would make any column look whole or levelled, so the allowance
        # for exceptions is a share of the nonzero readings.
        strays = np.where(count >= ENOUGH, STRAYS * (count - profile.zero), -1)
        whole = count - profile.whole <= strays
        asinh_scale = np.where(positive, _find_asinh_scales(profile), np.inf)
        few = (profile.on_levels >= most) & (profile.levels <= np.minimum(MOST_LEVELS, count / 4))
        # Mostly one value, and the others all different, is not a set of levels.
        few &= (profile.levels > 1) & (2 * profile.on_levels >= count + profile.on_mode)
        pair = (profile.distinct == 2) & (count >= ENOUGH)
        few &= whole | (count - profile.on_levels <= strays)
        rules = {
            "binary": pair
            | (few & (profile.levels == 2) & ~(whole & (profile.whole > profile.on_levels))),
            "ordinal": few,
            "zeros": (profile.zero >= np.maximum(0.15 * count, 4)) & (profile.distinct > 1),
            "share": positive & (profile.quantile(1 - STRAYS / 2) <= 1) & (profile.distinct > 1),
            "count": positive & whole & (profile.distinct > 1),
            "positive": positive & (profile.distinct > 1),
        }
        kinds = np.select(list(rules.values()), list(rules), "unbounded").astype("U9")
        low, high = np.full(len(count), -np.inf), np.full(len(count), np.inf)
        top, bottom = profile.quantile(0.97), profile.quantile(0.03)
        low[(profile.negative == 0) & (count >= ENOUGH)] = 0
        for start, stop in TURNS:
            near = (top <= stop) & (top > stop - (stop - start) / 8) & (count >= 50) & ~few
            for j in np.flatnonzero(
                near & (bottom >= start) & (bottom < start + (stop - start) / 4)
            ).tolist():
                if (
                    _wraps_around(profile.column(j), start, stop)
                    and declared.get(j, "angle") == "angle"
                ):
                    kinds[j], low[j], high[j] = "angle", start, stop
        for j, kind in declared.items():
            kinds[j] = kind
            whole[j] |= kind == "count"
            if kind in ("positive", "count", "share", "unbounded"):
                low[j] = -np.inf if kind == "unbounded" else 0
            if kind == "share":
                high[j] = 1 if top[j] <= 1 else 100
            if kind == "angle" and np.isinf(high[j]):
                low[j], high[j] = TURNS[2 * (top[j] <= 2 * np.pi) + (bottom[j] < 0)]
        levels = {}
        for j in np.flatnonzero(
            np.isin(kinds, ("binary", "ordinal", "category")) & (count > 0)
        ).tolist():
            values, counts = np.unique(profile.column(j), return_counts=True)
            usual = counts >= max(2, count[j] // 500)
            if kinds[j] == "binary":
                usual = np.isin(np.arange(len(values)), np.argsort(-counts, kind="stable")[:2])
            levels[j] = values if j in declared and kinds[j] != "binary" else values[usual]
        asinh_scale[np.isin(kinds, ("unbounded", "binary", "angle", "category"))] = np.inf
        asinh_scale = np.where(
            (kinds == "zeros") & positive, profile.quantile(0.5, sign), asinh_scale
        )
        return cls(kinds, low, high, whole, np.where(asinh_scale > 0, asinh_scale, np.inf), levels)

    @property
    def ends(self) -> Floats:
        """The range of the estimates, of shape (2, n)."""
        return np.array([self.low, self.high])

    def narrow(
        self, data: Observations, wrong: Mask, declared: Mapping[int, str], gaussian: bool
    ) -> "Columns":
        """Narrow the range of the estimates to what the inliers show.

        Estimates keep the inliers' sign, a share is at most 1, and no estimate passes an extreme
        value at which the readings pile up, or the outermost level.

        Parameters
        ----------
        data : Observations
        wrong : ndarray of bool, of shape (N,)
            Whether each of the N observations is an outlier.
        declared : mapping
            As in `infer`.
        gaussian : bool
            Whether the columns are known to be Gaussian. Then some keep to such a range by
            chance, so it counts only if most of them do.

        Returns
        -------
        Columns
        """
        least, at_least, most, at_most = extremes(len(self.kinds), data.cols, data.values, wrong)
        known = (data.column_counts >= ENOUGH) & (least <= most)
        pile, levelled = np.maximum(0.02 * data.column_counts, 5), np.zeros_like(known)
        levelled[list(self.levels)] = True
        signs = np.array([least >= 0, (self.kinds == "share") & (most <= 1), most <= 0]) & known
        if gaussian:
            signs &= signs.sum(axis=1, keepdims=True) > 0.75 * known.sum()
        low = np.where(levelled | (at_least >= pile), least, np.where(signs[0], 0, -np.inf))
        high = np.where(levelled | (at_most >= pile), most, np.select(signs[1:], [1, 0], np.inf))
        for j, kind in declared.items():
            known[j] = (
                kind not in ("unbounded", "positive", "count", "share") and least[j] <= most[j]
            )
        known &= self.kinds != "angle"
        return replace(
            self, low=np.where(known, low, self.low), high=np.where(known, high, self.high)
        )

    @classmethod
    def unknown(cls, count: int) -> "Columns":
        """Make columns of which nothing is known.

        Parameters
        ----------
        count : int

        Returns
        -------
        Columns
            All unbounded.
        """
        endless = np.full(count, np.inf)
        return cls(
            np.full(count, "unbounded"), -endless, endless, np.zeros(count, bool), endless, {}
        )

    def drop_limits(self) -> "Columns":
        """Leave the estimates free of any range."""
        endless, kinds = np.full(len(self.kinds), np.inf), self.kinds
        return replace(
            self, kinds=np.where(kinds == "angle", "unbounded", kinds), low=-endless, high=endless
        )

    def clip(self, values: Floats, cols: Indices | slice) -> Floats:
        """Bring estimates into their range, in place.

        Parameters
        ----------
        values : ndarray of shape (..., c)
        cols : ndarray of int, of shape (c,), or slice
            The column of each place along the last axis.

        Returns
        -------
        ndarray of shape (..., c)
            ``values``. Angles are wrapped round.
        """
        if (angles := self.kinds[cols] == "angle").any():
            low, turn = self.low[cols][angles], (self.high - self.low)[cols][angles]
            values[..., angles] = (values[..., angles] - low) % turn + low
        return np.clip(values, self.low[cols], self.high[cols], out=values)

    def wrap(self, differences: Floats) -> Floats:
        """Take differences between angles the shorter way round; others stay.

        Parameters
        ----------
        differences : ndarray of shape (m, n)

        Returns
        -------
        ndarray of shape (m, n)
        """
        angles, result = self.kinds == "angle", differences.copy()
        turn = (self.high - self.low)[angles]
        result[:, angles] = (differences[:, angles] + turn / 2) % turn - turn / 2
        return result

    def is_ordinary(self, cols: Indices, values: Floats) -> Mask:
        """Tell whether each reading is one of its column's levels, or a zero among many.

        Parameters
        ----------
        cols, values : ndarray of shape (cells,)

        Returns
        -------
        ndarray of bool, of shape (cells,)
            True also for any angle or category within its column's range.
        """
        result = (self.kinds == "zeros")[cols] & (values == 0)
        result |= np.isin(self.kinds, ("angle", "category"))[cols] & (
            (values >= self.low[cols]) & (values <= self.high[cols])
        )
        if self.levels:  # a complex number holds both the column and the value
            pairs = np.concatenate([j + 1j * levels for j, levels in self.levels.items()])
            among = np.flatnonzero(np.isin(cols, list(self.levels)))
            result[among] |= np.isin(cols[among] + 1j * values[among], pairs)
        return result

    def snap(self, cols: Indices, values: Floats) -> Floats:
        """Round values to the nearest that their columns can hold: levels, and whole numbers.

        Parameters
        ----------
        cols, values : ndarray of shape (cells,)

        Returns
        -------
        ndarray of shape (cells,)
        """
        values = np.where(self.whole[cols], np.round(values), values)
        order = np.argsort(cols, kind="stable") if self.levels else cols[:0]
        for j, levels in self.levels.items():
            if (
                self.kinds[j] != "ordinal"
                or not self.whole[j]
                or np.diff(levels).max(initial=1) > 1
            ):
                inside = order[slice(*np.searchsorted(cols, [j, j + 1], sorter=order))]
                values[inside] = round_to_levels(levels, values[inside])
        return values


def round_to_levels(levels: Floats, values: Floats) -> Floats:
    """Round each value to the nearest level.

    Parameters
    ----------
    levels : ndarray of shape (levels,)
        Ascending.
    values : ndarray of shape (...)

    Returns
    -------
    ndarray of shape (...)
    """
    return levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, values)]


def check_kind(kind: Any) -> str:
    """Check the name of a kind of column, and resolve a synonym.

    Parameters
    ----------
    kind : object

    Returns
    -------
    str
        One of `KINDS`.

    Raises
    ------
    ValueError
        If it names no kind.
    """
    if isinstance(kind, str) and SYNONYMS.get(kind, kind) in KINDS:
        return SYNONYMS.get(kind, kind)
    raise ValueError(f"a column's kind is one of {', '.join(KINDS)}, not {kind!r}")


def _find_asinh_scales(profile: Profile) -> Floats:
    """Find each column's greatest asinh scale that makes its outer deciles about symmetric.

    It is infinite if they are symmetric about the median already, or skewed to the left.
    """
    points = np.array([profile.quantile(q, profile.negative) for q in (0.1, 0.5, 0.9)])
    middle, asinh_scale = (
        np.where(points[1] > 0, points[1], np.inf),
        np.full(points.shape[1], np.inf),
    )
    skewed = np.flatnonzero(np.isfinite(middle) & (profile.negative < STRAYS * profile.count))
    for share in np.inf, 2, 1, 0.5, 0.2, 0.05, 0.01:
        if not len(skewed):
            break
        asinh_scale[skewed] = share * middle[skewed]
        low, centre, high = (
            points[:, skewed]
            if share == np.inf
            else np.arcsinh(points[:, skewed] / asinh_scale[skewed])
        )
        skewed = skewed[(high - centre > 1.3 * (centre - low))]
        # Once the lower decile is in the logarithmic part, or is zero, a smaller scale is no use.
        skewed = skewed[
            (share > 0.5)
            | ((points[0, skewed] > 0) & (points[0, skewed] < 2 * asinh_scale[skewed]))
        ]
    # A column that needs so small a scale is logarithmic all the way down.
    least = profile.quantile(0.01, profile.negative)
    logarithmic = (asinh_scale < 0.3 * middle) & (profile.zero == 0) & (least > 0)
    return np.where(logarithmic, least / 100, asinh_scale)


def _wraps_around(column: Floats, start: float, stop: float) -> bool:
    """Whether the readings run up to both ends of a turn, about as densely, and stop there."""
    step = (stop - start) / 12
    edges = start - step, start - 1e-3, start + step, stop - step, stop + 1e-3, stop + step
    places = column.searchsorted(edges).tolist()
    below, first, _, last, above = (b - a for a, b in pairwise(places))
    reach = column[places[4] - 1] >= stop - max(step / 3 * (step > 1), 3 * step / max(last, 1))
    # Many ordinary columns are about as wide as a turn in radians, so that needs more proof.
    reach &= step > 1 or first + last >= 30
    return bool(reach and min(first, last) >= max(5, 10 * (below + above), max(first, last) / 8))
