"""Find the equations and the orders that hold in nearly all whole rows of a table."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from rmc.auto import limits
from rmc.auto.constraints.linear import Constraints
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.stats.scaling import standardise

SEARCHED_ROWS = 600  # with the fewest gaps, in which equations are sought
TESTED_ROWS = 6000  # on which what is found is tested
EQUATION_SHARE, ORDER_SHARE = 0.9, 0.99  # of the whole rows, in which each must hold
MAX_RESIDUAL = 0.05  # of a column's spread: a regression that misses by more hides no equation
MAX_WEIGHTED_TERMS = 3  # an equation with more may only add and subtract
MIN_CHANCE_BREACHES = 15  # rows that would break an order if its columns were independent
MAX_CROSSINGS = 5e-4  # of the rows, which may break an order by as little as a tenth keep it

Equation = tuple[Floats, float, float]  # its weights, its total and its slack


def find_constraints(
    readings: Floats, filled: Floats, resolutions: Floats, usable: Mask
) -> Constraints | None:
    """Search some columns of a table.

    Parameters
    ----------
    readings : ndarray of shape (m, n)
        The inliers, with NaN in the other cells. Every constraint is tested on these alone.
    filled : ndarray of shape (m, n)
        With estimates in those cells. It only suggests equations.
    resolutions : ndarray of shape (n,)
        The last decimal place of each column.
    usable : ndarray of bool, of shape (n,)

    Returns
    -------
    Constraints or None
    """
    columns = np.flatnonzero(usable)
    x = readings[:, columns]
    equations = list(_find_equations(x, filled[:, columns], resolutions[columns]))
    weights = np.reshape([equation[0] for equation in equations], (-1, len(columns)))
    totals, slack = np.reshape([equation[1:] for equation in equations], (-1, 2)).T
    orders = _find_orders(x, weights)
    used = weights.any(axis=0) | np.isin(range(len(columns)), orders)
    if not used.any():
        return None

    x = x[:, used]
    mean = np.nanmean(x, axis=0)
    deviation = np.nanmean(np.abs(x - mean), axis=0)
    statistics = np.array([np.nanmin(x, axis=0), np.nanmax(x, axis=0), mean, deviation])
    orders = (used.cumsum() - 1)[orders]
    no_rates = np.zeros_like(mean)
    found = Constraints(
        columns[used], weights[:, used], totals, slack, orders, statistics, no_rates
    )
    return replace(found, exception_rates=_count_exceptions(found, x))


def _count_exceptions(constraints: Constraints, x: Floats) -> Floats:
    lower, upper = constraints.orders.T
    breaches = np.abs(constraints.measure_breaches(x)) - 2 * constraints.slack
    excess = np.hstack([breaches, x[:, lower] - x[:, upper]])
    rates = np.sum(excess > 0, axis=0) / np.sum(~np.isnan(excess), axis=0)
    in_orders = np.eye(x.shape[1])[constraints.orders].any(axis=1)
    return np.max(np.vstack([constraints.weights != 0, in_orders]) * rates[:, None], axis=0)


def _find_equations(x: Floats, filled: Floats, resolutions: Floats) -> Iterator[Equation]:
    """Regress each column on the smaller ones that no equation has determined."""
    n, gaps = x.shape[1], np.isnan(x).sum(axis=1)
    n_whole = np.count_nonzero(gaps == 0)
    count = min(SEARCHED_ROWS, n_whole) if n_whole > 4 * n else SEARCHED_ROWS
    fullest = filled[np.argsort(gaps, kind="stable")[:count]]
    if len(fullest) < n + 5:
        return
    by_size = np.argsort(np.abs(fullest).mean(axis=0))
    z = standardise(fullest)
    if len(z) > 4 * n:  # a row that breaks an equation has much leverage
        leverage = np.sum(np.linalg.qr(z)[0] ** 2, axis=1)
        z = z[leverage <= np.quantile(leverage, EQUATION_SHARE)]
        z -= z.mean(axis=0)
    Q, R = np.linalg.qr(z[:, by_size])
    residuals = np.median(np.abs(Q * R.diagonal()), axis=0)

    basis: list[int] = []
    for j, residual in zip(by_size.tolist(), residuals, strict=True):
        equation = None
        if basis and residual < MAX_RESIDUAL:
            slopes, errors = _regress_trimmed(z[:, basis], z[:, j])
            terms = np.array(basis)[np.abs(slopes) > 5 * errors + 1e-7]
            equation = _verify(x, terms, j, resolutions) if len(terms) else None
        if equation:
            yield equation
        elif fullest[:, j].std() > 0:
            basis.append(j)


def _regress_trimmed(X: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Find the slopes and their standard errors, by least squares without the worst rows."""
    design = np.column_stack([standardise(X), np.ones(len(y))])
    kept = np.ones(len(y), bool)
    for _ in range(5):
        inverse = np.linalg.inv(design[kept].T @ design[kept] + 1e-11 * np.eye(design.shape[1]))
        coefficients = inverse @ (design[kept].T @ y[kept])
        residuals = np.abs(y - design @ coefficients)
        kept = residuals <= 2 * np.quantile(residuals, 0.8) + 1e-12 * np.abs(y).max()
    errors = np.sqrt(np.mean(residuals[kept] ** 2) * inverse.diagonal().clip(0))
    unit = X.std(axis=0) + 1e-300
    return coefficients[:-1] / unit, errors[:-1] / unit


