"""The options that say something of a table's columns, checked and put with its observations."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rmc.data.gaps import MEANINGS
from rmc.data.observations import Observations, check_fits_in_memory
from rmc.data.settings import check_count, check_real
from rmc.kernels.arrays import Floats
from rmc.tables.cells import parse_sentinels, select_numeric_sentinels
from rmc.tables.joining import concatenate_rows


def expand_by_column(option: Any, data: Observations) -> dict[int, Any]:
    """An option's value for each column: those that a mapping names, or else all."""
    if isinstance(option, Mapping):
        return {data.form.position(key, data.shape[1]): value for key, value in option.items()}
    return {} if option is None else dict.fromkeys(range(data.shape[1]), option)


def add_bounds(data: Observations, bounds: Any) -> Observations:
    """Attach the lowest and the highest estimate allowed in each numeric column.

    Parameters
    ----------
    data : Observations of shape (m, n)
    bounds : (low, high) or None
        Each is None, a number or n numbers.

    Returns
    -------
    Observations
    """
    if bounds is None:
        return data
    n = data.shape[1]
    for bound in bounds if np.iterable(bounds) else ():
        check_real("a bound", bound)
    try:
        low, high = (
            np.broadcast_to(np.array(default if bound is None else bound, float), n)
            for bound, default in zip(bounds, (-np.inf, np.inf), strict=True)
        )
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be (low, high), each None, a number or {n} numbers, not {bounds!r}"
        ) from None
    if not (low <= high).all():
        raise ValueError(f"bounds must have low <= high, not {bounds!r}")
    is_categorical = np.isin(range(n), list(getattr(data.form, "categories", None) or ()))
    return replace(
        data,
        bounds=(np.where(is_categorical, -np.inf, low), np.where(is_categorical, np.inf, high)),
    )


def parse_valid_ranges(valid: Any, data: Observations) -> Floats | None:
    """Turn the option ``valid`` into the least and the greatest reading of each column.

    Parameters
    ----------
    valid : (low, high), a mapping from columns to such pairs, or None
    data : Observations of shape (m, n)

    Returns
    -------
    ndarray of shape (2, n) or None
        Infinite at an open end; None if no column has a limit.
    """
    ranges = np.full((2, data.shape[1]), [[-np.inf], [np.inf]])
    for j, given in expand_by_column(valid, data).items():
        try:
            low, high = given
            ranges[:, j] = -np.inf if low is None else low, np.inf if high is None else high
        except (TypeError, ValueError):
            ranges[:, j] = np.nan
        if not ranges[0, j] <= ranges[1, j]:
            raise ValueError(f"a valid range is (low, high), with low <= high, not {given!r}")
    ranges[:, data.form.categorical] = [[-np.inf], [np.inf]]
    return ranges if np.isfinite(ranges).any() else None


def drop_sentinels(data: Observations, missing: Any) -> Observations:
    """Drop the observations that equal a sentinel value.

    Parameters
    ----------
    data : Observations
    missing : value, list, or mapping from columns to either
        As in `rmc.complete`.

    Returns
    -------
    Observations
    """
    n = data.shape[1]
    sentinels = parse_sentinels(missing, lambda key: data.form.position(key, n), n)
    if not isinstance(missing, Mapping):
        return data.select(~np.isin(data.values, select_numeric_sentinels(sentinels[0])))
    for j, column_sentinels in sentinels.items():
        data = data.select(
            (data.cols != j) | ~np.isin(data.values, select_numeric_sentinels(column_sentinels))
        )
    return data


def add_gap_options(
    data: Observations, gaps: Any, max_gap: int | None, surroundings: Sequence[Observations] = ()
) -> Observations:
    """Record which gaps stay empty, and which lie below a detection limit.

    Parameters
    ----------
    data : Observations
    gaps : str, mapping or None
        As in `rmc.complete`; None keeps the meanings that ``data`` has.
    max_gap : int or None
        Gaps of more steps of time stay empty.
    surroundings : sequence of Observations
        The rows of a series before these, and then any after them. A gap may go on there.

    Returns
    -------
    Observations
    """
    n = data.shape[1]
    meanings = expand_by_column(gaps, data) or data.gaps.meanings
    for meaning in meanings.values():
        if not (isinstance(meaning, str) and meaning in MEANINGS):
            raise ValueError(f'gaps are "low", "keep" or "inside", not {meaning!r}')
    if max_gap is not None:
        check_count("max_gap", max_gap, least=0)
    elif not meanings:
        return data
    check_fits_in_memory(data.shape, "gaps and max_gap are for tables that can be filled")
    record = replace(data.gaps, meanings=meanings, longest=max_gap)
    empty = ~data.mask
    empty.flat[record.censored] = False
    empty[:, data.form.unused] = False
    unfilled = empty & np.isin(range(n), record.columns("keep"))
    joined = concatenate_rows([*surroundings[:1], data, *surroundings[1:]])
    rows = np.arange(data.shape[0]) + sum(part.shape[0] for part in surroundings[:1])
    absent = ~joined.mask
    absent[rows] = empty
    if max_gap is not None:
        unfilled |= empty & (joined.calendar.gap_lengths(absent)[rows] > max_gap)
    if inside := record.columns("inside"):
        is_outer = joined.calendar.measure_overhang(absent)[rows] > 0
        unfilled |= empty & is_outer & np.isin(range(n), inside)

    floors = _find_floors(data) if record.floors is None else record.floors
    is_low = np.isin(range(n), np.setdiff1d(record.columns("low"), data.form.categorical))
    below_floor = np.flatnonzero(empty & is_low & np.isfinite(floors))
    cells = np.append(record.censored, below_floor)
    limits = np.append(record.limits, floors[below_floor % n])
    sides = np.append(record.sides, np.full_like(below_floor, -1))
    order = np.argsort(cells)
    record = replace(record, censored=cells[order], limits=limits[order], sides=sides[order])
    return replace(data, gaps=replace(record, unfilled=np.flatnonzero(unfilled), floors=floors))


def _find_floors(data: Observations) -> Floats:
    """Find each column's detection limit: the greatest x in a "<x", or else the least reading."""
    gaps, n = data.gaps, data.shape[1]
    least, stated = np.full(n, np.inf), np.full(n, -np.inf)
    np.minimum.at(least, data.cols, data.values)
    np.maximum.at(stated, gaps.censored[gaps.sides < 0] % n, gaps.limits[gaps.sides < 0])
    return np.where(np.isfinite(stated), stated, least)
