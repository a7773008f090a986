"""Read a pandas DataFrame as `Observations`.

A column that is not fitted, such as text, *passes through*: it is all gaps in the observations,
and its cells are put back in the result.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from rmc.columns.kinds import LEVELLED
from rmc.data.calendar import Calendar
from rmc.data.observations import Observations
from rmc.estimates.summary import AS_TIME
from rmc.kernels.arrays import Floats, Mask
from rmc.tables.cells import parse_sentinels, refuse_cell, select_numeric_sentinels, to_number
from rmc.tables.dates import TIME, to_epoch_seconds
from rmc.tables.forms import FrameForm
from rmc.tables.joining import normalise_label
from rmc.tables.roles import CODES, MEASUREMENT, Column, Role, find_roles
from rmc.tables.table import Table, encode_labels

FITTED_CODES = Role("category", CODES.reason)


@dataclass(frozen=True)
class TableSpec:
    """What is known of a table before it is read.

    Attributes
    ----------
    groups, missing
        As in `rmc.complete`.
    kinds : dict
        The kinds that the caller gave some columns. Text given "category" or "binary" is filled.
    like : FrameForm, optional
        The form of an earlier frame, whose roles and categories these columns take.
    context : tuple, optional
        The names of the labels that informed the fit of that frame.
    earlier : Calendar, optional
        The calendar of that frame's last rows, whose date format these rows share.
    """

    groups: Any = None
    missing: Any = None
    kinds: Mapping[Any, str] = field(default_factory=dict)
    like: FrameForm | None = None
    context: tuple[Any, ...] | None = None
    earlier: Calendar | None = None


def from_frame(
    frame: Any, observed: Mask | None, spec: TableSpec, row_names: Any = ()
) -> Observations:
    """Read a frame's observations; the columns called ``row_names`` count as an index."""
    series = [cells for _, cells in frame.items()]
    names = list(frame.columns)
    like = spec.like
    position = partial(FrameForm(frame.index, frame.columns).position, count=len(names))
    if spec.missing is not None:
        sentinels = parse_sentinels(spec.missing, position, len(names))
        observed = np.ones(frame.shape, bool) if observed is None else observed.copy()
        for j, column_sentinels in sentinels.items():
            observed[:, j] &= ~_match_sentinels(series[j], column_sentinels)
    if like:
        spelt, categories = dict(like.spelt or {}), dict(like.categories or {})
    else:
        spelt, categories = {}, {}
        for j in (position(key) for key, kind in spec.kinds.items() if kind in LEVELLED):
            column = read_column("", series[j], None if observed is None else observed[:, j])
            is_text = column.cells is not None and any(isinstance(x, str) for x in column.cells)
            if (is_text or column.words.any()) and not encode_levels(series[j]):
                spelt[j] = series[j].dtype
                series[j] = as_category(column.cells)
        for j, cells in enumerate(series):
            if (category := encode_levels(cells)) and names[j] not in row_names:
                categories[j] = category
    columns = [
        read_column(
            names[j], cells, None if observed is None else observed[:, j], categories.get(j)
        )
        for j, cells in enumerate(series)
    ]
    columns = [_as_index(column) if column.name in row_names else column for column in columns]
    groups, index, group_column = _split_index(frame, spec.groups)
    roles = _assign_roles(columns, group_column, like, list(map(position, spec.kinds)))
    if codes := [names[j] for j, role in enumerate(roles) if role == FITTED_CODES]:
        kinds = {**dict.fromkeys(codes, "category"), **spec.kinds}
        return from_frame(frame, observed, replace(spec, kinds=kinds), row_names)

    passive = {j: series[j].array.copy() for j, role in enumerate(roles) if not role.fitted}
    categories = {j: category for j, category in categories.items() if j not in passive}
    form = FrameForm(frame.index.copy(), frame.columns.copy(), categories, passive, spelt=spelt)
    matrix = np.full(frame.shape, np.nan, order="F")
    kept: dict[int, Any] = {}
    for j, column in enumerate(columns):
        if j not in passive:
            if column.type == "time" or (column.words.any() and j not in categories):
                row = int(np.argmax(column.words))
                refuse_cell(series[j].iloc[row], row, j, form)
            matrix[:, j] = column.values
            rows = np.flatnonzero(column.words | _find_inexact(column, categories.get(j)))
            if len(rows):
                kept[j] = rows, column.cells[rows], column.values[rows]
    data = Observations.from_dense(matrix)
    needs_row_labels = spec.context is not None if like else data.size > 0
    if not needs_row_labels:
        return replace(data, form=replace(form, kept=kept))
    table = Table(columns + index, roles + [Role("label", "the index")] * len(index), groups)
    fitted_names = [None if j in passive else str(name) for j, name in enumerate(names)]
    data, roles = table.annotate(data, fitted_names, spec.context, spec.earlier)
    # A numeric index may just number respondents, so it counts as time only if the data agree.
    is_plain = frame.index.dtype.kind in "iuf" and not TIME.fullmatch(str(frame.index.name))
    if is_plain and roles[-1].name == "time":
        data = replace(data, calendar=replace(data.calendar, is_dated=False))
    left = {j: int(columns[j].gaps.sum()) for j in passive}
    group_names = [name for name, role in zip(names, roles, strict=False) if role.name == "group"]
    given_key = None if np.ndim(spec.groups) else spec.groups
    grouping = group_names[0] if group_names else given_key
    form = replace(form, kept=kept, roles=list(map(tuple, roles)), left=left, grouping=grouping)
    return replace(data, form=form)


