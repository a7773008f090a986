"""Read a cell as a number, in the notation that its file uses."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Context, Decimal, InvalidOperation
from itertools import islice
from typing import Any

import numpy as np

from rmc.files import remarks
from rmc.kernels.arrays import Floats, Mask
from rmc.kernels.caching import cached_property

BLANKS = {"", "-", "--", "–", "—", ".", "?", "\\n", "nan", "-nan", "null", "none"}
BLANKS |= {"na", "n/a", "n.a.", "<na>", "#n/a", "#na"}
BLANKS |= {"#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}
BLANKS |= {"mm", "n.d.", "n/d", "n.a", "missing", "(x)", "[x]", "[c]"}
# A run of punctuation means "no value". It may carry a flag, as in ": c", or be stray delimiters.
_PUNCTUATION = re.compile(r"[-–—.*:_?/,;]+( [a-z]{1,3})?")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060")) | {0x2212: "-"}
_WITH_UNIT = re.compile(r"([+-]?)([$€£¥]\s?)?(.*?)(\s?[%$€£¥])?", re.DOTALL)
_NUMBER = {
    point: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+"  # 1234 or 1,234
        rf"|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}})"
        rf"(?:[{point}]\d*)?|[{point}]\d+)(?:e[+-]?\d+)?",
        re.IGNORECASE,
    )
    for point, group in (".,", ",.")
}

DOUBLE_DIGITS = 15  # significant decimal digits that a float64 always preserves
Unit = tuple[str, str]  # what stands before and after a number, such as ("", " %")
PLAIN: Unit = ("", "")


def to_text(cell: Any) -> str:
    """A cell as text, without padding, invisible characters or typographic variants."""
    text = "" if cell is None else str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_INVISIBLE)
    return text.strip()


def to_heading(cell: Any) -> str:
    """A heading as it is written, without invisible characters."""
    return " ".join(str("" if cell is None else cell).translate(_INVISIBLE).split())


def _split_unit(text: str) -> tuple[str, Unit]:
    """Split a number into its signed digits, and the currency or percent sign around them."""
    if text[:1] == "(" and text[-1:] == ")":  # an accountant's minus
        text = "-" + text[1:-1]
    elif text[-1:] == "-":
        text = "-" + text[:-1]
    sign, before, digits, after = _WITH_UNIT.fullmatch(text.removeprefix("'")).groups("")  # type: ignore[union-attr]
    return sign + digits, (before, after)


def find_decimal(cells: Iterable[Any], comma_is_usual: bool) -> str:
    """Find the decimal mark, "." or ",". Raise if the only evidence is ambiguous, as 1,234 is."""
    punctuated = (cell for cell in cells if isinstance(cell, str) and ("," in cell or "." in cell))
    ambiguous: dict[str, str] = {}

    def cast_votes() -> Iterable[str]:
        for cell in punctuated:
            text = to_text(cell)
            digits = _split_unit(text)[0]
            if not digits[-1:].isdigit() or digits[0] in "<>≤≥":
                digits = (remarks.split(text) or (0, digits, ""))[1]
            fits = [point for point, pattern in _NUMBER.items() if pattern.fullmatch(digits)]
            if len(fits) == 1:
                yield fits[0]
            elif fits:
                ambiguous.setdefault("," if "," in digits else ".", digits)

    if count := Counter(islice(cast_votes(), 1000)):
        return count.most_common(1)[0][0]
    if example := ambiguous.get(",") or (comma_is_usual and ambiguous.get(".")):
        raise ValueError(
            f"{example} could have a decimal mark or a thousands mark, and no other cell says "
            "which; settle it with --decimal . or --decimal ,"
        )
    return "," if comma_is_usual else "."


@dataclass(frozen=True)
class ParsedColumn:
    """A column's cells as numbers: NaN where a cell is missing or is a word.

    Attributes
    ----------
    sides : ndarray, optional
        Marks the censored cells: -1 for one such as <0.05, and 1 for one such as >60.
    remarks : dict
        What follows the number in each cell that has a limit, a flag or a remark.
    levels : dict
        In a column of categories, or of true and false, the cell that each value stands for.
    """

    values: Floats
    words: Mask
    unit: Unit
    sides: Floats | None = None
    remarks: dict[int, str] = field(default_factory=dict)
    levels: dict[float, Any] = field(default_factory=dict)

    def choose_content(self, new: tuple[Any, str], bare: bool) -> Any:
        """From a (number, text) pair, take the text if the column has a unit, unless ``bare``."""
        value, text = new
        return value if bare or self.unit == PLAIN or not text else text

    @cached_property
    def decimals(self) -> int | None:
        """The fewest decimal places that show every value, if ten are enough."""
        known = self.values[np.abs(self.values) < 1e15]
        exact = (
            places
            for places in range(11)
            if np.allclose(known.round(places), known, rtol=1e-14, atol=0)
        )
        return next(exact, None) if len(known) else None


@dataclass(frozen=True)
class Notation:
    """How a file writes numbers, and the user's sentinel values for a missing one."""

    decimal: str = "."
    missing: tuple[str, ...] = ()

    @cached_property
    def _blanks(self) -> set[str]:
        return BLANKS | {to_text(sentinel).casefold() for sentinel in self.missing}

    @cached_property
    def sentinels(self) -> list[float]:
        """The sentinels that are numbers, so that -200 also stands for -200.0."""
        parsed = [
            Notation(point).parse(sentinel)
            for sentinel in self.missing
            for point in {".", self.decimal}
        ]
        return [number[0] for number in parsed if number]

    def is_blank(self, text: str) -> bool:
        """Whether this text means missing."""
        return text.casefold() in self._blanks or bool(_PUNCTUATION.fullmatch(text))

    def parse(self, cell: Any) -> tuple[float, Unit] | None:
        """The cell's value and unit; NaN if it is missing, and None if it is a word."""
        if isinstance(cell, int | float | Decimal) and not isinstance(cell, bool):
            return float(cell), PLAIN
        text = to_text(cell).casefold()
        if self.is_blank(text):
            return math.nan, PLAIN
        digits, unit = _split_unit(text)
        if digits.lstrip("+-") in ("inf", "infinity"):
            return float(digits), unit
        if not _NUMBER[self.decimal].fullmatch(digits):
            return None
        return float(re.sub(rf"[^\de+{self.decimal}-]", "", digits).replace(",", ".")), unit

    def parse_column(self, cells: list[Any]) -> ParsedColumn:
        """Parse a whole column. A number in another unit than the rest counts as a word."""
        if booleans := self._parse_booleans(cells):
            return booleans
        values = np.array([self._parse_fast(cell) for cell in cells], float)
        rest = np.flatnonzero(np.isnan(values))
        parsed_cells = {cell: self.parse(cell) for cell in {cells[i] for i in rest}}
        units = Counter({PLAIN: len(cells) - len(rest)})
        units.update(
            parsed[1]
            for i in rest
            if (parsed := parsed_cells[cells[i]]) and not math.isnan(parsed[0])
        )
        unit = units.most_common(1)[0][0]
        # 12% may mean 12 or 0.12, whereas $12 among plain numbers is 12.
        is_percent = "%" in unit[1]
        words = ~np.isnan(values) & is_percent & ~np.isin(values, self.sentinels)
        for i in rest:
            if parsed := parsed_cells[cells[i]]:
                values[i], (_, suffix) = parsed
                words[i] = not math.isnan(parsed[0]) and ("%" in suffix) != is_percent
            else:
                words[i] = True
        values[words] = np.nan
        column = ParsedColumn(values, words, unit)
        if words.any():
            column = self._read_annotations(cells, column)
        for i in rest:  # a flag on a missing value, as in ": c"
            blank = isinstance(cells[i], str) and _PUNCTUATION.fullmatch(cells[i].strip())
            if blank and blank[1]:
                column.remarks[int(i)] = blank[1]
        values[np.isin(values, self.sentinels)] = np.nan
        return column

    def list_exact_values(self, cells: list[Any], column: ParsedColumn) -> list[Any]:
        """A column's values; a Decimal wherever its text has more digits than a double holds."""
        values = column.values.tolist()
        for k, (cell, value) in enumerate(zip(cells, values, strict=True)):
            if type(cell) is str and len(cell) > DOUBLE_DIGITS and cell != repr(value):
                with suppress(InvalidOperation):
                    exact = Decimal(cell.replace(self.decimal, "."))
                    # Some programs print a double to more digits than it needs.
                    digits = len(exact.normalize(Context(len(cell))).as_tuple().digits)
                    if math.isfinite(value) and Decimal(f"{value:.{digits - 1}e}") != exact:
                        values[k] = exact
        return values

    def _parse_booleans(self, cells: list[Any]) -> ParsedColumn | None:
        """A column of nothing but true and false, as ones and zeros."""
        meanings: dict[Any, float] = {}
        for cell in cells:
            if cell not in meanings:
                text = to_text(cell).casefold()
                if text not in ("true", "false") and not self.is_blank(text):
                    return None
                meanings[cell] = {"true": 1.0, "false": 0.0}.get(text, math.nan)
        levels = {value: cell for cell, value in meanings.items() if value == value}
        if not levels:
            return None
        values = np.array([meanings[cell] for cell in cells])
        return ParsedColumn(values, np.zeros(len(cells), bool), PLAIN, levels=levels)

    def parse_annotated(self, cell: Any) -> tuple[int, float, Unit, str] | None:
        """Parse a cell such as "<0.5 mg" into (side, value, unit, trailing text), or return None.

        The side is -1 for "<", 1 for ">", and 0 if the value is not censored.
        """
        if not (isinstance(cell, str) and (parts := remarks.split(to_text(cell)))):
            return None
        side, digits, after = parts
        if (side or after) and (number := self.parse(digits)):
            return side, *number, after
        return None

    def _read_annotations(self, cells: list[Any], column: ParsedColumn) -> ParsedColumn:
        """Parse annotated numbers, such as "<0.5 mg". The column's arrays are changed in place."""
        places = np.flatnonzero(column.words).tolist()
        annotations = {
            cell: self.parse_annotated(cell)
            for cell in {cells[i] for i in places}
            if isinstance(cell, str)
        }
        is_percent = "%" in column.unit[1]
        found = {}
        for i in places:
            if annotation := annotations.get(cells[i]):
                side, value, (_, suffix), after = annotation
                if ("%" in suffix) == is_percent:
                    found[i] = side, value, after
        suffix_counts = Counter(after for _, _, after in found.values())
        suffix_counts[""] += int(np.sum(~np.isnan(column.values)))
        unit, allowed = remarks.find_unit_and_remarks(suffix_counts)
        sides = np.zeros(len(cells), np.int8)
        notes = {}
        for i, (side, value, after) in found.items():
            if after in allowed:
                column.values[i], column.words[i], sides[i] = value, False, side
                if side or after.strip() != unit.strip():
                    notes[i] = after.removeprefix(unit)
        return ParsedColumn(
            column.values, column.words, (column.unit[0], column.unit[1] + unit), sides, notes
        )

    def _parse_fast(self, cell: Any) -> float:
        """Parse a cell with the built-in ``float``, which is fast; return NaN if that cannot."""
        if type(cell) is not str:
            return cell if type(cell) in (int, float) else math.nan
        if not cell or "_" in cell or (self.decimal == "," and "." in cell):
            return math.nan
        try:
            return float(cell if self.decimal == "." else cell.replace(",", "."))
        except ValueError:
            return math.nan

    def write(
        self,
        value: float,
        column: ParsedColumn,
        decimals: int | None,
        row: int = -1,
        exact: bool = False,
    ) -> tuple[Any, str]:
        """Round a value like its column, or to ``decimals``; return it and its text.

        The text is in this notation, with any flag that the cell in ``row`` had. NaN gives an
        empty cell. If ``exact``, a value that rounding would change keeps all its digits.
        """
        if math.isnan(value):
            return None, ""
        if column.levels:
            level = column.levels[min(column.levels, key=lambda code: abs(code - value))]
            return level, str(level)
        decimals = column.decimals if decimals is None else decimals
        if decimals and abs(value) >= 10.0 ** (15 - decimals):  # no more digits than a double has
            decimals = max(14 - int(math.log10(abs(value))), 0)
        text = f"{value:z.12g}" if decimals is None else f"{value:z.{decimals}f}"
        if exact and float(text) != value:
            text = repr(value)
        after = column.unit[1] + column.remarks.get(row, "")
        return float(text), column.unit[0] + text.replace(".", self.decimal) + after
