"""What is known of some gaps beyond their prediction: that they obey a constraint, or a limit."""

from dataclasses import dataclass

import numpy as np

from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices, Mask


@stored("adjustment")
@dataclass(frozen=True, eq=False)
class Adjustment:
    """Changes to C ascending ``cells``, numbered row by row.

    Attributes
    ----------
    values, shifts : ndarray of shape (C,)
        The estimates, and what is added to the predictive distribution.
    ends : ndarray of shape (2, C)
        The least and the greatest possible value.
    probabilities : ndarray of shape (2, C), optional
        Between which the distribution is kept, if it is truncated.
    deviations : ndarray of shape (C,), optional
        If given, a Gaussian with these about the values replaces the distribution.
    """

    cells: Indices
    values: Floats
    shifts: Floats
    ends: Floats
    probabilities: Floats | None = None
    deviations: Floats | None = None

    def locate(self, cells: Indices) -> tuple[Mask, Indices]:
        """Tell which of some cells are adjusted, and their places here."""
        places = self.cells.searchsorted(cells).clip(max=len(self.cells) - 1)
        is_adjusted = self.cells[places] == cells
        return is_adjusted, places[is_adjusted]

    def adjust_scores(self, cells: Indices, scores: Floats) -> Floats:
        """Turn normal scores of the truncated distribution into those of the whole one."""
        from scipy.special import ndtr, ndtri  # slow to import

        if self.probabilities is None:
            return scores
        at, places = self.locate(cells)
        least, most = self.probabilities[:, places]
        scores = np.array(scores, float)
        scores[at] = ndtri(least + (most - least) * ndtr(scores[at])).clip(-8, 8)
        return scores

    def adjust_quantiles(self, cells: Indices, scores: Floats, values: Floats) -> Floats:
        """Shift the distribution's quantiles and keep them within the ends, in place."""
        at, places = self.locate(cells)
        if self.deviations is not None:
            values[at] = self.values[places] + self.deviations[places] * scores[at]
        values[at] = np.clip(values[at] + self.shifts[places], *self.ends[:, places])
        return values
