"""Columns with roles, and what those that are not fitted say of the rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rmc.columns.kinds import MOST_LEVELS
from rmc.data.calendar import DAY, Calendar
from rmc.data.observations import Observations
from rmc.estimates.summary import AS_TIME
from rmc.kernels.arrays import Floats, Indices
from rmc.tables import dates
from rmc.tables.joining import normalise_label
from rmc.tables.roles import Column, Role

UNREADABLE = "text that looks like dates, but cannot be read as such"
MIN_DISTINCT_PAIRS = 0.97  # of a panel's groups and times; a few rows may have been sent twice
MAX_LARGE_LABELS = 4  # the most labels with many levels that inform the fit


@dataclass(frozen=True, eq=False)
class Table:
    """The columns of any frame or file, a role for each, and any group that each row is in."""

    columns: list[Column]
    roles: list[Role]
    groups: Any = None

    def annotate(
        self,
        data: Observations,
        names: list[Any],
        wanted: tuple[Any, ...] | None = None,
        earlier: Calendar | None = None,
    ) -> tuple[Observations, list[Role]]:
        """Attach the times, groups and context that the table's labels give its rows.

        Parameters
        ----------
        data : Observations of shape (m, n)
        names : list of length n
            The heading of each column of ``data``; None for one that passes through.
        wanted : tuple, optional
            The names of the labels to use as context; by default, those whose levels recur.
        earlier : Calendar, optional
            That of the rows before these, whose way of writing dates they share.

        Returns
        -------
        data : Observations
        roles : list of Role
            The table's roles, updated for the columns that gave the time or the groups.
        """
        roles = list(self.roles)
        unfitted = {j: column for j, column in enumerate(self.columns) if not roles[j].fitted}
        calendar, time_columns = _find_row_times(unfitted, earlier)
        times = calendar.times
        for j, (_, reason) in enumerate(roles):
            if j in time_columns:
                roles[j] = Role("time", reason + AS_TIME)
            elif reason == "dates" and _read_dates(self.columns[j]) is None:
                roles[j] = Role("label", UNREADABLE)
        label_codes = {
            j: encode_labels(column.cells)
            for j, column in enumerate(self.columns)
            if roles[j].name == "label" and column.words.any()
        }
        groups = self.groups
        may_be_panel = groups is None and wanted is None
        if may_be_panel and times is not None and len(np.unique(times)) < 0.7 * len(times):
            # The same times recur: a panel, if some label tells its members apart.
            pairs = {j: len(np.unique(codes + 1j * times)) for j, codes in label_codes.items()}
            for j in sorted(pairs, key=lambda j: -pairs[j]):
                row_codes = label_codes[j]
                is_distinct = pairs[j] >= MIN_DISTINCT_PAIRS * len(row_codes)
                has_few_levels = row_codes.max() < len(row_codes) / 3
                if row_codes.min() >= 0 and has_few_levels and is_distinct:
                    groups = self.columns[j].cells
                    roles[j] = Role("group", "text, read as the groups")
                    del label_codes[j]
                    break
        for j, column in enumerate(self.columns):
            if roles[j].name == "label" and not column.words.any():
                label_codes[j] = encode_labels(column.values)
        context = _build_context(label_codes, self.columns, wanted)
        group_codes, members = encode_groups(groups)
        calendar = replace(
            calendar, groups=group_codes, columns=_find_column_times(names), members=members
        )
        return replace(data, calendar=calendar, **context), roles


def _build_context(
    labels: dict[int, Indices], columns: list[Column], wanted: Any
) -> dict[str, Any]:
    """The labels whose levels recur, with the first spelling of each level."""
    few, many = [], []
    for j, row_codes in labels.items():
        if MOST_LEVELS <= row_codes.max() < np.sum(row_codes >= 0) / 2:
            many.append(j)
        elif 0 < row_codes.max() < min(MOST_LEVELS, len(row_codes) / 5) and columns[j].words.any():
            few.append(j)
    if wanted is None:
        used = few[:MOST_LEVELS] + many[:MAX_LARGE_LABELS]
    else:
        used = [j for j in labels if columns[j].name in wanted]
    if not used:
        return {}
    levels = []
    for j in used:
        distinct, first = np.unique(labels[j], return_index=True)
        cells = columns[j].cells if columns[j].words.any() else columns[j].values
        levels.append(
            (columns[j].name, [str(cell).strip() for cell in cells[first[distinct >= 0]]])
        )
    context = np.column_stack([np.where(labels[j] < 0, np.nan, labels[j]) for j in used])
    return {"context": context, "context_levels": tuple(levels)}


def encode_groups(groups: Any) -> tuple[Indices | None, list[str] | None]:
    """Each row's group from 0, and what each is called. Rows without one are a group too."""
    if groups is None:
        return None, None
    import pandas as pd  # which an array does not need

    numbers = encode_labels(encode_labels(groups))
    first = np.unique(numbers, return_index=True)[1]
    return numbers, list(map(str, pd.Series(groups).iloc[first]))


