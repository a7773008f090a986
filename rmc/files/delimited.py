"""CSV and its relatives. Each record's own text is kept, and only changed cells are rewritten."""

import csv
import io
import json
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from rmc.files.encoding import BOM, decode
from rmc.files.fixed_width import BLANK, Spans, find_spans, mark_blanks
from rmc.files.grid import Changes, Grid
from rmc.files.options import ReadOptions
from rmc.files.readback import Difference
from rmc.files.source import Rows

DELIMITERS = "\t;|,"  # in order of preference: commas may be decimal marks


class Delimited(Grid):
    """A text file of delimited cells."""

    def __init__(self, content: bytes, options: ReadOptions) -> None:
        text, self.codec, is_guessed = decode(content, options.encoding)
        # A byte-order mark and Excel's "sep=" line go before the table, a DOS end mark after.
        opening = re.match(rf'{BOM}*(?:"?sep=(.)"?(?:\r\n|\r|\n))?', text)
        assert opening
        body = text[opening.end() :].rstrip("\x1a\0")
        self.before, self.after = opening[0], text[opening.end() + len(body) :]
        lines = list(io.StringIO(body, newline=""))
        aliases = {"tab": "\t", "\\t": "\t", "space": " "}
        named = aliases.get(options.delimiter or "", options.delimiter)
        if named and (len(named) != 1 or named in '"\r\n'):
            raise ValueError(f"--delimiter must be one character, tab or space, not {named!r}")
        with _allowing_cells_of(len(text)):
            self.delimiter = named or opening[1] or _find_delimiter(lines)
            rows, self.texts, starts = _parse(lines, self.delimiter)
        if self.delimiter == " ":
            _join_comments(rows, self.texts)
        first = 2 if opening[1] else 1
        super().__init__(rows, [first + start for start in starts], options, self.delimiter == ";")
        if is_guessed:
            self.notes.append(
                f"not UTF-8, so read as {self.codec}; if names look wrong, give --encoding"
            )
        width = header_width = len(self.names)
        if self.layout.header is not None:
            header_width = len(rows[self.layout.header])
            if self.layout.nameless:
                header_width += 1
        widths = {min(len(rows[i]), header_width, width) for i in self.layout.body}
        allowed_widths = 2 if width > header_width else 1
        self.spans: Spans = []
        if self.delimiter == " " and len(widths | {width}) > allowed_widths:
            self.spans = find_spans(
                self.texts[i] for i in self.layout.body if len(rows[i]) == width
            )
            self._insert_blank_fields(rows, self.texts)
        lengths = Counter(min(len(rows[i]), header_width) for i in self.layout.body)
        usual = lengths.most_common(1)[0][0]
        if short := [self.lines[i] for i in self.layout.body if len(rows[i]) < usual]:
            self.notes.append(
                f"{len(short)} short row(s), the first at row {short[0]}: "
                "their last cells count as missing"
            )

    def _insert_blank_fields(self, rows: Rows, texts: list[str]) -> None:
        """Give each short row of a file of fixed width an empty cell for each blank field."""
        for i in self.layout.body:
            if len(rows[i]) < len(self.names):
                if not (marked := mark_blanks(texts[i], self.spans)):
                    raise ValueError(
                        f"row {self.lines[i]} is short, and its spaces do not show which cell is "
                        "empty; write NA there"
                    )
                rows[i] = [cell.replace(BLANK, "") for cell in _parse([marked], " ")[0][0]]

    def render(self, changes: Changes, added: list[dict[int, Any]]) -> bytes:
        records = list(self.texts)
        # An empty cell would shift the others, or in a single column make a blank line.
        empty = "NA" if self.delimiter == " " or len(self.names) == 1 else ""
        for i, cells in changes.items():
            record = (self.spans and mark_blanks(records[i], self.spans)) or records[i]
            records[i] = self._rewrite_record(
                record, {j: new[1] or empty for j, new in cells.items()}
            )
            if self.spans:
                records[i] = records[i].replace(BLANK, " ")
        if added:
            last = self.layout.body[-1]
            end = _get_line_ending(records[last]) or _get_line_ending(records[0]) or "\n"
            blank = self.delimiter * (len(self.names) - 1) + end
            texts = (
                {j: cell[1] if isinstance(cell, tuple) else cell for j, cell in row.items()}
                for row in added
            )
            records[last] = records[last].rstrip("\r\n") + end
            records[last] += "".join(self._rewrite_record(blank, row) for row in texts)
        return (self.before + "".join(records) + self.after).encode(self.codec)

    def find_altered(self, content: bytes, changes: Changes, added: int) -> Iterable[Difference]:
        text = content.decode(self.codec).removeprefix(self.before).removesuffix(self.after)
        rows: Iterable[list[str]]
        if self.delimiter == " ":
            rows, records = parse_text(text, self.delimiter)
            _join_comments(rows, records)
            if self.spans:
                self._insert_blank_fields(rows, records)
        else:  # one row at a time, since a second table would take as much memory as the first
            rows = _make_reader(_iterate_lines(text), self.delimiter)
        end = self.layout.body[-1] + 1
        old_rows = (row for i, row in enumerate(rows) if not end <= i < end + added)
        with _allowing_cells_of(len(text)):
            return list(self.compare_rows(old_rows, changes))

    def insert(self, rows: dict[int, Rows]) -> None:
        end = _get_line_ending(self.texts[self.layout.body[0]])
        blank = self.delimiter * (len(self.names) - 1) + end
        empty = "NA" if self.delimiter == " " else ""
        texts = []
        for i, text in enumerate(self.texts):
            texts.append(text)
            for row in rows.get(i, ()):
                cells = {j: empty if cell is None else str(cell) for j, cell in enumerate(row)}
                line = (
                    " ".join(cells.values()) + end if empty else self._rewrite_record(blank, cells)
                )
                if not _get_line_ending(texts[-1]):
                    texts[-1] += end
                texts.append(line)
        self.texts = texts
        super().insert(rows)

    def _infer_types(self, cells: list[Any]) -> list[Any]:
        """Convert cells to numbers if all would print unchanged, which 007 or 250.10 would not."""
        try:
            numbers = [
                json.loads(cell) if cell and len(cell) < 16 else cell or None for cell in cells
            ]
        except ValueError:
            return cells
        pairs = zip(numbers, cells, strict=True)
        round_trips = all(
            not cell or (type(x) in (int, float) and repr(x) == cell) for x, cell in pairs
        )
        return numbers if round_trips else cells

    def _rewrite_record(self, record: str, cells: dict[int, str]) -> str:
        end, delimiter = _get_line_ending(record), self.delimiter
        record = record[: len(record) - len(end)]
        if '"' in record or delimiter == " ":
            escaped = re.escape(delimiter)
            pattern = rf'( *(?:"(?:[^"]|"")*")?[^{escaped}]*){escaped}'
            fields = re.findall(pattern, record + delimiter)
        else:
            fields = record.split(delimiter)
        fields += [""] * (max(cells) + 1 - len(fields))
        for j, text in cells.items():
            old = fields[j].lstrip(" ")
            needs_quotes = any(special in text for special in (delimiter, '"', "\n", "\r"))
            if old.startswith('"') or needs_quotes:
                text = '"' + text.replace('"', '""') + '"'
            lead = fields[j][: len(fields[j]) - len(old)]
            trail = old[len(old.rstrip(" ")) :]
            if delimiter == " " and lead:  # keep the columns aligned on the right
                lead = " " * max(len(fields[j]) - len(text), 0)
            fields[j] = lead + text + trail
        return delimiter.join(fields) + end


