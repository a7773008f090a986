"""Decide what each column is: from its type and its values first, and its name last."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rmc.columns.kinds import MOST_LEVELS
from rmc.kernels.arrays import Floats, Mask
from rmc.tables.dates import TIME, find_date_parts, fits_date_part, has_mostly_dates

IDENTIFIER = re.compile(
    r"(?i:(.*[\W_])?(id|uid|uuid|code|zip|postcode|fips|key)|id[\W_].*|unnamed: 0|#"
    r"|(index|row|rowid|rownames?|record|recno|serial|no|nr)\.?|.*[\W_](no|nr)\.)|.*[a-z](I[dD]|Code)"
)
CODE = re.compile(r"0\d+|\+\d{7,}")  # with a leading zero, or a telephone number
BAND = re.compile(r"\d+\s*([-–]|to)\s*\d+|\d+\s*\+")
SAMPLE_NAME = re.compile(r"\d+[^\W\d_]{2,}")  # such as 100pg
FIRST_TIMESTAMP = 1e7  # larger whole numbers may be seconds since 1970, or dates such as 20240131
EVEN_SHARE = 0.8  # a grid is even if this share of its steps, and of its counts, equal the median
TEXT = "text"
NAMED = "an identifier, by its name and its values"


@dataclass(frozen=True, eq=False)
class Column:
    """A column of any frame or file.

    Attributes
    ----------
    type : str
        "number", "category", "time", "text", "row names", or "cells" if the source does not say.
    values : ndarray
        NaN in the gaps, and at the ``words``, which are the cells that are no numbers.
    cells : ndarray of objects, optional
        The cells as they came, with None in the gaps. Floats, dates and durations may omit it.
    local : ndarray, optional
        For times in a zone, whose ``values`` are in UTC: what the zone's clocks showed.
    """

    name: Any
    type: str
    values: Floats
    words: Mask
    cells: Any = None
    local: Floats | None = None

    @property
    def gaps(self) -> Mask:
        """The cells that are missing."""
        return np.isnan(self.values) & ~self.words


class Role(NamedTuple):
    """One of measurement, category, time, group and label; and why, in words."""

    name: str
    reason: str

    @property
    def fitted(self) -> bool:
        """Whether the column gets estimates; the others pass through."""
        return self.name in ("measurement", "category")


MEASUREMENT = Role("measurement", "numbers")
CODES = Role("label", "codes, by their leading zeros or signs")


def find_roles(columns: list[Column], declared: Iterable[int] = ()) -> list[Role]:
    """Decide the role of each of a table's columns.

    Parameters
    ----------
    columns : list of Column
    declared : iterable of int
        Those that the user gave a kind. If they hold numbers, they are measurements.

    Returns
    -------
    list of Role
        One for each column.
    """
    parts = find_date_parts([column.name for column in columns])
    part_of = {j: part for part, j in parts.items()}
    roles = [
        _classify_by_values(column, j == 0) or _classify_by_name(column, part_of.get(j), parts)
        for j, column in enumerate(columns)
    ]
    for j in declared:
        has_numbers = columns[j].type != "time" and not np.isnan(columns[j].values).all()
        if has_numbers and not roles[j].fitted and not columns[j].words.any():
            roles[j] = Role("measurement", "numbers, by their declared kind")
    return roles


def _classify_by_values(column: Column, is_first: bool) -> Role | None:
    gaps = column.gaps
    known = column.values[~np.isnan(column.values)]
    if column.type in ("time", "category"):
        return Role(column.type, "dates" if column.type == "time" else "a category, by its type")
    if column.type == "row names" or (gaps.all() and column.type != "number"):
        return Role("label", "empty" if gaps.all() else "row names")
    words: Any = () if column.cells is None else column.cells[column.words]
    if len(words) > len(known):
        if has_mostly_dates(words):
            return Role("time", "dates")
        caveat = f", though {len(known)} of its cells are numbers" if len(known) else ""
        return Role("label", TEXT + caveat)
    if column.type == "cells" and _are_sample_names(column.cells[~gaps]):
        return Role("label", f"names, such as {column.cells[~gaps][0]}")
    if len(words) and is_first and all(BAND.fullmatch(str(word).strip()) for word in words):
        return Role("label", "bands, such as " + str(words[0]).strip())
    if not len(known) or np.any(known != np.round(known)):
        return None
    cells = () if column.cells is None else column.cells[~gaps]
    if any(isinstance(cell, str) and CODE.fullmatch(cell.strip()) for cell in set(cells)):
        return CODES
    is_huge = len(cells) and np.abs(known).max() >= 2**53
    if is_huge and all(str(cell).strip("+- ").isdigit() for cell in cells[:100]):
        return Role("label", "whole numbers with more digits than a measurement has")
    # After the first column, a short run such as 1, 2, 3, 4 could be a measurement.
    steps = np.diff(known)
    is_long = len(known) > (3 if is_first else 20)
    is_timestamp = is_first and (steps > 0).all() and known[0] > FIRST_TIMESTAMP
    is_running = (steps == 1).all() or is_timestamp
    if is_long and not gaps.any() and is_running and not _has_label_name(column.name):
        return Role("label", "a running number")
    return None


def _are_sample_names(cells: Any) -> bool:
    """Whether a few names such as 100pg recur. Readings with their unit would take many values."""
    if not (len(cells) and SAMPLE_NAME.fullmatch(str(cells[0]).strip())):
        return False
    names = {str(cell).strip() for cell in cells}
    is_few = len(names) <= min(MOST_LEVELS, len(cells) / 2)
    return is_few and sum(bool(SAMPLE_NAME.fullmatch(name)) for name in names) > len(names) / 2


def _has_label_name(name: Any) -> bool:
    return bool(
        TIME.fullmatch(str(name)) or IDENTIFIER.fullmatch(str(name)) or find_date_parts([name])
    )


def _classify_by_name(column: Column, part: int | None, parts: dict[int, int]) -> Role:
    """Find the role that a column's name suggests, if its values bear that out.

    ``part`` is the part of a date that the name stands for, numbered as in `find_date_parts`.
    """
    name, known = str(column.name), column.values[~np.isnan(column.values)]
    if not len(known) or (part is None and not _has_label_name(name)):
        return MEASUREMENT
    if IDENTIFIER.fullmatch(name):
        return Role("label", NAMED) if _identifies(column, known) else MEASUREMENT
    has_gaps, steps = column.gaps.any(), np.diff(known)
    is_ordered = (steps >= 0).all() or (steps <= 0).all()
    is_part = part is not None and fits_date_part(known, part)
    makes_date = is_part and 0 in parts and (len(parts) > 1 or not has_gaps)
    if (is_ordered or makes_date) and column.gaps.mean() < 0.1:
        return Role("time", "a time, by its name and its values")
    is_whole = np.all(known == np.round(known))
    if is_whole and not has_gaps and (is_part or _keeps_time(known)):
        return Role("label", "a part of a date")
    return MEASUREMENT


def _identifies(column: Column, known: Floats) -> bool:
    """Whether the values of a column that is called an identifier are those of one."""
    name, distinct = str(column.name).casefold(), len(np.unique(known))
    if np.all(known == np.round(known)):
        # A "code" with two values is a variable, and "NO" or an "index" that repeats is measured.
        is_variable = name == "code" and distinct == 2
        return not (is_variable or (name in ("no", "index") and distinct < 0.9 * len(known)))
    # Codes such as 250.1 recur. Readings may too, but are not spelt as both 250.1 and 250.10.
    cells = () if column.cells is None else column.cells[~np.isnan(column.values)]
    is_respelt = len({str(cell).strip() for cell in cells}) > distinct
    recurs = 3 * distinct <= len(known)
    return name.endswith(("id", "code")) and recurs and (is_respelt or not column.gaps.any())


def _keeps_time(known: Floats) -> bool:
    """Whether whole numbers that are out of order still tell the time, unlike durations.

    They do as timestamps, or if they rise in runs as in a panel, or if they fill a grid evenly.
    """
    signs = np.sign(np.diff(known))
    rises_in_runs = abs(signs.sum()) > 3 * np.sqrt(np.abs(signs).sum() / 3)  # 3 standard errors
    levels, counts = np.unique(known, return_counts=True)
    is_grid = np.mean(np.diff(levels) == np.median(np.diff(levels))) > EVEN_SHARE
    is_even = (
        np.mean(counts == np.median(counts)) > EVEN_SHARE or counts.std() < 0.2 * counts.mean()
    )
    return bool(known.min() > FIRST_TIMESTAMP or rises_in_runs or (is_grid and is_even))
