"""The fitted model as it meets new rows."""

from dataclasses import dataclass

import numpy as np

from rmc.auto import rounds
from rmc.auto.local.views import Local
from rmc.auto.lowrank.model import ColumnModel
from rmc.auto.scales import Cells, Scales
from rmc.auto.start import plane_view
from rmc.auto.verdicts import Judge
from rmc.data.kinds import Columns
from rmc.data.marks import marked
from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.kernels.arrays import Flags, Floats


@stored("rows")
@dataclass(frozen=True, eq=False)
class RowModel:
    """All that was learnt about the columns. The views and the judge are there if they were used.

    Attributes
    ----------
    blended : bool
        Whether estimates come from the views, or from the low-rank model alone.
    reach : ndarray
        How far the former may lie from the latter; see `Forecast.near`.
    """

    plane: ColumnModel
    marks: Floats
    columns: Columns
    scales: Scales | None = None
    local: Local | None = None
    judge: Judge | None = None
    blended: bool = False
    reach: Floats | None = None

    def fit_rows(self, data: Observations) -> tuple[Floats, Flags]:
        """Estimates of whole new rows, each fitted on its own, and flags for their outliers."""
        flagged = marked(data, self.marks)
        readings = data.select(~flagged)
        estimate, variance, said = self.plane.predict_rows(readings)
        wrong = self.plane.doubts(readings, said) > 0.5
        wrong &= ~self.columns.ordinary(readings.cols, readings.values)
        if self.scales and self.judge:
            cells = Cells.of(self.scales, readings.to_dense(np.nan))
            plane, suspect = plane_view(cells, estimate, variance, said)
            outcome = rounds.apply(cells, plane, suspect, self.local, self.judge)
            wrong = self.scales.collect(outcome.probability, readings, wrong) > 0.5
            if self.blended:
                forecast = outcome.forecast
                if self.reach is not None:
                    forecast = forecast.near(self.scales, plane, self.reach)
                self.scales.decode(forecast.mean, estimate)
        flagged[~flagged] = wrong
        return self.columns.within(estimate, slice(None)), flagged
