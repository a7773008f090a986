"""Find the stretches of a series in which a sensor was at fault.

Inside a lasting fault a reading's neighbours vouch for it, so stretches are judged whole, before
the fit. `residual_series` sets each column beside the others, and `faults` weighs the evidence.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rmc.auto import limits
from rmc.auto.detectors.base import BeforeFit
from rmc.auto.detectors.faults import find_faults
from rmc.auto.detectors.residual_series import MIN_READINGS, regress_columns
from rmc.auto.schema.clock import Clock
from rmc.auto.schema.schema import Schema
from rmc.columns.kinds import Columns
from rmc.data.observations import Observations
from rmc.data.progress import report
from rmc.data.state import stored
from rmc.estimates.flags import Flags, Stretch
from rmc.kernels.arrays import Floats, Indices


@stored("stretches")
@dataclass(frozen=True)
class Stretches(BeforeFit):
    """Those over a half are flagged, and those from a tenth up are listed as doubtful."""

    def update(self, data: Observations, schema: Schema, flags: Flags) -> Flags:
        if not schema.has_time:
            return flags
        report("stretches")
        table = data.with_values(np.where(flags.flagged, np.nan, data.values)).to_dense(np.nan)
        return flags.add_stretches(
            data, find_stretches(table, schema.columns, schema.axes[0].clock)
        )


def find_stretches(table: Floats, columns: Columns, clock: Clock) -> list[Stretch]:
    """Search each group of an m x n table whose rows have this clock; faint ones are given too."""
    stretches: list[Stretch] = []
    for start, stop in pairwise(clock.group_edges):
        if stop - start >= MIN_READINGS:
            points = np.arange(start, stop)
            stretches += _search(table, clock.order[points], columns, clock.select_points(points))
    return stretches


def _search(table: Floats, rows: Indices, columns: Columns, clock: Clock) -> list[Stretch]:
    """Search one group; if it has faults, again with reference series that are free of them."""
    wanted = np.flatnonzero(~np.isin(columns.kinds, ("binary", "ordinal", "category")))
    z = np.array([_stabilise(table[rows, j], s) for j, s in enumerate(columns.asinh_scale)])

    def search(references: Floats) -> Iterator[tuple[Indices, Stretch]]:
        for j, series in regress_columns(lambda j: table[rows, j], z, references, clock, wanted):
            for start, stop, kind, log_odds in find_faults(series, columns.kinds[j] == "angle"):
                points = series.points[start:stop]
                yield points, Stretch(j, rows[points], kind, float(1 / (1 + np.exp(-log_odds))))

    found = list(search(z))
    if faults := [(stretch.column, points) for points, stretch in found if stretch.flagged]:
        references = z.copy()
        for cells in faults:
            references[cells] = np.nan
        found = list(search(references))
    return [stretch for _, stretch in found]


def _stabilise(values: Floats, asinh_scale: float) -> Floats:
    """Centre a column on its median, in a spread that no fault sways."""
    z = np.arcsinh(values / asinh_scale) if np.isfinite(asinh_scale) else values
    if len(known := z[~np.isnan(z)]):
        some = known[limits.thin(len(known), limits.MAX_STATISTIC_ROWS)]
        low, middle, high = np.quantile(some, [0.16, 0.5, 0.84])
        with np.errstate(over="ignore"):
            z = ((z - middle) / ((high - low) / 2 or np.ptp(known) or 1)).clip(-1e3, 1e3)
    return z.astype(np.float32)
