"""Clear the flag of a reading that its final interval holds."""

from dataclasses import dataclass, replace

import numpy as np

from rmc.auto.detectors.base import AfterFit
from rmc.auto.result.base import Result
from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.estimates.flags import SCORE, UNFLAGGED, Flags


@stored("within interval")
@dataclass(frozen=True)
class WithinInterval(AfterFit):
    """The ensemble's 90% interval counts, or else the estimate, to within a reading's rounding."""

    def update(self, data: Observations, result: Result, flags: Flags) -> Flags:
        if result.schema.resolutions is None:
            return flags
        flagged = np.flatnonzero(flags.flagged)
        rows = data.indptr.searchsorted(flagged, "right") - 1
        cols, values = data.cols[flagged], data.values[flagged]
        if result.schema.encoding:
            low, high = result.interval(rows, cols, SCORE)
        else:
            low = high = result.predict(rows, cols)
        rounding = result.schema.resolutions[cols] / 2
        cleared = flagged[(low - rounding <= values) & (values <= high + rounding)]
        if not len(cleared):
            return flags
        probability = flags.probability.copy()
        probability[cleared] = UNFLAGGED
        return replace(flags, probability=probability)
