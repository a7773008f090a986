"""``--replace``: a list of flagged cells, as someone has edited it and saved it again."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl

from rmc.data.extras import import_extra
from rmc.data.observations import Observations, find_reading
from rmc.files.cells import Notation, to_text
from rmc.files.delimited import read_delimited
from rmc.files.formats import TABLES, check_extension, read_unpacked
from rmc.files.options import ReadOptions
from rmc.files.source import Edits, Rows, Source, unreadable_as

NEEDED = "row", "column", "value", "estimate"
TOLERANCE = 1e-8  # a spreadsheet saves about nine significant digits


def read_replacements(path: Path, source: Source, missing: Sequence[str]) -> Edits:
    """Read a reviewed list of flagged cells. A list of another table is refused.

    Parameters
    ----------
    path : Path
        A table with the columns that ``--flagged`` writes.
    source : Source
        The table that it is about.
    missing : sequence of str
        As given to ``--missing``. A list from before they were declared has them as values.

    Returns
    -------
    Edits
        The listed cells, each with its estimate; NaN where the list leaves that to us.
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
        errors, marks = [], tuple(option.rpartition("=")[2] for option in missing)
        for decimal in ",." if delimiter == ";" else ".,":
            try:
                return _match_entries(entries, source, Notation(decimal, marks))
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
    rows, columns = _index_labels(source.name_rows()), _index_labels(source.labels[1])
    words = source.data.form.list_words()
    singles: dict[tuple[int, int], float] = {}
    stretches: list[dict[tuple[int, int], float]] = []
    for count, (row, column, value, estimate) in enumerate(entries):
        try:
            if (j := _find_label(column, columns)) is None:
                raise ValueError("the table has no such column of numbers")
            parse = partial(_parse_cell, decimal=notation.decimal, words=words.get(j, {}))
            if not math.isfinite(new := parse(estimate)) and to_text(estimate):
                kind = "none of the column's categories" if j in words else "no number"
                raise ValueError(f"the estimate {to_text(estimate)!r} is {kind}")
            if (i := _find_label(row, rows)) is None:
                stretches.append({(k, j): new for k in _find_stretch(row, rows, source.data)})
                continue
            _check_value(value, parse(value), find_reading(source.data, i, j), notation)
            if repr(singles.setdefault((i, j), new)) != repr(new):
                raise ValueError("it is listed twice, with different estimates")
        except ValueError as problem:
            where = f"row {to_text(row)}, column {to_text(column)!r}"
            raise ValueError(f"{where}: {problem}", count) from None
    estimates: dict[tuple[int, int], float] = {}
    for cells in *sorted(stretches, key=len, reverse=True), singles:  # the narrower one wins
        estimates |= cells
    rows, cols = np.array(list(estimates), int).reshape(-1, 2).T
    values = np.array(list(estimates.values()), float)
    return Edits(rows, cols, values, exact=~np.isnan(values))


def _parse_cell(cell: Any, decimal: str, words: dict[float, str]) -> float:
    """A number, or that of a category's word; else NaN."""
    codes = _index_labels([word.casefold() for word in words.values()])
    if (level := _find_label(to_text(cell).casefold(), codes)) is not None:
        return list(words)[level]
    return (Notation(decimal).parse(cell) or (math.nan,))[0]


def _check_value(cell: Any, value: float, reading: float, notation: Notation) -> None:
    """Require what the table holds there, which for a gap is nothing or a mark for missing."""
    is_gap = math.isnan(reading)
    if is_gap and (notation.is_blank(to_text(cell)) or value in notation.sentinels):
        return
    if is_gap or not math.isclose(value, reading, rel_tol=TOLERANCE):
        holds = "no reading" if is_gap else f"{reading:.15g}"
        raise ValueError(f"the list has the value {to_text(cell)!r}, but the table has {holds}")


def _find_stretch(cell: Any, positions: dict[str, int], data: Observations) -> list[int]:
    """The rows of "12 to 40"; in a panel, those of the two ends' group."""
    ends = [_find_label(end, positions) for end in to_text(cell).split(" to ")]
    known = [end for end in ends if end is not None]
    if len(known) != 2 or len(ends) != 2:
        raise ValueError("the table has no such row")
    rows, groups = np.arange(min(known), max(known) + 1), data.calendar.groups
    if groups is not None:
        if groups[rows[0]] != groups[rows[-1]]:
            raise ValueError("its two ends are in different groups")
        rows = rows[groups[rows] == groups[rows[0]]]
    return list(rows.tolist())


def _index_labels(labels: Sequence[Any]) -> dict[str, int]:
    """Map each label's text to its first position."""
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
