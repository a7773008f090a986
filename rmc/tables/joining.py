"""Set new rows beside those that a model was fitted to."""

from dataclasses import replace
from typing import Any

import numpy as np

from rmc.data.observations import Observations
from rmc.kernels.arrays import Indices


def normalise_label(text: Any) -> Any:
    """Strip a label of its case and its stray spaces."""
    return " ".join(text.split()).casefold() if isinstance(text, str) else text


def take_latest_rows(data: Observations, count: int) -> Observations:
    """Keep the ``count`` latest rows, in their present order."""
    times = np.arange(data.shape[0]) if data.calendar.times is None else data.calendar.times
    return data.of_rows(np.sort(np.argsort(times, kind="stable")[max(len(times) - count, 0) :]))


def align_labels(new: Observations, old: Observations) -> Observations:
    """Recode the labels and groups of new rows as in the old ones; keep times if both have them."""
    new_calendar, old_calendar = new.calendar, old.calendar
    context_shape = new.shape[0], len(old.context_levels)
    context = None if old.context is None else np.full(context_shape, np.nan)
    places = {name: k for k, (name, _) in enumerate(new.context_levels)}
    for k, (name, levels) in enumerate(old.context_levels):
        if context is not None and new.context is not None and name in places:
            codes = np.nan_to_num(new.context[:, places[name]], nan=-1).astype(int)
            codes = _recode(codes, new.context_levels[places[name]][1], levels)
            context[:, k] = np.where((codes >= 0) & (codes < len(levels)), codes, np.nan)
    groups = None
    members = None if old_calendar.groups is None else old_calendar.members
    if members and new_calendar.groups is not None and new_calendar.members:
        groups = _recode(new_calendar.groups, new_calendar.members, members)
    times = None if old_calendar.times is None else new_calendar.times
    calendar = replace(old_calendar, times=times, groups=groups)
    return replace(new, calendar=calendar, context=context, context_levels=old.context_levels)


def concatenate_rows(parts: list[Observations]) -> Observations:
    """Stack several sets of rows, one below the other.

    Parameters
    ----------
    parts : list of Observations
        With the same columns, and the same codes for their labels.

    Returns
    -------
    Observations
        With times, groups or context only if every part has them.
    """

    def stack(arrays: list[Any]) -> Any:
        return None if any(array is None for array in arrays) else np.concatenate(arrays)

    first = parts[0]
    counts = np.concatenate([part.row_counts for part in parts])
    times = stack([part.calendar.times for part in parts])
    groups = stack([part.calendar.groups for part in parts])
    return Observations(
        (len(counts), first.shape[1]),
        np.append(0, counts.cumsum()),
        stack([part.cols for part in parts]),
        stack([part.values for part in parts]),
        calendar=replace(first.calendar, times=times, groups=groups),
        context=stack([part.context for part in parts]),
        context_levels=first.context_levels,
    )


def _recode(codes: Indices, levels: list[str], known: list[str]) -> Indices:
    """Turn codes of ``levels`` into codes of ``known``; new levels follow those, and -1 stays."""
    places = {normalise_label(level): k for k, level in enumerate(known)}
    new = [places.get(normalise_label(level), len(known) + k) for k, level in enumerate(levels)]
    return np.array([*new, -1])[codes]
