"""A pandas DataFrame as a `Table`. A column that passes through keeps its place, and is empty."""

from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from rmc.data.observations import Observations
from rmc.estimates.summary import AS_TIME
from rmc.kernels.arrays import Floats, Mask
from rmc.tables.cells import mark_numbers, marks_by_column, number, refuse
from rmc.tables.dates import TIME, since_1970
from rmc.tables.forms import FrameForm
from rmc.tables.joining import plain
from rmc.tables.roles import MEASUREMENT, Column, Role, find_roles
from rmc.tables.table import Table, codes


@dataclass(frozen=True)
class Told:
    """What the caller says of a table: ``groups`` and ``missing`` as in `rmc.complete`, and the
    columns that are ``categorical``; or that its columns are ``like`` those of an earlier frame,
    in which some labels were the ``context``.
    """

    groups: Any = None
    missing: Any = None
    categorical: tuple[Any, ...] = ()
    like: FrameForm | None = None
    context: tuple[Any, ...] | None = None


def from_frame(frame: Any, seen: Mask | None, told: Told, row_names: Any = ()) -> Observations:
    """The observations of a frame, of which the columns called ``row_names`` are an index."""
    series, names, like = [own for _, own in frame.items()], list(frame.columns), told.like
    position = partial(FrameForm(frame.index, frame.columns).position, count=len(names))
    if told.missing is not None:
        marks = marks_by_column(told.missing, position, len(names))
        seen = np.ones(frame.shape, bool) if seen is None else seen.copy()
        for j, own in marks.items():
            seen[:, j] &= ~_marked(series[j], own)
    spelt = dict(like.spelt or {}) if like else {}
    for j in () if like else map(position, told.categorical):
        column = column_of("", series[j], None if seen is None else seen[:, j])
        if column.words.any() and not category_of(series[j]):
            spelt[j], series[j] = series[j].dtype, as_category(column.cells)
    categories = dict(like.categories or {}) if like else {}
    for j, own in enumerate(() if like else series):
        if (category := category_of(own)) and names[j] not in row_names:
            categories[j] = category
    columns = [
        column_of(names[j], own, None if seen is None else seen[:, j], categories.get(j))
        for j, own in enumerate(series)
    ]
    columns = [_as_index(own) if own.name in row_names else own for own in columns]
    groups, index, grouping = _index_labels(frame, told.groups)
    roles = find_roles(columns)
    if grouping is not None:
        roles[grouping] = Role("group", "the groups")
    if like and like.roles:
        roles = [Role(name, why.removesuffix(AS_TIME)) for name, why in like.roles[: len(names)]]
    elif like:
        roles = [
            Role("label", "") if j in (like.passive or ()) else MEASUREMENT
            for j in range(len(roles))
        ]
    elif not any(role.fitted for role in roles):  # then names mislead, or a word is refused below
        numeric = [
            own.type != "time" and not (own.words.any() or own.gaps.all()) for own in columns
        ]
        roles = [
            MEASUREMENT if ok or not any(numeric) else role
            for role, ok in zip(roles, numeric, strict=True)
        ]

    passive = {j: series[j].array.copy() for j, role in enumerate(roles) if not role.fitted}
    categories = {j: own for j, own in categories.items() if j not in passive}
    form = FrameForm(frame.index.copy(), frame.columns.copy(), categories, passive, spelt=spelt)
    matrix, kept = np.full(frame.shape, np.nan, order="F"), dict[int, Any]()
    for j, column in enumerate(columns):
        if j not in passive:
            if column.type == "time" or (column.words.any() and j not in categories):
                row = int(np.argmax(column.words))
                refuse(series[j].iloc[row], row, j, form)
            matrix[:, j] = column.values
            if len(rows := np.flatnonzero(column.words | _inexact(column, categories.get(j)))):
                kept[j] = rows, column.cells[rows], column.values[rows]
    data = Observations.from_dense(matrix)
    if (like and told.context is None) or not (like or data.size):
        return replace(data, form=replace(form, kept=kept))
    table = Table(columns + index, roles + [Role("label", "the index")] * len(index), groups)
    data, roles = table.described(
        data, [None if j in passive else str(own) for j, own in enumerate(names)], told.context
    )
    left = {j: int(columns[j].gaps.sum()) for j in passive}
    found = [name for name, own in zip(names, roles, strict=False) if own.name == "group"]
    key = found[0] if found else None if np.ndim(told.groups) else told.groups
    form = replace(form, kept=kept, roles=list(map(tuple, roles)), left=left, grouping=key)
    return replace(data, form=form)


