"""The scores of restored pictures, for stacks of shape (height, width, count) in [0, 1].

The truth is NaN where it is not known, and those cells are not scored.
"""

import numpy as np
from scipy.ndimage import maximum_filter

from experiments.problems.measures import Measure
from rmc.data.extras import import_extra
from rmc.kernels.arrays import Floats

PSNR = Measure("psnr", "PSNR (dB)", "higher", caption="{:.2f} dB", is_signed=True)
SSIM = Measure("ssim", "SSIM", "higher", is_paired=True, caption="SSIM {:.3f}")
SPECTRAL_ANGLE = Measure("spectral_angle", "Spectral angle (degrees)", "lower", is_paired=True)
F_MEASURE = Measure("f_measure", "F-measure of the foreground", "higher", caption="$F$ = {:.3f}")
LEAST_ERROR = 1e-20  # a floor on the mean square error, so that the PSNR is always finite
SSIM_WINDOW = 11  # pixels


def measure_psnr(truth: Floats, estimate: Floats, axis: tuple[int, ...] | None = None) -> Floats:
    """-10 log₁₀ of the mean square error, in dB; over ``axis``, or over everything."""
    error = np.nanmean(np.square(estimate - truth), axis=axis)
    return np.asarray(-10 * np.log10(np.maximum(error, LEAST_ERROR)))


def measure_ssim(truth: Floats, estimate: Floats) -> float:
    """The layers' mean structural similarity, with the settings of Wang et al. (IEEE TIP 2004).

    It is over the windows that have no unknown cell, and NaN if there are none.
    """
    if min(truth.shape[:2]) < SSIM_WINDOW:
        return np.nan
    similarity = import_extra("skimage.metrics", "photos", "SSIM").structural_similarity
    settings = {"gaussian_weights": True, "sigma": 1.5, "use_sample_covariance": False}
    is_unknown, reach = np.isnan(truth), SSIM_WINDOW // 2
    known = np.where(is_unknown, 0, truth)
    local = similarity(known, estimate, data_range=1, channel_axis=-1, full=True, **settings)[1]
    is_spoilt = maximum_filter(is_unknown, (SSIM_WINDOW, SSIM_WINDOW, 1))
    whole = np.ma.array(local, mask=is_spoilt)[reach:-reach, reach:-reach]
    return float(whole.mean(axis=(0, 1)).mean()) if whole.count() else np.nan


def measure_spectral_angle(truth: Floats, estimate: Floats) -> float:
    """The mean angle in degrees between true and estimated spectra, where the true is nonzero."""
    truth, estimate = (np.where(np.isnan(truth), 0, cube) for cube in (truth, estimate))
    true_norms, norms = (np.linalg.norm(cube, axis=-1) for cube in (truth, estimate))
    cosines = np.sum(truth * estimate, axis=-1) / np.maximum(true_norms * norms, 1e-300)
    return float(np.degrees(np.arccos(cosines[true_norms > 0].clip(-1, 1))).mean())


def measure_rmse(truth: Floats, estimate: Floats) -> float:
    """The root mean square error."""
    return float(np.sqrt(np.nanmean(np.square(estimate - truth))))


def measure_f(is_true: np.ndarray, is_found: np.ndarray) -> float:
    """The F-measure: the harmonic mean of precision and recall; 1 if there is nothing to find."""
    total = is_true.sum() + is_found.sum()
    return float(2 * np.sum(is_true & is_found) / total) if total else 1.0
