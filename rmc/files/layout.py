"""Find the header and the rows of data among a sheet's titles, blank lines and totals."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, takewhile
from typing import Any

import numpy as np

from rmc.files.cells import BLANKS, Notation, to_heading, to_text
from rmc.files.footers import find_footer
from rmc.files.remarks import is_flag
from rmc.files.source import Rows

SAMPLE = 300  # rows that decide which columns hold numbers, while the header is unknown
_FIELD_FORMAT = re.compile(r"\d*[sdn]", re.IGNORECASE)  # a width and a type, as in RDB files
_TOTAL = re.compile(r"(grand |sub-? ?)?(totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """Where the table lies.

    Attributes
    ----------
    names : list of str
        A distinct name for each column; its number, from 1, if it has none.
    body : list of int
        The rows that hold data.
    passed : list of int
        The rows below the header that are not blank and hold none.
    nameless : bool
        Whether the header leaves the first column without a name, as R and pandas do for row names.
    """

    header: int | None
    names: list[str]
    body: list[int]
    passed: list[int]
    nameless: bool


def find_layout(rows: Rows, lines: list[int], notation: Notation, header: int | None) -> Layout:
    """Lay out the rows, numbered ``lines``; ``header`` is the user's line number, 0 for none."""
    nonblank = [i for i, row in enumerate(rows) if any(to_text(cell).strip(",;") for cell in row)]
    if not nonblank:
        raise ValueError("the file is empty")
    uncommented = [i for i in nonblank if not _is_comment(rows[i])] or nonblank
    width = Counter(len(rows[i]) for i in uncommented).most_common(1)[0][0]
    if header is None:
        head, start = _find_header(rows, lines, uncommented, notation)
    elif header and header not in lines:
        raise ValueError(f"--header {header}: the file has no such row")
    else:
        head = lines.index(header) if header else None
        start = 0 if head is None else head + 1

    titles = [] if head is None else [to_heading(cell) for cell in rows[head]]
    below = _keep_first_table(
        [i for i in nonblank if i >= start], rows, lines, head, header is None
    )
    if below and head is not None:
        counted = [i for i in below if not _is_comment(rows[i]) or i == below[-1]]
        width = Counter(len(rows[i]) for i in counted).most_common(1)[0][0]
        if len(titles) == width - 1 and _has_row_names([rows[i] for i in below], width, notation):
            titles.insert(0, "")
        elif len(titles) == width + 1 and re.fullmatch(r"[#%~!;*]+\w?|//", titles[0]):
            titles.pop(0)  # a tag, such as that of a comment
    width = max(width, len(titles))
    skipped = {i for i in below if _is_aside(rows[i], titles, width, notation)}
    if titles and below and set(map(to_text, rows[below[0]])) <= {"", "-"}:
        skipped.add(below[0])  # a row of units, with none to give
    if titles and below and all(_FIELD_FORMAT.fullmatch(to_text(cell)) for cell in rows[below[0]]):
        skipped.add(below[0])
    body = [i for i in below if i not in skipped]
    skipped |= {
        *(_find_metadata(body, rows, notation) if titles else ()),
        *_find_totals(body, rows, notation),
    }
    body = [i for i in body if i not in skipped]
    if not body:
        raise ValueError("the file has no rows of data")
    footer = find_footer(body, rows, partial(_is_number, notation=notation))
    skipped.update(footer)
    body = body[: len(body) - len(footer)]
    # Where rows have no labels, one of nothing but delimiters is a row with no readings.
    if not _select_words(rows[body[0]], notation):
        inside = set(range(body[0], body[-1])) - set(nonblank)
        body = sorted([*body, *(i for i in inside if len(rows[i]) >= max(width, 2))])
    for i in body:
        # A remark may follow a row, but a number there means that its cells have shifted.
        if any(_is_number(cell, notation) for cell in rows[i][width:]):
            if titles:
                raise ValueError(
                    f"row {lines[i]} has {len(rows[i])} cells and the others have {width}; mend "
                    "it, or check --delimiter and --header"
                )
            width = len(rows[i])
    skipped.update(i for i in nonblank if head is not None and head < i < start)
    return Layout(
        head,
        make_distinct_names(titles, width),
        body,
        sorted(skipped),
        bool(titles) and not titles[0],
    )


def _keep_first_table(
    below: list[int], rows: Rows, lines: list[int], head: int | None, is_guessed: bool
) -> list[int]:
    """The rows before any second table, which has the same header under a title of its own."""

    def read_title(i: int) -> str:  # without the number of a page
        cells = [text for text in map(to_text, rows[i - 1]) if text] if i else []
        return re.sub(r"[\W\d_]", "", cells[0]) if len(cells) == 1 else ""

    for k, i in enumerate(below if head is not None else ()):
        if (
            head is not None
            and rows[i] == rows[head]
            and read_title(i) not in ("", "Page", read_title(head))
        ):
            if is_guessed:
                raise ValueError(
                    f"a second table starts in row {lines[i - 1]}; fill each by itself, with "
                    f"--header {lines[head]} and then --header {lines[i]}"
                )
            return below[: max(k - 1, 0)]
    return below


def _find_metadata(body: list[int], rows: Rows, notation: Notation) -> list[int]:
    """Rows such as "Unit" and "Series ID" between the header and rows that start with a date."""
    dated = [to_text(rows[i][0])[:1].isdigit() for i in body[:50]]
    top = body[: dated.index(True)] if True in dated else []
    has_extra_words = any(
        len(_select_words(rows[i], notation))
        > len(_select_words(rows[body[len(top)]][1:], notation)) + 1
        for i in top
    )
    return top if has_extra_words and all(dated[len(top) :][:20]) and len(top) < 30 else []