def _assign_roles(
    columns: list[Column], group_column: int | None, like: FrameForm | None, declared: list[int]
) -> list[Role]:
    """Take the roles from an earlier frame, or else find them so that some column is fitted."""
    roles = find_roles(columns, declared)
    if group_column is not None:
        roles[group_column] = Role("group", "the groups")
    if like and like.roles:
        return [Role(name, why.removesuffix(AS_TIME)) for name, why in like.roles[: len(roles)]]
    if like:
        passive = like.passive or ()
        return [Role("label", "") if j in passive else MEASUREMENT for j in range(len(roles))]
    if any(role.fitted for role in roles):
        return roles
    if CODES in roles:  # there is nothing else to fill, and as categories they keep their zeros
        return [FITTED_CODES if role == CODES else role for role in roles]
    # Nothing would be fitted, so fit the numeric columns whatever their names. If there are none,
    # fit all, so that the first cell that is not a number is reported.
    numeric = [
        column.type != "time" and not (column.words.any() or column.gaps.all())
        for column in columns
    ]
    return [
        MEASUREMENT if is_numeric or not any(numeric) else role
        for role, is_numeric in zip(roles, numeric, strict=True)
    ]


def read_column(
    name: Any, series: Any, observed: Mask | None = None, category: Any = None
) -> Column:
    """Read a pandas column or index. Cells that are not ``observed`` are never parsed."""
    import pandas as pd

    series = _make_readable(pd.Series(series, copy=False))
    kind, local = series.dtype.kind, None
    if isinstance(series.dtype, pd.PeriodDtype):
        series, kind = series.dt.to_timestamp(), "M"
    known = series.notna().to_numpy() & (True if observed is None else observed)
    values, words = np.full(len(series), np.nan), np.zeros(len(series), bool)
    needs_cells = kind not in "fMm" or category
    cells = np.where(known, series.to_numpy(object), None) if needs_cells else None
    if category:
        dtype, level_values = category
        level_codes = dtype.categories.get_indexer(series[known].astype(object))
        values[known] = np.append(level_values, np.nan)[level_codes]
        return Column(name, "category", values, known & np.isnan(values), cells)
    if kind in "Mm" and known.any():
        stamps = pd.to_datetime(series[known], utc=True) if kind == "M" else None
        values[known] = (
            series[known].dt.total_seconds() if stamps is None else to_epoch_seconds(stamps)
        )
        if stamps is not None and (zone := _get_zone(series.dtype)):
            local = values.copy()
            clocks = stamps.dt.tz_convert(zone).dt.tz_localize(None).dt.tz_localize("UTC")
            local[known] = to_epoch_seconds(clocks)
    elif kind in "biuf":
        values[known] = series[known].to_numpy(float)
    elif cells is not None:
        numbers = [to_number(cell) for cell in cells[known]]
        values[known] = np.array(numbers, float)
        words[known] = [value is None for value in numbers]
    is_text = series.dtype != object and kind not in "biufc" and np.isnan(values).all()
    column_type = "time" if kind in "Mm" else "text" if is_text else "number"
    return Column(name, column_type, values, words, cells, local)


