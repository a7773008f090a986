"""Find the rows of data among a sheet's titles, blank lines and totals."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np

from rmc.files.cells import BLANKS, Notation, to_heading, to_text
from rmc.files.footers import find_footer
from rmc.files.header import find_header, is_number, select_words
from rmc.files.remarks import is_flag
from rmc.files.source import Rows
from rmc.tables.dates import has_mostly_dates

MAX_UNIT_ROWS = 3  # under the header
_RULE = re.compile(r"[-=_]{20,}")  # longer than any mark for missing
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
        The skipped rows, which are not blank but hold no data, such as units and totals.
    nameless : bool
        Whether the header leaves the first column without a name, as R and pandas do for row names.
    """

    header: int | None
    names: list[str]
    body: list[int]
    passed: list[int]
    nameless: bool


def find_layout(rows: Rows, lines: list[int], notation: Notation, header: int | None) -> Layout:
    """Find the header and the rows of data.

    ``lines`` holds each row's line number in the file. ``header`` is the line that the user named
    as the header, 0 for no header, or None to detect it.
    """
    nonblank = [i for i, row in enumerate(rows) if any(to_text(cell).strip(",;") for cell in row)]
    if not nonblank:
        raise ValueError("the file is empty")
    uncommented = [i for i in nonblank if not _is_comment(rows[i])] or nonblank
    width = Counter(len(rows[i]) for i in uncommented).most_common(1)[0][0]
    if header is None:
        head, start = find_header(rows, lines, uncommented, notation)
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
            titles.pop(0)  # a marker before the names, such as "#"
    width = max(width, len(titles))
    skipped = {i for i in below if _is_aside(rows[i], titles, width, notation)}
    if titles and below and set(map(to_text, rows[below[0]])) <= {"", "-"}:
        skipped.add(below[0])  # a row of units that holds only dashes and blanks
    if titles and below and all(_FIELD_FORMAT.fullmatch(to_text(cell)) for cell in rows[below[0]]):
        skipped.add(below[0])
    body = [i for i in below if i not in skipped]
    if titles and len(body) > 1:
        others = [rows[i] for i in body[MAX_UNIT_ROWS:][:20] or body[-1:]]
        top = body[:MAX_UNIT_ROWS]
        skipped.update(takewhile(lambda i: _describes_columns(rows[i], others, notation), top))
    skipped |= {
        *(_find_metadata(body, rows, notation) if titles else ()),
        *_find_totals(body, rows, notation),
    }
    body = [i for i in body if i not in skipped]
    if not body:
        raise ValueError("the file has no rows of data")
    footer = find_footer(body, rows, partial(is_number, notation=notation))
    skipped.update(footer)
    body = body[: len(body) - len(footer)]
    # If rows have no labels, a line such as ",,," is a row of data with every value missing.
    if not select_words(rows[body[0]], notation):
        inside = set(range(body[0], body[-1])) - set(nonblank)
        body = sorted([*body, *(i for i in inside if len(rows[i]) >= max(width, 2))])
    for i in body:
        # A remark may follow a row, but a number there means that its cells have shifted.
        if any(is_number(cell, notation) for cell in rows[i][width:]):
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


def _describes_columns(row: list[Any], others: Rows, notation: Notation) -> bool:
    """Whether a row under the header holds units or depths that could be mistaken for data.

    "mm" is also a mark for missing, and "10 cm" a reading with its unit.
    """
    numeric = [
        j for j in range(len(row)) if any(_is_plain(own[j:][:1], notation) for own in others)
    ]
    cells = [row[j] for j in numeric if to_text(row[j])]
    if not cells or any(_is_plain([cell], notation) for cell in cells):
        return False
    if "mm" in map(to_text, cells) or (to_text(cells[0]) == "MM" and not to_text(row[0])):
        return True
    annotations = filter(None, map(notation.parse_annotated, cells))
    return 2 * sum(not (side or is_flag(after)) for side, *_, after in annotations) > len(cells)


def _is_plain(cells: list[Any], notation: Notation) -> bool:
    """Whether any of the cells is a number with no word beside it."""
    return any(not math.isnan(parsed[0]) for parsed in map(notation.parse, cells) if parsed)


def _find_metadata(body: list[int], rows: Rows, notation: Notation) -> list[int]:
    """Rows such as "Unit" and "Depth" between the header and rows that start with a date."""
    dated = [to_text(rows[i][0])[:1].isdigit() for i in body[:50]]
    top = body[: dated.index(True)] if True in dated else []
    has_extra_words = any(
        len(select_words(rows[i], notation))
        > len(select_words(rows[body[len(top)]][1:], notation)) + 1
        for i in top
    )
    first_cells = [rows[i][0] for i in body[len(top) :][:20]]
    is_named = all(
        to_text(rows[i][0])[:1].isalpha() and select_words(rows[i][:1], notation) for i in top
    )
    has_names_for_dates = (
        is_named
        and has_mostly_dates(first_cells)
        and not has_mostly_dates([rows[i][0] for i in top])
    )
    return (
        top
        if (has_extra_words or has_names_for_dates)
        and all(dated[len(top) :][:20])
        and len(top) < 30
        else []
    )


def _find_totals(body: list[int], rows: Rows, notation: Notation) -> Iterator[int]:
    """Yield the rows that are labelled "Total", "Average" or the like and really are summaries.

    Such a row is the only one with its label and lies near an end of the table, or its values are
    the sums or the means of the rows above it.
    """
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
    """Whether a header that is one name short omits the first column's name, as R's does.

    The alternative is an unnamed last column of remarks.
    """
    last = {to_text(row[-1]) for row in body if len(row) == width}
    is_distinct = len({to_text(row[0]) for row in body}) == len(body)
    is_remark = not any(is_number(cell, notation) for cell in last) and (
        len(last) < 2 or any(len(row) < width for row in body)
    )
    return is_distinct and not is_remark


def _is_comment(row: list[Any]) -> bool:
    """Whether the row is a comment, starting with # or //. "#N/A" and "#12,3.5" are data."""
    first = to_text(row[0])
    if first.startswith(("# ", "//")):
        return True
    return first.startswith("#") and len(row) == 1 and first.casefold() not in BLANKS


def _is_aside(row: list[Any], titles: list[str], width: int, notation: Notation) -> bool:
    """Whether the row is a comment, a ruled line, a section heading or a repeat of the header."""
    first = next(text for text in map(to_text, row) if text)
    if _is_comment(row) or (width > 1 and all(map(_RULE.fullmatch, map(to_text, row)))):
        return True
    if len(row) == 1 and width > 1:
        return notation.parse(first) is None and not first[0].isdigit()
    return list(map(to_heading, row[:2])) == titles[:2] and list(map(to_heading, row)) == titles


def make_distinct_names(titles: list[str], width: int) -> list[str]:
    """A name for each column that no other has."""
    names = list(map(to_heading, titles + [""] * (width - len(titles))))
    count = Counter(names)

    def disambiguate(number: int, name: str) -> str:
        if name and count[name] == 1:
            return name
        return f"{name} ({number})".strip() if name or str(number) in count else str(number)

    return [disambiguate(number, name) for number, name in enumerate(names, 1)]
