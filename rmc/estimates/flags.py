"""Which observations are wrong, how surely, and why."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import numpy as np

from rmc.data.gaps import number_cells
from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices, Mask

UNFLAGGED = 0.499  # the greatest probability of an error that raises no flag
DOUBTFUL = 0.1  # the probability from which a stretch that is not flagged is listed for review
# The z-score of the ends of the 90% interval that is shown with a flag.
SCORE = NormalDist().inv_cdf(0.95)
MARK, INVALID = "a mark for missing", "outside the valid range"
SHIFTED, RESCALED = "shifted", "in another unit"
# The least log ratio that counts as a change of unit. Miles to kilometres is 0.48.
MIN_LOG_UNIT = 0.4


@stored("stretch")
@dataclass(frozen=True, eq=False)
class Stretch:
    """Readings of one column that are wrong together, or may be; ``rows`` are in time order."""

    column: int
    rows: Indices
    fault: str
    probability: float

    @property
    def flagged(self) -> bool:
        """Whether it is likelier wrong than not."""
        return self.probability > 0.5

    def locate(self, data: Observations) -> Indices:
        """Find the places of its readings among the observations."""
        places = data.indptr[self.rows]
        last = data.indptr[self.rows + 1] - 1
        while (is_before := (places < last) & (data.cols[places] < self.column)).any():
            places = places + is_before
        return places


@stored("flags")
@dataclass(frozen=True, eq=False)
class Flags:
    """The outlier probabilities of a table's N observations, and the reasons for them.

    Attributes
    ----------
    probability : ndarray of shape (N,)
        The probability that each observation is wrong. Above a half, it is flagged.
    reasons : dict
        Maps a fault's description to its cells, as row-major flat indices. `Completion.suspects`
        shows the descriptions.
    stretches : tuple of Stretch
        The faults that span a run of readings, including those that are only doubtful.
    alerts : tuple of str
        Warnings about problems that belong to no single reading.
    """

    probability: Floats
    reasons: dict[str, Indices] = field(default_factory=dict)
    stretches: tuple[Stretch, ...] = ()
    alerts: tuple[str, ...] = ()

    @classmethod
    def none(cls, data: Observations) -> "Flags":
        """Make flags that give every observation a probability of 0.

        Parameters
        ----------
        data : Observations

        Returns
        -------
        Flags
        """
        return cls(np.zeros(data.size, np.float32))

    @property
    def flagged(self) -> Mask:
        """Whether each observation is likelier wrong than not."""
        return self.probability > 0.5

    def add(self, data: Observations, wrong: Mask, reason: str, probability: float = 1) -> "Flags":
        """Flag some observations.

        Parameters
        ----------
        data : Observations
        wrong : ndarray of bool, of shape (N,)
        reason : str
            The fault, in words for the user.
        probability : float
            The probability that each is wrong. An observation with a greater one keeps that.

        Returns
        -------
        Flags
        """
        if not wrong.any():
            return self
        raised = self.probability.copy()
        raised[wrong] = np.maximum(raised[wrong], probability)
        cells = number_cells(data.rows[wrong], data.cols[wrong], data.shape[1])
        return replace(
            self, probability=raised, reasons=join_reasons(self.reasons, {reason: cells})
        )

    def add_stretches(self, data: Observations, stretches: Sequence[Stretch]) -> "Flags":
        """Raise each reading's probability to its stretch's, and list the likelier stretches.

        A stretch is listed if its probability is at least `DOUBTFUL`.

        Parameters
        ----------
        data : Observations
        stretches : sequence of Stretch

        Returns
        -------
        Flags
        """
        raised = self.probability.copy()
        for stretch in stretches:
            places = stretch.locate(data)
            raised[places] = np.maximum(raised[places], stretch.probability)
        listed = [stretch for stretch in stretches if stretch.probability >= DOUBTFUL]
        return replace(self, probability=raised, stretches=(*self.stretches, *listed))

    def in_stretches(self, data: Observations) -> Mask:
        """Tell whether each observation is in a listed stretch.

        Parameters
        ----------
        data : Observations

        Returns
        -------
        ndarray of bool, of shape (N,)
        """
        inside = np.zeros(data.size, bool)
        for stretch in self.stretches:
            inside[stretch.locate(data)] = True
        return inside


def join_reasons(*parts: dict[str, Indices]) -> dict[str, Indices]:
    """Unite the cells that several `Flags.reasons` give for each reason."""
    joined: dict[str, list[Indices]] = {}
    for part in parts:
        for reason, cells in part.items():
            joined.setdefault(reason, []).append(cells)
    return {reason: np.concatenate(cells) for reason, cells in joined.items()}
