"""Flag sentinel values, and readings outside the caller's valid range."""

from dataclasses import dataclass

import numpy as np

from rmc.auto.detectors.base import BeforeFit
from rmc.auto.schema.axis import Axis
from rmc.auto.schema.schema import Schema
from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.estimates.flags import Flags, Stretch
from rmc.kernels.arrays import Mask
from rmc.stats.series import find_runs


@stored("refusals")
@dataclass(frozen=True)
class Refusals(BeforeFit):
    """They are wrong whatever else the table holds. In a series, a run of them is one fault."""

    def update(self, data: Observations, schema: Schema, flags: Flags) -> Flags:
        for reason, wrong in schema.find_refusals(data).items():
            flags = flags.add(data, wrong, reason)
            if schema.has_time:
                flags = flags.add_stretches(data, _list_runs(data, schema.axes[0], wrong, reason))
        return flags


def _list_runs(data: Observations, axis: Axis, wrong: Mask, reason: str) -> list[Stretch]:
    stretches = []
    for j in np.unique(data.cols[wrong]).tolist():
        column = np.flatnonzero(data.cols == j)
        column = column[np.argsort(axis.places[data.rows[column]])]
        for start, stop in find_runs(wrong[column]):
            if wrong[column[start]] and stop - start > 1:
                stretches.append(Stretch(j, data.rows[column[start:stop]], reason, 1.0))
    return stretches
