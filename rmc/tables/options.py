"""The options that say something of a table's columns, checked and put with its observations."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rmc.data.gaps import MEANINGS
from rmc.data.observations import Observations, check_fits_in_memory
from rmc.data.settings import check_count
from rmc.kernels.arrays import Floats
from rmc.tables.cells import mark_numbers, marks_by_column


def by_column(option: Any, data: Observations) -> dict[int, Any]:
    """An option's value for each column: those that a mapping names, or else all."""
    if isinstance(option, Mapping):
        return {data.form.position(key, data.shape[1]): own for key, own in option.items()}
    return {} if option is None else dict.fromkeys(range(data.shape[1]), option)


def bounded(data: Observations, bounds: Any) -> Observations:
    """The observations, with the lowest and the highest estimate allowed in each numeric column."""
    if bounds is None:
        return data
    columns = data.shape[1]
    try:
        low, high = (
            np.broadcast_to(np.array(default if bound is None else bound, float), columns)
            for bound, default in zip(bounds, (-np.inf, np.inf), strict=True)
        )
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be (low, high), each None, a number or {columns} numbers, not {bounds!r}"
        ) from None
    if not (low <= high).all():
        raise ValueError(f"bounds must have low <= high, not {bounds!r}")
    coded = np.isin(range(columns), list(getattr(data.form, "categories", None) or ()))
    return replace(data, bounds=(np.where(coded, -np.inf, low), np.where(coded, np.inf, high)))


def valid_ranges(valid: Any, data: Observations) -> Floats | None:
    """The option ``valid`` as the least and the greatest reading of each column."""
    ranges = np.full((2, data.shape[1]), [[-np.inf], [np.inf]])
    for j, own in by_column(valid, data).items():
        try:
            low, high = own
            ranges[:, j] = -np.inf if low is None else low, np.inf if high is None else high
        except (TypeError, ValueError):
            ranges[:, j] = np.nan
        if not ranges[0, j] <= ranges[1, j]:
            raise ValueError(f"a valid range is (low, high), with low <= high, not {own!r}")
    ranges[:, data.form.categorical] = [[-np.inf], [np.inf]]
    return ranges if np.isfinite(ranges).any() else None


def without_marks(data: Observations, missing: Any) -> Observations:
    """Without the numbers that the option ``missing`` names."""
    n = data.shape[1]
    marks = marks_by_column(missing, lambda key: data.form.position(key, n), n)
    if not isinstance(missing, Mapping):
        return data.select(~np.isin(data.values, mark_numbers(marks[0])))
    for j, own in marks.items():
        data = data.select((data.cols != j) | ~np.isin(data.values, mark_numbers(own)))
    return data


def with_gaps(data: Observations, gaps: Any, max_gap: int | None) -> Observations:
    """The observations, with the options of those names."""
    meanings, n = by_column(gaps, data) or data.gaps.meanings, data.shape[1]
    for own in meanings.values():
        if not (isinstance(own, str) and own in MEANINGS):
            raise ValueError(f'gaps are "low" or "keep", not {own!r}')
    if max_gap is not None:
        check_count("max_gap", max_gap, least=0)
    elif not meanings:
        return data
    check_fits_in_memory(data.shape, "gaps and max_gap are for tables that can be filled")
    said, empty = replace(data.gaps, meanings=meanings, longest=max_gap), ~data.mask
    empty.flat[said.censored] = empty[:, data.form.unused] = False
    unfilled = empty & np.isin(range(n), said.columns("keep"))
    if max_gap is not None:
        unfilled |= empty & (data.calendar.gap_lengths(empty) > max_gap)

    floors = _floors(data) if said.floors is None else said.floors
    low = np.isin(range(n), np.setdiff1d(said.columns("low"), data.form.categorical))
    more = np.flatnonzero(empty & low & np.isfinite(floors))
    order = np.argsort(cells := np.append(said.censored, more))
    said = replace(said, unfilled=np.flatnonzero(unfilled), censored=cells[order], floors=floors)
    limits, sides = np.append(said.limits, floors[more % n]), np.append(said.sides, 0 * more - 1)
    return replace(data, gaps=replace(said, limits=limits[order], sides=sides[order]))


def _floors(data: Observations) -> Floats:
    """Each column's greatest stated limit, or else its least reading."""
    gaps, n = data.gaps, data.shape[1]
    least, stated = np.full(n, np.inf), np.full(n, -np.inf)
    np.minimum.at(least, data.cols, data.values)
    np.maximum.at(stated, gaps.censored[gaps.sides < 0] % n, gaps.limits[gaps.sides < 0])
    return np.where(np.isfinite(stated), stated, least)
