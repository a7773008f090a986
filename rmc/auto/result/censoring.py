"""Fit cells that are only known to lie beyond a limit, by stochastic EM (Tobin's model, 1958).

They start as draws from their column's own truncated distribution, and stand in for readings.
Each fit predicts them from the rest of the table, and that prediction is truncated at the limit.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rmc.auto.result.adjustment import Adjustment
from rmc.auto.result.base import Result
from rmc.auto.schema.sentinels import find_refusals, find_sentinels
from rmc.columns.profile import Profile
from rmc.completion import Completion
from rmc.data.gaps import Gaps, number_cells
from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats, Indices

FITS = 3  # each costs as much as a table without limits
MARGINAL_STEPS = 30  # of stochastic EM for a column by itself
GRID = np.linspace(-6, 6, 49)  # normal scores, at which a distribution is set beside its limit
MEAN_POINTS = 16  # quantiles, whose mean is the estimate


def solve_censored(
    data: Observations,
    solve: Callable[[Observations], Completion],
    rng: np.random.Generator,
    valid: Floats | None,
) -> Completion:
    """Complete a table that may have censored cells.

    Parameters
    ----------
    data : Observations
    solve : callable
        It knows nothing of limits. If it has no intervals, it gets the first draws only.
    rng : Generator
    valid : ndarray of shape (2, n), or None
        The range that the caller allows each column.

    Returns
    -------
    Completion
    """
    cells, n = data.gaps.censored, data.shape[1]
    if not len(cells):
        return solve(data)
    rows, cols = np.divmod(cells, n)
    order = np.argsort(np.append(number_cells(data.rows, data.cols, n), cells))
    positions = np.append(data.rows, rows)[order], np.append(data.cols, cols)[order]
    readings = _drop_refused(data, valid)
    data = _raise_floors(data, readings)
    ends = _find_ends(data.gaps, readings, cols)
    if valid is not None:
        ends = ends.clip(*valid[:, cols])
    draws = _draw_marginally(readings, cols, ends, data.gaps.limits.clip(*ends), rng)
    for _ in range(FITS):
        both = Observations.from_sorted(
            data.shape, *positions, np.append(data.values, draws)[order]
        )
        both = replace(data, indptr=both.indptr, cols=both.cols, values=both.values)
        fit = solve(replace(both, gaps=data.gaps.uncensored()))
        if not isinstance(fit.model, Result):
            return replace(fit, observations=data)
        result = _truncate(fit.model, cells, ends)
        draws = result.quantile(rows, cols, rng.standard_normal(len(cells)))

    result = result.map_observations(lambda values: values[order < data.size])
    stretches = tuple(
        replace(stretch, rows=stretch.rows[is_read])
        for stretch in result.flags.stretches
        if (is_read := data.mask[stretch.rows, stretch.column]).any()
    )
    finding = f"{len(cells):,} cells are only known to lie beyond a limit"
    flags = replace(result.flags, stretches=stretches)
    result = replace(result, flags=flags, findings=(*result.findings, finding))
    return replace(fit, observations=data, model=result)


def _truncate(result: Result, cells: Indices, ends: Floats) -> Result:
    """Cut the distributions of C cells to their ``ends`` (2, C)."""
    from scipy.special import ndtr, ndtri  # slow to import

    rows, cols = np.divmod(cells, len(result.columns.kinds))
    grid = np.array([result.quantile(rows, cols, score) for score in GRID])
    above = np.sum(grid < ends[:, None], axis=1).clip(1, len(GRID) - 1)
    lower, upper = np.take_along_axis(grid, above - 1, 0), np.take_along_axis(grid, above, 0)
    between = np.clip((ends - lower) / (upper - lower + 1e-300), 0, 1)
    probabilities = ndtr(GRID[above - 1] + between * (GRID[1] - GRID[0]))
    cut = Adjustment(cells, np.zeros(len(cells)), np.zeros(len(cells)), ends, probabilities)

    truncated = replace(result, adjustments=(*result.adjustments, cut))
    scores = ndtri((np.arange(MEAN_POINTS) + 0.5) / MEAN_POINTS)
    cut = replace(cut, values=np.mean([truncated.quantile(rows, cols, u) for u in scores], axis=0))
    errors = result.errors.copy()
    errors[:, cols] = np.nan  # no validation cell was like them, so their own deviations must say
    return replace(result, adjustments=(*result.adjustments, cut), errors=errors)


def _drop_refused(data: Observations, valid: Floats | None) -> Observations:
    refusals = find_refusals(data, find_sentinels(Profile(data), {}), valid)
    return data.select(~np.any(list(refusals.values()), axis=0))


def _raise_floors(data: Observations, readings: Observations) -> Observations:
    """Where a limit was taken from a sentinel or an invalid value, take the least reading."""
    gaps, n = data.gaps, data.shape[1]
    if gaps.floors is None:
        return data
    least, least_reading = np.full((2, n), np.inf)
    np.minimum.at(least, data.cols, data.values)
    np.minimum.at(least_reading, readings.cols, readings.values)
    floors = np.where(
        (gaps.floors == least) & np.isfinite(least_reading), least_reading, gaps.floors
    )
    cols = gaps.censored % n
    limits = np.where(
        (gaps.limits == gaps.floors[cols]) & (gaps.sides < 0), floors[cols], gaps.limits
    )
    return replace(data, gaps=replace(gaps, floors=floors, limits=limits))


def _find_ends(gaps: Gaps, data: Observations, cols: Indices) -> Floats:
    """Find the range of each censored cell. Below a positive limit, a positive column stays so."""
    limits, is_above = gaps.limits, gaps.sides > 0
    has_negatives = np.bincount(data.cols, data.values < 0, data.shape[1]) > 0
    floor = np.where(has_negatives[cols] | (limits < 0), -np.inf, 0)
    return np.array([np.where(is_above, limits, floor), np.where(is_above, np.inf, limits)])


def _draw_marginally(
    data: Observations, cols: Indices, ends: Floats, start: Floats, rng: np.random.Generator
) -> Floats:
    """Draw from a truncated Gaussian for each column, of its logarithms if it is positive."""
    from scipy.special import ndtr, ndtri  # slow to import

    draws = start.copy()
    for j in np.unique(cols).tolist():
        at = np.flatnonzero(cols == j)
        known, z, bounds = data.values[data.cols == j], draws[at], ends[:, at]
        is_logged = bool((known > 0).all() and (z > 0).all())
        if is_logged:
            with np.errstate(divide="ignore"):
                known, z, bounds = np.log(known), np.log(z), np.log(bounds)
        least = 0.5 if is_logged and len(known) < 5 else 1e-9 * (np.abs(z).max() or 1)
        # With few readings, nothing would stop the draws from wandering off.
        for _ in range(min(MARGINAL_STEPS, len(known) + 1)):
            column = np.append(known, z)
            mean, deviation = column.mean(), max(column.std(), least)
            low, high = ndtr((bounds - mean) / deviation)
            strata = (rng.permutation(len(at)) + 0.5) / len(at)
            z = np.clip(mean + deviation * ndtri(low + (high - low) * strata).clip(-6, 6), *bounds)
        draws[at] = np.exp(z) if is_logged else z
    return draws