def encode_labels(values: Any) -> Indices:
    """A number from 0 for each label, whatever its case and spaces, and -1 for a missing one."""
    import pandas as pd

    series = pd.Series(values)
    try:
        row_codes, levels = pd.factorize(series)
    except TypeError:  # lists and the like
        row_codes, levels = pd.factorize(series.astype(str))
    if levels.dtype.kind in "biufmM":
        return np.asarray(row_codes)
    merged = pd.factorize(np.fromiter(map(normalise_label, levels), object))[0]
    return np.asarray(np.append(merged, -1)[row_codes])


def _read_dates(column: Column, earlier: Calendar | None = None) -> Calendar | None:
    """Days and longer steps are counted by the column's own clocks, so that they are even."""
    read: dates.Dates | None = dates.Dates(column.values, column.local)
    if column.type != "time":
        read = dates.parse_dates(column.cells, earlier) if column.words.any() else None
    if read is None:
        return None
    if read.local is not None and (
        earlier.is_local if earlier else dates.is_daily(read.local, read.times)
    ):
        return Calendar(read.local, is_local=True)
    return Calendar(read.times, layout=read.layout)


def _find_row_times(
    labels: dict[int, Column], earlier: Calendar | None
) -> tuple[Calendar, list[int]]:
    """The time of each row, and the columns that gave it."""
    found = dates.find_date_parts(
        [labels[j].name if j in labels else "" for j in range(max(labels, default=0) + 1)]
    )
    parts = {
        part: j
        for part, j in found.items()
        if labels[j].type != "time" and not labels[j].words.any()
    }
    for j, column in labels.items():
        calendar = _read_dates(column, earlier)
        times = calendar.times if calendar else None
        if calendar is None or times is None or np.isfinite(times).mean() < dates.MIN_READABLE:
            continue
        has_time_of_day = np.nansum(times % DAY)
        for k, other in () if has_time_of_day else labels.items():
            clock = dates.parse_time_of_day(other.cells) if other.words.any() else None
            if clock is not None or k == parts.get(3):
                seconds = 3600 * dates.decode_hours(other.values) if clock is None else clock
                return _complete_times(calendar, times + seconds, [j, k])
        return _complete_times(calendar, times, [j])
    if 0 in parts or 2 in parts or len(parts) > 1:
        values = {part: labels[j].values for part, j in parts.items()}
        if 0 in values:
            values[0] = _pass_century(values[0])
        return _complete_times(Calendar(), dates.combine_date_parts(values), list(parts.values()))
    for j, column in labels.items():
        if dates.TIME.fullmatch(str(column.name)) and j not in parts.values():
            return _complete_times(Calendar(), dates.decode_numeric_times(column.values), [j])
    return Calendar(), []


def _pass_century(years: Floats) -> Floats:
    """Let a column of two-digit years go on from 99 to 100, as its order shows that it does."""
    passes = np.any((years[:-1] == 99) & (years[1:] == 0))
    return np.unwrap(years, period=100) if passes and np.all(years < 100) else years


def _complete_times(
    calendar: Calendar, times: Floats, used: list[int]
) -> tuple[Calendar, list[int]]:
    """Interpolate the few times that are missing; give up if there are many."""
    if np.isfinite(times).mean() < dates.MIN_READABLE:
        return Calendar(), []
    return replace(calendar, times=_interpolate(times)), used


def _find_column_times(names: list[Any]) -> Floats | None:
    fitted = [j for j, name in enumerate(names) if name is not None]
    times = np.full(len(names), np.nan)
    if not fitted or (found := dates.parse_header_times([names[j] for j in fitted])) is None:
        return None
    times[fitted] = _interpolate(found)
    return _interpolate(times)


def _interpolate(times: Floats) -> Floats:
    known = np.isfinite(times)
    return np.interp(np.arange(len(times)), np.flatnonzero(known), times[known])
