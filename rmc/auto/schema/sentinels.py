"""Find the numbers, such as -9999, that stand for "no reading". Users see them called marks."""

import re
from collections.abc import Mapping

import numpy as np

from rmc.columns.kinds import MOST_LEVELS
from rmc.columns.profile import Profile
from rmc.data.observations import Observations
from rmc.estimates.flags import INVALID, MARK
from rmc.kernels.arrays import Floats, Mask

MIN_REPEATS = 5  # times that a value must stand in a column to be taken for a sentinel
# Nines, negative round hundreds, the ends of integer types, and huge powers of ten
CUSTOMARY = re.compile(r"-?99+(\.9+)?|-[1-9]00+|-?3276[78]|65535|-?214748364[78]|.*e\+\d+")
# "Refused", "don't know" and the like, as surveys and archives write them
CODES = [-1, -7, -8, -9, -0.99, -9.99, -77, -88, -97, -98, -99, 8, 9, 66, 77, 88, 96, 97, 98, 99]
CODES += [666, 777, 888, 996, 997, 998, 999, 7777, 8888, 9997, 9998, 9999]
MIN_ANSWERS = 20  # other readings, from which a code must stand apart


def find_sentinels(profile: Profile, declared: Mapping[int, str]) -> Floats:
    """Find each column's sentinel values.

    Parameters
    ----------
    profile : Profile
        Of the n columns.
    declared : mapping
        The kinds of some. A category has no sentinels, and a scale only survey codes.

    Returns
    -------
    ndarray of shape (n, sentinels)
        For each column its one far value, and then its survey codes; NaN for none.
    """
    ends_in_code = np.isin([profile.quantile(0), profile.quantile(1)], CODES).any(axis=0)
    coded = np.flatnonzero(ends_in_code & (profile.count >= MIN_ANSWERS)).tolist()
    codes = {j: _find_codes(profile.column(j)) for j in coded}
    sentinels = np.full((len(profile.count), 1 + max(map(len, codes.values()), default=0)), np.nan)
    for j, found in codes.items():
        sentinels[j, 1 : 1 + len(found)] = found
    # Small codes are ordinary readings in other columns.
    large = {code for found in codes.values() for code in found if code <= -9 or code > 9}
    sentinels[:, 0] = _find_far_values(profile, large)
    sentinels[[j for j, kind in declared.items() if kind == "category"]] = np.nan
    sentinels[[j for j, kind in declared.items() if kind in ("binary", "ordinal")], 0] = np.nan
    return sentinels


def is_sentinel(data: Observations, sentinels: Floats) -> Mask:
    """Tell whether each observation is one of its column's sentinel values.

    Parameters
    ----------
    data : Observations
    sentinels : ndarray of shape (n, sentinels)
        Padded with NaN.

    Returns
    -------
    ndarray of bool, of shape (N,)
    """
    found = np.zeros(data.size, bool)
    if not np.isnan(sentinels).all():
        values = data.values.clip(-1e295, 1e295)  # as a `Profile` holds them
        for candidates in sentinels.T:
            found |= values == candidates[data.cols]
    return found


def find_refusals(data: Observations, sentinels: Floats, valid: Floats | None) -> dict[str, Mask]:
    """Tell, for each reason, which observations (N,) are a sentinel or outside ``valid`` (2, n)."""
    refusals = {MARK: is_sentinel(data, sentinels)}
    if valid is not None:
        outside = (data.values < valid[0, data.cols]) | (data.values > valid[1, data.cols])
        refusals[INVALID] = outside & ~refusals[MARK]
    return refusals


def find_suspicious_zeros(profile: Profile) -> Mask:
    """Find the columns with some zeros, well below where a bell of positive readings ends.

    They may be true, as of a thing that is absent or else used in bulk, so they are only named.
    """
    has_zeros = (profile.zero >= MIN_REPEATS) & (profile.negative == 0) & (profile.distinct > 30)
    if not has_zeros.any():
        return has_zeros
    lower, upper = (profile.quantile(share, profile.zero) for share in (0.25, 0.75))
    least = profile.quantile(0, profile.zero + 1)  # one may be wrong
    return has_zeros & (2 * profile.zero < profile.count) & (least > (upper - lower) / 2)


