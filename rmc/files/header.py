"""Find the row that heads a sheet's columns."""

import math
import re
from collections import Counter
from itertools import pairwise, takewhile
from typing import Any

from rmc.files.cells import Notation, to_text
from rmc.files.remarks import is_flag
from rmc.files.source import Rows

SAMPLE = 300  # rows that decide which columns hold numbers, while the header is unknown


def find_header(
    rows: Rows, lines: list[int], nonblank: list[int], notation: Notation
) -> tuple[int | None, int]:
    """The header's row, if there is one, and the first row that may hold data."""
    sample = nonblank[:SAMPLE] + nonblank[SAMPLE :: len(nonblank) // SAMPLE + 1]
    numbers, words = Counter[int](), Counter[int]()
    for i in sample:
        numbers.update(j for j, cell in enumerate(rows[i]) if is_number(cell, notation))
        words.update(j for j, cell in enumerate(rows[i]) if _is_word(cell, notation))
    numeric = [j for j in sorted(numbers) if numbers[j] >= words[j] - 2]
    if not numeric and len(nonblank) == 1:
        raise ValueError("the file has one row of text, and no rows of data")
    if not numeric:
        raise ValueError("no column holds numbers; check --delimiter, --decimal and --encoding")

    def count_excess_numbers(i: int) -> int:
        """Count the row's numbers minus its words, in the numeric columns."""
        cells = [rows[i][j] for j in numeric if j < len(rows[i])]
        return sum(is_number(cell, notation) for cell in cells) - len(select_words(cells, notation))

    first = next((k for k, i in enumerate(nonblank) if count_excess_numbers(i) > 0), 0)
    above = [
        i
        for i in nonblank[:first]
        if select_words([rows[i][j] for j in numeric if j < len(rows[i])], notation)
    ]
    filled = {i: sum(map(bool, map(to_text, rows[i]))) for i in nonblank[: first + 1]}
    headers = [i for i in above if filled[i] > 1 or len(numeric) == 1]
    if headers:  # take the fullest row, as a title may precede it and a row of units follow
        # In a space-delimited file, a sentence has more cells than this.
        width = len(rows[nonblank[first]])
        head = max(headers, key=lambda i: (filled[i] <= width, filled[i], -count_excess_numbers(i)))
        units = takewhile(
            lambda i: not any(is_number(cell, notation) for cell in rows[i]),
            above[above.index(head) + 1 :],
        )
        return head, max([head, *units]) + 1
    row, others = rows[nonblank[first]], [rows[i] for i in nonblank[first + 1 : first + 6]]
    if others and (
        _is_label_heading(row, others, numeric) or _is_year_header(row, others[0], notation)
    ):
        return nonblank[first], nonblank[first] + 1
    if (
        others
        and _is_progression(row, numeric, notation)
        and not _is_progression(others[0], numeric, notation)
    ):
        line = lines[nonblank[first]]
        raise ValueError(
            f"row {line} could be a header of numbers or the first row of data; settle it with "
            f"--header {line} or --header 0"
        )
    titles = [
        i for i in nonblank[:first] if filled[i] == 1 and not to_text(rows[i][0])[:1].isdigit()
    ]
    return None, max([*above, *titles], default=-1) + 1


def _is_label_heading(row: list[Any], others: Rows, numeric: list[int]) -> bool:
    """Whether a column of dates or codes starts with a plain word, or with nothing."""
    if 0 in numeric and [to_text(other[0]) for other in others[:2]] != ["0", "1"]:
        return False
    digits = [bool(re.search(r"\d", to_text(cells[0]))) for cells in (row, *others)]
    return not digits[0] and (all(digits[1:]) or not to_text(row[0]))


def _is_year_header(row: list[Any], below: list[Any], notation: Notation) -> bool:
    """Whether the row's numbers are many years in order, and those of the next row are not."""

    def has_years(cells: list[Any]) -> bool:
        values = [
            parsed[0]
            for cell in cells
            if (parsed := notation.parse(cell)) and parsed[0] == parsed[0]
        ]
        steps = {b - a for a, b in pairwise(values)}
        return (
            len(values) > 3
            and all(value in range(1700, 2201) for value in values)
            and len(steps) < 3
            and 0 not in steps
        )

    return has_years(row) and not has_years(below)


def _is_progression(row: list[Any], numeric: list[int], notation: Notation) -> bool:
    """Whether the numbers are rising years, or rise in equal steps as positions do."""
    values = [parsed[0] for j in numeric if j < len(row) and (parsed := notation.parse(row[j]))]
    steps = {round(b - a, 9) for a, b in pairwise(values)}
    has_years = all(value in range(1900, 2101) for value in values)
    return bool(steps) and min(steps) > 0 and (has_years or (len(values) > 2 and len(steps) == 1))


def select_words(row: list[Any], notation: Notation) -> list[Any]:
    """The cells that are neither numbers nor missing."""
    return [cell for cell in row if _is_word(cell, notation)]


def is_number(cell: Any, notation: Notation) -> bool:
    """Whether a cell is a number, with or without a unit, a limit or a flag."""
    parsed = notation.parse(cell)
    if parsed is not None:
        return not math.isnan(parsed[0])
    if (annotation := notation.parse_annotated(cell)) is None:
        return False
    # "39.1 mm" is a number, and a name such as "400nm" is not.
    side, value, _, after = annotation
    return bool(side or after[0] == " " or is_flag(after) or value % 1)


def _is_word(cell: Any, notation: Notation) -> bool:
    return notation.parse(cell) is None and not is_number(cell, notation)
