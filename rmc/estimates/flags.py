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
SCORE = NormalDist().inv_cdf(0.95)  # of the ends of the 90% interval that is shown with a flag
MARK, INVALID = "a mark for missing", "outside the valid range"
SHIFTED, RESCALED = "shifted", "in another unit"
MIN_LOG_UNIT = 0.4  # of the ratio between two units; the mile and the kilometre are about so close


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
    """What is held against the N observations of a table.

    Attributes
    ----------
    probability : ndarray of shape (N,)
        That each is wrong. Above a half, it is flagged.
    reasons : dict
        From a fault in words to its cells, numbered row by row. `Completion.suspects` shows it.
    stretches : tuple of Stretch
        The faults that last, doubtful ones too.
    alerts : tuple of str
        Warnings about what no one reading can be blamed for.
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
            That each is wrong. An observation that has a greater one keeps it.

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
        """Give some stretches' readings their probability, and list those that are doubtful.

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
