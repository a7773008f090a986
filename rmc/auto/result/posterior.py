"""What the outlier loop says of each cell of an encoded table."""

from dataclasses import dataclass, field, replace

import numpy as np

from rmc.auto.models.base import Prediction
from rmc.auto.schema.table import EncodedTable
from rmc.auto.stacking.gap_features import GapFeatures
from rmc.estimates.flags import UNFLAGGED
from rmc.kernels.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class OutlierPosterior:
    """What the detectors of a round pass on to each other. All arrays are m x k.

    Attributes
    ----------
    suspects : ndarray of bool
        The readings that are kept from the models: during a round those of the last one, and
        after it those for the next.
    odds : ndarray
        That each reading is wrong; 0 in a gap. Above 1, it may become a suspect.
    scale : ndarray
        Of an inlier's Student distribution about its prediction, in z.
    pools_rows : bool
        Whether the rows may vouch for each other. If not, no row's flags depend on another's.
    error_rate : float
        The share of the table's cells that are thought to be wrong.
    reasons : dict
        From a fault in words to the cells that have it, for `Completion.suspects`.
    """

    suspects: Mask
    odds: Floats
    scale: Floats
    pools_rows: bool
    error_rate: float = 0.0
    reasons: dict[str, Mask] = field(default_factory=dict)

    def add(self, wrong: Mask, reason: str, odds: float) -> "OutlierPosterior":
        """Raise the odds of some readings (m, k) to at least these, and name their fault."""
        raised = np.where(wrong, np.maximum(self.odds, odds), self.odds)
        return replace(self, odds=raised, reasons=self.reasons | {reason: wrong})

    @property
    def probability(self) -> Floats:
        """Of an error. A cell that only looks wrong beside a worse one is not flagged."""
        probability = (self.odds / (1 + self.odds)).astype(np.float32)
        return np.where(self.suspects, probability, np.minimum(probability, UNFLAGGED))


@dataclass(frozen=True, eq=False)
class EnsembleOutput:
    """A table, with its final prediction and its outliers.

    ``wanted`` (m, n) marks the cells that are to be filled if they are gaps.
    """

    table: EncodedTable
    features: GapFeatures
    prediction: Prediction
    outliers: OutlierPosterior
    wanted: Mask

    @property
    def gaps(self) -> Mask:
        """The gaps that are to be filled, of shape (m, k)."""
        return ~self.table.observed & self.table.encoding.to_working(self.wanted)
