"""Find the links that a result's readings keep, and move its estimates to keep them too."""

from collections.abc import Sequence

import numpy as np

from rmc.auto import limits
from rmc.auto.constraints.links import Links, find_links
from rmc.auto.result.adjustment import Adjustment
from rmc.auto.result.base import Result
from rmc.data.gaps import number_cells
from rmc.data.observations import Observations
from rmc.tables.joining import concatenate_rows


def fit_links(readings: Observations, result: Result) -> Links | None:
    """Search the first rows of a series, or a square table.

    Parameters
    ----------
    readings : Observations
    result : Result
        Of the same.

    Returns
    -------
    Links or None
    """
    schema = result.schema
    usable = schema.varies & ~np.isin(result.columns.kinds, ("angle", "category"))
    if usable.sum() == readings.shape[0]:
        links = find_links(readings.to_dense(np.nan), np.zeros(len(usable)), usable, None)
        if links:
            return links
    if not schema.is_series:
        return None
    order, follows = schema.link_rows(readings)
    rows = order[: limits.MAX_CONSTRAINT_ROWS]
    # A flag may be false for the very reason that a link would give, so both ways are tried.
    table = readings.of_rows(rows).to_dense(np.nan)
    inliers = readings.of_rows(rows).select(~result.flags.flagged[readings.places(rows)])
    assert schema.resolutions is not None
    resolutions, follows = schema.resolutions, follows[: len(rows)]
    links = find_links(inliers.to_dense(np.nan), resolutions, usable, follows)
    if links or inliers.size == np.sum(~np.isnan(table)):
        return links
    return find_links(table, resolutions, usable, follows)


def enforce_links(data: Observations, result: Result, earlier: Sequence[Observations]) -> Result:
    """Move the estimates of gaps and outliers to the nearest values that keep the links.

    Parameters
    ----------
    data : Observations
    result : Result
        Of all of them.
    earlier : sequence of Observations
        None or one: the rows of a series that came before them.

    Returns
    -------
    Result
    """
    if not (links := result.links):
        return result
    m, n = data.shape
    joined = concatenate_rows([*earlier, data.select(~result.flags.flagged)])
    before = joined.shape[0] - m
    inliers = joined.to_dense(np.nan)
    rows, cols = np.nonzero(np.isnan(inliers[before:]) & links.mark_columns(n))
    if not len(rows):
        return result
    predicted, deviations = result.predict(rows, cols), result.measure_deviation(rows, cols)

    # The earlier rows' gaps are not this result's to fill, and so are free to take any value.
    table = np.where(np.isnan(inliers), result.schema.units.centre, inliers)
    variance = np.where(
        np.isnan(inliers) & links.mark_columns(n), 1e6 * result.schema.units.spread**2, 0
    )
    table[before + rows, cols] = predicted
    variance[before + rows, cols] = deviations**2 + 1e-12 * result.schema.units.spread[cols] ** 2
    order, follows = links.order_rows(result.schema.link_rows(joined))
    places = np.argsort(order)[before + rows], cols
    values = links.project(table[order], variance[order], result.columns.ends, follows)[places]

    low, high = links.bound(inliers[order], follows)[(slice(None), *places)]
    equations = links.list_equations(n, follows)
    is_free = (np.isnan(inliers[order]).flat[equations.cells]) & (equations.weights != 0)
    is_fixed = is_free & (is_free.sum(axis=1, keepdims=True) == 1)
    slack = np.full(table.shape, np.inf)
    slack.flat[equations.cells[is_fixed]] = equations.slack[is_fixed.nonzero()[0]]
    low = np.maximum(np.minimum(low, values), values - slack[places])
    high = np.minimum(np.maximum(high, values), values + slack[places])
    cells = number_cells(rows, cols, n)
    return result.adjust(Adjustment(cells, values, values - predicted, np.array([low, high])))
