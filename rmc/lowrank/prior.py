"""The priors of the factors. That of the columns lets the data say whether they need offsets."""

from dataclasses import dataclass

import numpy as np

from rmc.columns.units import Units
from rmc.kernels.arrays import Floats, Mask
from rmc.kernels.cholesky import inverse_root
from rmc.lowrank.factors import Side
from rmc.stats.shrinkage import median

FREE = 1e4  # a variance, in squared spreads, that leaves an offset unconstrained


@dataclass(frozen=True, eq=False)
class Prior:
    """Vector j has the precisions ``diagonal`` about 0, and contrast·xⱼ ~ N(levels[j], slack)."""

    diagonal: Floats
    contrast: Floats
    levels: Floats
    slack: float

    @classmethod
    def white(cls, count: int, size: int) -> "Prior":
        """N(0, I), the prior of the rows."""
        return cls(np.ones(size), np.zeros(size), np.zeros(count), 1.0)

    def natural(self) -> tuple[Floats, Floats]:
        """The precision matrix, and that times each vector's mean."""
        tie = self.contrast / self.slack
        return np.diag(self.diagonal) + tie[:, None] * self.contrast, self.levels[:, None] * tie


def column_prior(columns: Side, live: Mask, units: Units, slack: float | None) -> Prior:
    """Learn vⱼ ~ N(0, Λ) and bⱼ ~ N(zeroⱼ + a·vⱼ, ω²) from the posterior.

    zeroⱼ is where a level common to all columns lies in column j's units, and a is the mean
    that the row factors would have without offsets. So ω = 0 is a plain low-rank matrix.
    ω² is updated from ``slack`` by MacKay's rule. Given None, offsets are left free.
    """
    mean, covariance, spread = columns.mean[live], columns.scatter(live), units.spread[live]
    count, rank = len(mean), columns.size - 1
    gram = mean.T @ mean + covariance
    diagonal, contrast, levels = np.zeros(rank + 1), np.zeros(rank + 1), np.zeros(len(live))
    diagonal[:rank], contrast[rank] = count / gram.diagonal()[:rank], 1
    centre = units.centre[live]
    distance = median(centre) - centre
    # A few columns are too few to learn from, and their offsets cost little. Columns that lie
    # a billion spreads apart plainly need theirs.
    if slack is None or count < 4 * (rank + 2) or (np.abs(distance) / 1e9 > spread).any():
        return Prior(diagonal, contrast, levels, FREE)

    origin, common = distance / spread, spread.min() / spread
    design, target = mean, mean[:, rank] - origin
    design[:, rank] = common
    pull = design.T @ target
    pull[:rank] += covariance[:rank, rank]
    gram[rank] = gram[:, rank] = common @ design
    root = inverse_root(gram)
    slopes = root @ pull @ root
    contrast[:rank] = -slopes[:rank]  # picks out bⱼ - a·vⱼ
    doubt, misses = contrast @ covariance @ contrast, target - design @ slopes
    determined, scatter = count - doubt / slack, misses @ misses
    slack = scatter / determined if determined > 1e-3 * count else (scatter + doubt) / count
    levels[live] = origin + slopes[rank] * common
    return Prior(diagonal, contrast, levels, max(slack, 1e-14))
