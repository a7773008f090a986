"""Decide what each column is: from its type and its values first, and its name last."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rmc.kernels.arrays import Floats, Mask
from rmc.tables.dates import TIME, find_date_parts, has_mostly_dates

IDENTIFIER = re.compile(
    r"(?i:(.*[\W_])?(id|uid|uuid|code|zip|postcode|fips|key)|id[\W_].*|unnamed: 0|#"
    r"|(index|row|rowid|rownames?|record|recno|serial|no|nr)\.?|.*[\W_](no|nr)\.)|.*[a-z](I[dD]|Code)"
)
CODE = re.compile(r"0\d+|\+\d{7,}")  # with a leading zero, or a telephone number
BAND = re.compile(r"\d+\s*([-–]|to)\s*\d+|\d+\s*\+")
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
        The cells as they came, with None in the gaps; only floats need none.
    """

    name: Any
    type: str
    values: Floats
    words: Mask
    cells: Any = None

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


def find_roles(columns: list[Column]) -> list[Role]:
    """Decide the role of each of a table's columns.

    Parameters
    ----------
    columns : list of Column

    Returns
    -------
    list of Role
        One for each column.
    """
    parts = find_date_parts([column.name for column in columns])
    return [
        _classify_by_values(column, j == 0) or _classify_by_name(column, j in parts.values(), parts)
        for j, column in enumerate(columns)
    ]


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
    if len(words) and is_first and all(BAND.fullmatch(str(word).strip()) for word in words):
        return Role("label", "bands, such as " + str(words[0]).strip())
    if not len(known) or np.any(known != np.round(known)):
        return None
    cells = () if column.cells is None else column.cells[~gaps]
    if any(isinstance(cell, str) and CODE.fullmatch(cell.strip()) for cell in set(cells)):
        return Role("label", "codes, by their leading zeros or signs")
    is_huge = len(cells) and np.abs(known).max() >= 2**53
    if is_huge and all(str(cell).strip("+- ").isdigit() for cell in cells[:100]):
        return Role("label", "whole numbers with more digits than a measurement has")
    # A short run in a later column may as well be a measurement on a line.
    steps = np.diff(known)
    is_long = len(known) > (3 if is_first else 20)
    is_timestamp = is_first and (steps > 0).all() and known[0] > 1e7
    is_running = (steps == 1).all() or is_timestamp
    if is_long and not gaps.any() and is_running and not _has_label_name(column.name):
        return Role("label", "a running number")
    return None


def _has_label_name(name: Any) -> bool:
    return bool(
        TIME.fullmatch(str(name)) or IDENTIFIER.fullmatch(str(name)) or find_date_parts([name])
    )


def _classify_by_name(column: Column, is_part: bool, parts: dict[int, int]) -> Role:
    name, gaps = str(column.name), column.gaps
    known = column.values[~np.isnan(column.values)]
    if not (len(known) and (is_part or _has_label_name(name))):
        return MEASUREMENT
    is_whole = np.all(known == np.round(known))
    distinct = len(np.unique(known))
    steps = np.diff(known)
    if IDENTIFIER.fullmatch(name):
        # A "code" with two values is a variable, and "NO" or an "index" that repeats is measured.
        is_variable = name.casefold() == "code" and distinct == 2
        is_variable |= name.casefold() in ("no", "index") and distinct < 0.9 * len(known)
        looks_measured = gaps.any() and 3 * distinct > len(known)
        is_code = name.casefold().endswith(("id", "code")) and not looks_measured
        return Role("label", NAMED) if (is_whole or is_code) and not is_variable else MEASUREMENT
    is_ordered = (steps >= 0).all() or (steps <= 0).all()
    is_date_part = is_part and 0 in parts and (len(parts) > 1 or not gaps.any())
    if (is_ordered or is_date_part) and gaps.mean() < 0.1:
        return Role("time", "a time, by its name and its values")
    return Role("label", "a part of a date") if is_whole and not gaps.any() else MEASUREMENT
