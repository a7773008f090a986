"""Runs, running medians, straight lines and seasonal means of series."""

import numpy as np

from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.stats.shrinkage import shrink


def find_runs(values: Floats | Mask) -> Indices:
    """Find the runs of equal values.

    Parameters
    ----------
    values : ndarray of shape (points,)

    Returns
    -------
    ndarray of shape (runs, 2)
        The start and the stop of each.
    """
    edges = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1], [True]]))
    return np.column_stack([edges[:-1], edges[1:]])


def measure_runs(series: Floats | Mask) -> Indices:
    """Give each point the length of the run of equal values that it is in.

    Parameters
    ----------
    series : ndarray of shape (points, series)

    Returns
    -------
    ndarray of shape (points, series)
    """
    runs = np.cumsum(np.diff(series.T, prepend=np.nan) != 0)
    return np.bincount(runs)[runs].reshape(series.T.shape).T


def smooth_by_median(values: Floats, width: int) -> Floats:
    """Take the running median, which removes spikes and keeps a step as sharp as it is.

    Parameters
    ----------
    values : ndarray of shape (points,)
    width : int
        The points in a window. The series is mirrored at its ends.

    Returns
    -------
    ndarray of shape (points,)
    """
    from scipy.ndimage import median_filter  # slow to import

    return median_filter(values, width, mode="mirror")


def interpolate_between(ends: Floats, distances: Floats) -> tuple[Floats, Floats]:
    """Interpolate linearly between a value a steps before a point and one b steps after it.

    Parameters
    ----------
    ends, distances : ndarray of shape (2, ...)
        The two values, and a and b. Where one distance is infinite, the line stays level.

    Returns
    -------
    values : ndarray of shape (...)
        They are 0 where both distances are infinite.
    variances : ndarray
        ab / (a + b), that of a Brownian bridge with a unit of variance in each step.
    """
    weights = 1 / distances
    total = weights.sum(axis=0) + 1e-9
    return np.sum(weights * ends, axis=0) / total, 1 / total


def sum_by_phase(phases: Indices, values: Floats) -> Floats:
    """Sum each series over the points that share a phase.

    Parameters
    ----------
    phases : ndarray of int, of shape (points,)
    values : ndarray of shape (points, series)

    Returns
    -------
    ndarray of shape (phases, series)
    """
    return np.column_stack([np.bincount(phases, series) for series in values.T])


def average_by_phase(
    phases: Indices, values: Floats, weights: Floats, prior_weight: float
) -> Floats:
    """Take each series' seasonal means, shrunk towards its overall mean.

    Parameters
    ----------
    phases : ndarray of int, of shape (points,)
    values : ndarray of shape (points, series)
    weights : ndarray of shape (points,)
    prior_weight : float
        The weight of the overall mean in the mean of each phase.

    Returns
    -------
    ndarray of shape (phases, series)
    """
    totals = sum_by_phase(phases, values * weights[:, None])
    masses = np.bincount(phases, weights)[:, None]
    overall = totals.sum(axis=0) / masses.sum()
    return shrink(totals / (masses + 1e-300), masses + 1e-300, overall, prior_weight)
