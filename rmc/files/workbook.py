"""Spreadsheets. One sheet is read, and the rest of an xlsx workbook is kept unchanged."""

import io
import math
import warnings
import zipfile
from collections.abc import Callable, Iterable, Mapping
from datetime import date, time
from decimal import Decimal
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.utils.datetime import to_excel

from rmc.data.extras import import_extra
from rmc.files import sheet_xml
from rmc.files.cells import Notation
from rmc.files.grid import Changes, Grid
from rmc.files.options import ReadOptions
from rmc.files.readback import Difference
from rmc.files.sheet_rows import insert_rows
from rmc.files.source import Rows, unreadable_as

XLSX = "an xlsx workbook"
MAX_SHAPE = 1_048_576, 16_384  # rows and columns of a sheet

# For each sheet: whether it is visible, and a function that goes through its rows.
Sheets = Mapping[str, tuple[bool, Callable[[], Iterable[Any]]]]


class Sheet(Grid):
    """A sheet of an xlsx workbook, with the values that its formulas last had."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.content = path.read_bytes()
        _check_unpacked(self.content, XLSX, options)
        book = _open(self.content)
        title, rows = _choose_sheet(
            {
                sheet.title: (sheet.sheet_state == "visible", partial(_read_rows, sheet))
                for sheet in book.worksheets
            },
            options,
        )
        super().__init__(rows, list(range(1, len(rows) + 1)), options)
        self.inserted: dict[int, dict[int, Any]] = {}
        self.epoch = book.epoch
        self.part = book[title]._worksheet_path
        self.title = title
        self.other_parts: dict[str, str] = {}  # those that have been changed
        with unreadable_as(XLSX), zipfile.ZipFile(io.BytesIO(self.content)) as archive:
            self.xml = archive.read(self.part).decode()
            self.locked, areas = sheet_xml.find_locked(self.xml)
        self.notes.append(f"read sheet {title!r}")
        if self.locked:
            self.notes.append(
                "formulas are kept, never filled; a spreadsheet recalculates them on opening"
            )
        for left, top, right, bottom in areas:
            columns = range((left or 1) - 1, min(right or MAX_SHAPE[1], len(self.names)))
            lines = range((top or 1) - 1, min(bottom or MAX_SHAPE[0], len(rows)) if columns else 0)
            self.locked.update((i, j) for i in lines for j in columns)

    def insert(self, rows: dict[int, Rows]) -> None:
        if any(i > min(rows) for i, _ in self.locked):
            raise ValueError(
                "--insert-rows would move formulas or merged cells; save it as CSV first"
            )
        with unreadable_as(XLSX), zipfile.ZipFile(io.BytesIO(self.content)) as archive:
            names = (name for name in archive.namelist() if name.endswith((".xml", ".rels")))
            parts = {name: archive.read(name).decode(errors="replace") for name in names}
        counts = {i + 1: len(new_rows) for i, new_rows in rows.items()}
        self.other_parts = insert_rows(parts, self.part, self.title, counts)
        self.xml = self.other_parts.pop(self.part)
        super().insert(rows)
        self.inserted = {
            i: {j: cell for j, cell in enumerate(self.rows[i]) if cell is not None}
            for i in self.inserted_rows
        }

    def find_altered(self, content: bytes, changes: Changes, added: int) -> Iterable[Difference]:
        return self.compare_rows(read_workbook(content, self.title, len(self.rows)), changes)

    def render(self, changes: Changes, added: list[dict[int, Any]]) -> bytes:
        _check_fits(len(self.rows) + len(added), 1)
        changes = changes | {i: cells | changes.get(i, {}) for i, cells in self.inserted.items()}

        def to_content(cell: Any) -> Any:
            if not isinstance(cell, tuple):
                return to_excel(cell, self.epoch) if hasattr(cell, "isoformat") else cell
            # Among numbers typed with their unit, a bare one might mean something else.
            value, text = cell
            return value if not text or text[-1].isdigit() or type(value) is bool else text

        rows = changes | dict(enumerate(added, len(self.rows)))
        cells = {i: {j: to_content(cell) for j, cell in row.items()} for i, row in rows.items()}
        edited = {self.part: sheet_xml.edit_cells(self.xml, cells)}
        return sheet_xml.replace_parts(self.content, self.other_parts | edited)


class OldSheet(Grid):
    """A sheet of an .xls or .ods file, which can be read but not written."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        calamine = import_extra("python_calamine", "sheets", path.suffix)
        kind = f"an {path.suffix} file"
        if zipfile.is_zipfile(path):
            _check_unpacked(path.read_bytes(), kind, options)
            with unreadable_as(kind), zipfile.ZipFile(path) as archive:
                extents = list(sheet_xml.measure_sheets(archive.read("content.xml").decode()))
            for extent in extents:  # the reader builds every sheet whole as it opens the file
                _check_extent(*extent, options)
        with unreadable_as(kind):
            book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(path.read_bytes()))

        def read_rows(name: str) -> Iterable[Any]:
            with unreadable_as(kind):
                for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False):
                    yield [
                        int(cell)
                        if type(cell) is float and cell.is_integer() and abs(cell) < 1e15
                        else cell
                        for cell in row
                    ]

        visible = calamine.SheetVisibleEnum.Visible
        title, rows = _choose_sheet(
            {
                sheet.name: (sheet.visible == visible, partial(read_rows, sheet.name))
                for sheet in book.sheets_metadata
            },
            options,
        )
        super().__init__(rows, list(range(1, len(rows) + 1)), options)
        self.notes.append(f"read sheet {title!r}; formulas, formats and other sheets are not kept")

    def render(self, changes: Changes, added: list[dict[int, Any]]) -> bytes:
        raise ValueError(".xls and .ods cannot be written; write .xlsx or .csv")

    def find_altered(self, content: bytes, changes: Changes, added: int) -> Iterable[Difference]:
        raise NotImplementedError("nothing is ever rendered")


