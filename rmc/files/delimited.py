"""CSV and its relatives. Each record's own text is kept, and only changed cells are rewritten."""

import csv
import io
import json
import math
import re
from collections import Counter
from itertools import islice
from typing import Any

from rmc.files.encoding import BOM, decode
from rmc.files.grid import Changes, Grid
from rmc.files.options import ReadOptions
from rmc.files.source import Rows

DELIMITERS = "\t;|,"  # in order of preference: commas may be decimal marks


class Delimited(Grid):
    """A text file of delimited cells."""

    def __init__(self, content: bytes, options: ReadOptions) -> None:
        text, self.codec, guessed = decode(content, options.encoding)
        # A byte-order mark and Excel's "sep=" line go before the table, a DOS end mark after.
        opening = re.match(rf'{BOM}*(?:"?sep=(.)"?(?:\r\n|\r|\n))?', text)
        assert opening
        body = text[opening.end() :].rstrip("\x1a\0")
        self.before, self.after = opening[0], text[opening.end() + len(body) :]
        lines = list(io.StringIO(body, newline=""))
        named = {"tab": "\t", "\\t": "\t", "space": " "}.get(
            options.delimiter or "", options.delimiter
        )
        if named and (len(named) != 1 or named in '"\r\n'):
            raise ValueError(f"--delimiter must be one character, tab or space, not {named!r}")
        limit = csv.field_size_limit(min(len(text) + 1, 2**31 - 1))
        try:
            self.delimiter = named or opening[1] or _find_delimiter(lines)
            rows, self.texts, starts = _parse(lines, self.delimiter)
        finally:
            csv.field_size_limit(limit)
        if self.delimiter == " ":
            _join_comments(rows, self.texts)
        first = 2 if opening[1] else 1
        super().__init__(rows, [first + start for start in starts], options, self.delimiter == ";")
        if guessed:
            self.notes.append(
                f"not UTF-8, so read as {self.codec}; if names look wrong, give --encoding"
            )
        titled = (
            len(self.names)
            if self.layout.header is None
            else len(rows[self.layout.header]) + self.layout.nameless
        )
        widths = {min(len(rows[i]), titled, len(self.names)) for i in self.layout.body}
        if self.delimiter == " " and len(widths | {len(self.names)}) > 1 + (
            len(self.names) > titled
        ):
            raise ValueError(
                "rows differ in length, and spaces do not show which cell is empty; write NA there"
            )
        usual = Counter(min(len(rows[i]), titled) for i in self.layout.body).most_common(1)[0][0]
        if short := [self.lines[i] for i in self.layout.body if len(rows[i]) < usual]:
            self.notes.append(
                f"{len(short)} short row(s), the first at row {short[0]}: "
                "their last cells count as missing"
            )

    def render(self, changes: Changes, added: list[dict[int, Any]]) -> bytes:
        records = list(self.texts)
        for i, cells in changes.items():
            records[i] = self._rewritten(records[i], {j: new[1] for j, new in cells.items()})
        if added:
            last = self.layout.body[-1]
            end = _ending(records[last]) or _ending(records[0]) or "\n"
            blank = self.delimiter * (len(self.names) - 1) + end
            texts = (
                {j: c[1] if isinstance(c, tuple) else c for j, c in row.items()} for row in added
            )
            records[last] = records[last].rstrip("\r\n") + end
            records[last] += "".join(self._rewritten(blank, row) for row in texts)
        return (self.before + "".join(records) + self.after).encode(self.codec)

    def insert(self, rows: dict[int, Rows]) -> None:
        end = _ending(self.texts[self.layout.body[0]])
        blank = self.delimiter * (len(self.names) - 1) + end
        empty = "NA" if self.delimiter == " " else ""
        texts = []
        for i, text in enumerate(self.texts):
            texts.append(text)
            for row in rows.get(i, ()):
                cells = {j: empty if cell is None else str(cell) for j, cell in enumerate(row)}
                line = " ".join(cells.values()) + end if empty else self._rewritten(blank, cells)
                texts[-1] += end * (not _ending(texts[-1]))
                texts.append(line)
        self.texts = texts
        super().insert(rows)

    def _untyped(self, cells: list[Any]) -> list[Any]:
        """As numbers, if each would be written again as it is; so not 007 or 250.10."""
        try:
            numbers = [
                json.loads(cell) if cell and len(cell) < 16 else cell or None for cell in cells
            ]
        except ValueError:
            return cells
        pairs = zip(numbers, cells, strict=True)
        plain = all(not cell or (type(x) in (int, float) and repr(x) == cell) for x, cell in pairs)
        return numbers if plain else cells

    def _rewritten(self, record: str, cells: dict[int, str]) -> str:
        end, delimiter = _ending(record), self.delimiter
        record = record[: len(record) - len(end)]
        if '"' in record or delimiter == " ":
            d = re.escape(delimiter)
            fields = re.findall(rf'( *(?:"(?:[^"]|"")*")?[^{d}]*){d}', record + delimiter)
        else:
            fields = record.split(delimiter)
        fields += [""] * (max(cells) + 1 - len(fields))
        for j, text in cells.items():
            old = fields[j].lstrip(" ")
            if old.startswith('"') or any(mark in text for mark in (delimiter, '"', "\n", "\r")):
                text = '"' + text.replace('"', '""') + '"'
            lead, trail = fields[j][: len(fields[j]) - len(old)], old[len(old.rstrip(" ")) :]
            if delimiter == " ":  # keep the columns aligned on the right
                lead = " " * max(len(fields[j]) - len(text), 0) * bool(lead)
            fields[j] = lead + text + trail
        return delimiter.join(fields) + end


