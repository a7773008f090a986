"""Find whether time runs along a table's rows or columns, and with what periods."""

from dataclasses import replace

import numpy as np

from rmc.auto.predictors.time.axis import Axis
from rmc.auto.predictors.time.clock import Clock
from rmc.auto.predictors.time.periods import find_periods
from rmc.data.calendar import Calendar
from rmc.kernels.arrays import Floats

SHORTEST = 8  # points; fewer show no order
GLANCE = 8  # columns searched for a period where neighbouring rows are not alike, which is rare


def find_axes(
    table: Floats, centre: Floats, calendar: Calendar, lags: tuple[int, ...] | None, across: bool
) -> tuple[Axis, ...]:
    """Where time runs: down the rows, and if it may, ``across`` the columns.

    ``centre`` has the columns' medians. ``lags`` is None to find time, and empty to have none.
    """
    if lags == ():
        return ()
    (m, n), axes = table.shape, []
    if clock := _row_clock(table, centre, Clock.of(m, calendar.times, calendar.groups), lags):
        axes.append(Axis(clock, table.shape))
    if across and (clock := _column_clock(table, Clock.of(n, calendar.columns))):
        axes.append(Axis(clock, table.shape, across=True))
    return tuple(axes)


def describe(axis: Axis) -> str:
    """What was found, in words."""
    if axis.across:
        return "columns are in order: neighbouring ones are alike"
    clock, text = axis.clock, "rows are in time order"
    if groups := int(clock.groups[-1]):
        text += f" within each of {groups + 1:,} groups"
    if periods := [f"{period / clock.step:g}" for period in clock.periods]:
        text += f", with {'periods' if periods[1:] else 'a period'} of {' and '.join(periods)}"
    return text


def _row_clock(
    table: Floats, centre: Floats, clock: Clock, lags: tuple[int, ...] | None
) -> Clock | None:
    """The clock with its periods, if neighbouring rows say something about each other.

    Given ``lags``, they do, and the periods are those lags that follow no other.
    """
    if lags:
        given = [lag * clock.step for lag in lags if lag > 2 and lag - 1 not in lags]
        return replace(clock, periods=tuple(given[:2]))
    if len(table) < SHORTEST:
        return None
    # Signs, because no outlier or unit disturbs them.
    signs = ((table > centre).view(np.int8) - (table <= centre).view(np.int8))[clock.order]
    signs = signs.astype(np.float32)
    seen = np.abs(signs)
    ones = np.ones(len(signs), np.float32)
    signs -= seen * (ones @ signs / np.maximum(ones @ seen, 1))
    alike = signs[1:] * signs[:-1]
    alike[clock.groups[1:] != clock.groups[:-1]] = 0
    by_row, by_column = alike.sum(axis=1), alike.sum(axis=0)
    ordered = by_row.sum() > 3.5 * np.linalg.norm(by_row) or np.any(
        by_column**2 * np.sign(by_column) > 25 * np.einsum("ij,ij->j", alike, alike)
    )
    periods = find_periods(table if ordered else table[:, :: table.shape[1] // GLANCE + 1], clock)
    return replace(clock, periods=periods) if ordered or periods else None


def _column_clock(table: Floats, clock: Clock) -> Clock | None:
    """The clock of the columns, if a cell is usually nearer to the next than to a distant one."""
    n = table.shape[1]
    if n < SHORTEST:
        return None
    values = table[:: len(table) // 100 + 1][:, clock.order].clip(-1e300, 1e300)
    near, far = np.abs(np.diff(values)), np.abs(np.roll(values, -(n // 3 + 1), 1) - values)[:, :-1]
    nearer, further = np.count_nonzero(near < far), np.count_nonzero(near > far)
    return clock if nearer - further > (0.15 + 1.5 / np.sqrt(n)) * (nearer + further) + 3 else None