def spell(value: float) -> str:
    """Write a sentinel as its user would type it.

    Parameters
    ----------
    value : float

    Returns
    -------
    str
    """
    return repr(float(value)).removesuffix(".0")


def _find_codes(column: Floats) -> list[float]:
    """Find the survey codes that recur in a sorted column, and stand apart from all its answers."""
    is_code = np.isin(column, CODES)
    answers = column[~is_code]
    if len(answers) < MIN_ANSWERS or answers[0] == answers[-1]:
        return []
    width = answers[-1] - answers[0]
    is_whole = np.all(answers % 1 == 0)
    is_scale = is_whole and width < MOST_LEVELS
    codes = []
    for value, count in zip(*np.unique(column[is_code], return_counts=True), strict=True):
        gap = max(answers[0] - value, value - answers[-1])
        if value < 0:
            is_next_level = gap <= (1 if is_whole else 0)
            recurs = count >= (2 if is_scale else MIN_REPEATS)
            is_separated = answers[0] >= 0 and recurs and not is_next_level
        elif value < 10:  # a count may reach it by chance, but then its top level is rare too
            is_top_common = np.mean(answers == answers[-1]) > 0.03
            is_separated = is_scale and gap >= 3 and count >= MIN_REPEATS and is_top_common
        else:
            is_separated = is_whole and gap > width and count >= 2
        if is_separated:
            codes.append(float(value))
    return codes


def _find_far_values(profile: Profile, codes: set[float]) -> Floats:
    """Find each column's one sentinel, or NaN, given the ``codes`` that some columns have.

    It is a column's commonest value or one of its ends, stands apart from all the column's other
    readings, and is not zero. A customary one, or one that another column has too, need not
    stand as far.
    """
    candidates = []
    for j in np.flatnonzero(profile.on_mode >= MIN_REPEATS).tolist():
        column = profile.column(j)
        for value in {profile.mode[j], column[0], column[-1]} - {0}:
            start, stop = column.searchsorted(value), column.searchsorted(value, "right")
            # A few wrong readings may lie beyond it.
            if min(start, len(column) - stop) <= (len(column) - stop + start) // 20:
                candidates.append((j, value, slice(start, stop)))

    sentinels = np.full(len(profile.count), np.nan)
    for j, value, places in candidates:
        if places.stop - places.start >= MIN_REPEATS:
            rest = np.delete(profile.column(j), places)
            is_varied = np.count_nonzero(np.diff(rest)) >= (
                1 if _is_customary(value) else MIN_REPEATS
            )
            if is_varied and _stands_apart(value, rest, _is_customary(value)):
                sentinels[j] = value

    known = codes | set(sentinels[~np.isnan(sentinels)].tolist())
    for j, value, places in candidates:
        if value in known and np.isnan(sentinels[j]):
            if len(rest := np.delete(profile.column(j), places)):
                is_separated = _stands_apart(value, rest, is_expected=True)
            else:
                is_separated = value in codes or _is_customary(value)
            if is_separated:
                sentinels[j] = value
    return sentinels


def _is_customary(value: float) -> bool:
    return bool(CUSTOMARY.fullmatch(spell(value)))


def _stands_apart(value: float, rest: Floats, is_expected: bool) -> bool:
    low, high = rest[len(rest) // 50], rest[-1 - len(rest) // 50]
    gap = max(low - value, value - high)
    width = high - low
    has_wrong_sign = value < 0 <= low
    if is_expected:
        return bool(gap > width or has_wrong_sign or (value < 0 and gap > width / 2))
    # Values far from a narrow cluster are often a second state, unless their sign is wrong.
    return bool(gap > 10 * width and (has_wrong_sign or gap > 10 * max(abs(low), abs(high))))