def _ending(record: str) -> str:
    return record[len(record.rstrip("\r\n")) :]


def _reader(lines: Any, delimiter: str, strict: bool = False) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _parse(lines: list[str], delimiter: str) -> tuple[Rows, list[str], list[int]]:
    """The cells of each record, its text, and the line on which it starts."""
    rows, records, starts, start = [], [], [], 0
    reader = _reader(lines, delimiter)
    try:
        for row in reader:
            own = lines[start : reader.line_num]
            if len(own) > 1:  # either a cell with a line break, or a quote that swallows rows
                list(_reader(own, delimiter, strict=True))
            if delimiter == " " and row and not row[-1]:
                row.pop()
            rows.append(row)
            records.append("".join(own))
            starts.append(start)
            start = reader.line_num
    except csv.Error as error:
        raise ValueError(f"row {start + 1} has a quote that is never closed ({error})") from None
    return rows, records, starts


def _join_comments(rows: Rows, texts: list[str]) -> None:
    """Make each comment one cell, unless it has a word for each column of the row below it."""
    for i, row in enumerate(rows):
        below = next(filter(None, rows[i + 1 : i + 4]), [""]) if row[:1] == ["#"] else None
        # "#" may be the first column's name, but not at the end of a block of comments.
        extra = (1,) if i and texts[i - 1].startswith("#") else (0, 1)
        if below and (below[0] == "#" or len(row) - len(below) not in extra):
            rows[i] = [texts[i].strip()]


def _find_delimiter(lines: list[str]) -> str:
    """The one that cuts most lines into equally many cells."""
    sample = list(islice((line for line in lines if line.strip() and line[0] != "#"), 200))

    def agreement(delimiter: str) -> float:
        try:
            widths = [len(row) for row in _reader(sample, delimiter)]
        except csv.Error:
            return 0
        if 2 * sum(width > 1 for width in widths) < len(widths) + 1:
            return 0
        # Rows may lack their last cells, so a row that is cut at all counts for something.
        cut = [width for width in widths if width > 1]
        return (Counter(cut).most_common(1)[0][1] + 3 * len(cut)) / len(widths)

    best = max(DELIMITERS, key=agreement)
    return best if agreement(best) or not agreement(" ") else " "


def read_delimited(content: bytes) -> tuple[Rows, str]:
    """The bare cells of a small file, and its delimiter."""
    text = re.sub(rf"^{BOM}*(sep=.\s+)?", "", decode(content, None)[0])
    lines = list(io.StringIO(text, newline=""))
    return _parse(lines, delimiter := _find_delimiter(lines))[0], delimiter


def write_delimited(rows: Rows, delimiter: str) -> bytes:
    """A new file in UTF-8."""
    special = re.compile(rf'[{delimiter}"\r\n]|^ ')

    def field(cell: Any) -> str:
        text = "" if cell is None else str(cell)
        return '"' + text.replace('"', '""') + '"' if special.search(text) else text

    lines = (delimiter.join(field(_inert(cell)) for cell in row) for row in rows)
    return "".join(f"{line}\n" for line in lines).encode()


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe, which marks it as text."""
    if isinstance(cell, str) and cell.lstrip()[:1] in ("=", "+", "-", "@"):
        return cell if re.fullmatch(r"\s*[-+][-\d.,\s%]*(e[-+]?\d+)?", cell, re.I) else f"'{cell}"
    return None if isinstance(cell, float) and math.isnan(cell) else cell
