"""The ways to predict a cell. A new one is a file here, and a line in `MODELS`.

The low-rank model (`factorisation`) always comes first. Each line below is then a *layer*: its
models are given the blend so far as their *base*, and their predictions are stacked with it.
"""

from rmc.auto.models.autoregression import Autoregression
from rmc.auto.models.base import CellModel
from rmc.auto.models.centre import Centre
from rmc.auto.models.folded import Folded
from rmc.auto.models.groups import GroupEffects
from rmc.auto.models.interpolation import Interpolation
from rmc.auto.models.kriging import Kriging
from rmc.auto.models.mixtures import MixtureModels
from rmc.auto.models.neighbours import Neighbours
from rmc.auto.models.seasons import Seasons

MODELS: list[list[CellModel]] = [
    [MixtureModels(), Centre()],
    [Neighbours()],
    [GroupEffects()],
    [Folded()],
    [Kriging(), Interpolation(), Seasons()],
    [Autoregression()],
]
