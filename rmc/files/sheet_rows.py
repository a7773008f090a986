"""Insert rows into a worksheet. What refers to the rows below moves with them, or is refused."""

import posixpath
import re
from bisect import bisect_left
from html import unescape
from itertools import accumulate

_CELL = re.compile(r"(?<![\w.])(\$?[A-Z]{1,3}\$?)(\d+)(?![\w(])")
_WHOLE_ROWS = re.compile(r"(?<![\w.$])\$?(\d+):\$?(\d+)\b")
_RANGES = re.compile(r"""(\s(?:sq)?ref=["']|<(?:\w+:)?sqref>)([^"'<]*)""")
_PLACES = re.compile(r"""(<(?:\w+:)?(?:row|c)\s(?:[^>]*?\s)?r=.[A-Z]*)(\d+)""")
_FORMULAS = re.compile(r"<(?:\w+:)?(?:f|formula[12]?)(?:\s[^>]*)?(?<!/)>([^<]*)")
_NAMES = re.compile(r"(<(?:\w+:)?definedName\s[^>]*>)([^<]*)")
_AREA = r"\$?[A-Z]*\$?\d+(?::\$?[A-Z]*\$?\d+)?"


def insert_rows(
    parts: dict[str, str], sheet: str, title: str, counts: dict[int, int]
) -> dict[str, str]:
    """Make room for ``counts[i]`` rows after each row i, numbered from 1.

    Parameters
    ----------
    parts : dict
        The workbook's XML, by the name of each part.
    sheet, title : str
        The sheet's part, and its name in formulas.
    counts : dict

    Returns
    -------
    dict
        The parts that change: the sheet, its tables, and the workbook with its named ranges.

    Raises
    ------
    ValueError
        If a formula, a chart, a pivot table or a comment refers to a row that would move.
    """
    after = sorted(counts)
    moves = [0, *accumulate(counts[i] for i in after)]

    def move(row: str) -> str:
        return str(min(int(row) + moves[bisect_left(after, int(row))], 1_048_576))

    def move_rows(text: str) -> str:
        return re.sub(r"\d+", lambda row: move(row[0]), text)

    def move_ranges(xml: str) -> str:
        return _RANGES.sub(lambda found: found[1] + move_rows(found[2]), xml)

    def move_name(found: re.Match[str]) -> str:
        return found[1] + reference.sub(lambda area: area[1] + move_rows(area[2]), found[2])

    reference, attached = _compile_reference(title), _list_attached(parts, sheet)
    if what := _find_dependent(parts, sheet, title, attached, after[0]):
        raise ValueError(
            f"--insert-rows would move rows that {what} refers to; save the sheet as CSV first"
        )
    changed = {sheet: _PLACES.sub(lambda at: at[1] + move(at[2]), move_ranges(parts[sheet]))}
    changed |= {name: move_ranges(parts[name]) for name in attached if "/tables/" in name}
    books = (name for name in parts if name.endswith("workbook.xml"))
    return changed | {name: _NAMES.sub(move_name, parts[name]) for name in books}


def _compile_reference(title: str) -> re.Pattern[str]:
    """A sheet's name, in XML or out of it, and the area that follows it."""
    signs = {"'": "(?:'|&apos;){2}", "&": "&(?:amp;)?", "<": "(?:<|&lt;)", ">": "(?:>|&gt;)"}
    name = "".join(signs.get(sign) or re.escape(sign) for sign in title)
    return re.compile(rf"((?<![\w.\]]){name}(?:'|&apos;)?!)({_AREA})", re.IGNORECASE)


def _list_attached(parts: dict[str, str], sheet: str) -> list[str]:
    """The parts that belong to the sheet, such as its tables and its comments."""
    folder, name = posixpath.split(sheet)
    targets = re.findall(r"""Target=["']([^"']*)""", parts.get(f"{folder}/_rels/{name}.rels", ""))
    paths = (posixpath.normpath(posixpath.join(folder, target)).lstrip("/") for target in targets)
    return [path for path in paths if path in parts]


def _find_dependent(
    parts: dict[str, str], sheet: str, title: str, attached: list[str], last_fixed: int
) -> str | None:
    """Something that would be wrong once the rows below ``last_fixed`` have moved."""

    def reaches_below(text: str) -> bool:
        rows = [row for _, row in _CELL.findall(text)] + [
            row for _, row in _WHOLE_ROWS.findall(text)
        ]
        return any(int(row) > last_fixed for row in rows)

    reference = _compile_reference(title)
    for name, xml in parts.items():
        formulas = list(map(unescape, _FORMULAS.findall(xml)))
        if name == sheet and any(map(reaches_below, formulas)):
            return "a formula"
        areas = [area for formula in formulas for _, area in reference.findall(formula)]
        # A formula that is filled down reaches further than its text, and one over several
        # sheets may not name this one.
        is_filled_down = areas and re.search(r"""\st=["']shared""", xml)
        spans_sheets = any(re.search(r"[\w']:[^\d$!(),:][^!(),:]*!", text) for text in formulas)
        if is_filled_down or spans_sheets or any(map(reaches_below, areas)):
            return "a chart" if "/charts/" in name else "a formula in another sheet"
        sources = re.findall(r"""worksheetSource\s[^>]*?sheet=["']([^"']*)""", xml)
        if title in map(unescape, sources):
            return "a pivot table"
        is_comments = name in attached and "comment" in name.lower()
        if is_comments and any(reaches_below(ref) for _, ref in _RANGES.findall(xml)):
            return "a comment"
    return None
