"""Read a cell as a number, in the notation that its file uses."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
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
# Runs of punctuation, as publishers write "no value", with any flag; and stray delimiters.
_MARK = re.compile(r"[-–—.*:_?/,;]+( [a-z]{1,3})?")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060")) | {0x2212: "-"}
_DRESSED = re.compile(r"([+-]?)([$€£¥]\s?)?(.*?)(\s?[%$€£¥])?", re.DOTALL)
_NUMBER = {
    point: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+"  # 1234 or 1,234
        rf"|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}})"
        rf"(?:[{point}]\d*)?|[{point}]\d+)(?:e[+-]?\d+)?",
        re.IGNORECASE,
    )
    for point, group in (".,", ",.")
}

Unit = tuple[str, str]  # what stands before and after a number, such as ("", " %")
PLAIN: Unit = ("", "")


def text_of(cell: Any) -> str:
    """A cell as text, without padding, invisible characters or typographic variants."""
    text = "" if cell is None else str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_INVISIBLE)
    return text.strip()


def name_of(cell: Any) -> str:
    """A heading as it is written, without invisible characters."""
    return " ".join(str("" if cell is None else cell).translate(_INVISIBLE).split())


def _undress(text: str) -> tuple[str, Unit]:
    if text[:1] == "(" and text[-1:] == ")":  # an accountant's minus
        text = "-" + text[1:-1]
    elif text[-1:] == "-":
        text = "-" + text[:-1]
    sign, before, digits, after = _DRESSED.fullmatch(text.removeprefix("'")).groups("")  # type: ignore[union-attr]
    return sign + digits, (before, after)


def find_decimal(cells: Iterable[Any], comma_is_usual: bool) -> str:
    """The decimal mark: "." or ",". A file with nothing but the likes of 1,234 is refused."""
    marked = (cell for cell in cells if isinstance(cell, str) and ("," in cell or "." in cell))
    doubtful: dict[str, str] = {}

    def votes() -> Iterable[str]:
        for cell in marked:
            digits = _undress(text := text_of(cell))[0]
            if not digits[-1:].isdigit() or digits[0] in "<>≤≥":
                digits = (remarks.split(text) or (0, digits, ""))[1]
            fits = [point for point, pattern in _NUMBER.items() if pattern.fullmatch(digits)]
            if len(fits) == 1:
                yield fits[0]
            elif fits:
                doubtful.setdefault("," if "," in digits else ".", digits)

    if count := Counter(islice(votes(), 1000)):
        return count.most_common(1)[0][0]
    if example := doubtful.get(",") or (comma_is_usual and doubtful.get(".")):
        raise ValueError(
            f"{example} could have a decimal mark or a thousands mark, and no other cell says "
            "which; settle it with --decimal . or --decimal ,"
        )
    return "," if comma_is_usual else "."


@dataclass(frozen=True)
class Column:
    """A column's cells as numbers: NaN where a cell is missing or is a word.

    Attributes
    ----------
    sides : ndarray, optional
        -1 or 1 where a cell is a limit, such as <0.05 or >60.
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

    def cell(self, new: tuple[Any, str], bare: bool) -> Any:
        """A new value for another format: a number, or unless ``bare`` its text with a unit."""
        return new[0] if bare or self.unit == PLAIN else new[1]

    @cached_property
    def decimals(self) -> int | None:
        """The fewest decimal places that show every value, if ten are enough."""
        known = self.values[np.abs(self.values) < 1e15]
        exact = (d for d in range(11) if np.allclose(known.round(d), known, rtol=1e-14, atol=0))
        return next(exact, None) if len(known) else None


