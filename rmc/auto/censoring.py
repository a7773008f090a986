"""Fit cells that are only known to lie beyond a limit, by stochastic EM (Tobin's model).

They start as draws from their column's own truncated distribution, and stand in for readings.
Each fit predicts them from the rest of the table, and that prediction is truncated at the limit.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rmc.auto.amendments import Amendment
from rmc.auto.fit import Fit
from rmc.completion import Completion
from rmc.data.gaps import Gaps
from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats, Indices

FITS = 3
STEPS = 30  # of stochastic EM for a column by itself
SCORES = np.linspace(-6, 6, 49)  # at which a predictive distribution is set beside its limit
POINTS = 16  # quantiles, whose mean is the estimate


def solve_censored(
    data: Observations, solve: Callable[[Observations], Completion], rng: np.random.Generator
) -> Completion:
    """By a solver that knows nothing of limits. One without intervals gets the first draws only."""
    cells, n = data.gaps.censored, data.shape[1]
    order = np.argsort(np.append(data.rows.astype(np.int64) * n + data.cols, cells))
    rows, cols = np.divmod(cells, n)
    places = np.append(data.rows, rows)[order], np.append(data.cols, cols)[order]
    ends = _ends(data, cols)
    guesses, real = _marginal_draws(data, cols, ends, rng), order < data.size
    for _ in range(FITS):
        whole = Observations.from_sorted(
            data.shape, *places, np.append(data.values, guesses)[order]
        )
        parts = {name: getattr(whole, name) for name in ("indptr", "cols", "values")}
        fit = solve(replace(data, **parts, gaps=data.gaps.uncensored()))
        if not isinstance(fit.model, Fit):
            return replace(fit, observations=data)
        model = truncated(fit.model, data.gaps, ends)
        guesses = model.reading(rows, cols, rng.standard_normal(len(cells)))
    model = replace(
        model,
        probability=model.probability[real],
        loo_residual=None if model.loo_residual is None else model.loo_residual[real],
        stretches=tuple(
            replace(own, rows=own.rows[read])
            for own in model.stretches
            if (read := data.mask[own.rows, own.column]).any()
        ),
        findings=(*model.findings, f"{len(cells):,} cells are only known to lie beyond a limit"),
    )
    return replace(fit, observations=data, model=model)


def truncated(fit: Fit, gaps: Gaps, ends: Floats) -> Fit:
    """With the censored cells' distributions cut to their ``ends`` (2, N)."""
    from scipy.special import ndtr, ndtri  # slow to import

    rows, cols = np.divmod(gaps.censored, len(fit.columns.kinds))
    grid = np.array([fit.reading(rows, cols, score) for score in SCORES])
    shares, each = np.empty(ends.shape), np.arange(len(rows))
    for share, end in zip(shares, ends, strict=True):
        k = np.sum(grid < end, axis=0).clip(1, len(SCORES) - 1)
        below, above = grid[k - 1, each], grid[k, each]
        part = np.clip((end - below) / (above - below + 1e-300), 0, 1)
        share[:] = ndtr(SCORES[k - 1] + part * (SCORES[1] - SCORES[0]))
    cut = Amendment(gaps.censored, 0.0 * each, 0.0 * each, ends, shares)
    trial = replace(fit, amendments=(*fit.amendments, cut))
    points = ndtri((np.arange(POINTS) + 0.5) / POINTS)
    means = np.mean([trial.reading(rows, cols, score) for score in points], axis=0)
    errors = None if fit.errors is None else fit.errors.copy()
    if errors is not None:  # no validation cell was like them, so their own spread must say
        errors[:, np.unique(cols)] = np.nan
    return replace(fit, amendments=(*fit.amendments, replace(cut, values=means)), errors=errors)


def _ends(data: Observations, cols: Indices) -> Floats:
    """The range of each censored cell. Below a positive limit, a positive column stays so."""
    limits, above = data.gaps.limits, data.gaps.sides > 0
    signed = np.bincount(data.cols, data.values < 0, data.shape[1]) > 0
    floor = np.where(signed[cols] | (limits < 0), -np.inf, 0)
    return np.array([np.where(above, limits, floor), np.where(above, np.inf, limits)])


def _marginal_draws(
    data: Observations, cols: Indices, ends: Floats, rng: np.random.Generator
) -> Floats:
    """From a Gaussian for each column, of its logarithms if it is positive."""
    from scipy.special import ndtr, ndtri  # slow to import

    draws = data.gaps.limits.copy()
    for j in np.unique(cols).tolist():
        own, known = np.flatnonzero(cols == j), data.values[data.cols == j]
        logs = bool((known > 0).all() and (draws[own] > 0).all())
        with np.errstate(divide="ignore"):
            known, z, range_ = (np.log(x) if logs else x for x in (known, draws[own], ends[:, own]))
        least = 0.5 if logs and len(known) < 5 else 1e-9 * (np.abs(z).max() or 1)
        # With few readings, nothing would stop the draws from wandering off.
        for _ in range(min(STEPS, len(known) + 1)):
            mean, deviation = np.append(known, z).mean(), max(np.append(known, z).std(), least)
            low, high = ndtr((range_ - mean) / deviation)
            spaced = (rng.permutation(len(own)) + 0.5) / len(own)
            z = np.clip(mean + deviation * ndtri(low + (high - low) * spaced).clip(-6, 6), *range_)
        draws[own] = np.exp(z) if logs else z
    return draws
