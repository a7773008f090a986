"""``--insert-rows``: the rows that a series lacks, with their times spelt as the file does."""

import re
import warnings
from collections.abc import Callable, Iterator
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from rmc.data.calendar import DAY
from rmc.files.cells import to_text
from rmc.files.source import Rows
from rmc.files.wide import WideTable
from rmc.kernels.arrays import Floats

# Tried besides pandas' guess: times of day, and the parts of a date
FORMATS = "%H:%M:%S|%H.%M.%S|%H:%M|%I:%M %p|%Y|%y|%m|%d|%H|%M|%Y%m%d|%m/%d/%y|%d/%m/%y"
ZONE = re.compile(r"(?<=\d\d:\d\d)(?::\d\d)?(Z|[-+]\d\d:?\d\d)$")

Formatter = Callable[[float], Any]  # from a time to its cell


def insert_absent_rows(table: WideTable) -> WideTable:
    """The table read again, with an empty row at each time that it lacks."""
    grid, calendar = table.grid, table.data.calendar
    before, times = calendar.absent()
    if calendar.times is None or not len(before):
        table.notes.append("no rows are absent from even steps of time, so none is inserted")
        return table
    grid.options.check_shape(len(grid.rows) + len(before), len(grid.names))
    times = _snap_to_months(times, calendar.times)
    formatters = {
        j: _choose_formatter(grid.names[j], grid.cells(j), calendar.times) for j in table.timed
    }
    is_descending = bool(np.median(np.diff(calendar.times)) < 0)
    rows: dict[int, Rows] = {}
    for k, time in sorted(zip(before.tolist(), times.tolist(), strict=True), reverse=is_descending):
        row = [None] * len(grid.names)
        for j in table.grouping:
            row[j] = grid.rows[grid.layout.body[k]][j]
        for j, formatter in formatters.items():
            row[j] = formatter(time)
        above = max(k - 1, 0) if is_descending else k
        rows.setdefault(grid.layout.body[above], []).append(row)
    grid.insert(rows)
    grid.notes[:] = [*table.read_notes, f"{len(times):,} absent row(s) inserted"]
    return WideTable(grid)


def _snap_to_months(times: Floats, known: Floats) -> Floats:
    """Move times that are months apart to the same day of the month, as months differ in length."""
    if np.median(np.diff(np.unique(known))) < 27 * DAY:
        return times
    origin = pd.Timestamp(known[0], unit="s")
    days = (pd.to_datetime(times, unit="s") - origin).days
    months = (days / 30.437).to_numpy().round().astype(int).tolist()
    is_month_end = pd.to_datetime(known, unit="s").is_month_end.all()
    end = pd.offsets.MonthEnd(0) if is_month_end else pd.Timedelta(0)
    return np.array([(origin + pd.DateOffset(months=k) + end).timestamp() for k in months])


def _choose_formatter(name: str, cells: list[Any], times: Floats) -> Formatter:
    """Find the first time format that reproduces nearly all of a column's cells."""
    sample = np.arange(0, len(cells), len(cells) // 200 + 1).tolist()
    for formatter in _propose_formatters(cells[0], cells[-1]):
        try:
            matches = [to_text(formatter(times[k])) == to_text(cells[k]) for k in sample]
        except (ValueError, OverflowError):
            continue
        if np.mean(matches) > 0.9:
            return formatter
    raise ValueError(f"--insert-rows cannot spell new times as column {name!r} does; use ISO dates")


def _propose_formatters(*examples: Any) -> Iterator[Formatter]:
    example = examples[0]
    if isinstance(example, datetime):
        yield (
            lambda time: pd.Timestamp(time, unit="s", tz=example.tzinfo).round("us").to_pydatetime()
        )
    elif isinstance(example, date):
        yield lambda time: pd.Timestamp(time, unit="s").date()
    cell_type = type(example) if isinstance(example, int | float) else str
    yield lambda time: cell_type(round(time))
    yield lambda time: cell_type(round(time, 9))
    yield lambda time: cell_type(round(time) // 12)  # the year, of a time in months
    yield lambda time: cell_type(round(time) % 12 + 1)  # its month
    text = to_text(example)
    zone = found[1] if (found := ZONE.search(text)) else ""
    shift = pd.Timestamp(text).utcoffset().total_seconds() if zone else 0
    with warnings.catch_warnings(action="ignore"):
        guesses = [
            guess_datetime_format(to_text(cell).removesuffix(zone), dayfirst=day_first)
            for cell in examples
            for day_first in (False, True)
        ]
    for form in filter(None, [*guesses, *FORMATS.split("|")]):
        for unpadded in "", "%[md]", "%[mdHI]":  # the parts that have no leading zero

            def format_time(time: float, form: str = form, unpadded: str = unpadded) -> Any:
                stamp = pd.Timestamp(time + shift, unit="s").round("us")
                pattern = re.sub(
                    unpadded or "$^", lambda part: str(int(stamp.strftime(part[0]))), form
                )
                return cell_type(stamp.strftime(pattern) + zone)

            yield format_time
