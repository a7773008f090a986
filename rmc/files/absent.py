"""``--insert-rows``: the rows that a series lacks, with their times spelt as the file does."""

import re
import warnings
from collections.abc import Callable, Iterator
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from rmc.data.calendar import DAY, Calendar
from rmc.files.cells import to_text
from rmc.files.source import Rows
from rmc.files.wide import WideTable
from rmc.kernels.arrays import Floats
from rmc.tables.dates import ZONE

# Tried besides pandas' guess: times of day, and the parts of a date
FORMATS = (
    "%H:%M:%S|%H.%M.%S|%H:%M|%I:%M %p|%Y|%y|%m|%d|%H|%M|%H%M"
    "|%Y%m%d|%m/%d/%y|%d/%m/%y|%b-%y|%d-%b-%y"
)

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
    formatters = {j: _choose_formatter(grid.names[j], grid.cells(j), calendar) for j in table.timed}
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
    return WideTable(grid, table.like)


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


def _choose_formatter(name: str, cells: list[Any], calendar: Calendar) -> Formatter:
    """Find the first time format that reproduces nearly all of a column's cells."""
    times = np.asarray(calendar.times)
    sample = np.arange(0, len(cells), len(cells) // 200 + 1).tolist()
    for formatter in _propose_formatters(cells, times, calendar.is_local):
        try:
            matches = [to_text(formatter(times[k])) == to_text(cells[k]) for k in sample]
        except (ValueError, OverflowError):
            continue
        if np.mean(matches) > 0.9:
            return formatter
    raise ValueError(f"--insert-rows cannot spell new times as column {name!r} does; use ISO dates")


def _propose_formatters(cells: list[Any], times: Floats, is_local: bool) -> Iterator[Formatter]:
    """Yield candidate functions that write a time in the format of ``cells``.

    ``is_local`` says whether ``times`` are local clock times, rather than UTC.
    """
    examples = [cell for cell in cells if to_text(cell)]
    example = examples[0]
    if isinstance(example, pd.Period):
        yield lambda time: pd.Timestamp(round(time), unit="s").to_period(example.freq)
    elif isinstance(example, datetime):
        yield lambda time: _place_in_zone(time, example.tzinfo, is_local)
    elif isinstance(example, date):
        yield lambda time: pd.Timestamp(time, unit="s").date()
    cell_type = type(example) if isinstance(example, int | float) else str
    yield lambda time: cell_type(round(time))
    yield lambda time: cell_type(round(time, 9))
    yield lambda time: cell_type(round(time) // 12)  # the year, of a time in months
    yield lambda time: cell_type(round(time) % 12 + 1)  # its month

    def find_zone(time: float) -> str:
        """Return the nearest row's UTC offset, since offsets change with daylight saving time."""
        is_zoned = ZONE.search(to_text(example))
        found = ZONE.search(to_text(cells[np.abs(times - time).argmin()])) if is_zoned else None
        return found[1] if found else ""

    with warnings.catch_warnings(action="ignore"):
        guesses = [
            guess_datetime_format(ZONE.sub("", to_text(cell)), dayfirst=day_first)
            for cell in (example, examples[-1])
            for day_first in (False, True)
        ]
    for form in filter(None, [*guesses, *FORMATS.split("|")]):
        for unpadded in "", "%H%M", "%[md]", "%[mdHI]":  # the parts that have no leading zero

            def format_time(time: float, form: str = form, unpadded: str = unpadded) -> Any:
                stamp, zone = pd.Timestamp(time, unit="s").round("us"), find_zone(time)
                if zone and not is_local:
                    stamp += pd.Timestamp(f"2000-01-01 00:00{zone}").utcoffset()
                pattern = re.sub(
                    unpadded or "$^", lambda part: str(int(stamp.strftime(part[0]))), form
                )
                return cell_type(stamp.strftime(pattern) + zone)

            yield format_time


def _place_in_zone(time: float, zone: Any, is_local: bool) -> datetime:
    stamp = pd.Timestamp(time, unit="s").round("us")
    if is_local:
        stamp = stamp.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    elif zone:
        stamp = stamp.tz_localize("UTC").tz_convert(zone)
    return stamp.to_pydatetime()  # type: ignore[no-any-return]
