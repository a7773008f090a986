"""Read a pandas DataFrame whole: its measurements, its categories, and what passes through."""

from dataclasses import replace
from typing import Any

import numpy as np

from rmc.data.cells import by_column, check_mask, number
from rmc.data.forms import FrameForm
from rmc.data.labels import TIME, coordinates, is_identifier, read_labels
from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats


def from_frame(frame: Any, mask: Any, groups: Any, like: FrameForm | None = None) -> Observations:
    """The observations of a frame. A column that passes through keeps its place, and is empty.

    Given ``like``, columns have the roles and the categories that they had in that frame.
    """
    if hasattr(mask, "columns") and not all(
        a.equals(b) for a, b in zip(mask.axes, frame.axes, strict=True)
    ):
        raise ValueError("mask must have the same index and columns as X, in the same order")
    seen = None if mask is None else check_mask(np.asanyarray(mask), frame.shape)
    columns, names = [column for _, column in frame.items()], list(frame.columns)
    groups, labels, grouping = _index_labels(frame, groups)
    if like:
        categories, passive = like.categories or {}, list(like.passive or ())
    else:
        parts = coordinates(names)
        dated = list(parts.values()) if 0 in parts else []
        passive = [
            j
            for j, column in enumerate(columns)
            if j == grouping
            or _passes(column if seen is None else column[seen[:, j]], names[j], j in dated)
        ]
        if len(passive) == len(columns):  # then names mislead, or the first word is refused below
            passive = [j for j in passive if columns[j].dtype.kind not in "biuf"]
            passive *= len(passive) < len(columns)
        categories = {
            j: _numbered(own.dtype)
            for j, own in enumerate(columns)
            if j not in passive and hasattr(own, "cat")
        }
    form = FrameForm(
        frame.index.copy(),
        frame.columns.copy(),
        categories,
        {j: columns[j].array.copy() for j in passive},
    )
    arrays = (
        _values(own, categories.get(j)) if j not in passive else np.full(len(own), np.nan)
        for j, own in enumerate(columns)
    )
    data = Observations.from_dense(by_column(arrays, frame.shape, seen, form))
    if like or not data.size:
        return replace(data, form=form)
    labels |= {
        names[j]: columns[j].array if seen is None else columns[j].where(seen[:, j]).array
        for j in passive
    }
    calendar, context = read_labels(labels, groups, frame.columns)
    return replace(data, form=form, calendar=calendar, context=context)


def _passes(column: Any, name: Any, dated: bool) -> bool:
    """Whether a column is text, dates or identifiers, or gives the time of every row."""
    if hasattr(column, "cat"):
        return not len(column.cat.categories)
    if column.dtype.kind not in "biufc":
        values = [number(cell) for cell in column.iloc[:: len(column) // 1000 + 1].tolist()]
        if 2 * values.count(None) > sum(value == value for value in values):
            return True
    if column.dtype.kind in "iufO":
        known = np.array([number(cell) or 0.0 for cell in column.dropna().iloc[:1000].tolist()])
        # Fractions with gaps are a measurement, whatever they are called.
        measured = column.isna().any() and np.any(known != np.round(known))
        if not measured and is_identifier(name, known):
            return True
    timed = TIME.fullmatch(str(name)) and (
        column.is_monotonic_increasing or column.is_monotonic_decreasing
    )
    return bool(dated or timed) and not column.isna().any()


def _numbered(dtype: Any) -> tuple[Any, Floats]:
    own = dtype.categories
    return dtype, np.array(own if own.dtype.kind in "iuf" else range(len(own)), float)


def _values(column: Any, category: tuple[Any, Floats] | None) -> Any:
    if category:
        return np.append(category[1], np.nan)[category[0].categories.get_indexer(column)]
    numeric = column.dtype.kind in "biuf"
    return column.to_numpy(np.float64, na_value=np.nan) if numeric else column.to_numpy(object)


def _index_labels(frame: Any, groups: Any) -> tuple[Any, dict[Any, Any], int | None]:
    """Each row's group, the labels in the index, and the column that holds the groups."""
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
    labels = {}
    for k, own in enumerate(levels):
        # Plain numbers may be shuffled row numbers or identifiers, unless they keep time.
        counts = own.dtype.kind in "iuf" and (len(levels) < index.nlevels or _keeps_time(own))
        labels["time" if counts else own.name or ("index", k)] = own.array
    return groups, labels, position


def _keeps_time(index: Any) -> bool:
    steps = np.diff(index.to_numpy(float, na_value=np.nan))
    ordered = index.is_monotonic_increasing or index.is_monotonic_decreasing
    return bool(ordered and len(steps) and 0.5 < np.mean(np.isclose(steps, np.median(steps))) < 1)
