"""Pieces of HTML. Every text of the user's is escaped."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np

from rmc.review.names import spell_number

LEGEND = {
    "reading": "reading",
    "gap": "fill, with its 90% range",
    "high": "flagged: too high",
    "low": "flagged: too low",
    "wrong": "flagged",
    "doubt": "doubtful",
    "estimate": "estimate, with its 90% range",
    "seen": "reading",
    "filled": "filled gap",
    "empty": "gap left empty",
}


def render_list(lines: list[str], kind: str = "") -> str:
    """Lines of plain text, as a list."""
    items = "".join(f'<li class="{kind}">{escape(line)}</li>' for line in lines)
    return f"<ul>{items}</ul>" if lines else ""


def render_legend(*kinds: str) -> str:
    """A swatch for each of these keys of `LEGEND`."""
    swatches = "".join(f'<span><i class="{kind}"></i>{LEGEND[kind]}</span>' for kind in kinds)
    return f'<p class="key">{swatches}</p>'


def render_table(name: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table that can be sorted, from the markup of its cells."""
    head = "".join(f"<th><button>{escape(text)}</button></th>" for text in headings)
    body = "".join(f"<tr><td>{'<td>'.join(row)}" for row in rows)
    parts = f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody>"
    return f'<div class="scroll"><table id="{name}" class="sortable">{parts}</table></div>'


def render_text_table(name: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """As `render_table`, but from cells of plain text, which are escaped."""
    return render_table(name, headings, (list(map(escape, row)) for row in rows))


def format_cell(cell: Any) -> str:
    """A cell of a list as text, with all its digits."""
    if not isinstance(cell, float):
        return str(cell)
    return "" if np.isnan(cell) else spell_number(cell)


def count(number: int, noun: str) -> str:
    """Format a number with its noun, such as "1 gap" or "1,200 gaps"."""
    plural = "es" if noun.endswith("ch") else "s"
    return f"{number:,} {noun}{plural * (number != 1)}"


def note_limit(total: int, most: int) -> str:
    """Return a sentence such as "Shown are 40 of 90.", or "" if all are shown."""
    return f" Shown are {most:,} of {total:,}." if total > most else ""
