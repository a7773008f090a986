"""The fallback for further rows: where they leave what was fitted, plain methods take over.

A *novel* reading lies well outside its column's fitted range. By itself it may be an error. But
if most of its row is novel, or it lasts in a series, or it is common in its column, then either
it or the model could be wrong. There no reading is flagged singly, gaps get a straight line or a
median, and intervals span the column.
"""

from dataclasses import replace

import numpy as np

from rmc.auto import limits
from rmc.auto.result.adjustment import Adjustment
from rmc.auto.result.base import Result
from rmc.auto.schema.schema import Schema
from rmc.data.alerts import listed
from rmc.data.observations import Observations
from rmc.estimates.flags import UNFLAGGED, Stretch
from rmc.kernels.arrays import Floats, Mask
from rmc.stats.series import find_runs, smooth_by_median

NOVEL_WIDTHS = 0.5  # of the fitted range, by which a reading must pass it; trends go less far
WILD_WIDTHS = 2  # of the range of all inliers, by which no fill may pass it
MIN_NOVEL, COMMON_SHARE = 3, 0.2  # readings of a column, which errors seldom strike so often
LASTING = 11  # readings of a series, most of which scattered errors never put on one side
LONE_SHARE = 1 / 3  # of the columns; if no more depart, the others can be judged by each other
DEPARTED = (
    "the new rows leave what was fitted in column {}: their readings there are outside the fitted "
    "range and are kept, and the fills are plain guesses with wide intervals; fit again with them"
)


def apply_fallback(data: Observations, result: Result, set_aside: Mask, pools_rows: bool) -> Result:
    """Fall back on plain methods where further rows have left what was fitted.

    Parameters
    ----------
    data : Observations
        Of m further rows.
    result : Result
        Of all of them.
    set_aside : ndarray of bool, of shape (N,)
        The observations that are known to be wrong.
    pools_rows : bool
        Whether the rows may speak for each other. If not, each is treated by itself.

    Returns
    -------
    Result
    """
    schema = result.schema
    if _is_too_sparse(data, schema):
        return result
    table = data.with_values(np.where(set_aside, np.nan, data.values)).to_dense(np.nan)
    gaps, is_number, novel = np.isnan(table), _mark_numbers(schema), _find_novel(table, schema)
    rows, columns, lone = _find_departures(data, table, novel, schema, pools_rows)
    columns |= lone.any(axis=0)
    kept = rows[:, None] | (novel & (columns | ~schema.varies))
    tame = _bound_fills(schema, np.where(kept & pools_rows, table, np.nan))
    estimates = result.to_dense()
    is_tame = (tame[0] <= estimates) & (estimates <= tame[1]) & np.isfinite(estimates)
    plain = gaps & is_number & (rows[:, None] | columns | (~is_tame & schema.varies))
    plain[:, data.form.unused] = False
    if not (kept.any() or plain.any()):
        return result

    probability = result.flags.probability.copy()
    is_cleared = kept[data.mask] & ~set_aside
    probability[is_cleared] = np.minimum(probability[is_cleared], UNFLAGGED)
    ends = _get_valid_ranges(schema)
    if pools_rows:
        schema = _lift_limits(schema, np.where(kept, table, np.nan))
        ends = schema.columns.ends
    if plain.any():
        values, deviations = _fill_plainly(data, table, rows, columns, result, pools_rows)
        if pools_rows:  # a lone row cannot show how far its columns have moved
            values = values.clip(*tame)
        ends = np.broadcast_to(ends[:, None], (2, *table.shape))[:, plain]
        values = values[plain].clip(*ends)
        fallback = Adjustment(
            np.flatnonzero(plain), values, 0 * values, ends, None, deviations[plain]
        )
        result = replace(result, adjustments=(*result.adjustments, fallback))
    causes = kept & novel if np.any(kept & novel) else plain
    named = np.flatnonzero(causes.any(axis=0))
    return replace(
        result,
        schema=schema,
        flags=replace(result.flags, probability=probability),
        errors=np.where(plain.any(axis=0), np.nan, result.errors),
        alerts=(DEPARTED.format(listed([data.form.name(1, j) for j in named])), *result.alerts),
    )


def find_lone_departures(data: Observations, schema: Schema, set_aside: Mask) -> list[Stretch]:
    """Find where a few columns of a series leave the fitted range, as after a change of unit.

    Parameters
    ----------
    data : Observations
        Of further rows.
    schema : Schema
    set_aside : ndarray of bool, of shape (N,)
        The observations that are known to be wrong.

    Returns
    -------
    list of Stretch
        They are doubtful. The other columns are best judged without them.
    """
    if not schema.is_series or _is_too_sparse(data, schema):
        return []
    table = data.with_values(np.where(set_aside, np.nan, data.values)).to_dense(np.nan)
    lone = _find_departures(data, table, _find_novel(table, schema), schema, True)[2]
    order, follows = schema.link_rows(data)
    stretches = []
    for j in np.flatnonzero(lone.any(axis=0)).tolist():
        for start, stop in find_runs(lone[order, j] * np.cumsum(~follows)):
            rows = order[start:stop][lone[order[start:stop], j]]
            if len(rows := rows[~np.isnan(table[rows, j])]):
                stretches.append(Stretch(j, rows, "outside the fitted range", UNFLAGGED))
    return stretches


def _is_too_sparse(data: Observations, schema: Schema) -> bool:
    return data.shape[0] * data.shape[1] > limits.count_affordable_cells(
        data.size, schema.is_series
    )


