"""Find the constraints that a result's inliers keep, and move its estimates to keep them too."""

from dataclasses import replace

import numpy as np

from rmc.auto import limits
from rmc.auto.constraints.linear import Constraints
from rmc.auto.constraints.search import find_constraints
from rmc.auto.result.adjustment import Adjustment
from rmc.auto.result.base import Result
from rmc.auto.schema.schema import Schema
from rmc.data.alerts import listed
from rmc.data.gaps import number_cells
from rmc.data.observations import Observations
from rmc.estimates.flags import Flags
from rmc.kernels.arrays import Floats, Indices

EXEMPT = "the rules have exceptions, and row {} may be among them, so they are not enforced there"


def fit_constraints(readings: Observations, result: Result) -> Constraints | None:
    """Search a sample of the inliers, in the columns of numbers that vary.

    Parameters
    ----------
    readings : Observations
    result : Result
        Of the same.

    Returns
    -------
    Constraints or None
    """
    usable = result.schema.varies & ~np.isin(result.columns.kinds, ("angle", "category"))
    # Where columns are times, their order is a trend and no constraint.
    are_times = result.in_order or readings.calendar.columns is not None
    if are_times or not 1 < usable.sum() <= limits.MAX_EQUATION_COLUMNS:
        return None
    m, n = readings.shape
    rows = np.arange(m)[limits.thin(m, limits.MAX_CONSTRAINT_ROWS)]
    is_inlier = ~result.flags.flagged[readings.places(rows)]
    inliers = readings.of_rows(rows).select(is_inlier).to_dense(np.nan)
    estimates = result.predict(rows.repeat(n), np.tile(np.arange(n), len(rows))).reshape(-1, n)
    filled = np.where(np.isnan(inliers), estimates, inliers)
    if np.abs(filled).max() > 1e100:  # their squares would overflow
        return None
    assert result.schema.resolutions is not None
    return find_constraints(inliers, filled, result.schema.resolutions, usable)


def widen_ranges(schema: Schema, constraints: Constraints) -> Schema:
    """Widen the ranges of the columns in equations, past ends at which readings merely pile up.

    Parameters
    ----------
    schema : Schema
    constraints : Constraints

    Returns
    -------
    Schema
        Its ranges stay within `Schema.valid`.
    """
    columns = schema.columns
    is_free = np.zeros(len(columns.kinds), bool)
    is_free[constraints.columns[constraints.weights.any(axis=0)]] = True
    is_free[list(columns.levels)] = False
    low = np.where(is_free & (columns.low > 0), 0, columns.low)
    high = np.where(is_free & (columns.kinds != "share"), np.inf, columns.high)
    if schema.valid is not None:
        low, high = np.maximum(low, schema.valid[0]), np.minimum(high, schema.valid[1])
    return replace(schema, columns=replace(columns, low=low, high=high))


def tabulate(data: Observations, columns: Indices, values: Floats, missing: float) -> Floats:
    """Arrange a value for each observation as a table of some columns.

    Parameters
    ----------
    data : Observations
    columns : ndarray of int, of shape (c,)
        Ascending.
    values : ndarray of shape (N,)
    missing : float
        What the gaps get.

    Returns
    -------
    ndarray of shape (m, c)
        Clipped to ±1e150.
    """
    chosen = np.isin(data.cols, columns)
    table = np.full((data.shape[0], len(columns)), missing)
    table[data.rows[chosen], columns.searchsorted(data.cols[chosen])] = values[chosen]
    return table.clip(-1e150, 1e150)


def enforce_constraints(data: Observations, result: Result, earlier: Flags) -> Result:
    """Move the estimates of gaps and outliers to the nearest values that keep the constraints.

    Parameters
    ----------
    data : Observations
    result : Result
        Of all of them.
    earlier : Flags
        Those from before the constraints were evidence. A row that is left as an exception has
        no cell to blame for that, so it goes back to these.

    Returns
    -------
    Result
    """
    if not (constraints := result.constraints):
        return result
    flags = result.flags
    inliers = np.where(flags.flagged, np.nan, data.values)
    table = tabulate(data, constraints.columns, inliers, np.nan)
    if np.isnan(table).any():
        result = _adjust(data, result, constraints, table)
    if not result.exempt_rows:
        return result
    excused = np.isin(data.rows, result.exempt_rows) & np.isin(data.cols, constraints.columns)
    lowest = np.minimum(flags.probability, earlier.probability)
    flags = replace(flags, probability=np.where(excused, lowest, flags.probability))
    alert = EXEMPT.format(listed([data.form.name(0, i) for i in result.exempt_rows]))
    return replace(result, flags=flags, alerts=(*result.alerts, alert))


def _adjust(
    data: Observations, result: Result, constraints: Constraints, inliers: Floats
) -> Result:
    """Adjust the estimates in the gaps of an m x c table of inliers."""
    n, ends = data.shape[1], result.columns.ends[:, constraints.columns]
    gaps = np.isnan(inliers)
    incomplete = np.flatnonzero(gaps.any(axis=1))
    inliers, free = inliers[incomplete], gaps[incomplete]
    rows, places = gaps.nonzero()
    cols = constraints.columns[places]

    table, variance = inliers.copy(), np.zeros(inliers.shape)
    table[free] = result.predict(rows, cols)
    deviations = result.measure_deviation(rows, cols)
    variance[free] = deviations**2 + 1e-12 * (table[free] ** 2 + 1e-12)
    if result.uses_neighbours:
        # Where predictions conflict, it is deep in a gap that something unforeseen has happened.
        variance *= np.square(replace(data.calendar, columns=None).gap_lengths(gaps)[incomplete])
    moved = constraints.project(table, variance, ends)
    bounds = constraints.bound(inliers, ends)
    exempt = constraints.find_exempt(moved - table, variance)
    moved[exempt], bounds[:, exempt] = table[exempt], ends[:, None]

    values = moved[free]
    low, high = bounds[:, free]
    possible = np.array([np.minimum(low, values), np.maximum(high, values)])
    adjustment = Adjustment(number_cells(rows, cols, n), values, values - table[free], possible)
    return replace(result.adjust(adjustment), exempt_rows=tuple(incomplete[exempt].tolist()))