def _find_totals(body: list[int], rows: Rows, notation: Notation) -> Iterator[int]:
    """Rows called "Total" or "Average" that are so: alone at an end, or by their values."""
    labels = [next(filter(None, map(to_text, rows[i]))).casefold() for i in body]
    counts = Counter(labels)
    start = 0
    for k in (k for k, label in enumerate(labels) if _TOTAL.fullmatch(label)):
        is_alone = counts[labels[k]] == 1 and min(k, len(body) - 1 - k) < 3
        if is_alone or _is_summary_row([rows[i] for i in body[start : k + 1]], notation):
            yield body[k]
        start = k + 1


def _is_summary_row(rows: Rows, notation: Notation) -> bool:
    """Whether most numbers in the last row are the sums, or the means, of those above them."""
    hits = []
    for cells in zip(*rows, strict=False):
        values = notation.parse_column(list(cells)).values
        if len(values) > 2 and np.isfinite(values).all():
            last, above = values[-1], values[:-1]
            total = above.sum()
            is_sum = abs(last - total) <= 1e-3 * abs(total)
            hits.append(is_sum or abs(last - total / len(above)) <= np.ptp(above) / 100)
    return 2 * sum(hits) > len(hits)


def _has_row_names(body: Rows, width: int, notation: Notation) -> bool:
    """Whether a header that is one short lacks the first name, rather than that of a remark."""
    last = {to_text(row[-1]) for row in body if len(row) == width}
    is_distinct = len({to_text(row[0]) for row in body}) == len(body)
    is_remark = not any(_is_number(cell, notation) for cell in last) and (
        len(last) < 2 or any(len(row) < width for row in body)
    )
    return is_distinct and not is_remark


def _select_words(row: list[Any], notation: Notation) -> list[Any]:
    return [cell for cell in row if _is_word(cell, notation)]


def _is_number(cell: Any, notation: Notation) -> bool:
    parsed = notation.parse(cell)
    if parsed is not None:
        return not math.isnan(parsed[0])
    if (annotation := notation.parse_annotated(cell)) is None:
        return False
    # "39.1 mm" is a number, and a name such as "400nm" is not.
    side, value, _, after = annotation
    return bool(side or after[0] == " " or is_flag(after) or value % 1)


def _is_word(cell: Any, notation: Notation) -> bool:
    return notation.parse(cell) is None and not _is_number(cell, notation)


def _is_comment(row: list[Any]) -> bool:
    """Whether the row starts with #, but not as #N/A, #12 or a tag before numbers does."""
    first = to_text(row[0])
    if first.startswith(("# ", "//")):
        return True
    return first.startswith("#") and len(row) == 1 and first.casefold() not in BLANKS


def _is_aside(row: list[Any], titles: list[str], width: int, notation: Notation) -> bool:
    """A comment, a heading or the header again."""
    first = next(text for text in map(to_text, row) if text)
    if _is_comment(row):
        return True
    if len(row) == 1 and width > 1:
        return notation.parse(first) is None and not first[0].isdigit()
    return list(map(to_heading, row[:2])) == titles[:2] and list(map(to_heading, row)) == titles


def _find_header(
    rows: Rows, lines: list[int], nonblank: list[int], notation: Notation
) -> tuple[int | None, int]:
    """The header's row, if there is one, and the first row that may hold data."""
    sample = nonblank[:SAMPLE] + nonblank[SAMPLE :: len(nonblank) // SAMPLE + 1]
    numbers, words = Counter[int](), Counter[int]()
    for i in sample:
        numbers.update(j for j, cell in enumerate(rows[i]) if _is_number(cell, notation))
        words.update(j for j, cell in enumerate(rows[i]) if _is_word(cell, notation))
    numeric = [j for j in sorted(numbers) if numbers[j] >= words[j] - 2]
    if not numeric and len(nonblank) == 1:
        raise ValueError("the file has one row of text, and no rows of data")
    if not numeric:
        raise ValueError("no column holds numbers; check --delimiter, --decimal and --encoding")

    def count_excess_numbers(i: int) -> int:
        """Numbers less words, in the columns of numbers."""
        cells = [rows[i][j] for j in numeric if j < len(rows[i])]
        return sum(_is_number(cell, notation) for cell in cells) - len(
            _select_words(cells, notation)
        )

    first = next((k for k, i in enumerate(nonblank) if count_excess_numbers(i) > 0), 0)
    above = [
        i
        for i in nonblank[:first]
        if _select_words([rows[i][j] for j in numeric if j < len(rows[i])], notation)
    ]
    filled = {i: sum(map(bool, map(to_text, rows[i]))) for i in nonblank[: first + 1]}
    headers = [i for i in above if filled[i] > 1 or len(numeric) == 1]
    if headers:  # the fullest of them; a line of units may follow, and a title precede
        width = len(rows[nonblank[first]])  # where spaces part the cells, a sentence has many
        head = max(headers, key=lambda i: (filled[i] <= width, filled[i]))
        units = takewhile(
            lambda i: not any(_is_number(cell, notation) for cell in rows[i]),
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


def make_distinct_names(titles: list[str], width: int) -> list[str]:
    """A name for each column that no other has."""
    names = list(map(to_heading, titles + [""] * (width - len(titles))))
    count = Counter(names)

    def disambiguate(number: int, name: str) -> str:
        if name and count[name] == 1:
            return name
        return f"{name} ({number})".strip() if name or str(number) in count else str(number)

    return [disambiguate(number, name) for number, name in enumerate(names, 1)]
