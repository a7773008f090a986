"""``--replace``: a list of flagged cells, as someone has edited it and saved it again."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl

from rmc.files.cells import Notation, text_of
from rmc.files.delimited import read_delimited
from rmc.files.formats import TABLES, extension, unpacked
from rmc.files.options import ReadOptions
from rmc.files.source import Edits, Rows, Source, extra, unreadable_as

NEEDED = "row", "column", "value", "estimate"
DIGITS = 1e-8  # a spreadsheet saves about nine significant ones


def read_replacements(path: Path, source: Source) -> Edits:
    """The cells that it lists, each with its estimate. A list of another table is refused."""
    try:
        rows, delimiter = _rows(path)
        headings = [[text_of(cell).casefold() for cell in row] for row in rows[:20]]
        if (
            top := next((k for k, own in enumerate(headings) if {*NEEDED} <= {*own}), None)
        ) is None:
            raise ValueError(f"it needs the columns {', '.join(NEEDED)}, as --flagged writes them")
        places = [headings[top].index(name) for name in NEEDED]
        entries = [
            [row[k] if k < len(row) else None for k in places]
            for row in rows[top + 1 :]
            if any(map(text_of, row))
        ]
        errors = []
        for decimal in ",." if delimiter == ";" else ".,":
            try:
                return _edits(entries, source, Notation(decimal))
            except ValueError as error:
                errors.append(error)
        raise max(errors, key=lambda error: error.args[1])
    except ValueError as error:
        raise ValueError(f"--replace {path}: {error.args[0]}") from None


def _rows(path: Path) -> tuple[Rows, str]:
    suffix, options = extension(path, TABLES), ReadOptions()
    if not path.is_file():
        raise ValueError("no such file")
    if suffix not in (".xlsx", ".parquet"):
        return read_delimited(unpacked(path, options))
    with unreadable_as(suffix):
        if suffix == ".xlsx":
            book = openpyxl.load_workbook(path, read_only=True, data_only=True)
            rows = list(map(list, book.worksheets[0].values))
            book.close()
            return rows, ""
        table = extra("pyarrow.parquet", "parquet", suffix).read_table(path)
        return [table.column_names, *(list(row.values()) for row in table.to_pylist())], ""


def _edits(entries: Rows, source: Source, notation: Notation) -> Edits:
    """An error's second argument says how far it got."""
    rows, columns = (_positions(labels) for labels in source.labels)
    data, found = source.data, dict[tuple[int, int], float]()
    for count, (row, column, value, estimate) in enumerate(entries):
        i, j = _find(row, rows), _find(column, columns)
        old, new = ((notation.parse(cell) or (math.nan,))[0] for cell in (value, estimate))
        at = data.places(np.array([i or 0]))
        readings = data.values[at[data.cols[at] == j]].tolist()
        problem = None
        if i is None or j is None:
            problem = f"the table has no such {'row' if i is None else 'column of numbers'}"
        elif not readings or not math.isclose(old, readings[0], rel_tol=DIGITS):
            holds = f"{readings[0]:.15g}" if readings else "no reading"
            problem = f"the list has the value {text_of(value)!r}, but the table has {holds}"
        elif not math.isfinite(new):
            problem = f"the estimate {text_of(estimate)!r} is no number"
        elif found.setdefault((i, j), new) != new:
            problem = "it is listed twice, with different estimates"
        if problem:
            raise ValueError(f"row {text_of(row)}, column {text_of(column)!r}: {problem}", count)
    rows, cols = np.array(list(found), int).reshape(-1, 2).T
    return Edits(rows, cols, np.array(list(found.values())), exact=np.ones(len(found), bool))


def _positions(labels: Sequence[Any]) -> dict[str, int]:
    """By their text; an inserted row has the number of the one before it."""
    return {text_of(label): k for k, label in reversed(list(enumerate(labels)))}


def _find(cell: Any, positions: dict[str, int]) -> int | None:
    text = text_of(cell)
    spellings = (
        text,
        text.removeprefix("'"),
        text.removesuffix(".0"),
        text.removesuffix(" 00:00:00"),
    )
    return next((positions[own] for own in spellings if own in positions), None)
