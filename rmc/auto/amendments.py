"""What is known of some gaps beyond their prediction: that they obey a rule, or a limit."""

from dataclasses import dataclass

import numpy as np

from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices, Mask


@stored("amendment")
@dataclass(frozen=True, eq=False)
class Amendment:
    """For N ascending ``cells``, numbered row by row.

    Attributes
    ----------
    values, shifts : ndarray of shape (N,)
        The estimates, and what is added to the predictive distribution.
    ends, shares : ndarray of shape (2, N)
        The least and the greatest possible value; and the probabilities between which the
        distribution is kept, if it is truncated.
    """

    cells: Indices
    values: Floats
    shifts: Floats
    ends: Floats
    shares: Floats | None = None

    def find(self, cells: Indices) -> tuple[Mask, Indices]:
        """Which of some cells are amended, and their places here."""
        places = self.cells.searchsorted(cells).clip(max=len(self.cells) - 1)
        among = self.cells[places] == cells
        return among, places[among]

    def scores(self, cells: Indices, scores: Floats) -> Floats:
        """The normal scores of the whole distribution that these are of the truncated one."""
        from scipy.special import ndtr, ndtri  # slow to import

        if self.shares is None:
            return scores
        (among, places), scores = self.find(cells), np.array(scores, float)
        least, most = self.shares[:, places]
        scores[among] = ndtri(least + (most - least) * ndtr(scores[among])).clip(-8, 8)
        return scores

    def readings(self, cells: Indices, values: Floats) -> Floats:
        """Quantiles of the predictive distribution, shifted and kept within the ends, in place."""
        among, places = self.find(cells)
        values[among] = np.clip(values[among] + self.shifts[places], *self.ends[:, places])
        return values
