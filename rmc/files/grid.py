"""A sheet of cells, from a text file or a workbook, read as columns under a header."""

import re
from abc import ABC, abstractmethod
from collections.abc import Container
from contextlib import suppress
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from rmc.files.cells import Column, Notation, find_decimal, text_of
from rmc.files.layout import find_layout
from rmc.files.options import ReadOptions
from rmc.files.source import Rows

# New content by row and column of the grid: each number, and its text in the file's notation.
Changes = dict[int, dict[int, tuple[float, str]]]


class Grid(ABC):
    """The cells of a file.

    Attributes
    ----------
    rows : list of list
    lines : list of int
        The number by which an editor or a spreadsheet shows each row.
    locked : set of (int, int)
        Cells that must not be overwritten.
    """

    def __init__(
        self, rows: Rows, lines: list[int], options: ReadOptions, comma_is_usual: bool = False
    ) -> None:
        self.rows, self.lines, self.options = rows, lines, options
        self.locked: set[tuple[int, int]] = set()
        decimal = options.decimal or find_decimal(chain.from_iterable(rows), comma_is_usual)
        if decimal not in (".", ","):
            raise ValueError(f"--decimal must be . or , not {decimal!r}")
        self.notation = Notation(decimal, tuple(options.missing))
        self.layout = find_layout(rows, lines, self.notation, options.header)
        self.names = self.layout.names
        self.notes = [] if self.layout.header is not None else ["no header: columns are numbered"]
        if passed := [str(lines[i]) for i in self.layout.passed]:
            listed = ", ".join(passed[:10]) + ", ..." * (len(passed) > 10)
            self.notes.append(f"passed over as units, comments, totals or headings: row {listed}")

    @abstractmethod
    def render(self, changes: Changes, added: list[dict[int, Any]]) -> bytes:
        """The file with these changes, and with rows of cells added below its data."""

    @cached_property
    def body_lines(self) -> list[int]:
        """The number of each row of data."""
        return [self.lines[i] for i in self.layout.body]

    def cells(self, j: int) -> list[Any]:
        """The cells of a column, one for each row of data."""
        return [
            row[j] if j < len(row) else None for row in map(self.rows.__getitem__, self.layout.body)
        ]

    def position(self, name: str, option: str) -> int:
        """The column that a user means by a name, or by a number from 1."""
        for spelling in str, lambda text: text_of(text).casefold():
            if spelling(name) in (names := [spelling(own) for own in self.names]):
                return names.index(spelling(name))
        if name.isdecimal() and 0 < int(name) <= len(self.names):
            return int(name) - 1
        raise ValueError(f"{option}: no column {name!r}; there are {', '.join(self.names[:30])}")

    def chosen(self, names: list[str], option: str) -> list[int]:
        """The columns in an option's values, each a name or a list of names and ranges."""
        parts = (
            part for name in names for part in ([name] if name in self.names else name.split(","))
        )
        return list(dict.fromkeys(j for part in parts for j in self._span(part.strip(), option)))

    def _span(self, part: str, option: str) -> range:
        """One column, or a range of them such as 3-7 or first:last."""
        cuts = [(part[: cut.start()], part[cut.end() :]) for cut in re.finditer(r"-|:|\.\.", part)]
        for pair in [(part, part), *cuts]:
            with suppress(ValueError):
                first, last = sorted(self.position(end.strip(), option) for end in pair)
                return range(first, last + 1)
        return range(self.position(part, option))  # which raises

    def check_numbers(self, j: int, column: Column) -> None:
        """Refuse a word or an infinity in a column that is to be used."""
        bad = np.flatnonzero(column.words | np.isinf(column.values))
        if len(bad):
            line, text = self.body_lines[bad[0]], text_of(self.cells(j)[bad[0]])
            more = f" (and {len(bad) - 1} more in that column)" if len(bad) > 1 else ""
            header = f", use --header {line}" if bad[0] == 0 and self.layout.header is None else ""
            raise ValueError(
                f"row {line}, column {self.names[j]!r}: {text[:40]!r} is not a finite number like "
                f"the others{more}; mend it{header}, mark it with --missing, "
                "or --exclude the column"
            )

    def converted(
        self, numbers: dict[int, Column], changes: Changes, keys: Container[int] = ()
    ) -> Rows:
        """All rows with the changes made, and numbers as numbers unless they have a remark."""
        table, body = [list(row) for row in self.rows], self.layout.body
        for j in range(len(self.names)):
            if column := numbers.get(j):
                cells = column.values.tolist()
                for k in column.remarks:
                    cells[k] = table[body[k]][j]
            elif j in keys or not (cells := self._plain_numbers(j)):
                continue
            for i, value in zip(body, cells, strict=True):
                table[i] += [None] * (j + 1 - len(table[i]))
                table[i][j] = changes.get(i, {}).get(j, [value])[0]
        return table

    def _plain_numbers(self, j: int) -> list[Any]:
        """A column that was left alone, as numbers if that loses nothing, as it would of 007."""
        plain = re.compile(rf"-?(0|[1-9]\d{{0,14}})([{self.notation.decimal}]\d+)?")
        texts = [cell.strip() if isinstance(cell, str) else cell for cell in self.cells(j)]
        if not all(
            text is None
            or (isinstance(text, str) and (plain.fullmatch(text) or self.notation.is_blank(text)))
            for text in texts
        ):
            return []
        return [
            (float(text.replace(",", ".")) if self.notation.decimal in text else int(text))
            if text and plain.fullmatch(text)
            else text
            for text in texts
        ]

    def records(self, table: Rows) -> Rows:
        """The header and the rows of data of a converted table, with any that were added."""
        return [list(self.names), *(table[i] for i in self.layout.body), *table[len(self.rows) :]]
