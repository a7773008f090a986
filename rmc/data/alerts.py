"""The warnings that `rmc` raises."""

from collections.abc import Sequence
from typing import Any

NO_STRUCTURE = "the data show no low-rank structure; each column's estimate is its typical value"
TEXT_GAPS = (
    "the gaps of text column {} stay empty in the draws, so an analysis will drop those rows; "
    'to have them drawn, fit with kinds={{column: "category"}}'
)


class ConvergenceWarning(UserWarning):
    """The solver ran out of iterations."""


class DataWarning(UserWarning):
    """The data say little or nothing about part of the result."""


def listed(items: Sequence[Any], most: int = 10) -> str:
    """The items with commas between them, or the first few and the number of the others."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more
