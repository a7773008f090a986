"""Find the equations and the orders that hold in nearly all whole rows of a table."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rmc.auto.columns.rules import Rules
from rmc.kernels.arrays import Floats, Indices, Mask

WIDEST, WIDEST_FOR_ORDERS = 100, 30  # columns; more have orders by the thousand
ROWS = 600  # with the fewest gaps, in which equations are sought
HOLDS, ORDERED = 0.9, 0.99  # the shares of whole rows in which an equation and an order must hold
CLOSE = 0.05  # of a column's spread: a regression that misses by more hides no equation
FEW = 3  # terms, up to which an equation may have any weights; a longer one only adds and subtracts
CHANCE = 15  # rows that would break an order if its columns were independent
CROSSING = 5e-4  # of the rows, which may break an order by as little as a tenth of them keep it


def find_rules(readings: Floats, filled: Floats, grain: Floats, usable: Mask) -> Rules | None:
    """Among the ``usable`` columns of m x n readings, which have NaN in the gaps.

    The ``filled`` table only suggests equations. All are tested on the readings alone.
    """
    columns = np.flatnonzero(usable)
    if not 1 < len(columns) <= WIDEST:
        return None
    x, grain = readings[:, columns], grain[columns]
    equations = list(_equations(x, filled[:, columns], grain))
    weights = np.reshape([own[0] for own in equations], (-1, len(columns)))
    totals, slack = np.reshape([own[1:] for own in equations], (-1, 2)).T
    orders = _orders(x, weights)
    used = weights.any(axis=0) | np.isin(range(len(columns)), orders)
    if not used.any():
        return None
    x, places = x[:, used], used.cumsum() - 1
    mean = np.nanmean(x, axis=0)
    usual = np.array([np.nanmin(x, 0), np.nanmax(x, 0), mean, np.nanmean(np.abs(x - mean), 0)])
    rules = Rules(columns[used], weights[:, used], totals, slack, places[orders], usual, 0 * mean)
    return replace(rules, exceptions=_exceptions(rules, x))


def _exceptions(rules: Rules, x: Floats) -> Floats:
    lower, upper = rules.orders.T
    excess = np.hstack([np.abs(rules.breaches(x)) - 2 * rules.slack, x[:, lower] - x[:, upper]])
    shares = np.sum(excess > 0, axis=0) / np.sum(~np.isnan(excess), axis=0)
    terms = np.vstack([rules.weights != 0, np.eye(x.shape[1])[rules.orders].any(axis=1)])
    return np.max(terms * shares[:, None], axis=0)


def _equations(x: Floats, filled: Floats, grain: Floats) -> Iterator[tuple[Floats, float, float]]:
    """Each column is regressed on the smaller ones that no equation has determined."""
    n, gaps = x.shape[1], np.isnan(x).sum(axis=1)
    whole = np.count_nonzero(gaps == 0)
    some = filled[np.argsort(gaps, kind="stable")[: min(ROWS, whole) if whole > 4 * n else ROWS]]
    if len(some) < n + 5:
        return
    order, spread = np.argsort(np.abs(some).mean(axis=0)), some.std(axis=0) + 1e-300
    z = (some - some.mean(axis=0)) / spread
    if len(z) > 4 * n:  # a row that breaks an equation has much leverage
        leverage = np.sum(np.linalg.qr(z)[0] ** 2, axis=1)
        z = z[leverage <= np.quantile(leverage, HOLDS)]
        z -= z.mean(axis=0)
    Q, R = np.linalg.qr(z[:, order])
    close = np.median(np.abs(Q * R.diagonal()), axis=0) < CLOSE
    basis: list[int] = []
    for j, hopeful in zip(order.tolist(), close, strict=True):
        equation = None
        if hopeful and basis:
            slopes, _, errors = _trimmed_fit(z[:, basis], z[:, j])
            terms = np.array(basis)[np.abs(slopes) > 5 * errors + 1e-7]
            equation = _verified(x, terms, j, grain) if len(terms) else None
        if equation:
            yield equation
        elif spread[j] > 1e-300:
            basis.append(j)


def _trimmed_fit(X: Floats, y: Floats) -> tuple[Floats, float, Floats]:
    """Least squares without the worst rows: the slopes, the constant and the slopes' errors."""
    centre, unit = X.mean(axis=0), X.std(axis=0) + 1e-300
    design, kept = np.column_stack([(X - centre) / unit, np.ones(len(y))]), np.ones(len(y), bool)
    for _ in range(5):
        inverse = np.linalg.inv(design[kept].T @ design[kept] + 1e-11 * np.eye(design.shape[1]))
        fit = inverse @ (design[kept].T @ y[kept])
        misses = np.abs(y - design @ fit)
        kept = misses <= 2 * np.quantile(misses, 0.8) + 1e-12 * np.abs(y).max()
    errors = np.sqrt(np.mean(misses[kept] ** 2) * inverse.diagonal().clip(0))
    return fit[:-1] / unit, fit[-1] - fit[:-1] @ (centre / unit), errors[:-1] / unit


