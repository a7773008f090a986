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
from rmc.files.cells import text_of
from rmc.files.source import Rows
from rmc.files.wide import WideTable
from rmc.kernels.arrays import Floats

# Tried besides pandas' guess: times of day, and the parts of a date
FORMATS = "%H:%M:%S|%H.%M.%S|%H:%M|%I:%M %p|%Y|%y|%m|%d|%H|%M|%Y%m%d|%m/%d/%y|%d/%m/%y"
ZONE = re.compile(r"(?<=\d\d:\d\d)(?::\d\d)?(Z|[-+]\d\d:?\d\d)$")

Speller = Callable[[float], Any]  # from a time to its cell


def with_absent_rows(table: WideTable) -> WideTable:
    """The table read again, with an empty row at each time that it lacks."""
    grid, calendar = table.grid, table.data.calendar
    before, times = calendar.absent()
    if calendar.times is None or not len(before):
        table.notes.append("no rows are absent from even steps of time, so none is inserted")
        return table
    grid.options.check_shape(len(grid.rows) + len(before), len(grid.names))
    times = _on_calendar(times, calendar.times)
    spellers = {j: _speller(grid.names[j], grid.cells(j), calendar.times) for j in table.timed}
    falling = np.median(np.diff(calendar.times)) < 0
    rows: dict[int, Rows] = {}
    for k, time in sorted(zip(before.tolist(), times.tolist(), strict=True), reverse=bool(falling)):
        row = [None] * len(grid.names)
        for j in table.grouping:
            row[j] = grid.rows[grid.layout.body[k]][j]
        for j, spell in spellers.items():
            row[j] = spell(time)
        rows.setdefault(grid.layout.body[max(k - int(falling), 0)], []).append(row)
    grid.insert(rows)
    grid.notes[:] = [*table.read_notes, f"{len(times):,} absent row(s) inserted"]
    return WideTable(grid)


def _on_calendar(times: Floats, known: Floats) -> Floats:
    """Months differ in length, so times that are months apart go to the same day of theirs."""
    if np.median(np.diff(np.unique(known))) < 27 * DAY:
        return times
    model, stamps = pd.Timestamp(known[0], unit="s"), pd.to_datetime(times, unit="s")
    months = ((stamps - model).days / 30.437).to_numpy().round().astype(int).tolist()
    end = (
        pd.offsets.MonthEnd(0)
        if pd.to_datetime(known, unit="s").is_month_end.all()
        else pd.Timedelta(0)
    )
    return np.array([(model + pd.DateOffset(months=k) + end).timestamp() for k in months])


def _speller(name: str, cells: list[Any], times: Floats) -> Speller:
    """The first way to spell a time that gives nearly all of a column's own cells."""
    some = np.arange(0, len(cells), len(cells) // 200 + 1).tolist()
    for spell in _spellers(cells[0], cells[-1]):
        try:
            right = [text_of(spell(times[k])) == text_of(cells[k]) for k in some]
        except (ValueError, OverflowError):
            continue
        if np.mean(right) > 0.9:
            return spell
    raise ValueError(f"--insert-rows cannot spell new times as column {name!r} does; use ISO dates")


def _spellers(*models: Any) -> Iterator[Speller]:
    model = models[0]
    if isinstance(model, datetime):
        yield lambda t: pd.Timestamp(t, unit="s", tz=model.tzinfo).round("us").to_pydatetime()
    elif isinstance(model, date):
        yield lambda t: pd.Timestamp(t, unit="s").date()
    number = type(model) if isinstance(model, int | float) else str
    yield lambda t: number(round(t))
    yield lambda t: number(round(t, 9))
    yield from (lambda t: number(round(t) // 12), lambda t: number(round(t) % 12 + 1))  # months
    text = text_of(model)
    zone = found[1] if (found := ZONE.search(text)) else ""
    shift = pd.Timestamp(text).utcoffset().total_seconds() if zone else 0
    with warnings.catch_warnings(action="ignore"):
        guesses = [
            guess_datetime_format(text_of(own).removesuffix(zone), dayfirst=first)
            for own in models
            for first in (False, True)
        ]
    for form in filter(None, [*guesses, *FORMATS.split("|")]):
        for bare in "", "%[md]", "%[mdHI]":  # the parts that have no leading zero

            def spell(t: float, form: str = form, bare: str = bare) -> Any:
                stamp = pd.Timestamp(t + shift, unit="s").round("us")
                own = re.sub(bare or "$^", lambda part: str(int(stamp.strftime(part[0]))), form)
                return number(stamp.strftime(own) + zone)

            yield spell