def column_of(name: Any, series: Any, seen: Mask | None = None, category: Any = None) -> Column:
    """Any pandas column or index. What is not ``seen`` is never read."""
    import pandas as pd

    series, kind = pd.Series(series, copy=False), series.dtype.kind
    if isinstance(series.dtype, pd.PeriodDtype):
        series, kind = series.dt.to_timestamp(), "M"
    known = series.notna().to_numpy() & (True if seen is None else seen)
    values, words = np.full(len(series), np.nan), np.zeros(len(series), bool)
    cells = (
        None if kind in "fMm" and not category else np.where(known, series.to_numpy(object), None)
    )
    if category:
        values[known] = np.append(category[1], np.nan)[
            category[0].categories.get_indexer(series[known].astype(object))
        ]
        return Column(name, "category", values, known & np.isnan(values), cells)
    if kind in "Mm" and known.any():
        stamps = pd.to_datetime(series[known], utc=True) if kind == "M" else None
        values[known] = series[known].dt.total_seconds() if stamps is None else since_1970(stamps)
    elif kind in "biuf":
        values[known] = series[known].to_numpy(float)
    elif cells is not None:
        numbers = [number(cell) for cell in cells[known]]
        values[known], words[known] = np.array(numbers, float), [own is None for own in numbers]
    text = series.dtype != object and kind not in "biufc" and np.isnan(values).all()
    return Column(
        name, "time" if kind in "Mm" else "text" if text else "number", values, words, cells
    )


def category_of(series: Any) -> tuple[Any, Floats] | None:
    """The dtype of a categorical column of either backend, and a number for each of its levels."""
    if str(series.dtype).startswith("dictionary"):
        series = series.array.__arrow_array__().to_pandas()
    if not (hasattr(series, "cat") and len(levels := series.cat.categories)):
        return None
    numbers = levels.dtype.kind in "iuf" and levels.astype(float).is_unique
    return series.dtype, np.array(levels if numbers else codes(levels.astype(object)), float)


def as_category(cells: Any) -> Any:
    """Text as a pandas category, with the commonest spellings first."""
    import pandas as pd

    own = pd.Series(cells, dtype=object)
    return own.astype(pd.CategoricalDtype(pd.Index(own.value_counts().index, dtype=object)))


def _marked(series: Any, marks: list[Any]) -> Mask:
    """The cells that are one of these numbers or words."""
    column, words = column_of("", series), {plain(own) for own in marks if isinstance(own, str)}
    found = np.isin(column.values, mark_numbers(marks)) & (column.type != "time")
    if words and column.words.any():
        found[column.words] = [
            isinstance(c, str) and plain(c) in words for c in column.cells[column.words]
        ]
    return found


def _inexact(column: Column, category: Any) -> Any:
    """The integers and decimals that a double would change, and second spellings of a level."""
    if category:
        second = np.ones(len(category[1]) + 1, bool)
        second[[*np.unique(category[1], return_index=True)[1], -1]] = False
        return second.any() and second[category[0].categories.get_indexer(column.cells)]
    cells = () if column.cells is None else column.cells
    if Decimal not in set(map(type, cells)) and not (
        len(cells) and np.any(np.abs(column.values) >= 2**53)
    ):
        return False
    pairs = zip(cells, column.values.tolist(), strict=True)
    return np.array(
        [
            x == x and type(cell) in (int, Decimal) and cell not in (x, Decimal(repr(x)))
            for cell, x in pairs
        ]
    )


def _as_index(column: Column) -> Column:
    return column if column.type == "time" else replace(column, type="row names")


def _index_labels(frame: Any, groups: Any) -> tuple[Any, list[Column], int | None]:
    """Each row's group, the other labels in the index, and the column that holds the groups."""
    index, position = frame.index, None
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    if groups is not None and np.ndim(groups) == 0:
        if groups in index.names and groups not in frame.columns:
            groups = levels.pop(index.names.index(groups))
        else:
            position = FrameForm(index, frame.columns).position(groups, frame.shape[1])
            groups = frame.iloc[:, position].array
    elif groups is None and len(levels) == 2:
        timed = [own.dtype.kind == "M" or bool(TIME.fullmatch(str(own.name))) for own in levels]
        groups = levels.pop(int(timed == [True, False]))
    labels = []
    for own in levels:
        # Plain numbers may be shuffled row numbers or identifiers, unless they keep time.
        counts = own.dtype.kind in "iuf" and (len(levels) < index.nlevels or _keeps_time(own))
        labels.append(column_of("time" if counts else own.name, own))
    return groups, labels, position


def _keeps_time(index: Any) -> bool:
    steps = np.diff(index.to_numpy(float, na_value=np.nan))
    ordered = index.is_monotonic_increasing or index.is_monotonic_decreasing
    return bool(ordered and len(steps) and 0.5 < np.mean(np.isclose(steps, np.median(steps))) < 1)
