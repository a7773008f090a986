"""Find the stretches of a series in which a sensor was at fault.

Inside a lasting fault a reading's neighbours vouch for it, so stretches are judged whole, before
the fit. `residual_series` sets each column beside the others, and `faults` weighs the evidence.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from rmc.auto import limits
from rmc.auto.detectors.base import BeforeFit
from rmc.auto.detectors.faults import find_faults
from rmc.auto.detectors.residual_series import MIN_READINGS, ResidualSeries, regress_columns
from rmc.auto.schema.clock import Clock
from rmc.auto.schema.schema import Schema
from rmc.columns.kinds import Columns
from rmc.data.observations import Observations
from rmc.data.progress import report
from rmc.data.state import stored
from rmc.estimates.flags import UNFLAGGED, Flags, Stretch
from rmc.kernels.arrays import Floats, Mask
from rmc.stats.series import find_runs


@stored("stretches")
@dataclass(frozen=True)
class Stretches(BeforeFit):
    """Those over a half are flagged, and those from a tenth up are listed as doubtful."""

    def update(self, data: Observations, schema: Schema, flags: Flags) -> Flags:
        if not schema.has_time:
            return flags
        report("stretches")
        table = data.with_values(np.where(flags.flagged, np.nan, data.values)).to_dense(np.nan)
        stretches = find_stretches(table, schema.columns, schema.axes[0].clock)
        if np.isfinite(schema.ranges).any():  # further rows, which may have come to a new level
            latest = _find_latest(table, schema.axes[0].clock)
            stretches = [
                _doubt(one) if one.fault != "stuck" and latest[one.rows[-1], one.column] else one
                for one in stretches
            ]
        return flags.add_stretches(data, stretches)


def _find_latest(table: Floats, clock: Clock) -> Mask:
    """Mark the cells (m, n) after which their series has no reading."""
    later = np.cumsum(~np.isnan(table[clock.order])[::-1], axis=0)[::-1]
    ends = np.repeat(clock.group_edges[1:], np.diff(clock.group_edges))
    return (later - np.pad(later, [(0, 1), (0, 0)])[ends] <= 1)[np.argsort(clock.order)]


def _doubt(stretch: Stretch) -> Stretch:
    return replace(stretch, probability=min(stretch.probability, UNFLAGGED))


def find_stretches(table: Floats, columns: Columns, clock: Clock) -> list[Stretch]:
    """Search each group of an m x n table whose rows have this clock; faint ones are given too."""
    stretches: list[Stretch] = []
    for start, stop in pairwise(clock.group_edges):
        if stop - start >= MIN_READINGS:
            rows = clock.order[start:stop]
            found = _search(table[rows], columns, clock.select_points(np.arange(start, stop)))
            stretches += [replace(stretch, rows=rows[stretch.rows]) for stretch in found]
    return stretches


def list_series(
    table: Floats, columns: Columns, clock: Clock, faults: Sequence[Stretch] = ()
) -> Iterator[tuple[int, ResidualSeries]]:
    """Set each column of numbers beside the others.

    Parameters
    ----------
    table : ndarray of shape (m, n)
        One group, in the order of time.
    columns : Columns
    clock : Clock
    faults : sequence of Stretch
        Those that are known, and so serve as no reference.

    Yields
    ------
    column : int
    series : ResidualSeries
    """
    wanted = np.flatnonzero(~np.isin(columns.kinds, ("binary", "ordinal", "category")))
    z = np.array(list(map(_stabilise, table.T, columns.asinh_scale)))
    references = z.copy() if faults else z
    for fault in faults:
        references[fault.column, fault.rows] = np.nan
    return regress_columns(table.T, z, references, clock, wanted)


def _search(table: Floats, columns: Columns, clock: Clock) -> list[Stretch]:
    """Search one group; if it has faults, again with reference series that are free of them."""

    def search(known: Sequence[Stretch]) -> Iterator[Stretch]:
        for j, series in list_series(table, columns, clock, known):
            for fault in find_faults(series, columns.kinds[j] == "angle"):
                probability = float(1 / (1 + np.exp(-fault.log_odds)))
                yield Stretch(j, series.points[fault.start : fault.stop], fault.kind, probability)

    found = list(search(()))
    flagged = [stretch for stretch in found if stretch.flagged]
    return list(search(flagged)) if flagged else found


def _stabilise(values: Floats, asinh_scale: float) -> Floats:
    """Centre a column on its median, in a spread that no fault sways."""
    z = np.arcsinh(values / asinh_scale) if np.isfinite(asinh_scale) else values
    if len(known := z[~np.isnan(z)]):
        if np.mean(known == np.median(known[limits.thin(len(known), 100)])) > 0.5:
            known = known[find_runs(known)[:, 0]]  # or a dead sensor would set the spread
        some = known[limits.thin(len(known), limits.MAX_STATISTIC_ROWS)]
        low, middle, high = np.quantile(some, [0.16, 0.5, 0.84])
        with np.errstate(over="ignore"):
            z = ((z - middle) / ((high - low) / 2 or np.ptp(known) or 1)).clip(-1e3, 1e3)
    return z.astype(np.float32)
