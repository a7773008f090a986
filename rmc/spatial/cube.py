"""Restore a spectral cube: fit robust spectral factors, and denoise their images by patches."""

import numpy as np

from rmc.data.progress import report
from rmc.kernels.arrays import Floats, Mask
from rmc.kernels.cholesky import solve_positive_definite
from rmc.kernels.regression import pack_covariances, pack_products
from rmc.kernels.threads import run_all
from rmc.losses import Hybrid
from rmc.spatial.groups import Patches, complete_by_groups
from rmc.spatial.outliers import OutlierModel
from rmc.spatial.picture import FLOOR
from rmc.spatial.start import MAD_TO_DEVIATION

PASSES = 12
STRICTNESS = 0.35
# Factors are added a few at a time, so that they do not fit the outliers.
MOST_FACTORS, FACTORS_PER_PASS = 30, 3
STRIPE_THRESHOLD = 3.0  # robust deviations of a band's column medians
PATCHES, PATCH_PASSES = Patches(side=3, stride=2), 2  # for the factors' images
GUIDES = 3  # the leading factors, whose images decide which patches are alike
FACTOR_FLOOR = 1e-3  # the least variance of a factor, in units of the noise
PIXELS = 2048  # in one job


def restore_cube(
    values: Floats, estimate: Floats, levels: Floats, loss: Hybrid
) -> tuple[Floats, Mask, Floats]:
    """Estimate every value, and find the outliers and the stripes.

    Parameters
    ----------
    values, levels, loss
        As in `restore_picture`, with a layer for each band.
    estimate : ndarray of shape (height, width, bands)
        From `estimate_roughly`.

    Returns
    -------
    estimate : ndarray
    outliers : ndarray of bool
    stripes : ndarray of shape (width, bands)
        The shift of each column of each band.
    """
    noise = np.maximum(
        (MAD_TO_DEVIATION * np.nanmedian(np.abs(values - estimate), (0, 1))) ** 2, FLOOR
    )
    noise = np.maximum(noise, np.median(noise))
    is_seen, values = ~np.isnan(values), np.nan_to_num(values, copy=False)
    model = OutlierModel(loss, is_seen, levels, STRICTNESS)
    weights, stripes = model.weigh_first(values - estimate, noise), np.zeros_like(values[0])

    for turn in range(PASSES):
        report("spectral factors, pass %d of %d", turn + 1, PASSES)
        data, deviations = values - stripes, np.sqrt(noise)
        filled = estimate + weights * (data - estimate)
        mean = filled.mean(axis=(0, 1), dtype=float).astype(np.float32)
        spectra, powers = _find_spectra((filled - mean) / deviations, weights, turn)
        factors, variances, leverages = _regress(
            (data - mean) / deviations, weights, spectra, powers
        )
        estimate = mean + deviations * (factors @ spectra.T)
        freedom, residuals = np.maximum(1 - weights * leverages, 0.02), data - estimate
        squares, count = (
            np.sum(weights * own, axis=(0, 1), dtype=float) for own in (residuals**2, freedom)
        )
        noise = np.maximum(squares / (count + 1e-6), FLOOR).astype(np.float32)
        residuals = residuals / freedom + stripes  # leave-one-out residuals, stripes included
        stripes = _find_stripes(residuals, is_seen, loss)
        weights = model.weigh(residuals - stripes, noise * (1 + leverages / freedom))
        model.learn(weights, is_seen)

    factors = _denoise(factors, variances, powers)
    return mean + deviations * (factors @ spectra.T), is_seen & (weights < 0.5), stripes


def _find_spectra(whitened: Floats, weights: Floats, turn: int) -> tuple[Floats, Floats]:
    """The principal spectra (bands, r) that stand out from unit noise, and their variances.

    A variance must exceed the upper edge of the Marchenko-Pastur law, which noise alone reaches.
    Filled-in values have no noise, so their share of it is added to the covariance's diagonal.
    """
    pixels = whitened.reshape(-1, whitened.shape[2])
    count, bands = pixels.shape
    parts = np.array_split(pixels, count // PIXELS + 1)
    covariance = sum(part.T.astype(float) @ part for part in parts) / count
    variances, spectra = np.linalg.eigh(covariance + np.diag(1 - weights.mean(axis=(0, 1))))
    rank = np.sum(variances > (1 + np.sqrt(bands / count)) ** 2)
    rank = np.clip(rank, 1, min(MOST_FACTORS, bands // 2, FACTORS_PER_PASS * (turn + 1)))
    powers = np.maximum(variances[::-1][:rank] - 1, FACTOR_FLOOR)
    return spectra[:, ::-1][:, :rank].astype(np.float32), powers


def _regress(
    whitened: Floats, weights: Floats, spectra: Floats, powers: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each pixel's factors and their variances, (height, width, r); and each value's vᵀCv."""
    (bands, rank), shape = spectra.shape, whitened.shape
    data, weights = whitened.reshape(-1, bands), weights.reshape(-1, bands)
    products, prior = pack_products(spectra).astype(float), np.diag(1 / powers)[None]
    factors, variances = np.empty((2, len(data), rank), np.float32)
    leverages = np.empty_like(data)

    def work(part: slice) -> None:
        shift = (weights[part] * data[part]).astype(float) @ spectra
        factors[part], covariances = solve_positive_definite(weights[part] @ products, prior, shift)
        variances[part] = covariances.diagonal(0, 1, 2)
        leverages[part] = pack_covariances(covariances) @ products.T

    run_all(work, [(slice(start, start + PIXELS),) for start in range(0, len(data), PIXELS)])
    images = (*shape[:2], rank)
    return factors.reshape(images), variances.reshape(images), leverages.reshape(shape)


def _find_stripes(residuals: Floats, is_seen: Mask, loss: Hybrid) -> Floats:
    """The part of each column's median residual that the loss puts down to an outlier."""
    ordered, counts = np.sort(np.where(is_seen, residuals, np.nan), axis=0), is_seen.sum(axis=0)
    middles = np.take_along_axis(ordered, np.array([(counts - 1) // 2, counts // 2]), axis=0)
    medians = middles.mean(axis=0)
    thresholds = STRIPE_THRESHOLD * MAD_TO_DEVIATION * np.nanmedian(np.abs(medians), axis=0)
    thresholds = np.maximum(thresholds, np.sqrt(FLOOR))
    return (thresholds * loss.prox(np.nan_to_num(medians / thresholds), 1.0)).astype(np.float32)


def _denoise(factors: Floats, variances: Floats, powers: Floats) -> Floats:
    """Denoise each factor's image by groups of similar patches.

    The regression shrank each pixel by a prior that ignores its neighbours. That shrinkage is
    undone first, so that the patches' prior takes its place.
    """
    kept = np.clip(1 - variances / powers, 1e-3, 1).astype(np.float32)
    unshrunk, noise, guide = factors / kept, variances / kept, factors[..., :GUIDES]
    for turn in range(PATCH_PASSES):
        factors = complete_by_groups(factors, unshrunk, noise, PATCHES, FACTOR_FLOOR, turn, guide)[
            0
        ]
    return factors
