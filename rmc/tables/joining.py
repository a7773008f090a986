"""Set new rows beside those that a model was fitted to."""

from dataclasses import replace
from typing import Any

import numpy as np

from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats, Indices


def plain(text: Any) -> Any:
    """A label without its case and its stray spaces."""
    return " ".join(text.split()).casefold() if isinstance(text, str) else text


def tail(data: Observations, count: int) -> Observations:
    """The latest rows."""
    times = np.arange(data.shape[0]) if data.calendar.times is None else data.calendar.times
    return data.of_rows(np.sort(np.argsort(times, kind="stable")[max(len(times) - count, 0) :]))


def aligned(new: Observations, old: Observations) -> Observations:
    """With the codes that its labels have in the old rows, and with times only if those have."""
    m, ours, theirs = new.shape[0], new.calendar, old.calendar
    context = None if old.context is None else np.full((m, len(old.context_levels)), np.nan)
    places = {name: k for k, (name, _) in enumerate(new.context_levels)}
    for k, (name, levels) in enumerate(old.context_levels):
        if context is not None and new.context is not None and name in places:
            codes = np.nan_to_num(new.context[:, places[name]], nan=-1).astype(int)
            codes = _recoded(codes, new.context_levels[places[name]][1], levels)
            context[:, k] = np.where((codes >= 0) & (codes < len(levels)), codes, np.nan)
    groups, members = None, theirs.members
    if theirs.groups is not None and ours.groups is not None and ours.members and members:
        groups = _recoded(ours.groups, ours.members, members)
    times = None if theirs.times is None else ours.times
    calendar = replace(theirs, times=times, groups=groups)
    return replace(new, calendar=calendar, context=context, context_levels=old.context_levels)


def joined(parts: list[Observations]) -> Observations:
    """One below the other. They have times, or groups, only if all of them do."""

    def stacked(arrays: list[Floats | None]) -> Any:
        return None if any(own is None for own in arrays) else np.concatenate(arrays)  # type: ignore[arg-type]

    first, counts = parts[0], np.concatenate([own.row_counts for own in parts])
    times, groups = (
        stacked([getattr(own.calendar, k) for own in parts]) for k in ("times", "groups")
    )
    return Observations(
        (len(counts), first.shape[1]),
        np.append(0, counts.cumsum()),
        stacked([own.cols for own in parts]),
        stacked([own.values for own in parts]),
        calendar=replace(first.calendar, times=times, groups=groups),
        context=stacked([own.context for own in parts]),
        context_levels=first.context_levels,
    )


def _recoded(codes: Indices, levels: list[str], known: list[str]) -> Indices:
    """As places among the ``known`` levels; new ones follow those, and -1 stays."""
    places = {plain(level): k for k, level in enumerate(known)}
    new = [places.get(plain(level), len(known) + k) for k, level in enumerate(levels)]
    return np.array([*new, -1])[codes]
