"""The priors of the factors. That of the columns lets the data say whether they need offsets."""

from dataclasses import dataclass

import numpy as np

from rmc.columns.units import Units
from rmc.kernels.arrays import Floats, Mask
from rmc.kernels.cholesky import inverse_root
from rmc.lowrank.factors import Side
from rmc.stats.shrinkage import median

FREE_VARIANCE = 1e4  # in squared spreads; it leaves an offset unconstrained


@dataclass(frozen=True, eq=False)
class Prior:
    """A Gaussian prior of vectors xⱼ: independent elements about 0, and one linear contrast.

    Parameters
    ----------
    diagonal : ndarray of shape (size,)
        The precision of each element.
    contrast, contrast_mean, contrast_variance : ndarrays of shape (size,) and (count,), and float
        contrast·xⱼ ~ N(contrast_mean[j], contrast_variance).
    """

    diagonal: Floats
    contrast: Floats
    contrast_mean: Floats
    contrast_variance: float

    def to_natural(self) -> tuple[Floats, Floats]:
        """Convert to the natural parameters, which `update_columns` takes.

        Returns
        -------
        precision : ndarray of shape (size, size)
        shift : ndarray of shape (count, size)
            The precision times each vector's mean.
        """
        scaled = self.contrast / self.contrast_variance
        precision = np.diag(self.diagonal) + scaled[:, None] * self.contrast
        return precision, self.contrast_mean[:, None] * scaled


def fit_column_prior(
    columns: Side, nonempty: Mask, units: Units, offset_variance: float | None
) -> Prior:
    """Learn the prior vⱼ ~ N(0, Λ) and bⱼ ~ N(zeroⱼ + a·vⱼ, ω²) from the columns' posterior.

    zeroⱼ is where a level common to all columns lies in column j's units, and a is the mean
    that the row factors would have without offsets. So ω = 0 is a plain low-rank matrix.

    Parameters
    ----------
    columns : Gaussians or DiagonalGaussians with means of shape (n, r + 1)
    nonempty : bool ndarray of shape (n,)
        The columns that have observations.
    units : Units
    offset_variance : float or None
        The last ω², which MacKay's rule updates. None leaves the offsets free.

    Returns
    -------
    Prior
        Its contrast is bⱼ - a·vⱼ, with mean zeroⱼ and variance ω².
    """
    mean, covariance = columns.mean[nonempty], columns.sum_covariances(nonempty)
    centre, spread = units.centre[nonempty], units.spread[nonempty]
    count, rank = len(mean), columns.size - 1
    gram = mean.T @ mean + covariance
    diagonal = np.append(count / gram.diagonal()[:rank], 0)
    contrast = np.append(np.zeros(rank), 1)
    contrast_mean = np.zeros(len(nonempty))
    distance = median(centre) - centre
    has_few_columns = count < 4 * (rank + 2)  # too few to learn from, and their offsets cost little
    needs_offsets = (np.abs(distance) / 1e9 > spread).any()  # they lie a billion spreads apart
    if offset_variance is None or has_few_columns or needs_offsets:
        return Prior(diagonal, contrast, contrast_mean, FREE_VARIANCE)

    # Regress the offsets on the loadings, and on a level common to all columns.
    origin, common = distance / spread, spread.min() / spread
    target = mean[:, rank] - origin
    design = mean
    design[:, rank] = common
    cross = design.T @ target
    cross[:rank] += covariance[:rank, rank]
    gram[rank] = gram[:, rank] = common @ design
    root = inverse_root(gram)
    slopes = root @ cross @ root
    contrast[:rank] = -slopes[:rank]
    contrast_mean[nonempty] = origin + slopes[rank] * common

    residuals = target - design @ slopes
    squares = residuals @ residuals
    posterior_variance = contrast @ covariance @ contrast
    determined = count - posterior_variance / offset_variance  # the effective number of offsets
    if determined > 1e-3 * count:
        variance = squares / determined
    else:  # MacKay's rule would divide by nearly nothing, so take an EM step
        variance = (squares + posterior_variance) / count
    return Prior(diagonal, contrast, contrast_mean, max(variance, 1e-14))
