"""Find whether time runs along a table's rows or columns.

The tests are on the signs of neighbouring values, so that no outlier or unit sways them.
"""

from dataclasses import replace

import numpy as np

from rmc.auto import limits
from rmc.auto.schema.axis import Axis
from rmc.auto.schema.clock import Clock
from rmc.auto.schema.periods import find_periods
from rmc.columns.kinds import Columns
from rmc.columns.units import Units
from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats, Mask
from rmc.kernels.columns import multiply_by_last

MIN_POINTS = 8  # fewer show no order
# The standard errors by which neighbouring rows must be alike: in all columns, or in any one
ALIKE_OVERALL, ALIKE_IN_ONE = 3.5, 5
GLANCED_COLUMNS = 8  # searched for a period where neighbouring rows are not alike, which is rare
# A column has a memory if it changes less than this share as much in one step as in so many;
MEMORY, MEMORY_LAG = 0.9, 8
GROUPED_MEMORY = 0.6  # in a table that is sorted or grouped, less than this share;
MEMORY_DOUBT = 4  # and in either, less again by this over the root of the number of rows.
SORTED_RATIO = 10  # a column that rises so many times as often as it falls is sorted, bar errors
MIN_SEASON = 4  # steps; shorter cycles are more often a pair or a triple of records
MAX_TESTED_COLUMNS = 24
COMPARED_ROWS = 100  # that show whether the columns are in order


def find_axes(
    data: Observations, columns: Columns, units: Units, varies: Mask, lags: tuple[int, ...] | None
) -> tuple[Axis, ...]:
    """Find where time runs through the columns that vary: down the rows, and then across.

    ``lags`` is None to find time, and empty to have none.
    """
    if lags == ():
        return ()
    m, calendar = data.shape[0], data.calendar
    clock = Clock.from_times(m, calendar.times, calendar.groups)
    if m > limits.MAX_TIME_SEARCH_ROWS:
        start = data.of_rows(clock.order[: limits.MAX_TIME_SEARCH_ROWS])
        axes = find_axes(start, columns, units, varies, lags)
        return tuple(axis.lay_over(m, calendar) for axis in axes)

    table = data.to_dense(np.nan)
    if not varies.all():
        table = table[:, varies]
    found = []
    if row_clock := _find_row_clock(table, units.centre[varies], clock, lags):
        is_dated = calendar.is_dated and row_clock.unit > 0
        is_told = bool(lags) or is_dated or calendar.groups is not None
        found.append(Axis(row_clock, m, is_time=is_told or _shows_time(table, data, row_clock)))
    if not np.isin(columns.kinds[varies], ("angle", "category")).any():
        column_clock = Clock.from_times(table.shape[1], get_column_times(data)[varies])
        if _are_columns_ordered(table, column_clock):
            found.append(Axis(column_clock, m, across=True, is_time=False))
    return tuple(found)


def get_column_times(data: Observations) -> Floats:
    """Give the time of each column if its name has one, and else its position.

    Parameters
    ----------
    data : Observations

    Returns
    -------
    ndarray of shape (n,)
    """
    times = data.calendar.columns
    return np.arange(data.shape[1], dtype=float) if times is None else times


def _find_row_clock(
    table: Floats, medians: Floats, clock: Clock, lags: tuple[int, ...] | None
) -> Clock | None:
    """Give the clock its periods, if neighbouring rows say something about each other.

    Given ``lags``, they do, and the periods are those lags that follow no other.
    """
    if lags:
        given = [lag * clock.step for lag in lags if lag > 2 and lag - 1 not in lags]
        return replace(clock, periods=tuple(given[:2]))
    if len(table) < MIN_POINTS:
        return None
    if _are_rows_ordered(table, medians, clock):
        return replace(clock, periods=find_periods(table, clock))
    periods = find_periods(table[:, limits.thin(table.shape[1], GLANCED_COLUMNS)], clock)
    return replace(clock, periods=periods) if periods else None


