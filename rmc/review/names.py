"""What a list calls the cells of a table. `rmc/report/rows.js` finds rows in the same way."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np

from rmc.data.observations import Observations, find_reading
from rmc.files.cells import to_text
from rmc.files.source import Source
from rmc.kernels.arrays import Indices
from rmc.kernels.caching import cached_property
from rmc.tables.titles import are_distinct

START_PARTS = 3  # labels are indexed by this many leading parts, such as year, month and day
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?")

Cell = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Names:
    """The names of the rows and the columns of an m x n table.

    Attributes
    ----------
    data : Observations
    numbers, columns : sequence
        What a list's ``row`` and ``column`` call each. No two rows have the same number.
    labels, times : sequence of str, optional
        Each row's name in the table itself; and its time, followed by any group.
    is_labelled : bool
        Whether a row can be recognised after it has moved.
    limits : dict
        The text of each cell that is a limit, such as "<400".
    formulas : set
        The cells that the output cannot change.
    marks : tuple of str
        The values declared as missing. A list saved before that declaration has them as readings.
    """

    data: Observations
    numbers: Sequence[Any]
    columns: Sequence[Any]
    labels: Sequence[str] | None = None
    times: Sequence[str] | None = None
    is_labelled: bool = False
    limits: dict[Cell, str] = field(default_factory=dict)
    formulas: set[Cell] = field(default_factory=set)
    marks: tuple[str, ...] = ()

    @classmethod
    def from_source(cls, source: Source, keeps_formulas: bool, missing: Sequence[str]) -> "Names":
        """Name the cells of a file as its user does.

        Parameters
        ----------
        source : Source
        keeps_formulas : bool
            Whether the output is the same kind of file, whose formulas stay.
        missing : sequence of str
            As given to ``--missing``.

        Returns
        -------
        Names
        """
        gaps, n = source.data.gaps, source.data.shape[1]
        limits = {
            divmod(int(cell), n): f"{'<' if side < 0 else '>'}{limit:.15g}"
            for cell, limit, side in zip(gaps.censored, gaps.limits, gaps.sides, strict=True)
        }
        return cls(
            source.data,
            source.name_rows(),
            source.labels[1],
            source.titles,
            source.times,
            source.has_row_keys or are_distinct(source.titles),
            limits,
            source.find_locked() if keeps_formulas else set(),
            tuple(option.rpartition("=")[2] for option in missing),
        )

    @cached_property
    def order(self) -> Indices:
        """The rows by group, and within each by time."""
        calendar = self.data.calendar
        keys = [key for key in (calendar.times, calendar.groups) if key is not None]
        return np.lexsort([np.arange(self.data.shape[0]), *keys])

    @cached_property
    def ranks(self) -> Indices:
        """Each row's place in `order`."""
        return np.argsort(self.order)

    @cached_property
    def words(self) -> dict[int, dict[float, str]]:
        """For each column of categories, the word for each value."""
        return self.data.form.list_words()

    def spell(self, j: int, value: float, digits: int = 15) -> str:
        """A value of column j as text; for a category, the nearest word; and nothing for NaN."""
        if math.isnan(value):
            return ""
        if j in self.words:
            return self.words[j][min(self.words[j], key=lambda code: abs(code - value))]
        return spell_number(value, digits)

    def spell_cell(self, i: int, j: int) -> str:
        """What a cell holds: its reading, its limit, or nothing."""
        return self.limits.get((i, j)) or self.spell(j, find_reading(self.data, i, j))

    def describe_row(self, i: int) -> str:
        """Name a row by its number and its label, such as "52 (2025-03-03 11:00)"."""
        return f"{self.numbers[i]} ({self.labels[i]})" if self.labels else str(self.numbers[i])

    def find_column(self, text: str) -> int | None:
        """The column of this name, if there is one."""
        return look_up(text, self._column_positions)

    def find_numbered(self, text: str) -> int | None:
        """The row of this number, if there is one."""
        return look_up(text, self._row_positions)

    def find_labelled(self, text: str) -> list[int]:
        """The rows whose label or time is this text; or else those that start with it."""
        text = text.removeprefix("'")
        if exact := self._labelled.get(text):
            return exact
        if _PLAIN_NUMBER.fullmatch(text):  # 1 is not the start of 1.5
            firsts = ((key.partition(" ")[0], rows) for key, rows in self._labelled.items())
            return sorted({i for first, rows in firsts if _are_equal(first, text) for i in rows})
        wanted = _split_label(text)
        starting = self._by_start.get(wanted[:START_PARTS]) or self._by_start[()]
        return sorted({i for parts, i in starting if wanted and _starts_with(parts, wanted)})

    def has_label(self, i: int, label: str) -> bool:
        """Whether this is row i's label, though a spreadsheet may have spelt it anew."""
        if not self.labels:
            return True
        own, label = to_text(self.labels[i]), label.removeprefix("'")
        if label == own or self.is_some_label(label):
            return i in self._labelled.get(label, ())
        if _PLAIN_NUMBER.fullmatch(own):
            return _are_equal(label.replace(",", "."), own)
        return _sort_parts(label) == _sort_parts(own)

    def is_some_label(self, label: str) -> bool:
        """Whether any row has just this label or time."""
        return label in self._labelled

    def list_between(self, first: int, last: int, in_time: bool) -> list[int]:
        """The rows of one group from one to another: in the order of time, or as they stand."""
        groups = self.data.calendar.groups
        if groups is not None and groups[first] != groups[last]:
            raise ValueError("its two ends are in different groups")
        start, stop = sorted(self.ranks[[first, last]] if in_time else (first, last))
        rows = self.order[start : stop + 1] if in_time else np.arange(start, stop + 1)
        return list((rows if groups is None else rows[groups[rows] == groups[first]]).tolist())

    @cached_property
    def _column_positions(self) -> dict[str, int]:
        return index_texts(self.columns)

    @cached_property
    def _row_positions(self) -> dict[str, int]:
        return index_texts(self.numbers)

    @cached_property
    def _labelled(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for i, keys in enumerate(zip(*filter(None, [self.labels, self.times]), strict=True)):
            for key in {*map(to_text, keys)}:
                found.setdefault(key, []).append(i)
        return found

    @cached_property
    def _by_start(self) -> dict[tuple[str, ...], list[tuple[tuple[str, ...], int]]]:
        """An index from a label's first few parts to (parts, row) pairs. The key () has all."""
        found: dict[tuple[str, ...], list[tuple[tuple[str, ...], int]]] = {(): []}
        for key, rows in self._labelled.items():
            parts = _split_label(key)
            for start in {(), parts[:START_PARTS]}:
                found.setdefault(start, []).extend((parts, i) for i in rows)
        return found


def spell_number(value: float, digits: int = 15) -> str:
    """Write a number, without the false digits that single precision leaves in a double.

    Parameters
    ----------
    value : float
    digits : int
        The maximum number of significant digits.

    Returns
    -------
    str
    """
    text = f"{value:.{digits}g}"
    is_single = len(text) > 12 and abs(value) < 2**23 and float(np.float32(value)) == value
    return str(np.float32(value)) if is_single else text


def index_texts(names: Sequence[Any]) -> dict[str, int]:
    """Map each name's text to its first position."""
    return {to_text(name): k for k, name in reversed(list(enumerate(names)))}


def look_up(text: str, positions: dict[str, int]) -> int | None:
    """Find a name, with whatever a spreadsheet may have added to it."""
    spellings = [text, text.removeprefix("'"), *map(text.removesuffix, (".0", " 00:00:00"))]
    return next((positions[spelling] for spelling in spellings if spelling in positions), None)


def _are_equal(first: str, second: str) -> bool:
    return all(map(_PLAIN_NUMBER.fullmatch, (first, second))) and Decimal(first) == Decimal(second)


def _split_label(text: str) -> tuple[str, ...]:
    """Split a label into words and numbers, so that spellings of one time compare equal.

    Leading zeros and the T of an ISO time are dropped, and "1:05 pm" becomes ("13", "5").
    """

    def count_hours(clock: re.Match[str]) -> str:
        return f"{int(clock[1]) % 12 + 12 * (clock[3] == 'p')}{clock[2]}"

    text = re.sub(r"(\d+)(:[\d:]+) ?([ap])m\b", count_hours, text.lower())
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)t(?=\d)", " ", text))
    return tuple(part.lstrip("0") or "0" for part in parts)


def _starts_with(parts: tuple[str, ...], wanted: tuple[str, ...]) -> bool:
    """Whether ``parts`` starts with ``wanted``, which may add zeros: 11:30:00 matches 11:30."""
    return parts[: len(wanted)] == wanted[: len(parts)] and {*wanted[len(parts) :]} <= {"0"}


def _sort_parts(text: str) -> list[str]:
    """Reduce a date to what its spellings share: sorted nonzero parts, with two-digit years."""
    parts = _split_label(text)
    years = (re.sub(r"^(19|20)(?=\d\d$)", "", part) if len(parts) > 2 else part for part in parts)
    return sorted(filter(None, (part.lstrip("0") for part in years)))
