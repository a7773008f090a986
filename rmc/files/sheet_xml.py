"""Change cells in a worksheet's XML, and leave every other byte of the workbook as it is.

Loading and saving a workbook would drop whatever the library does not know, and round numbers.
"""

import io
import re
import zipfile
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import accumulate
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
    # A cell that the sheet did not store gets the commonest style in its column.
    styles = Counter(re.findall(r"""<(?:\w+:)?c r=.([A-Z]+)\d+.(?:[^>]*? s=.(\d+))?""", xml))
    usual = dict(sorted(styles, key=styles.__getitem__))

    def row(i: int, old: Any) -> str:
        def cell(j: int, old: Any) -> str:
            letter, value = get_column_letter(j + 1), changes[i][j]
            style = _attribute(old, "s") if old else usual.get(letter)
            start = f'<{p}c r="{letter}{i + 1}"' + (f' s="{style}"' if style else "")
            if type(value) in (int, float, bool):
                start += ' t="b"' * (type(value) is bool)
                return f"{start}><{p}v>{value + 0!r}</{p}v></{p}c>"
            text = f'<{p}is><{p}t xml:space="preserve">{escape(legal(value))}</{p}t></{p}is>'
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


def spaced(xml: str, room: dict[int, int]) -> str:
    """The sheet with so many empty rows after some of its rows, which are numbered from 1."""
    after = sorted(room)
    moves = [0, *accumulate(room[i] for i in after)]

    def moved(found: re.Match[str]) -> str:
        return f"{found[1]}{int(found[2]) + moves[bisect_left(after, int(found[2]))]}"

    places = r"""(<(?:\w+:)?(?:row|c)\s(?:[^>]*?\s)?r=.[A-Z]*|\s(?:sq)?ref=.\w+:[A-Z]+)(\d+)"""
    return re.sub(places, moved, xml)


def legal(value: Any) -> str:
    """Text as a sheet can hold it. There, _x0041_ would stand for A unless it is escaped."""
    text = re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", str(value))
    return ILLEGAL_CHARACTERS_RE.sub("\ufffd", text)


def extents(xml: str) -> Iterator[tuple[int, int, int]]:
    """The rows, columns and stored cells with content in each sheet of an OpenDocument file."""
    for sheet in re.split(r"<\w+:table[\s>]", xml)[1:]:
        row = column = rows = columns = cells = 0
        for kind, head in re.findall(r"<\w+:(?:covered-)?table-(row|cell)([\s/][^>]*|)>", sheet):
            count = int((re.findall(r"-repeated=.(\d+)", head) or [1])[0])
            row, column = (row + count, 0) if kind == "row" else (row, column + count)
            if "value-type" in head:
                rows, columns, cells = row, max(columns, column), cells + 1
        yield rows, columns, cells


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
