"""A rough estimate that no outlier sways, from which the passes start."""

from functools import partial

import numpy as np
from scipy import ndimage

from rmc.kernels.arrays import Floats
from rmc.kernels.patches import find_nearest_medians
from rmc.kernels.threads import run_all

NEAREST = 7  # observed values in a median, of which three may be wrong
RADIUS = 8  # pixels, within which they are sought
MAD_TO_DEVIATION = 1.4826
RELAXATIONS = 10  # local averages at each scale, which bring a fill near the harmonic one
ROWS = 32  # of the picture in one job


def estimate_roughly(values: Floats) -> tuple[Floats, Floats]:
    """The median of each value's nearest observed ones, and their robust variance.

    ``values`` is (height, width, layers), with NaN in the gaps and a value in every layer.
    """
    offsets = np.indices((2 * RADIUS + 1,) * 2).reshape(2, -1).T - RADIUS
    offsets = np.ascontiguousarray(offsets[np.argsort((offsets**2).sum(axis=1), kind="stable")])
    out = np.empty((2, *values.shape), np.float32)
    work = partial(find_nearest_medians, values)
    tops = range(0, len(values), ROWS)
    run_all(work, [(top, min(top + ROWS, len(values)), offsets, NEAREST, out) for top in tops])
    in_hole = ndimage.grey_opening(np.isnan(values), (2 * RADIUS + 1,) * 2 + (1,))
    out[0][in_hole] = np.nan  # there the nearest values would make streaks
    return _fill_smoothly(out[0]), np.nan_to_num(MAD_TO_DEVIATION * out[1]) ** 2


def _fill_smoothly(picture: Floats) -> Floats:
    """Fill any NaN from a picture of half the size, which is filled in the same way."""
    if (is_known := ~np.isnan(picture)).all():
        return picture
    sums, counts = (
        ndimage.uniform_filter(own.astype(np.float32), (3, 3, 1))[::2, ::2]
        for own in (np.nan_to_num(picture), is_known)
    )
    coarse = _fill_smoothly(np.divide(sums, counts, out=sums * np.nan, where=counts > 0.01))
    fine = coarse.repeat(2, axis=0).repeat(2, axis=1)[: len(picture), : picture.shape[1]]
    for _ in range(RELAXATIONS):
        fine = np.where(is_known, picture, ndimage.uniform_filter(fine, (3, 3, 1)))
    return fine
