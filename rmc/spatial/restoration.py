"""`restore`, and its result."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from rmc.data.alerts import DataWarning, listed
from rmc.data.progress import shown
from rmc.data.settings import check_real
from rmc.kernels.arrays import Floats, Mask
from rmc.kernels.threads import serial_blas
from rmc.losses import HOW, Hybrid, check_hybrid
from rmc.spatial.cube import restore_cube
from rmc.spatial.outliers import find_levels
from rmc.spatial.picture import FLOOR, restore_picture
from rmc.spatial.start import MAD_TO_DEVIATION, estimate_roughly

MOST_COLOURS = 4  # layers that are completed together
# The fewest layers that are treated as a spectral cube. Fewer hold too few spectral factors, so
# they are restored as pictures of up to MOST_COLOURS layers each.
LEAST_BANDS = 10
LARGE_HOLE = 21  # pixels on a side: three patches
SAMPLE = 256  # the units are estimated from a subsample of at most this many pixels a side
LEAST_SPAN = 12  # deviations of the noise: the least range that sound values are taken to span
COUNT_NOISE = 0.5  # the least noise deviation of integer data, so a step of 1 is no outlier
MANY_OUTLIERS = 1 / 3  # warn above this share of outliers, which may be noise or texture
# Values are clipped at this many times the range of the sound ones, so that no square overflows.
FAR = 1e3


@dataclass(frozen=True, eq=False, repr=False)
class Restoration:
    """A restored picture. Each array has the picture's shape, and each method returns float64.

    Attributes
    ----------
    outliers : ndarray of bool
        The observed values that were judged wrong, and in a cube those on a stripe.
    """

    _picture: Floats
    _estimate: Floats
    _replacements: Floats
    outliers: Mask

    def to_dense(self) -> Floats:
        """The estimate of every value, which is also free of noise."""
        return self._estimate.copy()

    def filled(self) -> Floats:
        """The picture, with only its gaps estimated."""
        return np.where(np.isnan(self._picture), self._estimate, self._picture)

    def cleaned(self) -> Floats:
        """The picture with its gaps and its outliers replaced. All other values are kept."""
        cleaned = self.filled()
        cleaned[self.outliers] = self._replacements
        return cleaned

    def __repr__(self) -> str:
        return f"Restoration(shape={self._picture.shape}, outliers={self.outliers.sum()})"


def restore(
    picture: Any, mask: Any = None, *, loss: Hybrid | None = None, progress: bool | None = None
) -> Restoration:
    """Fill the gaps of a picture or a spectral cube, and find its outliers, with no tuning.

    `docs/restore.md` has the method. It is not for video, nor for large holes.

    Parameters
    ----------
    picture : array of shape (height, width) or (height, width, layers)
        Of any real type and scale, with NaN or masked values in the gaps. It is never changed.
    mask : array of bool, of shape (height, width) or the picture's, optional
        True where the picture is observed. The other values are never read.
    loss : rmc.losses.Hybrid, optional
        By default HOW.
    progress : bool, optional
        As in `rmc.complete`.

    Returns
    -------
    Restoration

    Warns
    -----
    DataWarning
        If a hole is far larger than a patch, a layer is empty, or the outliers are very many.

    Examples
    --------
    >>> ramp = np.add.outer(np.arange(20.0), np.arange(20.0))
    >>> ramp[5, 5], ramp[12, 12] = np.nan, 500
    >>> restore(ramp).cleaned()[[5, 12], [5, 12]].round()
    array([10., 24.])
    """
    check_hybrid(loss := HOW() if loss is None else loss)
    given = _check_picture(picture, mask)
    values = np.atleast_3d(given)
    low, high = np.fmin.reduce(values, (0, 1)), np.fmax.reduce(values, (0, 1))
    _warn_of_holes(np.isnan(values[..., ~np.isnan(low)]), np.flatnonzero(np.isnan(low)))

    estimate, outliers = np.tile(low, (*values.shape[:2], 1)), np.zeros(values.shape, bool)
    stripes, varying = np.zeros(values.shape[1:]), np.flatnonzero(high > low)
    is_cube = len(varying) >= LEAST_BANDS
    parts = 1 if is_cube else -(-len(varying) // MOST_COLOURS)
    with shown(progress), serial_blas():
        for layers in np.array_split(varying, parts) if parts else ():
            restored = _restore_layers(values[..., layers], is_cube, loss)
            estimate[..., layers], outliers[..., layers], stripes[:, layers] = restored
    np.clip(estimate, low, high, out=estimate)
    known = np.flatnonzero(~np.isnan(low))
    for layer in np.flatnonzero(np.isnan(low)):
        neighbours = np.concatenate([known[known < layer][-1:], known[known > layer][:1]])
        estimate[..., layer] = estimate[..., neighbours].mean(axis=2)

    if (share := outliers.sum() / np.sum(~np.isnan(values))) > MANY_OUTLIERS:
        message = f"{share:.0%} of the values were taken for outliers; look at the result"
        warnings.warn(message, DataWarning, stacklevel=2)
    is_changed = outliers | ((stripes != 0) & ~np.isnan(values))
    unstriped = values[is_changed] - np.broadcast_to(stripes, values.shape)[is_changed]
    replacements = np.where(outliers[is_changed], estimate[is_changed], unstriped)
    shape = given.shape
    return Restoration(given, estimate.reshape(shape), replacements, is_changed.reshape(shape))


def _restore_layers(values: Floats, is_cube: bool, loss: Hybrid) -> tuple[Floats, Mask, Any]:
    """The estimate, the outliers and any stripes, by way of units in which sound values span 1."""
    axes = (0, 1) if is_cube else None
    step = len(values) // SAMPLE + 1, values.shape[1] // SAMPLE + 1
    sample = values[:: step[0], :: step[1]]
    centre, unit = _find_rough_units(values if np.isnan(sample).all(axes).any() else sample, axes)
    scaled = ((values - centre) / unit).clip(-(FAR**2), FAR**2).astype(np.float32, order="C")
    start, variances = estimate_roughly(scaled)

    # The range must allow for the noise. Otherwise a picture of pure noise, whose rough estimate is
    # flat, would have every value flagged.
    misses = np.ma.masked_invalid(np.abs(scaled - start)[:: step[0], :: step[1]])
    noise = np.ma.filled(MAD_TO_DEVIATION * np.ma.median(misses, axes), 0)
    is_counted = np.array_equal(sample, sample.round(), equal_nan=True)
    noise = np.maximum(noise, is_counted * COUNT_NOISE / unit)
    span = np.ptp(start, axis=axes)
    span = np.where(span > 0, span, np.nanmax(np.abs(scaled), axis=axes))
    span = np.maximum(span, LEAST_SPAN * noise).astype(np.float32)
    least = centre + unit * start.min(axis=axes)
    levels = find_levels(values, np.min(least), np.max(least + unit * span))
    values, start, unit = (scaled / span).clip(-FAR, FAR), start / span, unit * span
    del scaled  # to make room
    if is_cube:
        estimate, outliers, stripes = restore_cube(values, start, levels, loss)
        return centre + unit * estimate, outliers, unit * stripes
    floor = max(float(is_counted * COUNT_NOISE / unit) ** 2, FLOOR)
    estimate, outliers = restore_picture(values, (start, variances / span**2), levels, floor, loss)
    return centre + unit * estimate, outliers, 0


def _find_rough_units(values: Floats, axes: tuple[int, int] | None) -> tuple[Floats, Floats]:
    """A centre and a unit that single precision can work in."""
    centre = np.nanmedian(values, axis=axes)
    distances = np.abs(values - centre)
    unit = np.nanmedian(distances, axis=axes)
    unit = np.where(unit > 0, unit, np.nanmax(distances, axis=axes))
    return centre, np.where(unit > 0, unit, np.maximum(np.abs(centre), 1))


def _check_picture(picture: Any, mask: Any) -> Floats:
    """A copy in double precision, with NaN in the gaps."""
    array = np.asanyarray(picture)
    check_real("the picture", array)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"the picture must hold numbers, not {array.dtype}")
    if array.ndim not in (2, 3) or not array.size:
        raise ValueError(
            f"give a picture of (height, width) or (height, width, layers), not {array.shape}"
        )
    values = np.array(np.ma.filled(array.astype(float), np.nan), order="C")
    if mask is not None:
        mask = np.asarray(mask)
        if mask.shape not in (array.shape, array.shape[:2]):
            raise ValueError(f"the mask has the shape {mask.shape}, and the picture {array.shape}")
        if mask.dtype != bool and not np.isin(mask, (0, 1)).all():
            raise ValueError("the mask must be true or 1 where the picture is observed, and else 0")
        values[mask == 0] = np.nan
    if np.isinf(values).any():
        raise ValueError("the picture has infinite values; make them NaN if they are gaps")
    if np.isnan(values).all():
        raise ValueError("the picture has no observed value")
    return values


def _warn_of_holes(is_gap: Mask, empty_layers: Any) -> None:
    if len(empty_layers):
        message = f"no values in layer {listed(empty_layers.tolist())}: filled from the nearest"
        warnings.warn(message, DataWarning, stacklevel=3)
    if ndimage.minimum_filter(is_gap.all(axis=2), LARGE_HOLE, mode="constant").any():
        message = (
            f"a hole is over {LARGE_HOLE - 1} pixels wide: it gets a smooth fill with no detail"
        )
        warnings.warn(message, DataWarning, stacklevel=3)
