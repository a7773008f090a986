"""Fill whole columns that are missing, where time runs along the columns."""

import numpy as np

from rmc.auto.ensemble.distribution import Distribution, quantiles
from rmc.kernels.arrays import Floats, Indices

TRIED = 8  # of the nearest columns, which are interpolated in the same way to see how that misses


def interpolate_columns(
    estimate: Floats, distribution: Distribution, times: Floats, live: Indices, empty: Indices
) -> Floats:
    """Write the ``empty`` columns of the filled m x n table, from the ``live`` ones around them.

    They are written into the distribution too. Returns the RMSE to expect in each of them.
    """
    live = live[np.argsort(times[live], kind="stable")]
    centre, width, known = distribution.centre, distribution.width, times[live]
    shapes, errors = distribution.gap_shapes, np.empty(len(empty))
    assert shapes is not None

    def line(time: float, before: float, after: float) -> Floats:
        """From the last column at least so long before a time, and the first so long after."""
        places = known.searchsorted(time - before, "right") - 1, known.searchsorted(time + after)
        ends = [live[place] for place in places if 0 <= place < len(live)] or [live[0]]
        nearness = 1 / (np.abs(times[ends] - time) + 1e-9)
        return estimate[:, ends] @ (nearness / nearness.sum())

    for k, j in enumerate(empty):
        before, after = (
            np.min(own[own > 0], initial=np.inf) for own in (times[j] - known, known - times[j])
        )
        fitting = np.isinf(before) | (known - before >= known[0])
        fitting &= np.isinf(after) | (known + after <= known[-1])
        tried = live[np.lexsort((np.abs(known - times[j]), ~fitting))[:TRIED]]
        misses = np.column_stack([estimate[:, c] - line(times[c], before, after) for c in tried])
        sizes = np.abs(misses).mean(axis=1)
        sizes += np.median(sizes) / 4 + 1e-300  # a row's few misses may be small by chance
        estimate[:, j] = centre[:, j] = line(times[j], before, after)
        standardised = (misses / sizes[:, None]).ravel()
        width[:, j], shapes[j] = sizes, quantiles(np.append(standardised, -standardised))
        errors[k] = np.hypot.reduce(misses.ravel()) / np.sqrt(misses.size)
    return errors