@dataclass(frozen=True)
class Notation:
    """How a file writes numbers, and the user's own marks for a missing one."""

    decimal: str = "."
    missing: tuple[str, ...] = ()

    @cached_property
    def _blanks(self) -> set[str]:
        return BLANKS | {text_of(mark).casefold() for mark in self.missing}

    @cached_property
    def sentinels(self) -> list[float]:
        """The marks that are numbers, so that -200 also stands for -200.0."""
        parsed = [
            Notation(point).parse(mark) for mark in self.missing for point in {".", self.decimal}
        ]
        return [number[0] for number in parsed if number]

    def is_blank(self, text: str) -> bool:
        """Whether this text means missing."""
        return text.casefold() in self._blanks or bool(_MARK.fullmatch(text))

    def parse(self, cell: Any) -> tuple[float, Unit] | None:
        """The cell's value and unit; NaN if it is missing, and None if it is a word."""
        if isinstance(cell, int | float | Decimal) and not isinstance(cell, bool):
            return float(cell), PLAIN
        text = text_of(cell).casefold()
        if self.is_blank(text):
            return math.nan, PLAIN
        digits, unit = _undress(text)
        if digits.lstrip("+-") in ("inf", "infinity"):
            return float(digits), unit
        if not _NUMBER[self.decimal].fullmatch(digits):
            return None
        return float(re.sub(rf"[^\de+{self.decimal}-]", "", digits).replace(",", ".")), unit

    def column(self, cells: list[Any]) -> Column:
        """Parse a whole column. A number in another unit than the rest counts as a word."""
        if truths := self._truths(cells):
            return truths
        values = np.array([self._plain(cell) for cell in cells], float)
        rest = np.flatnonzero(np.isnan(values))
        known = {cell: self.parse(cell) for cell in {cells[i] for i in rest}}
        units = Counter({PLAIN: len(cells) - len(rest)})
        units.update(p[1] for i in rest if (p := known[cells[i]]) and not math.isnan(p[0]))
        unit = units.most_common(1)[0][0]
        # 12% may mean 12 or 0.12, whereas $12 among plain numbers is 12.
        words = ~np.isnan(values) & ("%" in unit[1]) & ~np.isin(values, self.sentinels)
        for i in rest:
            if parsed := known[cells[i]]:
                values[i] = parsed[0]
                words[i] = not math.isnan(parsed[0]) and ("%" in parsed[1][1]) != ("%" in unit[1])
            else:
                words[i] = True
        values[words] = np.nan
        column = Column(values, words, unit)
        if words.any():
            column = self._annotated(cells, column)
        for i in rest:  # a flag on a missing value, as in ": c"
            if (
                isinstance(cells[i], str)
                and (mark := _MARK.fullmatch(cells[i].strip()))
                and mark[1]
            ):
                column.remarks[int(i)] = mark[1]
        values[np.isin(values, self.sentinels)] = np.nan
        return column

    def _truths(self, cells: list[Any]) -> Column | None:
        """A column of nothing but true and false, as ones and zeros."""
        meant: dict[Any, float] = {}
        for cell in cells:
            if cell not in meant:
                text = text_of(cell).casefold()
                if text not in ("true", "false") and not self.is_blank(text):
                    return None
                meant[cell] = {"true": 1.0, "false": 0.0}.get(text, math.nan)
        if not (levels := {value: cell for cell, value in meant.items() if value == value}):
            return None
        values = np.array([meant[cell] for cell in cells])
        return Column(values, np.zeros(len(cells), bool), PLAIN, levels=levels)

    def annotated(self, cell: Any) -> tuple[int, float, Unit, str] | None:
        """The limit's side, the value, its unit and what follows, for the likes of "<0.5 mg"."""
        parts = isinstance(cell, str) and remarks.split(text_of(cell))
        if parts and (parts[0] or parts[2]) and (number := self.parse(parts[1])):
            return parts[0], *number, parts[2]
        return None

    def _annotated(self, cells: list[Any], column: Column) -> Column:
        """Read the words that are numbers with something beside them. It changes the arrays."""
        places = np.flatnonzero(column.words).tolist()
        known = {
            cell: self.annotated(cell)
            for cell in {cells[i] for i in places}
            if isinstance(cell, str)
        }
        found = {
            i: own
            for i in places
            if (own := known.get(cells[i])) and ("%" in own[2][1]) == ("%" in column.unit[1])
        }
        afters = Counter(own[3] for own in found.values())
        afters[""] += int(np.sum(~np.isnan(column.values)))
        (unit, allowed), sides, notes = remarks.harmless(afters), np.zeros(len(cells), np.int8), {}
        for i, (side, value, _, after) in found.items():
            if after in allowed:
                column.values[i], column.words[i], sides[i] = value, False, side
                if side or after.strip() != unit.strip():
                    notes[i] = after.removeprefix(unit)
        return Column(
            column.values, column.words, (column.unit[0], column.unit[1] + unit), sides, notes
        )

    def _plain(self, cell: Any) -> float:
        """The quick way, for cells that Python's own notation covers; else NaN."""
        if type(cell) is not str:
            return cell if type(cell) in (int, float) else math.nan
        if not cell or "_" in cell or (self.decimal == "," and "." in cell):
            return math.nan
        try:
            return float(cell if self.decimal == "." else cell.replace(",", "."))
        except ValueError:
            return math.nan

    def write(
        self, value: float, column: Column, decimals: int | None, row: int = -1, exact: bool = False
    ) -> tuple[Any, str]:
        """A value rounded like its column, or to ``decimals``; and that in this notation,
        with any flag that the cell in ``row`` had.
        """
        if column.levels:
            level = column.levels[min(column.levels, key=lambda own: abs(own - value))]
            return level, str(level)
        decimals = column.decimals if decimals is None else decimals
        if decimals and abs(value) >= 10.0 ** (15 - decimals):  # no more digits than a double has
            decimals = max(14 - int(math.log10(abs(value))), 0)
        text = f"{value:z.12g}" if decimals is None else f"{value:z.{decimals}f}"
        if exact and float(text) != value:
            text = repr(value)
        after = column.unit[1] + column.remarks.get(row, "")
        return float(text), column.unit[0] + text.replace(".", self.decimal) + after
