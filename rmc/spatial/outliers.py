"""Weigh each value by a hybrid loss, at a threshold that follows the odds against an outlier."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from rmc.kernels.arrays import Floats, Mask
from rmc.losses import Hybrid

# The share of the values that are outliers: its starting value, and its bounds.
FIRST_SHARE, LEAST_SHARE, MOST_SHARE = 0.2, 1e-4, 0.5
FIRST_THRESHOLD, LEAST_THRESHOLD = 2.0, 0.3  # in standard deviations
# Sound residuals have heavy tails, so the threshold rises as a power of the odds, and not as the
# root of their logarithm.
ODDS_POWER = 0.3
LEVELS = 256  # into which the range of the values is cut, to find those that recur
# A level recurs if it has this many times the usual number of outliers, and this share of them all.
RECURRING_RATIO, RECURRING_SHARE = 20, 0.1
# Flagged values are taken for a fine detail if a square of side CROWD holds so many that the
# probability of that by chance is below CHANCE.
CROWD, CHANCE = 5, 1e-6
PEAK = 4  # a residual this many times its neighbours' largest is still an outlier
WILD = 50  # and so is a residual of this many times the range of the sound values
NEIGHBOURS = (np.arange(9) != 4).reshape(3, 3, 1)


def find_levels(picture: Floats, low: float, high: float) -> Floats:
    """Quantise the values to `LEVELS` bins, over a somewhat wider range than the given one."""
    margin = (high - low) / 4
    places = (picture - (low - margin)) * ((LEVELS - 1) / (high - low + 2 * margin))
    places = np.nan_to_num(places, copy=False).clip(0, LEVELS - 1, out=places)
    return places.round(out=places).astype(np.uint8)


@dataclass
class OutlierModel:
    """What has been learned of the outliers: how many they are, and which values they take.

    The values are scaled so that sound ones span about 1.

    Attributes
    ----------
    levels : ndarray of uint8
        From `find_levels`.
    strictness : float
        The threshold in standard deviations, at even odds.
    densities : ndarray of shape (256,)
        The density of the outliers at each level, relative to a uniform density.
    """

    loss: Hybrid
    is_seen: Mask
    levels: Floats
    strictness: float

    def __post_init__(self) -> None:
        self.share, self.densities = FIRST_SHARE, np.ones(LEVELS, np.float32)

    def weigh_first(self, residuals: Floats, variances: Floats) -> Floats:
        """The weights before anything has been learned."""
        return self._weigh(residuals / (FIRST_THRESHOLD * np.sqrt(variances)))

    def weigh(self, residuals: Floats, variances: Floats) -> Floats:
        """Each value's weight from 0 to 1.

        For a deviation s, the odds of a sound value near its prediction are (1 - share) /
        (share * density * s). The threshold is s * ``strictness`` * odds ** `ODDS_POWER`.
        """
        deviations = np.sqrt(variances)
        odds = np.float32((1 - self.share) / self.share) / (
            deviations * self.densities[self.levels]
        )
        thresholds = np.maximum(self.strictness * odds**ODDS_POWER, LEAST_THRESHOLD, out=odds)
        return self._weigh(residuals / (thresholds * deviations))

    def learn(self, weights: Floats, is_telling: Mask) -> None:
        """Estimate the outliers' share and recurring levels, from the values in ``is_telling``."""
        if not len(rejected := 1 - weights[is_telling]):
            return
        self.share = float(np.clip(rejected.mean(), LEAST_SHARE, MOST_SHARE))
        counts = np.bincount(self.levels[is_telling], rejected, LEVELS) + 0.5
        usual = np.median(counts[np.bincount(self.levels[is_telling], minlength=LEVELS) > 0])
        recurs = counts > RECURRING_RATIO * usual + RECURRING_SHARE * counts.sum()
        self.densities[:] = np.where(recurs, counts, counts[~recurs].mean()) / counts.mean()

    def spare_details(self, weights: Floats, residuals: Floats, is_calm: Mask) -> None:
        """Learn from the pixels in smooth regions (``is_calm``), and unflag clustered outliers.

        Outliers strike pixels independently, so their share is the same among the pixels whose
        neighbours are sound. Far more of them in one place are a fine detail, such as a letter.
        """
        is_rejected = self.is_seen & (weights < 0.5)
        self.learn(weights, is_calm)
        is_apart = is_calm & (_count_around(is_rejected, 3) == 0)
        # An upper confidence limit on the outliers among the pixels with no flagged neighbour.
        # Where outliers are many, such pixels are too few for a plain count.
        most_apart = (np.sqrt(np.sum(1 - weights[is_apart])) + 1.5) ** 2
        if most_apart < self.share * np.count_nonzero(is_apart):
            self.learn(weights, is_apart)
        counts = np.arange(CROWD**2)
        tails = special.bdtrc(np.minimum.outer(counts, counts), counts, self.share)
        most = (tails > CHANCE).sum(axis=0).astype(np.uint8)  # among so many observed neighbours
        is_crowded = _count_around(is_rejected, CROWD) > most[_count_around(self.is_seen, CROWD)]
        sizes = np.abs(residuals) * self.is_seen
        limits = np.minimum(PEAK * ndimage.maximum_filter(sizes, footprint=NEIGHBOURS), WILD)
        weights[is_crowded & self.is_seen & (sizes <= limits)] = 1

    def _weigh(self, scaled: Floats) -> Floats:
        """Weigh residuals given in units of the threshold. Only those above 1 need the loss."""
        weights, is_beyond = self.is_seen.astype(np.float32), np.abs(scaled) > 1
        is_beyond &= self.is_seen
        weights[is_beyond] = self.loss.weight(scaled[is_beyond].astype(float), 1.0).clip(0, 1)
        return weights


def _count_around(is_marked: Mask, side: int) -> Floats:
    """How many other values of its layer are marked, in the square around each value."""
    counts = is_marked.astype(np.uint8)
    for axis in 0, 1:
        counts = ndimage.convolve1d(counts, np.ones(side, np.uint8), axis, mode="constant")
    return counts - is_marked
