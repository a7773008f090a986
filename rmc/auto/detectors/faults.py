"""Gather the candidates for lasting faults in one column, and keep the likeliest."""

import numpy as np

from rmc.auto.constraints.links import find_direction
from rmc.auto.detectors.evidence import MIN_LENGTH, Fault
from rmc.auto.detectors.jumps import (
    Jumps,
    find_bursts,
    find_drifts,
    find_offsets,
    find_shifts,
    find_steps,
)
from rmc.auto.detectors.residual_series import ResidualSeries
from rmc.auto.detectors.spells import find_erratic, find_stuck, find_toggling
from rmc.estimates.flags import MIN_LOG_UNIT, RESCALED, SHIFTED
from rmc.kernels.arrays import Floats
from rmc.stats.series import find_runs

LEAP = 3  # a setting changes by more than this many levels at once; a rounded reading, by one


def list_candidates(series: ResidualSeries, is_circular: bool) -> list[Fault]:
    """List the candidate faults of every sort.

    Jumps are normal in an angle or a counter, so those are only checked for being stuck.
    """
    if _is_setting(series.values):
        return []
    found = [*find_stuck(series), *find_toggling(series)]
    if not (is_circular or find_direction(np.diff(series.values))):
        jumps = Jumps.find(series)
        found += [*find_shifts(series, jumps), *find_drifts(series, jumps)]
        found += [*find_offsets(series), *find_steps(series, jumps)]
        found += [*find_erratic(series), *find_bursts(series)]
    return found


def find_faults(series: ResidualSeries, is_circular: bool) -> list[Fault]:
    """Keep the likeliest candidates that do not touch."""
    found = list_candidates(series, is_circular)
    kept: list[Fault] = []
    for fault in sorted(found, key=_rank, reverse=True):
        if all(fault.start > other.stop or fault.stop < other.start for other in kept):
            is_rescaled = fault.kind == SHIFTED and _is_rescaled(series.values, fault)
            kept.append(fault._replace(kind=RESCALED) if is_rescaled else fault)
    return kept


def _rank(fault: Fault) -> tuple[bool, float]:
    """Put those to be flagged first; and among them, a whole fault before a part of it."""
    return fault.log_odds > 0, fault.log_odds + 2 * np.log(fault.stop - fault.start)


def _is_setting(values: Floats) -> bool:
    """Whether a column is a step function by nature, such as a thermostat's setting.

    A group's attribute in a table sorted by group is one too. Measurements can also repeat, but
    those that were copied down have runs of about equal length, and those that were rounded
    change by their smallest step.
    """
    runs = find_runs(values)
    if len(runs) < MIN_LENGTH:
        return True
    short, usual, long = np.quantile(np.diff(runs), [0.25, 0.5, 0.75])
    if usual == 1 or long <= 2 * short:
        return False
    levels = values[runs[:, 0]]
    return bool(np.median(np.abs(np.diff(levels))) > LEAP * np.median(np.diff(np.unique(levels))))


def _is_rescaled(values: Floats, fault: Fault) -> bool:
    """Whether a shift multiplied the readings, so that their spread changed with their level."""
    start, stop = fault.start, fault.stop
    if stop - start < MIN_LENGTH:  # too few to show a spread
        return False
    flanks = np.append(values[:start][start - stop :], values[stop:][: stop - start])
    inside, outside = (
        np.array([part.mean(), np.quantile(np.abs(np.diff(part)), 0.8)])
        for part in (values[start:stop], flanks)
    )
    with np.errstate(all="ignore"):
        level, spread = np.log(inside / outside)
        return bool(abs(level) > MIN_LOG_UNIT and abs(spread - level) < abs(spread))
