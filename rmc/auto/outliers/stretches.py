"""Find the stretches of a series in which a sensor was at fault."""

from collections.abc import Iterator

import numpy as np

from rmc.auto.outliers.faults import find_faults
from rmc.auto.outliers.traces import SAMPLE, SHORTEST, traces
from rmc.auto.predictors.time.clock import Clock
from rmc.columns.kinds import Columns
from rmc.estimates.suspects import Stretch
from rmc.kernels.arrays import Floats, Indices

ONE_WAY = 10  # a column that rises this many times as often as it falls is sorted, but for errors
LAG, MEMORY = 8, 0.8  # a log's columns move less than this share as far in one step as in LAG


def find_stretches(table: Floats, columns: Columns, clock: Clock) -> list[Stretch]:
    """Within each group of the m x n ``table``, whose rows have this clock; doubtful ones too."""
    found: list[Stretch] = []
    for points in np.split(np.arange(len(table)), np.flatnonzero(np.diff(clock.groups)) + 1):
        if len(points) >= SHORTEST:
            found += _in_group(table, clock.order[points], columns, clock.of_points(points))
    return found


def _in_group(table: Floats, rows: Indices, columns: Columns, clock: Clock) -> list[Stretch]:
    """If there are faults, it looks again, with witnesses that are free of them."""
    wanted = np.flatnonzero(~np.isin(columns.kinds, ("binary", "ordinal", "category")))
    z = np.array([_stabilised(table[rows, j], knee) for j, knee in enumerate(columns.knee)])
    if not (clock.unit or clock.periods) and _merely_sorted(z):
        return []

    def search(trusted: Floats) -> Iterator[tuple[Indices, Stretch]]:
        for j, trace in traces(lambda j: table[rows, j], z, trusted, clock, wanted):
            for start, stop, kind, log_odds in find_faults(trace, columns.kinds[j] == "angle"):
                points = trace.points[start:stop]
                yield points, Stretch(j, rows[points], kind, float(1 / (1 + np.exp(-log_odds))))

    found = list(search(z))
    if faults := [(own.column, points) for points, own in found if own.flagged]:
        trusted = z.copy()
        for cells in faults:
            trusted[cells] = np.nan
        found = list(search(trusted))
    return [own for _, own in found]


def _merely_sorted(z: Floats) -> bool:
    """Whether one column orders the rows, and the others have no memory: a table, and no log."""
    keyed, memories = False, []
    for column in z:
        known = column[~np.isnan(column)]
        steps, leaps = np.diff(known), known[LAG:] - known[:-LAG]
        fewer, more = sorted([np.sum(steps > 0), np.sum(steps < 0)])
        if more > ONE_WAY * fewer:
            keyed = True
        elif leaps.any():
            memories.append(np.abs(steps).mean() / np.abs(leaps).mean())
    return keyed and bool(memories) and bool(np.median(memories) > MEMORY)


def _stabilised(values: Floats, knee: float) -> Floats:
    """About the median, in spreads that no fault sways."""
    z = np.arcsinh(values / knee) if np.isfinite(knee) else values
    if len(known := z[~np.isnan(z)]):
        low, middle, high = np.quantile(known[:: len(known) // SAMPLE + 1], [0.16, 0.5, 0.84])
        with np.errstate(over="ignore"):
            z = ((z - middle) / ((high - low) / 2 or np.ptp(known) or 1)).clip(-1e3, 1e3)
    return z.astype(np.float32)
