"""Find the numbers, such as -9999, that stand in a table for "no reading"."""

import re

import numpy as np

from rmc.data.alerts import listed
from rmc.data.observations import Observations
from rmc.data.profile import Profile
from rmc.kernels.arrays import Flags, Floats, Indices

LEAST = 5  # times that a value must stand in a column to be taken for a mark
# Nines, negative round hundreds, the ends of integer types, and huge powers of ten
CUSTOMARY = re.compile(r"-?99+(\.9+)?|-[1-9]00+|-?3276[78]|65535|-?214748364[78]|.*e\+\d+")
MARK_ADVICE = "; taken to mean missing, and flagged. To have them filled, make those cells NaN"
ZERO_ADVICE = "; if they mean that nothing was measured, name 0 in `missing` for those columns"


def find_marks(profile: Profile) -> Floats:
    """Each column's mark for a missing reading, or NaN.

    A mark is a column's commonest value or one of its ends, stands apart from all the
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
    known = set(marks[~np.isnan(marks)].tolist())
    for j, value, start, stop in candidates:
        if value in known and np.isnan(marks[j]):
            rest = np.delete(profile.column(j), slice(start, stop))
            if _apart(value, rest, True) if len(rest) else CUSTOMARY.fullmatch(spelt(value)):
                marks[j] = value
    return marks


def _apart(value: float, rest: Floats, customary: bool) -> bool:
    low, high = rest[len(rest) // 50], rest[-1 - len(rest) // 50]
    gap, width = max(low - value, value - high), high - low
    if customary:
        return bool(gap > width or value < 0 <= low or (value < 0 and gap > width / 2))
    # Values far from a narrow cluster are often a second state, unless their sign is wrong.
    return bool(gap > 10 * width and (value < 0 <= low or gap > 10 * max(abs(low), abs(high))))


def odd_zeros(profile: Profile) -> Flags:
    """The columns with some zeros, well below where a bell of positive readings ends.

    They may be true, as of a thing that is absent or else used in bulk, so they are only named.
    """
    some = (profile.zero >= LEAST) & (profile.negative == 0) & (profile.distinct > 30)
    if not some.any():
        return some
    least, lower, upper = (profile.quantile(share, profile.zero) for share in (0.01, 0.25, 0.75))
    return some & (2 * profile.zero < profile.count) & (least > (upper - lower) / 2)


def marked(cols: Indices, values: Floats, marks: Floats) -> Flags:
    """Whether each value is its column's mark."""
    if np.isnan(marks).all():
        return np.zeros(len(values), bool)
    return values.clip(-1e295, 1e295) == marks[cols]


def spelt(value: float) -> str:
    """A mark as its user would type it."""
    return repr(float(value)).removesuffix(".0")


def describe_marks(data: Observations, marks: Floats) -> tuple[list[str], str]:
    """The distinct marks, and a phrase that says where they stand."""
    among = marked(data.cols, data.values, marks)
    texts = [spelt(mark) for mark in np.unique(data.values[among])]
    names = listed([data.form.name(1, j) for j in np.flatnonzero(~np.isnan(marks))], 5)
    where = f"in {among.sum():,} cells (column {names}), far from the other values"
    return texts, f"{listed(texts, 5)} stand{'s' * (len(texts) == 1)} {where}"
