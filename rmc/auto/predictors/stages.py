"""All predictors, in the order in which they are stacked. A new one is a file and a name here.

Each stage is given the blend of the stages before it, and its predictions are stacked with that.
"""

from rmc.auto.predictors.base import Predictor
from rmc.auto.predictors.centre import Centre
from rmc.auto.predictors.factorisation import Factorisation
from rmc.auto.predictors.groups import GroupEffects
from rmc.auto.predictors.local.mixtures import MixtureModels
from rmc.auto.predictors.local.neighbours import Neighbours
from rmc.auto.predictors.time.autoregression import Autoregression
from rmc.auto.predictors.time.folded import Folded
from rmc.auto.predictors.time.interpolation import Interpolation
from rmc.auto.predictors.time.kriging import Kriging
from rmc.auto.predictors.time.seasons import Seasons

# A stage's scope: it looks at a cell's own row; or along time too; or does that for gaps only.
ROW, TIME, GAPS = "row", "time", "gaps"

Plan = list[tuple[str, list[type[Predictor]]]]
STAGES: Plan = [
    (ROW, [Factorisation]),
    (ROW, [MixtureModels, Centre]),
    (ROW, [Neighbours]),
    (ROW, [GroupEffects]),
    (TIME, [Folded]),
    (TIME, [Kriging, Interpolation, Seasons]),
    (GAPS, [Autoregression]),
]
QUICK: Plan = [STAGES[0], STAGES[3], STAGES[5]]  # enough to clear most false suspects at first
COSTLY = Neighbours, Folded  # their stages are dropped unless they earn their time
