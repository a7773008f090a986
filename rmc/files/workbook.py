"""Excel workbooks. One sheet is read, and the others and all formulas are carried along."""

import io
import math
import warnings
import zipfile
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, MergedCell

from rmc.files.cells import Notation
from rmc.files.grid import Changes, Grid
from rmc.files.options import ReadOptions
from rmc.files.source import Rows, unreadable_as

MOST = 1_048_576, 16_384  # rows and columns of a sheet


class Sheet(Grid):
    """A sheet of a workbook, with the values that its formulas last had."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.content = path.read_bytes()
        with (
            unreadable_as("an xlsx workbook"),
            zipfile.ZipFile(io.BytesIO(self.content)) as archive,
        ):
            parts = archive.infolist()
        options.check_size("the unpacked workbook", sum(part.file_size for part in parts))
        values = _choose(self._load(data_only=True), options)
        self.title = values.title
        rows = [list(row) for row in values.iter_rows(min_row=1, min_col=1, values_only=True)]
        super().__init__(rows, list(range(1, len(rows) + 1)), options)

        formulas = False
        for cell in (cell for row in self._load()[self.title].iter_rows() for cell in row):
            formulas |= cell.data_type == "f"
            if cell.data_type == "f" or isinstance(cell, MergedCell):
                self.locked.add((cell.row - 1, cell.column - 1))
        self.notes.append(f"read sheet {self.title!r}")
        if formulas:
            self.notes.append(
                "formulas are kept, never filled; a spreadsheet recalculates them on opening"
            )
        if any(part.filename.startswith(("xl/drawings/d", "xl/pivot")) for part in parts):
            self.notes.append("charts, shapes and pivot tables may not survive in the output")

    def _load(self, data_only: bool = False) -> Any:
        with unreadable_as("an xlsx workbook"), warnings.catch_warnings(action="ignore"):
            return openpyxl.load_workbook(
                io.BytesIO(self.content), data_only=data_only, rich_text=not data_only
            )

    def render(self, changes: Changes, added: list[dict[int, Any]]) -> bytes:
        book = self._load()
        sheet = book[self.title]
        for i, cells in changes.items():
            for j, (number, text) in cells.items():
                # Among percentages typed as text, a bare number would mean something else.
                _put(sheet.cell(i + 1, j + 1), text if text.endswith("%") else number)
        _check_fits(len(self.rows) + len(added), 1)
        for i, row in enumerate(added, len(self.rows) + 1):
            for j, cell in row.items():
                _put(sheet.cell(i, j + 1), cell[0] if isinstance(cell, tuple) else cell)
        return _saved(book)


def _choose(book: Any, options: ReadOptions) -> Any:
    """The named sheet, or the only visible one that has a table of numbers."""
    if options.sheet is not None and options.sheet not in (
        names := [s.title for s in book.worksheets]
    ):
        raise ValueError(f"--sheet: no sheet {options.sheet!r}; there are {', '.join(names)}")
    sheets = (
        [book[options.sheet]]
        if options.sheet
        else [s for s in book.worksheets if s.sheet_state == "visible"]
    )
    for sheet in sheets:
        options.check_shape(sheet.max_row, sheet.max_column)
    tables = [sheet for sheet in sheets if len(sheets) == 1 or _has_table(sheet)]
    if len(tables) > 1:
        names = [sheet.title for sheet in tables]
        raise ValueError(f"several sheets hold numbers ({', '.join(names)}); choose with --sheet")
    if not tables:
        raise ValueError("no visible sheet holds a table of numbers")
    return tables[0]


def _has_table(sheet: Any) -> bool:
    """Whether three or more cells, in more than one row, are numbers."""
    notation, counts = Notation(), []
    for row in sheet.iter_rows(values_only=True):
        numbers = sum(bool(p and math.isfinite(p[0])) for p in map(notation.parse, row))
        counts += [numbers] * bool(numbers)
        if len(counts) > 2 or (len(counts) == 2 and sum(counts) > 2):
            return True
    return False


def _put(cell: Any, value: Any) -> None:
    if isinstance(value, str):
        cell.value = ILLEGAL_CHARACTERS_RE.sub("\ufffd", value)
        cell.data_type = "s"  # or openpyxl would take "=..." for a formula
    elif not (isinstance(value, float) and math.isnan(value)):
        cell.value = value


def _check_fits(rows: int, columns: int) -> None:
    if rows > MOST[0] or columns > MOST[1]:
        raise ValueError(
            f"a sheet holds at most {MOST[0]:,} rows and {MOST[1]:,} columns; write CSV"
        )


def _saved(book: Any) -> bytes:
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def write_workbook(rows: Rows) -> bytes:
    """A new workbook of one sheet, in which text is never a formula."""
    _check_fits(len(rows), max(map(len, rows)))
    book = openpyxl.Workbook()
    for i, row in enumerate(rows, 1):
        for j, value in enumerate(row, 1):
            if value not in (None, ""):
                _put(book.active.cell(i, j), value)
    return _saved(book)
