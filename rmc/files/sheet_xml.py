"""Change cells in a worksheet's XML, and leave every other byte of the workbook as it is.

Loading and saving a workbook would drop whatever the library does not know, and round numbers.
"""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from typing import Any
from xml.sax.saxutils import escape

from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.utils import get_column_letter, range_boundaries

Area = tuple[int, int, int, int]  # first column, first row, last column and last row, from 1


def _element(name: str) -> re.Pattern[str]:
    return re.compile(
        rf"<(?P<prefix>\w+:|){name}(?P<head>\s[^>]*?|)(?:/>|>(?P<body>.*?)</(?P=prefix){name}>)",
        re.S,
    )


_DATA, _ROW, _CELL, _FORMULA, _MERGE = map(_element, ("sheetData", "row", "c", "f", "mergeCell"))


def _attribute(element: re.Match[str], name: str) -> str | None:
    found = re.search(rf"""\s{name}=["']([^"']*)""", element["head"])
    return found and found[1]


def _numbered(pattern: re.Pattern[str], xml: str) -> Iterator[tuple[int, re.Match[str]]]:
    """Rows or cells with their numbers; one that gives none follows the one before."""
    number = 0
    for element in pattern.finditer(xml):
        given = _attribute(element, "r")
        number = (
            number + 1
            if not given
            else int(given)
            if pattern is _ROW
            else range_boundaries(given)[0]
        )
        yield number, element


def locked(xml: str) -> tuple[set[tuple[int, int]], list[Area]]:
    """The cells with formulas, by row and column from 0; and spilled or merged areas."""
    cells, areas = set(), []
    for i, row in _numbered(_ROW, xml) if _FORMULA.search(xml) else ():
        for j, cell in _numbered(_CELL, row["body"] or ""):
            if formula := _FORMULA.search(cell["body"] or ""):
                cells.add((i - 1, j - 1))
                if _attribute(formula, "t") in ("array", "dataTable"):
                    areas.append(range_boundaries(_attribute(formula, "ref") or "A1"))
    for merge in _MERGE.finditer(xml):  # its first cell holds the value
        left, top, right, bottom = range_boundaries(_attribute(merge, "ref") or "A1")
        areas += [(left + 1, top, right, top), (left, top + 1, right, bottom)]
    return cells, areas


def _merged(
    pattern: re.Pattern[str], xml: str, wanted: dict[int, Any], make: Callable[[int, Any], str]
) -> str:
    """The XML with the wanted elements, numbered from 0, made from the old one or from None."""
    parts, done, pending = [], 0, sorted(wanted, reverse=True)
    for number, element in _numbered(pattern, xml):
        parts.append(xml[done : element.start()])
        while pending and pending[-1] < number - 1:
            parts.append(make(pending.pop(), None))
        parts.append(
            make(pending.pop(), element) if pending and pending[-1] == number - 1 else element[0]
        )
        done = element.end()
    return "".join([*parts, *(make(k, None) for k in reversed(pending)), xml[done:]])


def edited(xml: str, changes: dict[int, dict[int, Any]]) -> str:
    """The sheet with new numbers or text, by row and column from 0."""
    data = _DATA.search(xml)
    assert data
    p = data["prefix"]

    def row(i: int, old: Any) -> str:
        def cell(j: int, old: Any) -> str:
            style, value = old and _attribute(old, "s"), changes[i][j]
            start = f'<{p}c r="{get_column_letter(j + 1)}{i + 1}"' + (
                f' s="{style}"' if style else ""
            )
            if type(value) in (int, float):
                return f"{start}><{p}v>{value!r}</{p}v></{p}c>"
            text = escape(ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
            text = f'<{p}is><{p}t xml:space="preserve">{text}</{p}t></{p}is>'
            return f'{start} t="inlineStr">{text}</{p}c>'

        head = re.sub(r"""\sspans=["'][^"']*.""", "", old["head"]) if old else f' r="{i + 1}"'
        cells = _merged(_CELL, (old and old["body"]) or "", changes[i], cell)
        return f"<{p}row{head}>{cells}</{p}row>"

    body = _merged(_ROW, data["body"], changes, row)
    before = xml[: data.start("body")]
    last = max(changes, default=0) + 1
    before = re.sub(
        r"(dimension ref=.\w+:[A-Z]+)(\d+)",
        lambda size: f"{size[1]}{max(int(size[2]), last)}",
        before,
    )
    return before + body + xml[data.end("body") :]


def repacked(content: bytes, name: str, xml: str) -> bytes:
    """The workbook with one sheet replaced, and set to recalculate its formulas on opening."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(buffer, "w") as new:
        for part in old.infolist():
            own = xml.encode() if part.filename == name else old.read(part)
            if part.filename.endswith("workbook.xml"):
                own = re.sub(rb"""\sfullCalcOnLoad=["']\w*.""", b"", own)
                own = re.sub(rb"<(\w+:)?calcPr", rb'\g<0> fullCalcOnLoad="1"', own)
            new.writestr(part, own)
    return buffer.getvalue()
