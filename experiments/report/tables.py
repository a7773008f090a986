"""The summary as tables for people: a row of cells for each method."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from experiments.problems.measures import BOUNDS, Measure
from experiments.report.names import MEASURE, format_value, label_choice, label_point
from experiments.report.summary import Summary, split_by_history
from experiments.report.text import escape_markdown, mend_label, strip_math
from experiments.runner.criterion import MEAN, MEDIAN, SUCCESS
from experiments.runner.tuning import CHOICE, TUNING

Point = tuple[Any, ...]


# For each limit that may stop a solve: its column, its mark in print, and its words
LIMITS = {"timed_out": ("†", "timed out"), "at_limit": ("‡", "at the iteration limit")}
MOST_DECIMALS = 6  # a smaller number is written with an exponent


@dataclass(frozen=True)
class Cell:
    """A value, which may hold $math$; its standard error to the same digits; and any remark.

    Attributes
    ----------
    stops : dict
        For each of `LIMITS` that stopped some solves, how many, as in "2 of 5".
    """

    value: str = "-"
    error: str = ""
    remark: str = ""
    is_best: bool = False
    stops: dict[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        stops = "".join(f" [{count} {LIMITS[name][1]}]" for name, count in self.stops.items())
        return self.value + (f" ± {self.error}" if self.error else "") + self.remark + stops


@dataclass(frozen=True)
class Table:
    """Cells by the label of a method, which may hold $math$, and by the point of the sweep.

    Attributes
    ----------
    name : str
        One word that tells it from the run's other tables.
    title, statistic : str
        What it shows, and how the trials are summed up.
    axes : list of str
        The settings whose values a point lists.
    """

    name: str
    title: str
    axes: list[str]
    cells: dict[str, dict[Point, Cell]] = field(default_factory=dict)
    statistic: str = ""

    @property
    def caption(self) -> str:
        """Its title with its statistic."""
        return ", ".join(filter(None, (self.title, self.statistic)))

    @property
    def points(self) -> list[Point]:
        """The points that have a cell, in the order of the sweep."""
        return list(dict.fromkeys(point for row in self.cells.values() for point in row))


def tabulate(summary: Summary, measure: Measure) -> list[Table]:
    """One measure's statistic and spread. Each quantity that methods track has its own table."""
    if measure.name == "objective":
        parts = enumerate(split_by_history(summary).items(), 1)
        return [_tabulate(part, measure, f"history{k}", title) for k, (title, part) in parts]
    title = mend_label(summary.settings.judge(measure).label)
    return [_tabulate(summary, measure, measure.name, title)]


def join_tables(tables: list[Table]) -> Table:
    """Join tables into one with a row for each method and a column for each measure.

    If the sweep has several points, each gets its own columns, whose headings name it.
    """
    first = tables[0]
    statistics = dict.fromkeys(table.statistic for table in tables)
    joined = Table("measures", "Scores", [MEASURE], statistic=", or ".join(statistics))
    for table in tables:
        for label, row in table.cells.items():
            for point, cell in row.items():
                place = label_point(dict(zip(first.axes, point, strict=True)))
                heading = f"{table.title}, {place}" if len(first.points) > 1 else table.title
                joined.cells.setdefault(label, {})[heading,] = cell
    return joined


def drop_spread(table: Table) -> Table:
    """The same table without its standard errors or quartiles."""
    cells = {
        label: {
            at: replace(cell, value=cell.value.split(" (")[0], error="") for at, cell in row.items()
        }
        for label, row in table.cells.items()
    }
    statistic = table.statistic.replace(" ± standard error", "").replace(" (quartiles)", "")
    return replace(table, cells=cells, statistic=statistic)


