"""Tell the notes and settings under a table from its last rows of data."""

import re
from collections.abc import Callable
from statistics import median
from typing import Any

from rmc.files.cells import to_text
from rmc.files.source import Rows

SAMPLE = 50  # rows that show what a row of data is like


def find_footer(body: list[int], rows: Rows, is_number: Callable[[Any], bool]) -> list[int]:
    """Return the trailing rows of ``body`` that hold settings or footnotes instead of data."""
    sample = [rows[i] for i in body[: min(SAMPLE, (len(body) + 1) // 2)]]
    numeric = {j for row in sample for j, cell in enumerate(row) if is_number(cell)}
    usual_cells = median(len(_list_texts(row)) for row in sample)

    def has_readings(row: list[Any]) -> bool:
        return any(is_number(cell) for j, cell in enumerate(row) if j in numeric)

    def is_setting(row: list[Any]) -> bool:
        """Whether the row looks like a name with a value or a remark, such as "Gain: 80"."""
        is_pair = len(_list_texts(row)) <= 2 < usual_cells
        # In a space-delimited file a name may span several cells, so look for its final colon.
        is_named = _starts_with_digit(sample[0]) and any(
            text[-1] == ":" != text[0] for text in _list_texts(row)
        )
        return is_named or (not _starts_with_digit(row) and (is_pair or not has_readings(row)))

    def is_footnote(row: list[Any]) -> bool:
        """A lone phrase under rows that start with a number, or sentences in place of readings."""
        texts = _list_texts(row)
        is_phrase = len(texts) == 1 and re.match(r"[^\W\d]{2,}:? ", texts[0])
        sentences = [j for j, cell in enumerate(row) if len(to_text(cell).split()) > 2]
        is_prose = numeric.intersection(sentences) and not has_readings(row)
        is_lone = is_phrase and _starts_with_digit(sample[0])
        return bool(is_lone or is_prose) and not _starts_with_digit(row)

    start = len(body)
    while start > len(body) // 2 and is_setting(rows[body[start - 1]]):
        start -= 1
    # Settings must follow a blank row. Otherwise these rows may be samples with no readings.
    breaks = (k for k in range(max(start, 1), len(body)) if not _list_texts(rows[body[k] - 1]))
    start = next(breaks, len(body))
    while start > 1 and is_footnote(rows[body[start - 1]]):
        start -= 1
    return body[start:]


def _list_texts(row: list[Any]) -> list[str]:
    return [text for text in map(to_text, row) if text]


def _starts_with_digit(row: list[Any]) -> bool:
    return _list_texts(row)[0].lstrip("+-")[:1].isdigit()
