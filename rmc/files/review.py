"""``--replace``: a list of flagged cells, as someone has edited it and saved it again."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl

from rmc.files.cells import Notation, to_text
from rmc.files.delimited import read_delimited
from rmc.files.formats import TABLES, check_extension, read_unpacked
from rmc.files.options import ReadOptions
from rmc.files.source import Edits, Rows, Source, import_extra, unreadable_as

NEEDED = "row", "column", "value", "estimate"
TOLERANCE = 1e-8  # a spreadsheet saves about nine significant digits


def read_replacements(path: Path, source: Source) -> Edits:
    """Read a reviewed list of flagged cells. A list of another table is refused.

    Parameters
    ----------
    path : Path
        A table with the columns that ``--flagged`` writes.
    source : Source
        The table that it is about.

    Returns
    -------
    Edits
        The listed cells, each with its estimate.
    """
    try:
        rows, delimiter = _read_rows(path)
        headings = [[to_text(cell).casefold() for cell in row] for row in rows[:20]]
        top = next((k for k, names in enumerate(headings) if {*NEEDED} <= {*names}), None)
        if top is None:
            raise ValueError(f"it needs the columns {', '.join(NEEDED)}, as --flagged writes them")
        places = [headings[top].index(name) for name in NEEDED]
        entries = [
            [row[k] if k < len(row) else None for k in places]
            for row in rows[top + 1 :]
            if any(map(to_text, row))
        ]
        errors = []
        for decimal in ",." if delimiter == ";" else ".,":
            try:
                return _match_entries(entries, source, Notation(decimal))
            except ValueError as error:
                errors.append(error)
        raise max(errors, key=lambda error: error.args[1])
    except ValueError as error:
        raise ValueError(f"--replace {path}: {error.args[0]}") from None


def _read_rows(path: Path) -> tuple[Rows, str]:
    suffix, options = check_extension(path, TABLES), ReadOptions()
    if not path.is_file():
        raise ValueError("no such file")
    if suffix not in (".xlsx", ".parquet"):
        return read_delimited(read_unpacked(path, options))
    with unreadable_as(suffix):
        if suffix == ".xlsx":
            book = openpyxl.load_workbook(path, read_only=True, data_only=True)
            rows = list(map(list, book.worksheets[0].values))
            book.close()
            return rows, ""
        table = import_extra("pyarrow.parquet", "parquet", suffix).read_table(path)
        return [table.column_names, *(list(row.values()) for row in table.to_pylist())], ""


def _match_entries(entries: Rows, source: Source, notation: Notation) -> Edits:
    """Check the entries against the table. An error's second argument counts those that passed."""
    rows, columns = (_index_labels(labels) for labels in source.labels)
    data = source.data
    estimates: dict[tuple[int, int], float] = {}
    for count, (row, column, value, estimate) in enumerate(entries):
        i, j = _find_label(row, rows), _find_label(column, columns)
        old, new = ((notation.parse(cell) or (math.nan,))[0] for cell in (value, estimate))
        at = data.places(np.array([i or 0]))
        readings = data.values[at[data.cols[at] == j]].tolist()
        problem = None
        if i is None or j is None:
            problem = f"the table has no such {'row' if i is None else 'column of numbers'}"
        elif not readings or not math.isclose(old, readings[0], rel_tol=TOLERANCE):
            holds = f"{readings[0]:.15g}" if readings else "no reading"
            problem = f"the list has the value {to_text(value)!r}, but the table has {holds}"
        elif not math.isfinite(new):
            problem = f"the estimate {to_text(estimate)!r} is no number"
        elif estimates.setdefault((i, j), new) != new:
            problem = "it is listed twice, with different estimates"
        if problem:
            raise ValueError(f"row {to_text(row)}, column {to_text(column)!r}: {problem}", count)
    rows, cols = np.array(list(estimates), int).reshape(-1, 2).T
    return Edits(
        rows, cols, np.array(list(estimates.values())), exact=np.ones(len(estimates), bool)
    )


def _index_labels(labels: Sequence[Any]) -> dict[str, int]:
    """Map each label's text to its first position, as an inserted row repeats a number."""
    return {to_text(label): k for k, label in reversed(list(enumerate(labels)))}


def _find_label(cell: Any, positions: dict[str, int]) -> int | None:
    text = to_text(cell)
    spellings = (
        text,
        text.removeprefix("'"),
        text.removesuffix(".0"),
        text.removesuffix(" 00:00:00"),
    )
    return next((positions[spelling] for spelling in spellings if spelling in positions), None)
