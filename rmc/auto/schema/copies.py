"""Find the rows that are copies of earlier ones. A copy would confirm its original's errors."""

import numpy as np

from rmc.data.observations import Observations
from rmc.kernels.arrays import Indices, Mask

STATE_REPEATS = 20  # a row this many times as common as the median row is a state, such as night
MIN_CYCLE, MIN_REPEATS = 4, 3  # the fewest rows in a timetable's cycle, and the fewest cycles
CYCLE_SHARE = 0.1  # the least share of repeats that are one cycle apart; by chance hardly any are


def find_originals(data: Observations) -> Indices:
    """Find the first row of which each row is a copy, if that cannot be chance.

    A copy has the same values, gaps, text, group and time. Rows of a few common values, such as
    survey answers, agree by chance, so the product of the values' frequencies must be no more
    than that of two values that each occur once. A state that recurs, and rows that follow a
    timetable, are separate readings and not copies.

    Parameters
    ----------
    data : Observations
        Of m rows.

    Returns
    -------
    ndarray of shape (m,)
        A row that is no copy has its own number.
    """
    m = data.shape[0]
    parts = [_sum_rows(data, _mix(data.values.view(np.uint64) + _mix(data.cols)))]
    for labels in data.calendar.times, data.calendar.groups, data.context:
        if labels is not None:
            parts += list(np.asarray(labels, float).reshape(m, -1).view(np.uint64).T)
    digests = np.zeros(m, np.uint64)
    for part in parts:
        digests = _mix(digests + part)
    _, firsts, members = np.unique(digests, return_index=True, return_inverse=True)
    if len(firsts) == m:
        return np.arange(m)

    distinct = data.of_rows(firsts)
    _, values, counts = np.unique(distinct.cols + 1j * distinct.values, False, True, True)
    surprisal = _sum_rows(distinct, np.log(len(firsts) / counts[values]))
    is_telling = surprisal > 2 * np.log(len(firsts)) - 1e-9
    repeats = np.bincount(members)
    is_telling &= repeats < STATE_REPEATS * np.median(repeats)
    if _follows_timetable(data, members, is_telling):
        return np.arange(m)
    return np.where(is_telling[members], firsts[members], np.arange(m))


def _follows_timetable(data: Observations, members: Indices, is_telling: Mask) -> bool:
    """Whether equal rows recur in a fixed cycle while the gaps do not.

    If a block of rows had been copied, its gaps would recur too.
    ``members`` (m,) numbers the distinct rows, and ``is_telling`` says which of those are rare.
    """
    order = np.argsort(members, kind="stable")
    is_repeat = (np.diff(members[order]) == 0) & is_telling[members[order[1:]]]
    lags = np.diff(order)[is_repeat]
    cycle = int(np.bincount(lags, minlength=1).argmax())
    if not MIN_CYCLE <= cycle <= len(members) / MIN_REPEATS or np.mean(lags == cycle) < CYCLE_SHARE:
        return False
    gaps = ~data.mask[:, data.column_counts > 0]
    return bool(2 * np.sum(gaps[cycle:] & gaps[:-cycle]) < np.sum(gaps[cycle:]))


def _sum_rows(data: Observations, terms: np.ndarray) -> np.ndarray:
    return np.diff(np.append(terms[:0].sum(), terms.cumsum())[data.indptr])


def _mix(bits: np.ndarray) -> np.ndarray:
    """Scramble 64-bit words, by a multiplication and a shift."""
    bits = (bits.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits ^= bits >> np.uint64(32)
    return bits * np.uint64(0x9E3779B97F4A7C15)
