"""Tables in LaTeX, for the package booktabs, laid out to fit a column of an IEEE paper."""

import re
from dataclasses import dataclass
from itertools import product

from experiments.problems.measures import BOUNDS
from experiments.report.names import MEASURE, label_setting, label_value
from experiments.report.style import COLUMN, PAGE, measure_text
from experiments.report.tables import LIMITS, Cell, Table
from experiments.report.text import provide_commands, to_latex
from experiments.runner.config import CASE

FONT_SIZE, GAP = 8, 3  # points: \footnotesize, and half the space between two columns
WIDER = 1.1  # points by which IEEEtran sets a space or a ± wider than `measure_text` says
MOST_ROWS = 60  # on a page


@dataclass(frozen=True)
class _Entry:
    """The text of a cell, which may hold $math$."""

    text: str
    is_bold: bool = False
    remark: str = ""

    def measure(self) -> float:
        """Its width in points. Times's bold digits are as wide as its plain ones."""
        whole = self.text + self.remark
        return measure_text(whole, FONT_SIZE) + WIDER * sum(map(whole.count, " ±"))


Rows = list[list[_Entry]]


def latex(table: Table, label: str) -> str:
    """Return the table as LaTeX, with its caption and the label ``tab:<label>``.

    The table takes one column if it can, if need be transposed or with its errors in parentheses,
    as in 0.123(4). Otherwise it takes the page's width, and if that fails it is cut into parts.
    """
    for width, is_brief, is_turned in product((COLUMN, PAGE), (False, True), (False, True)):
        rows = _lay_out(table, is_brief, is_turned)
        if _measure(rows) <= 72 * width and len(rows) <= MOST_ROWS:
            parts = [rows]
            break
    else:
        parts = _cut(_lay_out(table, is_brief, len(table.points) > len(table.cells)))

    caption, cells = table.caption, [own for row in table.cells.values() for own in row.values()]
    if is_brief and any(map(_can_be_brief, cells)):
        caption = caption.replace("± standard error", "(standard error in its last digits)")
    if any(entry.is_bold for row in rows for entry in row):
        caption += "; the best in bold"
        caption += ", bounds aside" * bool(table.cells.keys() & BOUNDS.values())
    for limit, (mark, words) in LIMITS.items():
        if any(limit in cell.stops for cell in cells):
            caption += f"; {mark} some solves {words}"
    label = re.sub(r"[^\w:-]", "-", f"tab:{label}", flags=re.ASCII)
    environment = "table" if width == COLUMN else "table*"
    first, *others = parts
    blocks = [_write(first, environment, caption, label)]
    for number, part in enumerate(others, 2):
        blocks.append(_write(part, environment, f"{caption} (continued)", f"{label}-{number}"))
    return "\n".join(blocks)


def _lay_out(table: Table, is_brief: bool, is_turned: bool) -> Rows:
    """A heading and a row for each method; or if ``is_turned``, for each point."""
    corner = ", ".join(map(label_setting, table.axes))
    if table.axes in ([CASE], [MEASURE]):  # their values need no explaining
        corner = "" if is_turned else "Method"
    points = [", ".join(map(label_value, table.axes, point)) or "Setting" for point in table.points]
    rows = [[_Entry(text) for text in (corner, *points)]]
    for label, cells in table.cells.items():
        entries = [_show(cells.get(point, Cell()), is_brief) for point in table.points]
        rows.append([_Entry(label), *entries])
    return [list(column) for column in zip(*rows, strict=True)] if is_turned else rows


def _show(cell: Cell, is_brief: bool) -> _Entry:
    error = f" ± {cell.error}" if cell.error else ""
    if is_brief and _can_be_brief(cell):
        error = f"({int(cell.error.replace('.', ''))})"
    marks = "".join(LIMITS[limit][0] for limit in cell.stops)
    remark = cell.remark + (f"$^{{{marks}}}$" if marks else "")
    return _Entry(_set_numbers(cell.value + error), cell.is_best, remark)


def _can_be_brief(cell: Cell) -> bool:
    return cell.error.replace(".", "").isdecimal()


def _set_numbers(text: str) -> str:
    """Typeset hyphens before numbers as minus signs, and exponents as powers of ten."""
    text = re.sub(r"(?<![\w.])-(?=\d)", "\N{MINUS SIGN}", text)
    return re.sub(r"(?<=\d\.\d\d)e([-+]\d+)", lambda e: rf"$\cdot 10^{{{int(e[1])}}}$", text)


def _measure(rows: Rows) -> float:
    """The table's width in points."""
    columns = list(zip(*rows, strict=True))
    widths = [max(entry.measure() for entry in column) for column in columns]
    return sum(widths) + 2 * GAP * (len(columns) - 1)


def _cut(rows: Rows) -> list[Rows]:
    """Parts that fit a page, each with the heading and the first column."""
    spans = [[0]]
    for place in range(1, len(rows[0])):
        widened = [[row[k] for k in (*spans[-1], place)] for row in rows]
        if len(spans[-1]) > 1 and _measure(widened) > 72 * PAGE:
            spans.append([0])
        spans[-1].append(place)
    return [
        [[row[k] for k in span] for row in (rows[0], *rows[start : start + MOST_ROWS - 1])]
        for span in spans
        for start in range(1, len(rows), MOST_ROWS - 1)
    ]


def _write(rows: Rows, environment: str, caption: str, label: str) -> str:
    head, *body = (" & ".join(map(_typeset, row)) + r" \\" for row in rows)
    lines = [
        rf"\begin{{{environment}}}[!t]",
        *provide_commands([caption, *(entry.text for row in rows for entry in row)]),
        rf"\caption{{{_typeset(_Entry(caption))}}}",
        rf"\label{{{label}}}",
        rf"\centering\footnotesize\setlength{{\tabcolsep}}{{{GAP}pt}}",
        rf"\begin{{tabular}}{{@{{}}l{'r' * (len(rows[0]) - 1)}@{{}}}}",
        *(r"\toprule", head, r"\midrule", *body, r"\bottomrule"),
        r"\end{tabular}",
        rf"\end{{{environment}}}",
    ]
    return "\n".join(lines) + "\n"


def _typeset(entry: _Entry) -> str:
    text = to_latex(entry.text)
    return (rf"\textbf{{{text}}}" if entry.is_bold else text) + to_latex(entry.remark)
