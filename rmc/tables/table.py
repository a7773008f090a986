"""Columns with roles, and what those that are not fitted say of the rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rmc.columns.kinds import MOST_LEVELS
from rmc.data.calendar import Calendar
from rmc.data.observations import Observations
from rmc.estimates.summary import AS_TIME
from rmc.kernels.arrays import Floats, Indices
from rmc.tables import dates
from rmc.tables.joining import plain
from rmc.tables.roles import Column, Role

UNREADABLE = "text that looks like dates, but cannot be read as such"
MANY = 4  # the most labels with many levels that inform the fit


@dataclass(frozen=True, eq=False)
class Table:
    """The columns of any frame or file, a role for each, and any group that each row is in."""

    columns: list[Column]
    roles: list[Role]
    groups: Any = None

    def described(
        self, data: Observations, names: list[Any], wanted: tuple[Any, ...] | None = None
    ) -> tuple[Observations, list[Role]]:
        """The observations with their calendar and context, and the roles as they turned out.

        ``names`` head the columns of the observations, with None for any that passes through.
        The labels that are ``wanted`` as context are by default those whose levels recur.
        """
        roles = list(self.roles)
        times, used = _row_times(
            {j: own for j, own in enumerate(self.columns) if not roles[j].fitted}
        )
        for j, (_, reason) in enumerate(roles):
            if j in used:
                roles[j] = Role("time", reason + AS_TIME)
            elif reason == "dates" and _dates(self.columns[j]) is None:
                roles[j] = Role("label", UNREADABLE)
        texts = {
            j: codes(own.cells)
            for j, own in enumerate(self.columns)
            if roles[j].name == "label" and own.words.any()
        }
        groups = self.groups
        if (
            groups is None
            and wanted is None
            and times is not None
            and len(np.unique(times)) < 0.7 * len(times)
        ):
            # The same times recur: a panel, if some label tells its members apart.
            for j, own in texts.items():
                pairs = len(np.unique(own + 1j * times))
                if own.min() >= 0 and own.max() < len(own) / 3 and pairs == len(own):
                    groups, roles[j] = (
                        self.columns[j].cells,
                        Role("group", "text, read as the groups"),
                    )
                    del texts[j]
                    break
        coded = {j: own for j, own in enumerate(self.columns) if roles[j].name == "label"}
        texts |= {j: codes(own.values) for j, own in coded.items() if not own.words.any()}
        context = _context(texts, self.columns, wanted)
        numbers, members = numbered_groups(groups)
        calendar = Calendar(times, numbers, _column_times(names), members)
        return replace(data, calendar=calendar, **context), roles


def _context(labels: dict[int, Indices], columns: list[Column], wanted: Any) -> dict[str, Any]:
    """The labels whose levels recur, with the first spelling of each level."""
    few, many = [], []
    for j, own in labels.items():
        if MOST_LEVELS <= own.max() < np.sum(own >= 0) / 2:
            many.append(j)
        elif 0 < own.max() < min(MOST_LEVELS, len(own) / 5) and columns[j].words.any():
            few.append(j)
    used = few[:MOST_LEVELS] + many[:MANY]
    if not (used := used if wanted is None else [j for j in labels if columns[j].name in wanted]):
        return {}
    levels = []
    for j in used:
        found, first = np.unique(labels[j], return_index=True)
        cells = columns[j].cells if columns[j].words.any() else columns[j].values
        levels.append((columns[j].name, [str(cell).strip() for cell in cells[first[found >= 0]]]))
    context = np.column_stack([np.where(labels[j] < 0, np.nan, labels[j]) for j in used])
    return {"context": context, "context_levels": tuple(levels)}


def numbered_groups(groups: Any) -> tuple[Indices | None, list[str] | None]:
    """Each row's group from 0, and what each is called. Rows without one are a group too."""
    if groups is None:
        return None, None
    import pandas as pd  # which an array does not need

    numbers = codes(codes(groups))
    first = np.unique(numbers, return_index=True)[1]
    return numbers, list(map(str, pd.Series(groups).iloc[first]))


def codes(values: Any) -> Indices:
    """A number from 0 for each label, whatever its case and spaces, and -1 for a missing one."""
    import pandas as pd

    own = pd.Series(values)
    try:
        found, levels = pd.factorize(own)
    except TypeError:  # lists and the like
        found, levels = pd.factorize(own.astype(str))
    if levels.dtype.kind in "biufmM":
        return np.asarray(found)
    merged = pd.factorize(np.fromiter(map(plain, levels), object))[0]
    return np.asarray(np.append(merged, -1)[found])


def _dates(column: Column) -> Floats | None:
    if column.type == "time":
        return column.values
    return dates.seconds(column.cells) if column.words.any() else None


def _row_times(labels: dict[int, Column]) -> tuple[Floats | None, list[int]]:
    """The time of each row, and the columns that gave it."""
    found = dates.coordinates(
        [labels[j].name if j in labels else "" for j in range(max(labels, default=0) + 1)]
    )
    parts = {
        part: j
        for part, j in found.items()
        if labels[j].type != "time" and not labels[j].words.any()
    }
    for j, column in labels.items():
        times, used = _dates(column), [j]
        if times is None or np.isfinite(times).mean() < dates.MOSTLY:
            continue
        for k, other in labels.items() if not np.nansum(times % 86400) else ():
            clock = dates.time_of_day(other.cells) if other.words.any() else None
            if clock is not None or k == parts.get(3):
                return _completed(times + (3600 * other.values if clock is None else clock), [j, k])
        return _completed(times, used)
    if 0 in parts or 2 in parts or len(parts) > 1:
        times = dates.from_parts({part: labels[j].values for part, j in parts.items()})
        return _completed(times, list(parts.values()))
    for j, column in labels.items():
        if dates.TIME.fullmatch(str(column.name)) and j not in parts.values():
            return _completed(dates.from_number(column.values), [j])
    return None, []


def _completed(times: Floats, used: list[int]) -> tuple[Floats | None, list[int]]:
    return (_interpolated(times), used) if np.isfinite(times).mean() >= dates.MOSTLY else (None, [])


def _column_times(names: list[Any]) -> Floats | None:
    fitted, times = (
        [j for j, name in enumerate(names) if name is not None],
        np.full(len(names), np.nan),
    )
    if not fitted or (found := dates.column_times([names[j] for j in fitted])) is None:
        return None
    times[fitted] = _interpolated(found)
    return _interpolated(times)


def _interpolated(times: Floats) -> Floats:
    known = np.isfinite(times)
    return np.interp(np.arange(len(times)), np.flatnonzero(known), times[known])
