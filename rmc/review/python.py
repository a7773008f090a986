"""Apply a reviewed list to a `Completion` that was fitted in Python, with no source file."""

from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rmc.columns.profile import find_resolutions
from rmc.data.observations import Observations
from rmc.estimates.flags import Flags
from rmc.files.cells import to_text
from rmc.files.source import Edits
from rmc.kernels.arrays import Floats, Indices
from rmc.review.changes import Estimator, disown_proposals, list_invalid_alerts, plan_changes
from rmc.review.lists import read_review
from rmc.review.names import Names
from rmc.review.status import tell_status
from rmc.tables.forms import FrameForm
from rmc.tables.titles import are_distinct, join_texts, make_titles

FIRST_ROW = 2  # as in a CSV file with one line of headings


def name_cells(data: Observations) -> Names:
    """Name a table's rows by their time, their index or their labels; or else by their positions.

    Parameters
    ----------
    data : Observations

    Returns
    -------
    Names
    """
    (m, n), calendar = data.shape, data.calendar
    groups = None
    if calendar.groups is not None and calendar.members:
        groups = [calendar.members[k] for k in calendar.groups]
    labels = make_titles(_list_labels(data.form), groups)
    is_labelled = are_distinct(labels)
    if not is_labelled:
        labels = make_titles([list(map(str, data.form.labels(0, np.arange(m))))], groups)
    times = join_texts([*timed, *filter(None, [groups])]) if (timed := _list_times(data)) else None
    columns = _make_distinct(data.form.labels(1, np.arange(n)))
    return Names(data, range(FIRST_ROW, FIRST_ROW + m), columns, labels, times, is_labelled)


def _make_distinct(columns: Any) -> list[str]:
    """A frame's columns may share a name; then each gets its number too, as in a file."""
    texts = list(map(str, columns))
    counts = Counter(map(to_text, texts))
    return [
        f"{text} ({j + 1})" if counts[to_text(text)] > 1 else text for j, text in enumerate(texts)
    ]


def _list_labels(form: Any) -> Iterator[list[str]]:
    if not isinstance(form, FrameForm):
        return
    import pandas as pd

    passive = form.passive or {}
    index = pd.Index(form.index) if not isinstance(form.index, pd.Index) else form.index
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    others = [cells for j, cells in passive.items() if j not in form.timed]
    # An unnamed integer index is usually just the rows' old positions, shuffled by sorting.
    if index.dtype.kind in "iu" and index.name is None:
        levels = [] if others or form.timed or index.equals(pd.RangeIndex(len(index))) else levels
    for cells in *(passive[j] for j in form.timed), *levels, *others:
        if len(set(texts := _spell_labels(cells))) > 1:
            yield texts


def _list_times(data: Observations) -> list[list[str]]:
    form = data.form
    if data.calendar.times is None or not isinstance(form, FrameForm):
        return []
    if form.timed:
        return [_spell_labels((form.passive or {})[j]) for j in form.timed]
    levels = (form.index.get_level_values(k) for k in range(form.index.nlevels))
    return [_spell_labels(level) for level in levels if level.dtype.kind == "M"][:1]


def _spell_labels(cells: Any) -> list[str]:
    import pandas as pd

    return ["" if pd.isna(cell) is True else to_text(cell) for cell in cells]


def make_rounder(data: Observations) -> Callable[[Floats, Indices], Floats]:
    """Make a function that rounds values to the last decimal place of their columns' readings.

    Parameters
    ----------
    data : Observations

    Returns
    -------
    callable
        It takes k values and their k columns.
    """
    resolutions = find_resolutions(data)

    def round_values(values: Floats, cols: Indices) -> Floats:
        steps = np.where(resolutions[cols] > 0, resolutions[cols], np.nan)
        values = np.where(np.isnan(steps), values, np.round(values / steps) * steps)
        return np.array([float(f"{value:.12g}") for value in values.tolist()])

    return round_values


def read_changes(fit: Any, flags: Flags, suspects: Any, path: Path) -> tuple[Edits, list[str]]:
    """Read a list, and work out what it changes in a fit's filled table.

    Parameters
    ----------
    fit : Completion
    flags : Flags
    suspects : DataFrame
        As `rmc.estimates.suspects.list_cells` gives it.
    path : Path

    Returns
    -------
    changes : Edits
    alerts : list of str
    """
    data = fit.observations
    names = name_cells(data)
    review = read_review(path, names, data.gaps.unfilled)
    if (unused := np.isin(review.edits.cols, data.form.unused)).any():
        column = names.columns[review.edits.cols[unused][0]]
        raise ValueError(f"the list {path} names column {column!r}, which is not fitted")
    proposals = make_rounder(data)(suspects["expected"].to_numpy(), suspects["j"].to_numpy())
    review = disown_proposals(review, suspects.assign(expected=proposals), data.shape[1])

    def refit(readings: Observations) -> Estimator:
        model = getattr(fit.model, "fitted_model", None)
        other = fit if readings is data or not model else model.refit(readings)
        return other.predict  # type: ignore[no-any-return]

    changes = plan_changes(review, names, data, flags.stretches, refit)
    return changes, review.alerts + list_invalid_alerts(review, names, get_valid_ranges(fit))


def get_valid_ranges(fit: Any) -> Floats | None:
    """Get the option ``valid`` of a fit.

    Parameters
    ----------
    fit : Completion

    Returns
    -------
    ndarray of shape (2, n), or None
    """
    return getattr(getattr(fit.model, "schema", None), "valid", None)


def find_fills(data: Observations) -> tuple[Indices, Indices]:
    """Find the gaps that `Completion.filled` fills.

    Parameters
    ----------
    data : Observations

    Returns
    -------
    rows, cols : ndarray of shape (gaps,)
    """
    empty = ~data.mask
    empty.flat[data.gaps.unfilled] = False
    empty[:, data.form.unused] = False
    rows, cols = np.nonzero(empty)
    return rows, cols


def tabulate_status(data: Observations, flags: Flags, changes: Edits) -> Any:
    """Give each cell's status in the filled table, after some changes.

    Parameters
    ----------
    data : Observations
    flags : Flags
    changes : Edits

    Returns
    -------
    table of str, in the form of the input
    """
    is_given = data.mask.copy()
    for j, cells in (getattr(data.form, "passive", None) or {}).items():
        is_given[:, j] = ~np.asarray(cells.isna())
    rows, cols = find_fills(data)
    fills = Edits(rows, cols, np.zeros(len(rows)))
    return data.form.labelled(tell_status(data, flags, is_given, fills + changes))