def _make_readable(series: Any) -> Any:
    """Convert Arrow's view and dictionary types, which pandas can hold but not operate on."""
    import pandas as pd

    is_view = str(series.dtype) in ("string_view[pyarrow]", "binary_view[pyarrow]")
    if is_view:
        cells = series.array.__arrow_array__().to_pylist()
        return pd.Series(cells, dtype="string" if "string" in str(series.dtype) else object)
    if str(series.dtype).startswith("dictionary"):
        return dictionary_to_pandas(series.array.__arrow_array__())
    return series


def dictionary_to_pandas(column: Any) -> Any:
    """An Arrow column of levels as a pandas category. A level that is null is a gap."""
    import pandas as pd

    levels = [level for chunk in column.chunks for level in chunk.dictionary.to_pylist()]
    distinct = pd.Series(levels, dtype=object).dropna().unique()
    if len(distinct) == len(levels):
        return column.to_pandas()
    return pd.Series(pd.Categorical(column.to_pylist(), list(distinct), column.type.ordered))


def _get_zone(dtype: Any) -> Any:
    return getattr(getattr(dtype, "pyarrow_dtype", dtype), "tz", None)


def encode_levels(series: Any) -> tuple[Any, Floats] | None:
    """Give each level of a categorical column a number.

    Parameters
    ----------
    series : pandas.Series
        Backed by NumPy or by Arrow.

    Returns
    -------
    (dtype, ndarray of shape (levels,)) or None
        None if the column is not categorical. Levels that are numbers stand for themselves.
    """
    series = _make_readable(series)
    if not (hasattr(series, "cat") and len(levels := series.cat.categories)):
        return None
    is_numeric = levels.dtype.kind in "iuf" and levels.astype(float).is_unique
    return series.dtype, np.array(
        levels if is_numeric else encode_labels(levels.astype(object)), float
    )


def as_category(cells: Any) -> Any:
    """Convert text to a pandas category, with the commonest spellings first.

    Parameters
    ----------
    cells : sequence of length m
        With None in the gaps.

    Returns
    -------
    pandas.Series of length m
    """
    import pandas as pd

    series = pd.Series(cells, dtype=object)
    return series.astype(pd.CategoricalDtype(pd.Index(series.value_counts().index, dtype=object)))


def _match_sentinels(series: Any, sentinels: list[Any]) -> Mask:
    """The cells that are one of these numbers or words."""
    column = read_column("", series)
    words = {normalise_label(sentinel) for sentinel in sentinels if isinstance(sentinel, str)}
    matches = np.isin(column.values, select_numeric_sentinels(sentinels)) & (column.type != "time")
    if words and column.words.any():
        matches[column.words] = [
            isinstance(cell, str) and normalise_label(cell) in words
            for cell in column.cells[column.words]
        ]
    return matches


def _find_inexact(column: Column, category: Any) -> Any:
    """The integers and decimals that a double would change, and second spellings of a level."""
    if category:
        is_respelling = np.ones(len(category[1]) + 1, bool)
        is_respelling[[*np.unique(category[1], return_index=True)[1], -1]] = False
        return (
            is_respelling.any() and is_respelling[category[0].categories.get_indexer(column.cells)]
        )
    cells = () if column.cells is None else column.cells
    has_decimals = Decimal in set(map(type, cells))
    has_huge_numbers = len(cells) and np.any(np.abs(column.values) >= 2**53)
    if not (has_decimals or has_huge_numbers):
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


def _split_index(frame: Any, groups: Any) -> tuple[Any, list[Column], int | None]:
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
        timed = [
            level.dtype.kind == "M" or bool(TIME.fullmatch(str(level.name))) for level in levels
        ]
        groups = levels.pop(1 if timed == [True, False] else 0)
    labels = []
    for level in levels:
        # Plain numbers may be shuffled row numbers or identifiers, unless they keep time.
        is_time = level.dtype.kind in "iuf" and (
            len(levels) < index.nlevels or _is_time_like(level)
        )
        labels.append(read_column("time" if is_time else level.name, level))
    return groups, labels, position


def _is_time_like(index: Any) -> bool:
    """Whether an index runs in even steps, with some holes."""
    steps = np.diff(index.to_numpy(float, na_value=np.nan))
    is_ordered = index.is_monotonic_increasing or index.is_monotonic_decreasing
    if not (is_ordered and len(steps)):
        return False
    return bool(0.5 < np.mean(np.isclose(steps, np.median(steps))) < 1)
