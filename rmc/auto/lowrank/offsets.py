"""The prior of the columns, which lets the data say whether they need offsets."""

import numpy as np

from rmc.auto.lowrank.factors import Gaussians
from rmc.data.units import Units
from rmc.kernels.arrays import Flags, Floats

FREE = 1e4  # a variance, in squared spreads, that leaves an offset unconstrained


def column_prior(
    columns: Gaussians, live: Flags, units: Units, variance: float | None
) -> tuple[Floats, Floats, float]:
    """Learn vⱼ ~ N(0, Λ) and bⱼ ~ N(zeroⱼ + a·vⱼ, ω²) from the posterior.

    zeroⱼ is where a level common to all columns lies in column j's units, and a is the mean
    that the row factors would have without offsets. So ω = 0 is a plain low-rank matrix.

    Returns
    -------
    precision, shift : ndarray
        The prior of column j has this precision and the mean precision⁻¹ shift[j].
    variance : float
        ω², updated from the given value by MacKay's rule. Given None, offsets are left free.
    """
    rank, count = columns.size - 1, np.count_nonzero(live)
    moment = columns.moment(live)
    precision = np.diag(np.append(1 / moment.diagonal()[:rank], 1 / FREE))
    shift = np.zeros_like(columns.mean)
    spread = units.spread[live]
    distance = np.median(units.centre[live]) - units.centre[live]
    # A few columns are too few to learn from, and their offsets cost little. Columns that lie
    # a billion spreads apart plainly need theirs.
    if variance is None or count < 4 * (rank + 2) or (np.abs(distance) / 1e9 > spread).any():
        return precision, shift, FREE

    origin = distance / spread
    design = np.column_stack([columns.mean[live, :rank], spread.min() / spread])
    target = columns.mean[live, rank] - origin
    covariance = np.tensordot(live * 1.0, columns.covariance, 1)
    gram, pull = design.T @ design, design.T @ target
    gram[:rank, :rank] += covariance[:rank, :rank]
    pull[:rank] += covariance[:rank, rank]
    slopes = np.linalg.solve(gram, pull)
    contrast = np.append(-slopes[:rank], 1)  # picks out bⱼ - a·vⱼ
    doubt = contrast @ covariance @ contrast
    scatter = np.sum((target - design @ slopes) ** 2)
    determined = count - doubt / variance
    variance = scatter / determined if determined > 1e-3 * count else (scatter + doubt) / count
    variance = max(variance, 1e-14)
    precision[rank, rank] = 0
    precision += np.outer(contrast, contrast) / variance
    shift[live] = np.outer(origin + slopes[rank] * design[:, rank], contrast) / variance
    return precision, shift, variance