def _mark_numbers(schema: Schema) -> Mask:
    has_range = np.isfinite(schema.ranges[0]) | schema.varies  # an empty column has none
    return ~np.isin(schema.columns.kinds, ("angle", "category")) & has_range


def _find_novel(table: Floats, schema: Schema) -> Mask:
    """Find the readings that pass the fitted range widely, or pass a limit such as its sign."""
    low, high = schema.ranges
    margin = NOVEL_WIDTHS * (high - low) + 1e-9 * np.abs(schema.units.centre)
    low = np.maximum(low - margin, schema.columns.low)
    high = np.minimum(high + margin, schema.columns.high)
    return ((table < low) | (table > high)) & _mark_numbers(schema)


def _find_departures(
    data: Observations, table: Floats, novel: Mask, schema: Schema, pools_rows: bool
) -> tuple[Mask, Mask, Mask]:
    """Find where novel readings bear each other out: in rows (m,), in columns (n,), and in the
    stretches (m, n) of a few columns of a series, beside which the others are as usual.
    """
    observed = ~np.isnan(table)
    columns, lasting = np.zeros(table.shape[1], bool), np.zeros(table.shape, bool)
    order = schema.order_rows(data)
    for j in np.flatnonzero((novel.sum(axis=0) >= MIN_NOVEL) & pools_rows):
        repeats = np.unique(table[novel[:, j], j], return_counts=True)[1].max()
        is_new_level = j in schema.columns.levels and repeats >= MIN_NOVEL
        is_common = novel[:, j].sum() >= COMMON_SHARE * observed[:, j].sum()
        if is_new_level or not (schema.is_series and schema.varies[j]):
            columns[j] = is_new_level or is_common
            continue
        points = np.flatnonzero(observed[order, j])
        sides = novel[:, j] * np.sign(table[:, j] - schema.units.centre[j])
        lasts = np.abs(smooth_by_median(sides[order[points]], LASTING))
        lasting[order, j] = np.interp(np.arange(len(order)), points, lasts) > 0
    is_lone = lasting.any(axis=0).sum() <= LONE_SHARE * schema.varies.sum()
    lone = lasting & is_lone
    counts, totals = (np.sum(own & schema.varies & ~lone, axis=1) for own in (novel, observed))
    rows = ((counts > 1) & (2 * counts > totals)) | (lasting & ~lone).any(axis=1)
    return rows, columns, lone


def _bound_fills(schema: Schema, kept: Floats) -> Floats:
    """Give the ends (2, n) beyond which a fill is wild, from the fitted and ``kept`` readings."""
    low = np.fmin(schema.ranges[0], np.fmin.reduce(kept))
    high = np.fmax(schema.ranges[1], np.fmax.reduce(kept))
    margin = WILD_WIDTHS * (high - low)
    return np.array([low - margin, high + margin])


def _fill_plainly(
    data: Observations, table: Floats, rows: Mask, columns: Mask, result: Result, pools_rows: bool
) -> tuple[Floats, Floats]:
    """Give every cell a plain estimate and a wide deviation, both m x n.

    A series gets straight lines, and a table the median of its departed readings. Without such
    readings the estimate is the low-rank model's, which is a linear regression on the row.
    """
    schema, departed = result.schema, rows[:, None] | columns
    spread, centre = schema.units.spread, schema.units.centre
    scores = np.ma.masked_invalid(np.abs(table - centre) / np.where(schema.varies, spread, np.nan))
    reach = np.tile(spread, (len(table), 1))
    # Most readings of a departed row are far out, and so may its gaps be.
    reach[rows] *= np.ma.median(scores[rows], axis=1).filled(1).clip(1)[:, None]
    values = np.nan_to_num(result.posterior.to_dense()).clip(centre - 2 * reach, centre + 2 * reach)
    deviations = reach.copy()
    if not pools_rows:
        return values, deviations
    for j in np.flatnonzero(np.sum(departed & ~np.isnan(table), axis=0) >= MIN_NOVEL):
        readings = table[departed[:, j] & ~np.isnan(table[:, j]), j]
        values[:, j] = np.median(readings)
        deviations[:, j] = np.hypot(spread[j], readings.std())
    if schema.is_series:
        axis = schema.lay_over(data).axes[0]
        lines, bridges = map(axis.to_cells, axis.interpolate(axis.to_series(table)))
        has_line = bridges < 1e8
        values = np.where(has_line, lines, values)
        # In a gap that spans the departure, either end may be the right one.
        ends, distances = axis.find_nearest(~np.isnan(table))
        sides = np.nan_to_num(axis.to_series(table))[ends, np.arange(table.shape[1])]
        is_inside = np.isfinite(distances).all(axis=0)
        deviations = np.hypot(
            deviations, axis.to_cells(np.where(is_inside, np.ptp(sides, 0) / 2, 0))
        )
    return values, deviations


def _get_valid_ranges(schema: Schema) -> Floats:
    return np.array([[-np.inf], [np.inf]]) if schema.valid is None else schema.valid


def _lift_limits(schema: Schema, kept: Floats) -> Schema:
    """Drop each learnt limit, such as a sign, that some ``kept`` reading (m, n) has passed."""
    columns = schema.columns
    is_number = ~np.isin(columns.kinds, ("angle", "category"))
    passed = np.array([(kept < columns.low).any(axis=0), (kept > columns.high).any(axis=0)])
    passed &= is_number
    low, high = np.where(passed, _get_valid_ranges(schema), columns.ends)
    levels = {j: found for j, found in columns.levels.items() if not passed[:, j].any()}
    return replace(schema, columns=replace(columns, low=low, high=high, levels=levels))