def _verify(x: Floats, terms: Indices, j: int, resolutions: Floats) -> Equation | None:
    """Find the roundest equation, if any, by which column j follows from the terms."""
    columns = np.append(terms, j)
    rows = x[:, columns]
    rows = rows[~np.isnan(rows).any(axis=1)]
    rows = rows[limits.thin(len(rows), TESTED_ROWS)]
    if len(rows) and np.mean(is_usual := np.all(rows == np.median(rows, axis=0), axis=1)) > 0.5:
        rows = rows[~is_usual]  # rows of zeros would obey anything
    if len(rows) < len(columns) + 8:
        return None

    slopes = _regress_trimmed(rows[:, :-1], rows[:, -1])[0]
    candidates: list[Any] = [slopes.round()] if np.abs(slopes.round()).max() == 1 else []
    if len(terms) <= MAX_WEIGHTED_TERMS:
        candidates += [[_round(slope, digits) for slope in slopes] for digits in (2, 3, 4, 6)]
    for candidate in candidates:
        weights = np.append(np.negative(candidate), 1)
        if weights[:-1].any() and (found := _find_total(rows, weights, resolutions[columns])):
            all_weights = np.zeros(x.shape[1])
            all_weights[columns] = weights
            return all_weights, *found
    return None


def _find_total(rows: Floats, weights: Floats, resolutions: Floats) -> tuple[float, float] | None:
    """Find the roundest total, and the least slack, with which these weights hold."""
    sums = rows @ weights
    middle = float(np.median(sums))
    sizes = np.abs(weights) * rows.std(axis=0)
    precision = 1e-12
    if resolutions.min() < 1:  # they may have been computed in single precision
        precision += 2e-7 * np.median(np.abs(rows) @ np.abs(weights))
    for slack in precision, precision + np.abs(weights) @ resolutions / 2:
        # Beyond chance: rounding is small beside the whole, and no term is lost in it.
        if slack < 0.1 * sizes[-1] and slack < sizes[weights != 0].min():
            for total in 0, *(_round(middle, digits) for digits in (1, 2, 3, 5)), middle:
                if np.mean(np.abs(sums - total) <= slack) >= EQUATION_SHARE:
                    return total, slack
    return None


def _round(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _find_orders(x: Floats, equations: Floats) -> Indices:
    """Find pairs (lower, upper), without those that an equation, or two other orders, imply."""
    n = x.shape[1]
    if n > limits.MAX_ORDER_COLUMNS:
        return np.zeros((0, 2), int)
    x = x[limits.thin(len(x), TESTED_ROWS)]
    observed = ~np.isnan(x)
    n_whole = observed.T @ observed.astype(float)
    n_greater = np.array([np.sum(column[:, None] > x, axis=0) for column in x.T])
    is_part = (equations < 0).T @ (equations > 0)  # of the other, as a total
    is_ordered = (n_greater <= (1 - ORDER_SHARE) * n_whole) & (0.2 * n_whole < n_greater.T)

    holds = np.zeros((n, n), bool)
    for a, b in np.argwhere(is_ordered & ~is_part & ~is_part.T):
        lower, upper = x[:, [a, b]][observed[:, a] & observed[:, b]].T
        by_chance = len(lower) - np.sort(lower).searchsorted(upper, "right").mean()
        if by_chance >= max(MIN_CHANCE_BREACHES, 0.05 * len(lower), 20 * n_greater[a, b]):
            holds[a, b] = _is_binding(lower, upper)
    return np.argwhere(holds & ~(holds @ holds))


def _is_binding(lower: Floats, upper: Floats) -> bool:
    """Whether the order is more than two things that rise together, and happen to lie apart.

    Either the readings press against it, or the lower is a part of a whole that varies widely.
    And they stop at it: a tail that merely thins out crosses it by a little.
    """
    room = (upper - lower) / (np.abs(upper) + np.abs(lower) + 1e-300)
    least, near, quartile, median = np.quantile(room, [0.02, 0.1, 0.25, 0.5])
    if np.mean((-near <= room) & (room < 0)) > MAX_CROSSINGS:
        return False
    approaches = np.sum(np.diff(room <= near)) / 2  # two walks may meet by chance
    presses = least <= 0.25 * quartile + 0.02 * median and approaches > 0.03 * len(room)
    small, large = np.quantile(upper, [0.05, 0.95])
    is_part_count = lower.min() >= 0 and np.all(lower % 1 == 0) and large > 5 * small
    return bool(presses or is_part_count)
