"""Change cells in a worksheet's XML, and leave every other byte of the workbook as it is.

Loading and saving a workbook would drop whatever the library does not know, and round numbers.
"""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any
from xml.sax.saxutils import escape

from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.utils import get_column_letter, range_boundaries

Area = tuple[int, int, int, int]  # first column, first row, last column and last row, from 1


def _compile_element(name: str) -> re.Pattern[str]:
    return re.compile(
        rf"<(?P<prefix>\w+:|){name}(?P<head>\s[^>]*?|)(?:/>|>(?P<body>.*?)</(?P=prefix){name}>)",
        re.S,
    )


_DATA, _ROW, _CELL, _FORMULA, _MERGE = map(
    _compile_element, ("sheetData", "row", "c", "f", "mergeCell")
)


def _get_attribute(element: re.Match[str], name: str) -> str | None:
    found = re.search(rf"""\s{name}=["']([^"']*)""", element["head"])
    return found and found[1]


def _enumerate_elements(pattern: re.Pattern[str], xml: str) -> Iterator[tuple[int, re.Match[str]]]:
    """Yield rows or cells with their numbers. One with no "r" attribute follows the last."""
    number = 0
    for element in pattern.finditer(xml):
        given = _get_attribute(element, "r")
        if not given:
            number += 1
        elif pattern is _ROW:
            number = int(given)
        else:
            number = range_boundaries(given)[0]
        yield number, element


def find_locked(xml: str) -> tuple[set[tuple[int, int]], list[Area]]:
    """The cells with formulas, by row and column from 0; and spilled or merged areas."""
    cells, areas = set(), []
    for i, row in _enumerate_elements(_ROW, xml) if _FORMULA.search(xml) else ():
        for j, cell in _enumerate_elements(_CELL, row["body"] or ""):
            if formula := _FORMULA.search(cell["body"] or ""):
                cells.add((i - 1, j - 1))
                if _get_attribute(formula, "t") in ("array", "dataTable"):
                    areas.append(range_boundaries(_get_attribute(formula, "ref") or "A1"))
    for merge in _MERGE.finditer(xml):  # its first cell holds the value
        left, top, right, bottom = range_boundaries(_get_attribute(merge, "ref") or "A1")
        areas += [(left + 1, top, right, top), (left, top + 1, right, bottom)]
    return cells, areas


def _merge_elements(
    pattern: re.Pattern[str], xml: str, wanted: dict[int, Any], make: Callable[[int, Any], str]
) -> str:
    """Replace or insert the wanted elements, numbered from 0, by ``make(number, old or None)``."""
    parts, done, pending = [], 0, sorted(wanted, reverse=True)
    for number, element in _enumerate_elements(pattern, xml):
        parts.append(xml[done : element.start()])
        while pending and pending[-1] < number - 1:
            parts.append(make(pending.pop(), None))
        parts.append(
            make(pending.pop(), element) if pending and pending[-1] == number - 1 else element[0]
        )
        done = element.end()
    return "".join([*parts, *(make(k, None) for k in reversed(pending)), xml[done:]])


def edit_cells(xml: str, changes: dict[int, dict[int, Any]]) -> str:
    """The sheet with new numbers or text, by row and column from 0."""
    data = _DATA.search(xml)
    assert data
    prefix = data["prefix"]
    # A cell that the sheet did not store gets the commonest style in its column.
    styles = Counter(re.findall(r"""<(?:\w+:)?c r=.([A-Z]+)\d+.(?:[^>]*? s=.(\d+))?""", xml))
    usual = dict(sorted(styles, key=styles.__getitem__))

    def make_row(i: int, old: Any) -> str:
        def make_cell(j: int, old: Any) -> str:
            letter = get_column_letter(j + 1)
            value = changes[i][j]
            style = _get_attribute(old, "s") if old else usual.get(letter)
            start = f'<{prefix}c r="{letter}{i + 1}"' + (f' s="{style}"' if style else "")
            if value is None:
                return f"{start}/>"
            if type(value) is bool:
                return f'{start} t="b"><{prefix}v>{int(value)}</{prefix}v></{prefix}c>'
            if type(value) in (int, float):  # adding 0 turns -0.0 into 0.0
                return f"{start}><{prefix}v>{value + 0!r}</{prefix}v></{prefix}c>"
            text = f'<{prefix}t xml:space="preserve">{escape(sanitise(value))}</{prefix}t>'
            return f'{start} t="inlineStr"><{prefix}is>{text}</{prefix}is></{prefix}c>'

        head = re.sub(r"""\sspans=["'][^"']*.""", "", old["head"]) if old else f' r="{i + 1}"'
        cells = _merge_elements(_CELL, (old and old["body"]) or "", changes[i], make_cell)
        return f"<{prefix}row{head}>{cells}</{prefix}row>"

    body = _merge_elements(_ROW, data["body"], changes, make_row)
    before = xml[: data.start("body")]
    last = max(changes, default=0) + 1
    before = re.sub(
        r"(dimension ref=.\w+:[A-Z]+)(\d+)",
        lambda size: f"{size[1]}{max(int(size[2]), last)}",
        before,
    )
    return before + body + xml[data.end("body") :]


def sanitise(value: Any) -> str:
    """Replace characters that a sheet cannot hold, and escape _x0041_, which Excel reads as A."""
    text = re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", str(value))
    return ILLEGAL_CHARACTERS_RE.sub("\ufffd", text)


def measure_sheets(xml: str) -> Iterator[tuple[int, int, int]]:
    """The rows, columns and stored cells with content in each sheet of an OpenDocument file."""
    for sheet in re.split(r"<\w+:table[\s>]", xml)[1:]:
        row = column = rows = columns = cells = 0
        for kind, head in re.findall(r"<\w+:(?:covered-)?table-(row|cell)([\s/][^>]*|)>", sheet):
            count = int((re.findall(r"-repeated=.(\d+)", head) or [1])[0])
            row, column = (row + count, 0) if kind == "row" else (row, column + count)
            if "value-type" in head:
                rows, columns, cells = row, max(columns, column), cells + 1
        yield rows, columns, cells


def replace_parts(content: bytes, parts: dict[str, str]) -> bytes:
    """The workbook with some parts replaced, and set to recalculate its formulas on opening."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(buffer, "w") as new:
        for part in old.infolist():
            payload = parts[part.filename].encode() if part.filename in parts else old.read(part)
            if part.filename.endswith("workbook.xml"):
                payload = re.sub(rb"""\sfullCalcOnLoad=["']\w*.""", b"", payload)
                payload = re.sub(rb"<(\w+:)?calcPr", rb'\g<0> fullCalcOnLoad="1"', payload)
            new.writestr(part, payload)
    return buffer.getvalue()