def _verified(
    x: Floats, terms: Indices, j: int, grain: Floats
) -> tuple[Floats, float, float] | None:
    """The weights, the total and the slack, if column j follows from the terms."""
    columns = np.append(terms, j)
    own = x[:, columns]
    own = own[~np.isnan(own).any(axis=1)]
    own = own[:: len(own) // (10 * ROWS) + 1]
    if len(own) and np.mean(usual := np.all(own == np.median(own, axis=0), axis=1)) > 0.5:
        own = own[~usual]  # rows of zeros would obey anything
    if len(own) < len(columns) + 8:
        return None
    slopes = _trimmed_fit(own[:, :-1], own[:, -1])[0]
    tried = [slopes.round()] if np.abs(slopes.round()).max() == 1 else []
    if len(terms) <= FEW:
        tried += [np.array([float(f"{x:.{digits}g}") for x in slopes]) for digits in (2, 3, 4, 6)]
    for weights in (np.append(-own_slopes, 1) for own_slopes in tried):
        sums, sizes = own @ weights, np.abs(weights) * own.std(axis=0)
        exact = 2e-7 * np.median(np.abs(own) @ np.abs(weights)) * (grain[columns].min() < 1) + 1e-12
        for slack in exact, exact + np.abs(weights) @ grain[columns] / 2:
            middle = float(np.median(sums))
            for total in 0, *(float(f"{middle:.{digits}g}") for digits in (1, 2, 3, 5)), middle:
                # Beyond chance: rounding is small beside the whole, and no term is lost in it.
                clear = slack < 0.1 * sizes[-1] and slack < sizes[weights != 0].min()
                if clear and weights[:-1].any() and np.mean(np.abs(sums - total) <= slack) >= HOLDS:
                    full = np.zeros(x.shape[1])
                    full[columns] = weights
                    return full, total, slack
    return None


def _orders(x: Floats, equations: Floats) -> Indices:
    """Pairs (lower, upper), without those that an equation, or two other orders, imply."""
    n, x = x.shape[1], x[:: len(x) // (10 * ROWS) + 1]
    if n > WIDEST_FOR_ORDERS:
        return np.zeros((0, 2), int)
    seen, holds = 1.0 * ~np.isnan(x), np.zeros((n, n), bool)
    whole, broken = seen.T @ seen, np.array([np.sum(own[:, None] > x, axis=0) for own in x.T])
    tied = (equations < 0).T @ (equations > 0)  # a part and its total
    tied = tied | tied.T
    hopeful = (broken <= (1 - ORDERED) * whole) & (0.2 * whole < broken.T) & ~tied
    for a, b in np.argwhere(hopeful):
        lower, upper = x[:, [a, b]][seen[:, a] * seen[:, b] > 0].T
        chance = len(lower) - np.sort(lower).searchsorted(upper, "right").mean()
        if chance >= max(CHANCE, 0.05 * len(lower), 20 * broken[a, b]):
            holds[a, b] = _binding(lower, upper)
    return np.argwhere(holds & ~(1 * holds @ holds).astype(bool))


def _binding(lower: Floats, upper: Floats) -> bool:
    """Whether the order is more than two things that rise together, and happen to lie apart.

    Either the readings press against it, or the lower is a part of a whole that varies widely.
    And they stop at it: a tail that merely thins out crosses it by a little.
    """
    room = (upper - lower) / (np.abs(upper) + np.abs(lower) + 1e-300)
    least, near, first, middle = np.quantile(room, [0.02, 0.1, 0.25, 0.5])
    if np.mean((-near <= room) & (room < 0)) > CROSSING:
        return False
    small, large = np.quantile(upper, [0.05, 0.95])
    counted = lower.min() >= 0 and np.all(lower % 1 == 0) and large > 5 * small
    approaches = np.sum(np.diff(room <= near)) / 2  # two walks may meet by chance
    return bool(
        (least <= 0.25 * first + 0.02 * middle and approaches > 0.03 * len(room)) or counted
    )
