"""A sheet of cells, from a text file or a workbook, read as columns under a header."""

import re
from abc import ABC, abstractmethod
from collections.abc import Container, Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from rmc.columns.kinds import LEVELLED, SYNONYMS
from rmc.data.alerts import listed
from rmc.files.cells import PLAIN, Notation, ParsedColumn, find_decimal, to_text
from rmc.files.layout import Layout, find_layout
from rmc.files.options import ReadOptions
from rmc.files.readback import Difference, are_both_blank, find_differences, refuse_differences
from rmc.files.source import Rows
from rmc.kernels.caching import cached_property
from rmc.tables.frames import as_category, encode_levels
from rmc.tables.roles import CODE

# New content by row and column of the grid: each value, and its text in the file's notation.
Changes = dict[int, dict[int, tuple[Any, str]]]


class Grid(ABC):
    """The cells of a file.

    Attributes
    ----------
    rows : list of list
    lines : list of int
        The number by which an editor or a spreadsheet shows each row.
    locked : set of (int, int)
        Cells that must not be overwritten.
    types, categories : dict
        What a format that has types says of its columns; see `rmc.tables.roles.Column`.
    """

    def __init__(
        self,
        rows: Rows,
        lines: list[int],
        options: ReadOptions,
        comma_is_usual: bool = False,
        layout: Layout | None = None,
    ) -> None:
        self.rows, self.lines, self.options = rows, lines, options
        self.locked: set[tuple[int, int]] = set()
        self.inserted_rows: list[int] = []
        self.types: dict[int, str] = {}
        self.categories: dict[int, Any] = {}
        options.check_shape(len(rows), max(map(len, rows), default=0))
        decimal = options.decimal or (
            "." if layout else find_decimal(chain.from_iterable(rows), comma_is_usual)
        )
        if decimal not in (".", ","):
            raise ValueError(f"--decimal must be . or , not {decimal!r}")
        self.notation = Notation(decimal, tuple(options.missing))
        self.layout = layout or find_layout(rows, lines, self.notation, options.header)
        self.names = self.layout.names
        self.sentinels: dict[int, tuple[str, ...]] = {}
        for name, equals, given in (option.rpartition("=") for option in options.missing):
            if equals and name:
                sentinels = tuple(given.split("," if decimal == "." else ";"))
                for j in self.choose_columns([name], "--missing"):
                    self.sentinels[j] = self.sentinels.get(j, ()) + sentinels
        self.notes = [] if self.layout.header is not None else ["no header: columns are numbered"]
        if passed := [str(lines[i]) for i in self.layout.passed]:
            self.notes.append(
                f"passed over as units, comments, totals, headings or notes: row {listed(passed)}"
            )

    @abstractmethod
    def render(self, changes: Changes, added: list[dict[int, Any]]) -> bytes:
        """The file with these changes, and with rows of cells added below its data."""

    @abstractmethod
    def find_altered(self, content: bytes, changes: Changes, added: int) -> Iterable[Difference]:
        """Read back what `render` gave, and find the cells that differ besides the changes."""

    def render_checked(self, changes: Changes, added: list[dict[int, Any]]) -> bytes:
        """As `render`, but raise ValueError if any other cell would change."""
        content = self.render(changes, added)
        refuse_differences(self.find_altered(content, changes, len(added)), self._name_cell)
        return content

    def compare_rows(self, rows: Iterable[list[Any]], changes: Changes) -> Iterable[Difference]:
        """The cells of the file's own rows that differ in these, besides the changes."""
        edited = changes | dict.fromkeys(self.inserted_rows, range(len(self.names)))
        return find_differences(self.rows, rows, edited, are_both_blank)

    def _name_cell(self, i: int, j: int) -> str:
        column = repr(self.names[j]) if j < len(self.names) else j + 1
        return f"row {self.lines[min(i, len(self.lines) - 1)]}, column {column}"

    @cached_property
    def body_lines(self) -> list[int]:
        """The number of each row of data."""
        return [self.lines[i] for i in self.layout.body]

    def cells(self, j: int) -> list[Any]:
        """The cells of a column, one for each row of data."""
        return [
            row[j] if j < len(row) else None for row in map(self.rows.__getitem__, self.layout.body)
        ]

    def parse_column(self, j: int) -> ParsedColumn:
        """Its cells as numbers; those of a category as the numbers of its levels."""
        cells = self.cells(j)
        sentinels = self.notation.missing + self.sentinels.get(j, ())
        column = Notation(self.notation.decimal, sentinels).parse_column(cells)
        is_declared = j in self._declared_categories and j not in self.categories
        if is_declared and (column.words.any() or any(map(CODE.fullmatch, map(to_text, cells)))):
            known = np.fromiter(cells, object)
            known[np.isnan(column.values) & ~column.words] = None
            self.types[j] = "category"
            self.categories[j] = encode_levels(as_category(known))
        if j not in self.categories:
            return column
        dtype, numbers = self.categories[j]
        levels = dict(zip(numbers[::-1].tolist(), dtype.categories.tolist()[::-1], strict=True))
        level_codes = dtype.categories.get_indexer(np.fromiter(cells, object))
        values = np.append(numbers, np.nan)[level_codes]
        return ParsedColumn(values, np.zeros(len(values), bool), PLAIN, levels=levels)

    @cached_property
    def _declared_categories(self) -> list[int]:
        """The columns whose text, if they hold any, is to be filled."""
        return self.list_declared(LEVELLED)

    def list_declared(self, kinds: tuple[str, ...]) -> list[int]:
        """The columns that ``--kind`` gives one of these kinds."""
        pairs = (option.rpartition("=") for option in self.options.kind)
        wanted = [name for name, _, kind in pairs if SYNONYMS.get(kind, kind) in kinds and name]
        return self.choose_columns(wanted, "--kind")

    def insert(self, rows: dict[int, list[list[Any]]]) -> None:
        """Add rows of data after some rows. They are numbered like the row before them."""
        counts = np.array([len(rows.get(i, ())) for i in range(len(self.rows))])
        places = (np.arange(len(counts)) + counts.cumsum() - counts).tolist()
        body = [places[i] + k for i in self.layout.body for k in range(counts[i] + 1)]
        self.inserted_rows = sorted({*body}.difference(places))
        self.layout = replace(
            self.layout, body=body, passed=[places[i] for i in self.layout.passed]
        )
        self.rows = [
            new_row for i, row in enumerate(self.rows) for new_row in (row, *rows.get(i, ()))
        ]
        self.lines = np.repeat(self.lines, counts + 1).tolist()
        vars(self).pop("body_lines", None)

    def find_column(self, name: str, option: str) -> int:
        """The column that a user means by a name, or by a number from 1."""
        for normalise in str, lambda text: to_text(text).casefold():
            if normalise(name) in (names := [normalise(heading) for heading in self.names]):
                return names.index(normalise(name))
        if name.isdecimal() and 0 < int(name) <= len(self.names):
            return int(name) - 1
        raise ValueError(f"{option}: no column {name!r}; there are {', '.join(self.names[:30])}")

    def choose_columns(self, names: list[str], option: str) -> list[int]:
        """The columns in an option's values, each a name or a list of names and ranges."""
        parts = (
            part for name in names for part in ([name] if name in self.names else name.split(","))
        )
        return list(
            dict.fromkeys(j for part in parts for j in self._parse_range(part.strip(), option))
        )

    def _parse_range(self, part: str, option: str) -> range:
        """One column, or a range of them such as 3-7 or first:last."""
        cuts = [(part[: cut.start()], part[cut.end() :]) for cut in re.finditer(r"-|:|\.\.", part)]
        for pair in [(part, part), *cuts]:
            with suppress(ValueError):
                first, last = sorted(self.find_column(end.strip(), option) for end in pair)
                return range(first, last + 1)
        return range(self.find_column(part, option))  # which raises

    def check_numbers(self, j: int, column: ParsedColumn) -> None:
        """Refuse a word or an infinity in a column that is to be used."""
        bad = np.flatnonzero(column.words | np.isinf(column.values))
        if len(bad):
            line = self.body_lines[bad[0]]
            text = to_text(self.cells(j)[bad[0]])
            more = f" (and {len(bad) - 1} more in that column)" if len(bad) > 1 else ""
            header = f", use --header {line} if it heads the data" if bad[0] < 20 else ""
            raise ValueError(
                f"row {line}, column {self.names[j]!r}: {text[:40]!r} is not a finite number like "
                f"the others{more}; mend it{header}, mark it with --missing, "
                "or --exclude the column"
            )

    def convert(
        self, numbers: dict[int, ParsedColumn], changes: Changes, keys: Container[int], bare: bool
    ) -> Rows:
        """All rows with the changes made, and text that is just a number as that number.

        If they are to be ``bare``, numbers lose their unit too, and a note says so.
        """
        table = [list(row) for row in self.rows]
        body = self.layout.body
        for j, name in enumerate(self.names):
            cells, column = self.cells(j), numbers.get(j)
            if column and not column.levels and (bare or column.unit == PLAIN):
                is_whole = column.decimals == 0 and not bare
                for k, value in enumerate(self.notation.list_exact_values(cells, column)):
                    if k not in column.remarks and (isinstance(cells[k], str) or value != value):
                        cells[k] = int(value) if is_whole and abs(value) < 2**53 else value
                if unit := "".join(column.unit).strip():
                    self.notes.append(f"column {name!r} is written without its unit, {unit}")
            elif not column and j not in keys:
                cells = self._infer_types(cells)
            for i, cell in zip(body, cells, strict=True):
                table[i] += [None] * (j + 1 - len(table[i]))
                table[i][j] = (
                    column.choose_content(changes[i][j], bare)
                    if column and j in changes.get(i, ())
                    else cell
                )
        return table

    def _infer_types(self, cells: list[Any]) -> list[Any]:
        """A column that was left alone, as another format should hold it."""
        return cells

    def to_records(self, table: Rows) -> Rows:
        """The header and the rows of data of a converted table, with any that were added."""
        kept = {self.layout.header, *self.layout.body}
        others = (i for i in range(len(self.rows)) if i not in kept)
        lost = [self.lines[i] for i in others if any(map(to_text, self.rows[i]))]
        if lost:
            self.notes.append(f"Parquet holds only rows of data, so row {listed(lost)} is left out")
        return [list(self.names), *(table[i] for i in self.layout.body), *table[len(self.rows) :]]