@contextmanager
def _allowing_cells_of(length: int) -> Iterator[None]:
    limit = csv.field_size_limit(min(length + 1, 2**31 - 1))
    try:
        yield
    finally:
        csv.field_size_limit(limit)


def parse_text(text: str, delimiter: str) -> tuple[Rows, list[str]]:
    """The cells of each record, and its text."""
    with _allowing_cells_of(len(text)):
        return _parse(list(io.StringIO(text, newline="")), delimiter)[:2]


def _iterate_lines(text: str) -> Iterator[str]:
    return (line[0] for line in re.finditer(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+", text))


def _get_line_ending(record: str) -> str:
    return record[len(record.rstrip("\r\n")) :]


def _make_reader(lines: Any, delimiter: str, strict: bool = False) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _parse(lines: list[str], delimiter: str) -> tuple[Rows, list[str], list[int]]:
    """The cells of each record, its text, and the line on which it starts."""
    rows, records, starts, start = [], [], [], 0
    reader = _make_reader(lines, delimiter)
    try:
        for row in reader:
            record_lines = lines[start : reader.line_num]
            if len(record_lines) > 1:  # a cell with a line break, or a quote that swallows rows
                list(_make_reader(record_lines, delimiter, strict=True))
            if delimiter == " " and row and not row[-1]:
                row.pop()
            rows.append(row)
            records.append("".join(record_lines))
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
    """Choose the delimiter that splits the most lines, preferably into equally many cells."""
    sample = list(islice((line for line in lines if line.strip() and line[0] != "#"), 200))

    def score(delimiter: str) -> float:
        try:
            widths = [len(row) for row in _make_reader(sample, delimiter)]
        except csv.Error:
            return 0
        if 2 * sum(width > 1 for width in widths) < len(widths) + 1:
            return 0
        # Rows may lack their last cells, so a row that is cut at all counts for something.
        cut = [width for width in widths if width > 1]
        return (Counter(cut).most_common(1)[0][1] + 3 * len(cut)) / len(widths)

    best = max(DELIMITERS, key=score)
    return best if score(best) or not score(" ") else " "


def read_delimited(content: bytes) -> tuple[Rows, str]:
    """The bare cells of a small file, and its delimiter."""
    text = re.sub(rf"^{BOM}*(sep=.\s+)?", "", decode(content, None)[0])
    lines = list(io.StringIO(text, newline=""))
    delimiter = _find_delimiter(lines)
    return _parse(lines, delimiter)[0], delimiter


def write_delimited(rows: Rows, delimiter: str) -> bytes:
    """A new file in UTF-8."""
    special = re.compile(rf'[{delimiter}"\r\n]|^ ')

    def quote(cell: Any) -> str:
        text = "" if cell is None else str(cell)
        return '"' + text.replace('"', '""') + '"' if special.search(text) else text

    lines = (delimiter.join(quote(_escape_formula(cell)) for cell in row) for row in rows)
    return "".join(f"{line}\n" for line in lines).encode()


def _escape_formula(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe, which marks it as text."""
    if isinstance(cell, str) and cell.lstrip()[:1] in ("=", "+", "-", "@"):
        return cell if re.fullmatch(r"\s*[-+][-\d.,\s%]*(e[-+]?\d+)?", cell, re.I) else f"'{cell}"
    return None if isinstance(cell, float) and math.isnan(cell) else cell
