"""Restore a picture: complete its patches and reweigh its pixels, in turn."""

import numpy as np
from scipy import ndimage

from rmc.kernels.arrays import Floats, Mask
from rmc.losses import Hybrid
from rmc.spatial.groups import Patches, complete_by_groups
from rmc.spatial.outliers import OutlierModel
from rmc.spatial.start import MAD_TO_DEVIATION

PASSES = 12  # with only four the result is 0.9 dB worse, and more than twelve gain little
GREY, COLOUR = Patches(side=7, stride=3), Patches(side=5, stride=3)
STRICTNESS = 0.55
FLOOR = 2.5e-4**2  # the least variance, where sound values span 1: a sixteenth of a step of 8 bits
LEAST_WEIGHT = 0.01  # a value with a smaller weight is treated as missing
NOISE_WINDOW = 9  # pixels on a side


def restore_picture(
    values: Floats, start: tuple[Floats, Floats], levels: Floats, least_noise: float, loss: Hybrid
) -> tuple[Floats, Mask]:
    """Estimate every value, and find the outliers.

    Parameters
    ----------
    values : float32 ndarray of shape (height, width, layers)
        With NaN in the gaps, which become zeros. The sound ones span about 1.
    start : two such ndarrays
        From `estimate_roughly`.
    levels : ndarray of that shape
        From `find_levels`.
    least_noise : float
        A variance.
    loss : Hybrid

    Returns
    -------
    estimate : ndarray
    outliers : ndarray of bool
    """
    is_seen, values = ~np.isnan(values), np.nan_to_num(values, copy=False)
    model = OutlierModel(loss, is_seen, levels, STRICTNESS)
    residuals = values - start[0]
    noise = max(float(MAD_TO_DEVIATION * np.median(np.abs(residuals[is_seen]))) ** 2, least_noise)
    estimate, variances = _blur(start[0], 0.7), noise + 0.3 * _blur(start[1], 1)
    weights = model.weigh_first(residuals, variances)

    for turn in range(PASSES):
        # With this noise variance, a value of weight w moves the estimate w times as far as an
        # inlier does.
        doubts = noise + variances * (1 / np.maximum(weights, LEAST_WEIGHT) - 1)
        doubts[weights <= LEAST_WEIGHT] = np.inf
        del weights, variances, residuals  # to make room
        patches = GREY if values.shape[2] == 1 else COLOUR
        estimate, residuals, variances = complete_by_groups(
            estimate, values, doubts, patches, FLOOR, turn
        )
        np.subtract(values, residuals, out=residuals)
        # Only in smooth parts is a large residual surely an outlier's, and not a fine detail's.
        is_calm = is_seen & (variances <= np.median(variances[is_seen]))
        variances += noise
        weights = model.weigh(residuals, variances)
        model.spare_details(weights, residuals, is_calm)
        noise = max(_estimate_noise(residuals, weights), least_noise)
    return estimate.copy(), is_seen & (weights < 0.5)


def _estimate_noise(residuals: Floats, weights: Floats) -> float:
    """The variance of the noise: half the mean squared residual in the quieter parts."""
    squares, mass = (
        ndimage.uniform_filter(own.mean(axis=2), NOISE_WINDOW)
        for own in (weights * residuals**2, weights)
    )
    is_seen = weights.any(axis=2)
    local = squares[is_seen] / np.maximum(mass[is_seen], 1e-9)
    return float(np.quantile(local, 0.25)) / 2 if len(local) else 0.0


def _blur(picture: Floats, width: float) -> Floats:
    return ndimage.gaussian_filter(picture, (width, width, 0))
