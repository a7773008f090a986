"""Read a table back before it is written, and refuse it if a cell has changed by mistake."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from datetime import date, datetime
from decimal import Decimal, InvalidOperation
from itertools import islice, zip_longest
from typing import Any

import numpy as np

from rmc.files.source import Edits, Rows, Source

SHOWN = 3  # of the cells that differ

Difference = tuple[int, int, Any, Any]  # a row and a column, what they held, and what they hold


def find_differences(
    old: Rows,
    new: Iterable[list[Any]],
    edited: Mapping[int, Container[int]],
    is_same: Callable[[Any, Any], bool],
) -> Iterator[Difference]:
    """The cells that differ and are not ``edited``. One that a row lacks is None."""
    empty: list[Any] = []
    for i, (before, after) in enumerate(zip_longest(old, new, fillvalue=empty)):
        if before == after:
            continue
        skipped = edited.get(i, ())
        for j, (was, now) in enumerate(zip_longest(before, after)):
            if was != now and j not in skipped and not is_same(was, now):
                yield i, j, was, now


def refuse_differences(differences: Iterable[Difference], name: Callable[[int, int], str]) -> None:
    """Raise ValueError if there are any; ``name`` says where a cell is, in the user's terms."""
    differences = iter(differences)
    found = [
        f"{name(i, j)} would change from {str(was)[:40]!r} to {str(now)[:40]!r}"
        for i, j, was, now in islice(differences, SHOWN)
    ]
    if found:
        more = f", and {count:,} more" if (count := sum(1 for _ in differences)) else ""
        raise ValueError(
            f"nothing is written, because {'; '.join(found)}{more}. Try another output format"
        )


def check_matrix(source: Source, edits: Edits, written: Any) -> None:
    """Refuse a matrix in which a reading that was not edited differs."""
    written = written.toarray() if hasattr(written, "toarray") else written
    before, used = source.list_readings()
    is_kept = ~np.isnan(before.astype(float))
    is_kept[edits.rows, used[edits.cols]] = False
    # Doubles would hide a change in a huge whole number.
    is_huge = before.dtype.kind in "iu" and np.abs(before.astype(float)).max() >= 2**53
    differs = before.astype(object) != written.astype(object) if is_huge else before != written
    cells = zip(*np.nonzero(is_kept & differs), strict=True)
    refuse_differences(
        ((i, j, before[i, j], written[i, j]) for i, j in cells),
        lambda i, j: f"row {source.labels[0][i]}, column {j + 1} of the matrix",
    )


def are_both_blank(first: Any, second: Any) -> bool:
    """Whether both cells are empty, in whatever way."""
    return all(cell is None or cell != cell or cell == "" for cell in (first, second))


def mean_the_same(old: Any, new: Any) -> bool:
    """Whether a cell of another format holds the same number, time or text."""
    if are_both_blank(old, new) or str(old) == str(new):
        return True
    if isinstance(old, str):
        return bool(new == f"'{old}")  # which keeps it from being run as a formula
    if type(old) is date and isinstance(new, datetime):
        return new == datetime(old.year, old.month, old.day)
    try:
        return Decimal(str(old)) == Decimal(str(new))
    except InvalidOperation:
        return False
