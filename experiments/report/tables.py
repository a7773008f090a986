"""The summary as tables for people: a row of cells for each method."""

import math
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from experiments.problems.measures import Measure
from experiments.report.names import format_value, label_choice
from experiments.report.summary import Summary, split_by_history
from experiments.report.text import escape_markdown, strip_math
from experiments.runner.tuning import CHOICE, TUNING

Point = tuple[Any, ...]


@dataclass(frozen=True)
class Cell:
    """A value, which may hold $math$; its standard error to the same digits; and any remark."""

    value: str = "-"
    error: str = ""
    remark: str = ""
    is_best: bool = False

    def __str__(self) -> str:
        return self.value + (f" ± {self.error}" if self.error else "") + self.remark


@dataclass(frozen=True)
class Table:
    """Cells by the label of a method, which may hold $math$, and by the point of the sweep.

    Attributes
    ----------
    name : str
        One word that tells it from the run's other tables.
    axes : list of str
        The settings whose values a point lists.
    """

    name: str
    title: str
    axes: list[str]
    cells: dict[str, dict[Point, Cell]] = field(default_factory=dict)

    @property
    def points(self) -> list[Point]:
        """In the order of the sweep."""
        return list(dict.fromkeys(point for row in self.cells.values() for point in row))


def tabulate(summary: Summary, measure: Measure) -> list[Table]:
    """One measure as mean ± standard error. Each quantity that methods track has its own table."""
    if measure.name == "objective":
        parts = enumerate(split_by_history(summary).items(), 1)
        return [_tabulate(part, measure, f"history{k}", title) for k, (title, part) in parts]
    return [_tabulate(summary, measure, measure.name, measure.label)]


def tabulate_choices(summary: Summary) -> Table:
    """The setting that tuning chose for each method at each point."""
    axes = [axis for axis in summary.axes if axis != TUNING]
    table = Table("choice", "Settings chosen on separate trials", axes)
    for row in summary.table.dropna(subset=CHOICE).to_dict("records"):
        own = table.cells.setdefault(summary.styles[row["method"]].label, {})
        own[_find_point(row, axes)] = Cell(label_choice(row[CHOICE]))
    return table


def to_frame(table: Table) -> pd.DataFrame:
    """The table as text for Markdown; with the methods across, if there are many points."""
    frame = pd.DataFrame(
        {
            strip_math(label): {
                ", ".join(map(format_value, at)) or table.name: strip_math(str(row[at]))
                for at in row
            }
            for label, row in table.cells.items()
        }
    ).fillna("-")
    frame = frame if len(frame) > 8 else frame.T
    frame = frame.rename_axis(", ".join(table.axes) or "method").reset_index()
    return frame.rename(columns=escape_markdown).map(escape_markdown)


def markdown(table: pd.DataFrame) -> str:
    """A table of text, with its columns lined up."""
    rows = [list(map(str, row)) for row in (table.columns, *table.values)]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return "".join(f"| {' | '.join(map(str.ljust, row, widths))} |\n" for row in rows)


def _tabulate(summary: Summary, measure: Measure, name: str, title: str) -> Table:
    fewest, most = summary.table["trials"].min(), summary.table["trials"].max()
    count = f"{fewest} to {most}" if fewest < most else most
    title = f"{title}, mean ± standard error of {count} trial{'s' * int(most > 1)}"
    table, references = Table(name, title, summary.axes), Table(name, title, summary.axes)
    rows = summary.table.assign(is_best=_find_best(summary, measure)).to_dict("records")
    fullest = summary.table.groupby(summary.axes, dropna=False)["trials"].transform("max")
    for row, most_at_point in zip(rows, fullest, strict=True):
        point, remark = _find_point(row, summary.axes), ""
        if measure.name == "seconds" and pd.notna(row.get("paper_seconds")):
            remark += f" (paper {row['paper_seconds']:g})"
        if row["failed"]:
            remark += f" [{row['failed']} of {row['trials']} failed]"
        if row.get("timed_out"):
            remark += f" [{row['timed_out']} of {row['trials']} timed out]"
        if 0 < row.get(f"{measure.name}_unscored", 0) < row["trials"]:
            remark += f" [{row[f'{measure.name}_unscored']} of {row['trials']} have none]"
        own = table.cells.setdefault(summary.styles[row["method"]].label, {})
        own[point] = Cell(*_round(row, measure.name), remark, row["is_best"])
        for column, label in summary.list_references(measure.name).items():
            if row["trials"] == most_at_point and not row["failed"]:
                references.cells.setdefault(label, {})[point] = Cell(*_round(row, column))
    table.cells.update(references.cells)
    return table


def _find_best(summary: Summary, measure: Measure) -> pd.Series | bool:
    """Which rows have the best mean of their point. One with a failed trial cannot."""
    if measure.better is None or not summary.has(measure.name) or len(summary.styles) < 2:
        return False
    table, sign = summary.table, -1 if measure.better == "lower" else 1
    merit = (sign * table[f"{measure.name}_mean"]).where(table["failed"] == 0)
    by_point = merit.groupby([table[axis] for axis in summary.axes], dropna=False)
    return merit == by_point.transform("max")


def _find_point(row: dict[Any, Any], axes: list[str]) -> Point:
    return tuple("null" if pd.isna(row[axis]) else row[axis] for axis in axes)


def _round(row: dict[Any, Any], measure: str) -> tuple[str, str]:
    """The mean to three digits, or more if its standard error needs them; and that error."""
    mean, sem = row.get(f"{measure}_mean"), row.get(f"{measure}_sem")
    if mean is None or pd.isna(mean):
        return "-", ""
    if math.isinf(mean):
        return str(mean), ""
    digits = 2 - math.floor(math.log10(abs(mean) or 1))
    if sem is None or pd.isna(sem):
        return f"{mean:.{max(digits, 0)}f}", ""
    digits = max(digits + (0 < sem < 10.0**-digits), 0)
    return f"{mean:.{digits}f}", f"{sem:.{digits}f}"