def _open(content: bytes) -> Any:
    # Read-only mode does not create a cell for each position in a merged area or a link's range.
    with unreadable_as(XLSX), warnings.catch_warnings(action="ignore"):
        file = io.BytesIO(content)
        return openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)


def _read_rows(sheet: Any) -> Iterable[Any]:
    sheet.reset_dimensions()  # the stated size may be wrong
    with unreadable_as(XLSX), warnings.catch_warnings(action="ignore"):
        for row in sheet.iter_rows(values_only=True):  # openpyxl does not decode _x005F_
            yield [cell.replace("_x005F_", "_") if type(cell) is str else cell for cell in row]


def read_workbook(content: bytes, title: str | None, count: int | None) -> Rows:
    """The first ``count`` rows of a sheet, or all; by default, of the first sheet."""
    book = _open(content)
    return list(islice(_read_rows(book[title] if title else book.worksheets[0]), count))


def _check_unpacked(content: bytes, kind: str, options: ReadOptions) -> None:
    with unreadable_as(kind), zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(part.file_size for part in archive.infolist())
    options.check_size("the unpacked workbook", size)


def _choose_sheet(sheets: Sheets, options: ReadOptions) -> tuple[str, Rows]:
    """The named sheet, or the only visible one that has a table of numbers, and its rows."""
    if options.sheet is not None and options.sheet not in sheets:
        raise ValueError(f"--sheet: no sheet {options.sheet!r}; there are {', '.join(sheets)}")
    names = [options.sheet] if options.sheet else [name for name in sheets if sheets[name][0]]
    tables = [name for name in names if len(names) == 1 or _has_table(sheets[name][1]())]
    if len(tables) > 1:
        raise ValueError(f"several sheets hold numbers ({', '.join(tables)}); choose with --sheet")
    if not tables:
        raise ValueError("no visible sheet holds a table of numbers")
    filled, width = {}, 0
    for i, row in enumerate(islice(sheets[tables[0]][1](), MAX_SHAPE[0])):
        # Skip a row whose cells have formatting but no content.
        if row and row.count(None) + row.count("") < len(row):
            filled[i] = cells = list(row)
            while cells[-1] in (None, ""):
                cells.pop()
            width = max(width, len(cells))
            options.check_shape(i + 1, width)
    count = max(filled, default=-1) + 1
    _check_extent(count, width, sum(len(row) - row.count(None) for row in filled.values()), options)
    rows = (filled.get(i, []) for i in range(count))
    return tables[0], [row + [None] * (width - len(row)) for row in rows]


def _check_extent(rows: int, columns: int, cells: int, options: ReadOptions) -> None:
    """Refuse a sheet that is too large, or that is large only because of a far cell."""
    options.check_shape(rows, columns)
    if rows * columns > 100 * cells + (20_000 if rows > 10_000 else 10**6):
        where = f"in row {rows:,} or column {columns:,}"
        raise ValueError(f"a stray cell stands far from the table, {where}; delete it")


def _has_table(rows: Iterable[Any]) -> bool:
    """Whether three or more cells, in more than one row, are numbers."""
    notation, counts = Notation(), []
    for row in islice(rows, 10_000):
        parsed = (notation.parse(cell) for cell in row if cell is not None)
        if count := sum(1 for number in parsed if number and math.isfinite(number[0])):
            counts.append(count)
        if len(counts) > 2 or (len(counts) == 2 and sum(counts) > 2):
            return True
    return False


def _check_fits(rows: int, columns: int) -> None:
    if rows > MAX_SHAPE[0] or columns > MAX_SHAPE[1]:
        raise ValueError(
            f"a sheet holds at most {MAX_SHAPE[0]:,} rows and {MAX_SHAPE[1]:,} columns; write CSV"
        )


def is_altered(text: str) -> bool:
    """Whether a cell of a sheet cannot hold this text as it is."""
    return len(text) > 32_767 or "\r" in text or bool(ILLEGAL_CHARACTERS_RE.search(text))


def _is_sheets_time(value: Any) -> bool:
    """Whether it is a time that a sheet can hold: without a zone, from 1900, in milliseconds."""
    if not isinstance(value, date | time) or getattr(value, "tzinfo", None):
        return False
    is_finer = getattr(value, "microsecond", 0) % 1000 or getattr(value, "nanosecond", 0)
    return not is_finer and (isinstance(value, time) or value.isoformat() >= "1900-03")


def write_workbook(rows: Rows) -> bytes:
    """A new workbook of one sheet, in which text is never a formula."""
    _check_fits(len(rows), max(map(len, rows)))
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for i, row in enumerate(rows, 1):
        for j, value in enumerate(row, 1):
            if value in (None, "") or value != value:
                continue
            cell = book.active.cell(i, j)
            # openpyxl would keep 16 digits of a number, and a spreadsheet 15 of a whole one.
            is_long = (
                type(value) is Decimal
                and value.is_finite()
                and value != Decimal(repr(float(value)))
            )
            if is_long or (type(value) is int and abs(value) >= 10**15):
                value = str(value)
            if type(value) in (int, float, Decimal) and math.isfinite(value):
                cell.value, cell.data_type = str(value), "n"
            elif _is_sheets_time(value) or type(value) is bool:
                cell.value = value
            else:
                cell.value = sheet_xml.sanitise(value)
                cell.data_type = "s"  # or openpyxl would take "=..." for a formula
    book.save(buffer)
    return buffer.getvalue()
