"""What pickles of formats 1 and 2 hold of the default solver, as it is held today."""

from typing import Any

import numpy as np

from rmc.auto.ensemble.cascade import Stage
from rmc.auto.ensemble.classes import FEATURES, Support
from rmc.auto.ensemble.stacking import Stack
from rmc.auto.fit import Fit
from rmc.auto.predictors.factorisation import Factorisation
from rmc.auto.predictors.local.mixtures import MixtureModels
from rmc.auto.predictors.stages import ROW
from rmc.auto.rows import RowModel
from rmc.columns.kinds import Columns
from rmc.data.state import formerly
from rmc.kernels.arrays import Floats
from rmc.lowrank.model import ColumnModel


@formerly("auto")
def _fit(plane: Any, surprise: Any = None, optimism: float = 1.0, **rest: Any) -> Fit:
    return Fit(plane, loo_residual=surprise, miss_factor=optimism, **rest)


@formerly("local")
def _local(mixtures: Any, first: Floats, neighbours: Any, second: Floats) -> list[Stage]:
    return [
        Stage(ROW, [MixtureModels(mixtures)], _fixed(first[0])),
        Stage(ROW, [neighbours], _fixed(second[0])),
    ]


@formerly("rows")
def _rows(plane: Any, marks: Any, columns: Any, **old: Any) -> RowModel:
    if not ((scales := old.get("scales")) and old["judge"]):
        return RowModel(plane, marks, columns)
    stages, n = [Stage(ROW, [Factorisation.of(plane, scales)])], len(scales.source)
    if old["blended"]:
        stages += old["local"] or []
    anywhere = Support(np.arange(n), np.zeros(n), np.zeros(n))
    return RowModel(plane, marks, columns, scales, stages, old["judge"], anywhere)


def row_model(model: RowModel | ColumnModel) -> RowModel:
    """An imputer that was fitted with format 1 has only the low-rank model."""
    if isinstance(model, RowModel):
        return model
    n = len(model.units.centre)
    return RowModel(model, np.full((n, 1), np.nan), Columns.unknown(n))


def _fixed(shares: Floats) -> Stack:
    """A stack that gives each column these shares (K, n), whatever the cell."""
    offsets = np.array([np.log(shares + 1e-9), 0 * shares])
    return Stack(offsets, np.zeros((len(shares), FEATURES)), np.zeros(len(shares)))
