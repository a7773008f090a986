"""Find the numbers, such as -9999, that stand in a table for "no reading"."""

import re

import numpy as np

from rmc.columns.kinds import MOST_LEVELS
from rmc.columns.profile import Profile
from rmc.data.alerts import listed
from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats, Indices, Mask

LEAST = 5  # times that a value must stand in a column to be taken for a mark
# Nines, negative round hundreds, the ends of integer types, and huge powers of ten
CUSTOMARY = re.compile(r"-?99+(\.9+)?|-[1-9]00+|-?3276[78]|65535|-?214748364[78]|.*e\+\d+")
# "Refused", "don't know" and the like, as surveys and archives write them
CODES = [-1, -7, -8, -9, -0.99, -9.99, -77, -88, -97, -98, -99, 8, 9, 66, 77, 88, 96, 97, 98, 99]
CODES += [666, 777, 888, 996, 997, 998, 999, 7777, 8888, 9997, 9998, 9999]
ANSWERS = 20  # other readings, from which a code must stand apart
MARK_ADVICE = "; taken to mean missing, and flagged. To have them filled, name them in `missing`"
ZERO_ADVICE = "; if they mean that nothing was measured, name 0 in `missing` for those columns"


def find_marks(profile: Profile) -> Floats:
    """Each column's marks for a missing reading, padded with NaN; of shape (n, marks)."""
    found = {j: _codes(profile.column(j)) for j in np.flatnonzero(_coded(profile)).tolist()}
    known = np.unique([code for own in found.values() for code in own]).tolist()
    marks = np.full((len(profile.count), 1 + max(map(len, found.values()), default=0)), np.nan)
    for j, codes in found.items():
        marks[j, 1 : 1 + len(codes)] = codes
    marks[:, 0] = _sentinels(profile, {code for code in known if abs(code) >= 9 and code != 9})
    return marks


def _coded(profile: Profile) -> Mask:
    ends = np.isin([profile.quantile(0), profile.quantile(1)], CODES)
    return ends.any(axis=0) & (profile.count >= ANSWERS)


def _codes(column: Floats) -> list[float]:
    """The survey codes that recur in a sorted column, and stand apart from all its answers."""
    rest = column[~np.isin(column, CODES)]
    if len(rest) < ANSWERS or rest[0] == rest[-1]:
        return []
    found, stepped = [], np.all(rest % 1 == 0)
    values, counts = np.unique(column[np.isin(column, CODES)], return_counts=True)
    for value, count in zip(values.tolist(), counts, strict=True):
        gap, width = max(rest[0] - value, value - rest[-1]), rest[-1] - rest[0]
        scale = stepped and width < MOST_LEVELS
        if value < 0:  # -1 may be the next level down
            apart = rest[0] >= 0 and gap > stepped and count >= (2 if scale else LEAST)
        elif value < 10:  # a count may reach it by chance, but then its top level is rare too
            apart = scale and gap >= 3 and count >= LEAST and np.mean(rest == rest[-1]) > 0.03
        else:
            apart = stepped and gap > width and count >= 2
        found += [value] * bool(apart)
    return found


def _sentinels(profile: Profile, codes: set[float]) -> Floats:
    """Each column's one mark, or NaN, given the ``codes`` that some columns have.

    It is a column's commonest value or one of its ends, stands apart from all the
    column's other readings, and is not zero. A customary one, or one that another column has
    too, need not stand as far.
    """
    marks, candidates = np.full(len(profile.count), np.nan), []
    for j in np.flatnonzero(profile.on_mode >= LEAST).tolist():
        column = profile.column(j)
        for value in {profile.mode[j], column[0], column[-1]} - {0}:
            start, stop = column.searchsorted(value), column.searchsorted(value, "right")
            # A few wrong readings may lie beyond it.
            if min(start, len(column) - stop) <= (len(column) - stop + start) // 20:
                candidates.append((j, value, start, stop))
    for j, value, start, stop in candidates:
        if stop - start >= LEAST:
            rest = np.delete(profile.column(j), slice(start, stop))
            customary = bool(CUSTOMARY.fullmatch(spelt(value)))
            varied = np.count_nonzero(np.diff(rest)) >= (1 if customary else LEAST)
            if varied and _apart(value, rest, customary):
                marks[j] = value
    known = codes | set(marks[~np.isnan(marks)].tolist())
    for j, value, start, stop in candidates:
        if value in known and np.isnan(marks[j]):
            rest = np.delete(profile.column(j), slice(start, stop))
            if (
                _apart(value, rest, True)
                if len(rest)
                else value in codes or CUSTOMARY.fullmatch(spelt(value))
            ):
                marks[j] = value
    return marks


def _apart(value: float, rest: Floats, customary: bool) -> bool:
    low, high = rest[len(rest) // 50], rest[-1 - len(rest) // 50]
    gap, width = max(low - value, value - high), high - low
    if customary:
        return bool(gap > width or value < 0 <= low or (value < 0 and gap > width / 2))
    # Values far from a narrow cluster are often a second state, unless their sign is wrong.
    return bool(gap > 10 * width and (value < 0 <= low or gap > 10 * max(abs(low), abs(high))))


def odd_zeros(profile: Profile) -> Mask:
    """The columns with some zeros, well below where a bell of positive readings ends.

    They may be true, as of a thing that is absent or else used in bulk, so they are only named.
    """
    some = (profile.zero >= LEAST) & (profile.negative == 0) & (profile.distinct > 30)
    if not some.any():
        return some
    lower, upper = (profile.quantile(share, profile.zero) for share in (0.25, 0.75))
    least = profile.quantile(0, profile.zero + 1)  # one may be wrong
    return some & (2 * profile.zero < profile.count) & (least > (upper - lower) / 2)


def marked(cols: Indices, values: Floats, marks: Floats) -> Mask:
    """Whether each value is one of its column's marks."""
    if np.isnan(marks).all():
        return np.zeros(len(values), bool)
    values, found = values.clip(-1e295, 1e295), np.zeros(len(values), bool)
    for own in marks.reshape(len(marks), -1).T:  # an old pickle has one for each column
        found |= values == own[cols]
    return found


def spelt(value: float) -> str:
    """A mark as its user would type it."""
    return repr(float(value)).removesuffix(".0")


def describe_marks(data: Observations, marks: Floats) -> tuple[list[str], str]:
    """The distinct marks, and a phrase that says where they stand."""
    among = marked(data.cols, data.values, marks)
    texts = [spelt(mark) for mark in np.unique(data.values[among])]
    names = listed([data.form.name(1, j) for j in np.unique(data.cols[among])], 5)
    where = f"in {among.sum():,} cells (column {names}), far from the other values"
    return texts, f"{listed(texts)} stand{'s' * (len(texts) == 1)} {where}"
