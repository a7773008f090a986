"""Where the rounds start: the low-rank model as a view, and the first suspects."""

import numpy as np

from rmc.auto.blend import Forecast
from rmc.auto.lowrank.model import Predictions
from rmc.auto.scales import Cells
from rmc.auto.time.events import first_suspects
from rmc.auto.time.views import Down
from rmc.kernels.arrays import Flags, Floats

REMOTE = 6.0  # deviations on the curved scale, beyond which a reading starts as a suspect


def plane_view(
    cells: Cells, estimate: Floats, variance: Floats, said: Predictions
) -> tuple[Forecast, Flags]:
    """The low-rank model as a view, and the first suspects.

    ``estimate`` and ``variance`` are of a new reading in each cell, the second in the model's
    own units; ``said`` is what it predicts for the readings that it has seen.
    """
    scales, at, spreads = cells.scales, (said.z.rows, said.z.cols), said.units.spread
    extra = (0, len(scales.columns.kinds) - len(spreads))  # the context, of which it knows nothing
    estimate, variance = (np.pad(part, [(0, 0), extra]) for part in (estimate, variance))
    flagged, spreads = np.zeros(estimate.shape, bool), np.pad(spreads, extra)
    estimate[at] = said.units.centre[at[1]] + (said.z.values - said.surprise) * spreads[at[1]]
    variance[at], flagged[at] = said.variance, said.probability > 0.5
    mean, kinds = scales.encode(estimate), scales.columns.kinds[scales.source]
    variance = (
        variance[:, scales.source]
        * (np.where(scales.spelt, 1, spreads[scales.source]) / scales.spread) ** 2
    )
    mean[:, kinds == "category"], variance[:, scales.spelt] = 0, 1
    suspect = (
        (flagged[:, scales.source] & (kinds != "zeros"))
        | (np.abs(cells.z) > REMOTE)
        | cells.off_grid
    )
    return Forecast.linear(scales, mean, variance), suspect & cells.judged


def suspects_in_time(cells: Cells, suspect: Flags, axis: Down) -> Flags:
    """The first suspects, revised by the readings next to them."""
    # Along a row, a remote reading may just be in a remote row.
    remote = (np.abs(cells.z) > REMOTE) & (type(axis) is Down)
    return (first_suspects(axis, cells.z, suspect) | remote) & cells.judged
