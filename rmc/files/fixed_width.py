"""Columns that are aligned with spaces, in which a gap is a blank field."""

import re
from collections.abc import Iterable
from itertools import pairwise

BLANK = "\0"  # a placeholder that keeps a blank field when its line is split at spaces
Spans = list[tuple[int, int]]  # where each column starts and stops in a line


def find_spans(full_lines: Iterable[str]) -> Spans:
    """The columns' places, from lines that have every field; none if they are not aligned."""
    columns = zip(*map(_list_fields, full_lines), strict=False)
    spans = [(min(own)[0], max(stop for _, stop in own)) for own in columns]
    are_apart = all(left[1] < right[0] for left, right in pairwise(spans))
    return spans if are_apart else []


def mark_blanks(line: str, spans: Spans) -> str | None:
    """The line with `BLANK` in its blank fields; None unless each field lies in one column."""
    text = line.rstrip("\r\n")
    taken = [
        [j for j, (left, right) in enumerate(spans) if start < right and stop > left]
        for start, stop in _list_fields(text)
    ]
    used = {own[0] for own in taken if len(own) == 1}
    if len(used) < len(taken):
        return None
    letters = list(text)
    for j, (_, stop) in enumerate(spans):
        if j not in used:
            letters += " " * (stop - len(letters))
            letters[stop - 1] = BLANK
    return "".join(letters) + line[len(text) :]


def _list_fields(line: str) -> Spans:
    return [field.span() for field in re.finditer(r'"[^"]*"|\S+', line)]