def _are_rows_ordered(table: Floats, medians: Floats, clock: Clock) -> bool:
    """Whether neighbouring rows lie on the same side of the medians more often than by chance."""
    signs = (table > medians).view(np.int8) - (table <= medians).view(np.int8)
    signs = signs[clock.order].astype(np.float32)
    observed = np.abs(signs)
    ones = np.ones(len(signs), np.float32)
    signs -= observed * (ones @ signs / np.maximum(ones @ observed, 1))
    # Each reading is paired with its column's last, however sparse the series is.
    products = multiply_by_last(np.ascontiguousarray(signs), clock.groups)
    by_row = products.sum(axis=1)
    column_errors = np.sqrt(np.einsum("ij,ij->j", products, products))
    return bool(
        by_row.sum() > ALIKE_OVERALL * np.linalg.norm(by_row)
        or np.any(products.sum(axis=0) > ALIKE_IN_ONE * column_errors)
    )


def _shows_time(table: Floats, data: Observations, clock: Clock) -> bool:
    """Whether the rows have a memory or a season, which no sorted or grouped table could give.

    In a sorted table each column is a trend plus independent noise, so it changes as much in one
    step as in several. Groups mimic a short memory, so it takes many rows to show one, and a
    stronger one if some column sorts the rows or holds still. A design that repeats has a
    column that repeats exactly.
    """
    rows = clock.order[: limits.MAX_STATISTIC_ROWS]
    table = table[rows]
    labels = [] if data.context is None else list(data.context[rows].T)
    is_grouped = any(np.mean(label[1:] == label[:-1]) > 0.5 for label in labels)
    is_sorted, ratios = False, []
    for column in table.T[limits.thin(table.shape[1], MAX_TESTED_COLUMNS)]:
        known = column[~np.isnan(column)]
        if len(known) < 3 * MEMORY_LAG:
            continue
        ranks = np.sort(known).searchsorted(known)
        steps, leaps = np.diff(ranks), ranks[MEMORY_LAG:] - ranks[:-MEMORY_LAG]
        fewer, more = sorted([np.sum(steps > 0), np.sum(steps < 0)])
        if more > SORTED_RATIO * fewer:
            is_sorted = True
        elif np.mean(steps == 0) > 0.5:
            is_grouped = True
        else:
            near, far = (np.mean(np.abs(change - np.median(change))) for change in (steps, leaps))
            ratios.append(near / (far + 1e-9))
    needed = GROUPED_MEMORY if is_sorted or is_grouped else MEMORY
    if ratios and np.median(ratios) < needed - MEMORY_DOUBT / np.sqrt(len(table)):
        return True

    period = clock.periods[0] // clock.step if clock.periods else 0
    if period < MIN_SEASON or is_sorted:
        return False
    columns = np.column_stack([table, *labels])
    changes = np.abs(columns[period:] - columns[:-period])
    repeats = np.sum(changes == 0, axis=0) > 9 * np.sum(changes > 0, axis=0)
    moves = np.mean(np.abs(np.diff(columns, axis=0)) > 0, axis=0) > 1 / period  # unlike rain
    return not np.any(repeats & moves)


def _are_columns_ordered(table: Floats, clock: Clock) -> bool:
    """Whether a cell is usually nearer to the next in its row than to a distant one."""
    n = table.shape[1]
    if n < MIN_POINTS:
        return False
    values = table[limits.thin(len(table), COMPARED_ROWS)][:, clock.order].clip(-1e300, 1e300)
    to_next = np.abs(np.diff(values))
    to_distant = np.abs(np.roll(values, -(n // 3 + 1), 1) - values)[:, :-1]
    nearer = np.count_nonzero(to_next < to_distant)
    further = np.count_nonzero(to_next > to_distant)
    return bool(nearer - further > (0.15 + 1.5 / np.sqrt(n)) * (nearer + further) + 3)
