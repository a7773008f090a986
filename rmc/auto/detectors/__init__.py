"""The ways to tell wrong readings. A new one is a file here, and a line in `DETECTORS`.

A detector's base class is its phase, as `base` explains. Within a phase they run in this order,
and each revises what those before it have found.
"""

from rmc.auto.detectors.base import Detector
from rmc.auto.detectors.clusters import Clusters
from rmc.auto.detectors.contamination import Contamination
from rmc.auto.detectors.equations import Equations
from rmc.auto.detectors.events import Events
from rmc.auto.detectors.interval import WithinInterval
from rmc.auto.detectors.linked import Linked
from rmc.auto.detectors.refusals import Refusals
from rmc.auto.detectors.stretches import Stretches

DETECTORS: list[Detector] = [
    Refusals(),  # before the fit: sentinel values, and readings outside the valid range
    Stretches(),  # before the fit: faults of a sensor that last
    Contamination(),  # each round: the odds that an error explains a residual
    Events(),  # each round: in a series, less for residuals that last or are shared
    Clusters(),  # each round: in a table, less for residuals that similar rows share
    WithinInterval(),  # after the fit: no flag on a reading that its interval holds
    Equations(),  # after the fit: a total vouches for its terms, or blames one
    Linked(),  # after the fit: a counter vouches for its rises
]