def tabulate_choices(summary: Summary) -> Table:
    """The setting that tuning chose for each method at each point."""
    axes = [axis for axis in summary.axes if axis != TUNING]
    table = Table("choice", "Settings chosen on separate trials", axes)
    for row in summary.table.dropna(subset=CHOICE).to_dict("records"):
        own = table.cells.setdefault(summary.styles[row["method"]].label, {})
        own[find_point(row, axes)] = Cell(label_choice(row[CHOICE]))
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
    statistic = _describe_statistic(summary, measure)
    table = Table(name, title, summary.axes, statistic=statistic)
    references: dict[str, dict[Point, Cell]] = {}
    best = _find_best(summary, measure)
    fullest = summary.table.groupby(summary.axes, dropna=False)["trials"].transform("max")
    for row, most, best_value in zip(summary.table.to_dict("records"), fullest, best, strict=True):
        point, count, remark = find_point(row, summary.axes), row["trials"], ""
        if measure.name == "seconds" and pd.notna(row.get("paper_seconds")):
            remark += f" (paper {row['paper_seconds']:g})"
        if row["failed"]:
            remark += f" [{row['failed']} of {count} failed]"
        if 0 < row.get(f"{measure.name}_unscored", 0) < count:
            remark += f" [{row[f'{measure.name}_unscored']} of {count} have none]"
        stops = {limit: f"{row[limit]} of {count}" for limit in LIMITS if row.get(limit)}
        is_best = row.get(summary.name_middle(measure.name)) == best_value
        is_best = is_best and bool(_is_whole(pd.DataFrame([row]), summary, measure).item())
        own = table.cells.setdefault(summary.styles[row["method"]].label, {})
        own[point] = Cell(*_round(row, measure.name, summary), remark, is_best, stops)
        for column, label in summary.list_references(measure.name).items():
            if count == most and not row["failed"]:
                value = row[summary.name_middle(column)]
                is_best = math.isclose(value, best_value) and column.split("_")[0] not in BOUNDS
                cell = Cell(*_round(row, column, summary), is_best=is_best)
                references.setdefault(label, {})[point] = cell
    table.cells.update(references)
    return table


def _describe_statistic(summary: Summary, measure: Measure) -> str:
    fewest, most = summary.table["trials"].min(), summary.table["trials"].max()
    if most == 1:
        return "1 trial"
    count = f"{fewest} to {most}" if fewest < most else most
    words = {MEAN: "mean ± standard error", MEDIAN: "median (quartiles)", SUCCESS: "share"}
    return f"{words[summary.settings.judge(measure).statistic]} of {count} trials"


def _is_whole(rows: pd.DataFrame, summary: Summary, measure: Measure) -> pd.Series:
    """Mark the rows in which every trial counts, as omitting hard ones would flatter a method."""
    columns = [f"{measure.name}_unscored"]
    # A success rate already counts these as misses.
    if summary.settings.judge(measure).statistic != SUCCESS:
        columns += ["failed", "unfinished"]
    return rows.reindex(columns=columns).sum(axis=1).eq(0)


def _find_best(summary: Summary, measure: Measure) -> pd.Series:
    """Find the best value at each row's point, among methods and references other than bounds."""
    table, better = summary.table, summary.settings.judge(measure).better
    plain = [
        own for own in summary.list_references(measure.name) if own.split("_")[0] not in BOUNDS
    ]
    if better is None or not summary.has(measure.name) or len(summary.styles) + len(plain) < 2:
        return pd.Series(math.nan, table.index)
    points = [table[axis] for axis in summary.axes]
    is_fullest = table["trials"] == table.groupby(points, dropna=False)["trials"].transform("max")
    values = [table[summary.name_middle(measure.name)].where(_is_whole(table, summary, measure))]
    values += [table[summary.name_middle(own)][is_fullest & table["failed"].eq(0)] for own in plain]
    end = "min" if better == "lower" else "max"
    by_row = pd.concat(values, axis=1).agg(end, axis=1)
    best = by_row.groupby(points, dropna=False).transform(end)
    return best.mask(best.eq(0) & (better == "higher"))


def find_point(row: dict[Any, Any], axes: list[str]) -> Point:
    """A row's place in the sweep, as the key of a cell."""
    return tuple("null" if pd.isna(row[axis]) else row[axis] for axis in axes)


def _round(row: dict[Any, Any], column: str, summary: Summary) -> tuple[str, str]:
    """Format the statistic and its standard error.

    The statistic gets three significant digits, and one more if its error is below the last.
    """
    middle = summary.name_middle(column)
    value, sem = row.get(middle), row.get(f"{column}_sem")
    if value is None or pd.isna(value):
        return "-", ""
    if math.isinf(value):
        return str(value), ""
    if middle.endswith(SUCCESS):
        return f"{value:.2f}", ""
    digits = 2 - math.floor(math.log10(abs(value) or 1))
    has_spread = sem is not None and pd.notna(sem)
    if has_spread and middle.endswith(MEAN):
        digits += 0 < row[f"{column}_sem"] < 10.0**-digits
    form = f".{max(digits, 0)}f" if digits <= MOST_DECIMALS else ".2e"
    if has_spread and middle.endswith(MEDIAN):
        return f"{value:{form}} ({row[f'{column}_q1']:{form}}, {row[f'{column}_q3']:{form}})", ""
    return f"{value:{form}}", f"{sem:{form}}" if has_spread else ""
