"""Read a list of cells that someone has reviewed, and check each line against the table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rmc.data.alerts import listed
from rmc.data.extras import import_extra
from rmc.data.observations import find_reading
from rmc.files.cells import Notation, to_text
from rmc.files.delimited import read_delimited
from rmc.files.formats import TABLES, check_extension, read_unpacked
from rmc.files.options import ReadOptions
from rmc.files.source import Edits, Rows, unreadable_as
from rmc.files.workbook import read_workbook
from rmc.kernels.arrays import Mask
from rmc.review.names import Cell, Names, index_texts, look_up

FORMAT = 2  # what the report page saves; a list with no column "format", as from --flagged, is 1
NEEDED = "row", "column", "value", "estimate"
EMPTY = "NA"  # the estimate that empties a cell
TOLERANCE = 1e-7  # a spreadsheet saves about nine significant digits, and single precision seven


class Line(NamedTuple):
    """The cells of a list's line under these headings; None under one that it lacks."""

    row: Any
    column: Any
    value: Any
    estimate: Any
    label: Any
    proposed: Any
    table_rows: Any
    format: Any


class Decision(NamedTuple):
    """What a line asks for. A ``value`` of NaN asks for an estimate, unless ``is_emptied``."""

    value: float
    is_emptied: bool
    is_typed: bool


@dataclass(frozen=True, eq=False)
class Review:
    """The k cells that are to be replaced.

    Attributes
    ----------
    edits : Edits
        With NaN where no value is given.
    is_emptied, is_typed : ndarray of bool, of shape (k,)
        Whether each is to be empty; and whether the reviewer gave its value, not the model.
    alerts : list of str
        Warnings about rows that could be read in two ways, and cells that cannot be replaced.
    """

    edits: Edits
    is_emptied: Mask
    is_typed: Mask
    alerts: list[str]


def read_review(path: Path, names: Names, unfilled: Sequence[int]) -> Review:
    """Read a reviewed list. One that does not match the table is refused.

    Parameters
    ----------
    path : Path
        A table with the columns that ``--flagged`` writes.
    names : Names
        Of the table that it is about.
    unfilled : sequence of int
        The gaps that stay empty, numbered row by row. A stretch with no estimate skips them.

    Returns
    -------
    Review
    """
    try:
        rows, delimiter = _read_rows(path)
        lines = _list_lines(rows)
        kept_empty = {divmod(int(cell), names.data.shape[1]) for cell in unfilled}
        errors = []
        for decimal in ",." if delimiter == ";" else ".,":
            try:
                return _match_lines(lines, names, Notation(decimal, names.marks), kept_empty)
            except ValueError as error:
                errors.append(error)
        raise max(errors, key=lambda error: error.args[1])
    except ValueError as error:
        raise ValueError(f"the list {path}: {error.args[0]}") from None


def _read_rows(path: Path) -> tuple[Rows, str]:
    suffix, options = check_extension(path, TABLES), ReadOptions()
    if not path.is_file():
        raise ValueError("no such file")
    if suffix not in (".xlsx", ".parquet"):
        return read_delimited(read_unpacked(path, options))
    with unreadable_as(suffix):
        if suffix == ".xlsx":
            return read_workbook(path.read_bytes(), None, None), ""
        table = import_extra("pyarrow.parquet", "parquet", suffix).read_table(path)
        return [table.column_names, *(list(row.values()) for row in table.to_pylist())], ""


def _list_lines(rows: Rows) -> list[Line]:
    headings = [[to_text(cell).casefold() for cell in row] for row in rows[:20]]
    top = next((k for k, texts in enumerate(headings) if {*NEEDED} <= {*texts}), None)
    if top is None:
        raise ValueError(f"it needs the columns {', '.join(NEEDED)}, as --flagged writes them")
    for row in rows[top + 1 :]:
        if any(to_text(cell).isdigit() for cell in row[len(headings[top]) :]):
            text = ",".join(map(to_text, row))
            raise ValueError(
                f"the line {text} has a number under no heading; is it a decimal comma?"
            )
    places = [index_texts(headings[top]).get(name, math.inf) for name in Line._fields]
    return [
        Line(
            *(row[int(k)] if k < len(row) and row[int(k)] == row[int(k)] else None for k in places)
        )
        for row in rows[top + 1 :]
        if any(map(to_text, row))
    ]


def _match_lines(
    lines: list[Line], names: Names, notation: Notation, kept_empty: set[Cell]
) -> Review:
    """Check the lines against the table. An error's second argument counts those that passed."""
    singles: dict[Cell, Decision] = {}
    stretches: list[dict[Cell, Decision]] = []
    guesses = []
    for count, line in enumerate(lines):
        try:
            _check_table(line, names)
            if (j := names.find_column(to_text(line.column))) is None:
                raise ValueError("the table has no such column of numbers")
            decision = _decide(line, notation.decimal, names.words.get(j, {}))
            ends, is_numbered = _find_ends(line, names)
            if is_numbered:
                _check_label(line, ends, j, names)
                guesses += _list_guesses(line, ends, names)
            if len(ends) == 2:
                cells = {
                    (i, j) for i in names.list_between(ends[0], ends[1], in_time=not is_numbered)
                }
                if len(cells) > 1:
                    cells -= names.limits.keys()
                    cells -= kept_empty if math.isnan(decision.value) else set()
                stretches.append(dict.fromkeys(cells, decision))
                continue
            if is_numbered or to_text(line.value):
                _check_value(line.value, ends[0], j, names, notation)
            if repr(singles.setdefault((ends[0], j), decision)[:2]) != repr(decision[:2]):
                raise ValueError("it is listed twice, with different estimates")
        except ValueError as problem:
            where = (
                f"row {to_text(line.row) or to_text(line.label)}, column {to_text(line.column)!r}"
            )
            raise ValueError(f"{where}: {problem}", count) from None
    decisions: dict[Cell, Decision] = {}
    for own in *sorted(stretches, key=len, reverse=True), singles:  # the narrower one wins
        decisions |= own
    return _gather(decisions, names, guesses)


def _gather(decisions: dict[Cell, Decision], names: Names, guesses: list[str]) -> Review:
    alerts = []
    if guesses:
        alerts.append(
            f"the list's row {listed(list(dict.fromkeys(guesses)), 3)} was taken by its number, "
            "which is another row's label; to name a row by its label, put that under `label`"
        )
    if formulas := sorted(decisions.keys() & names.formulas):
        cells = [f"{names.columns[j]} in row {names.numbers[i]}" for i, j in formulas]
        alerts.append(f"the list's {listed(cells, 3)}: formulas and merged cells are not replaced")
    kept = sorted(decisions.keys() - names.formulas)
    rows, cols = np.array(kept, int).reshape(-1, 2).T
    values, is_emptied, is_typed = np.array([decisions[cell] for cell in kept]).reshape(-1, 3).T
    edits = Edits(rows, cols, values, exact=~np.isnan(values))
    return Review(edits, is_emptied > 0, is_typed > 0, alerts)


def _check_table(line: Line, names: Names) -> None:
    """Refuse a list of a newer format, or one made for a table with another number of rows.

    The number of rows is checked only if the table has no labels to show that rows have moved.
    """
    version, count = (_parse_cell(cell, ".", {}) for cell in (line.format, line.table_rows))
    if version > FORMAT:
        raise ValueError(f"it is of format {version:g}, which needs a later release")
    if not (names.is_labelled or math.isnan(count) or count == len(names.numbers)):
        raise ValueError(
            f"it is of a table of {count:.0f} rows, and this one has {len(names.numbers)}; "
            "if rows were only added at the end, delete the list's column table_rows"
        )


def _decide(line: Line, decimal: str, words: dict[float, str]) -> Decision:
    text = to_text(line.estimate)
    value, proposed = (_parse_cell(cell, decimal, words) for cell in (line.estimate, line.proposed))
    is_emptied = math.isnan(value) and text.upper() == EMPTY
    if text and not (is_emptied or math.isfinite(value)):
        kind = "none of the column's categories" if words else "no number"
        raise ValueError(f"the estimate {text!r} is {kind}")
    is_typed = math.isfinite(value) and not math.isclose(value, proposed, rel_tol=TOLERANCE)
    return Decision(value, is_emptied, is_typed)


def _parse_cell(cell: Any, decimal: str, words: dict[float, str]) -> float:
    """Parse a cell as a number, or as the code of the category that it names; else give NaN."""
    codes = index_texts([word.casefold() for word in words.values()])
    if (level := look_up(to_text(cell).casefold(), codes)) is not None:
        return list(words)[level]
    return (Notation(decimal).parse(cell) or (math.nan,))[0]


def _find_ends(line: Line, names: Names) -> tuple[list[int], bool]:
    """A line's row, or the two ends of its stretch; and whether they are named by their numbers."""
    text = to_text(line.row) or to_text(line.label)
    may_be_number = bool(to_text(line.row))
    is_one = names.is_some_label(text) or names.find_numbered(text) is not None
    texts = [text] if is_one else text.split(" to ", 1)
    numbered = [names.find_numbered(end) if may_be_number else None for end in texts]
    if None not in numbered:
        return [i for i in numbered if i is not None], True
    ends = []
    for end in texts:
        if len(rows := names.find_labelled(end)) > 1:
            examples = listed(list(map(names.describe_row, rows)), 2)
            raise ValueError(f"several rows are called {end}: {examples}")
        if not rows:
            raise ValueError("the table has no such row")
        ends += rows
    return ends, False


def _check_label(line: Line, ends: list[int], j: int, names: Names) -> None:
    """Require that a numbered row has the line's label, since the table's rows may have moved."""
    label, i = to_text(line.label), ends[0]
    if not label or any(names.has_label(end, label) for end in ends):
        return
    # In format 1, a list from Python had the frame's index, which the file need not show.
    is_index = label == str(i) or not names.is_some_label(label)
    has_reading = not math.isnan(find_reading(names.data, i, j))
    if not to_text(line.format) and is_index and has_reading:
        return
    raise ValueError(
        f"the list calls it {label!r}, but the table has row {names.describe_row(i)}; "
        "to go by the labels alone, empty the list's column row"
    )


def _list_guesses(line: Line, ends: list[int], names: Names) -> list[str]:
    """List the rows whose number is another row's label, if no label or value confirms them."""
    if to_text(line.label) or (to_text(line.value) and len(ends) == 1):
        return []
    numbers = {i: str(names.numbers[i]) for i in ends}
    return [
        names.describe_row(i)
        for i, number in numbers.items()
        if names.is_some_label(number) and i not in names.find_labelled(number)
    ]


def _check_value(cell: Any, i: int, j: int, names: Names, notation: Notation) -> None:
    """Require that the list's value matches the table's cell.

    For a gap, the value must be blank, a mark for missing, or the cell's limit, such as "<400".
    """
    text, reading = to_text(cell), find_reading(names.data, i, j)
    value = _parse_cell(cell, notation.decimal, names.words.get(j, {}))
    if math.isnan(reading):
        is_limit = text.replace(",", ".") == names.limits.get((i, j))
        if is_limit or notation.is_blank(text) or value in notation.sentinels:
            return
    elif math.isclose(value, reading, rel_tol=TOLERANCE):
        return
    holds = names.spell_cell(i, j) or "no reading"
    raise ValueError(
        f"the list has the value {text!r}, but the table has {holds} in row {names.describe_row(i)}"
    )
