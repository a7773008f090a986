"""Tell events from errors: errors come one at a time, and events last or are shared."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rmc.auto.time.views import Down
from rmc.auto.verdicts import student
from rmc.kernels.arrays import Flags, Floats

LASTING = 3e-4  # the chance that an event starts in a given cell, until the table says otherwise,
SHARED = 3e-4  # and that one strikes a given row


def first_suspects(axis: Down, z: Floats, suspect: Flags) -> Flags:
    """The suspects, revised by how far each reading lies from the median of the five around it.

    Spikes join them, or a series that its row says little about would be taken for a noisy
    one. Readings in line with their neighbours leave them, or an event would never be seen.
    """
    laid = axis.laid(suspect)
    for values, own in zip(axis.laid(z).T, laid.T, strict=True):
        if len(seen := np.flatnonzero(~np.isnan(values))) > 10:
            windows = sliding_window_view(np.pad(values[seen], 2, "reflect"), 5)
            apart = np.abs(values[seen] - np.sort(windows)[:, 2])
            step = np.median(np.abs(np.diff(values[seen])))
            own[seen] = (apart > max(5 * step, 0.3)) | (own[seen] & (apart > step))
    return laid[axis.places].reshape(z.shape)


def temper(
    axes: list[Down],
    odds: Floats,
    levels: Floats,
    miss: Floats,
    width: Floats,
    suspect: Flags,
    errors: float,
) -> Floats:
    """The odds of an error, once an event may explain a miss too. ``errors`` is their share.

    ``levels`` holds the readings, and their departures from what their rows say.
    """
    probability, event, errors = odds / (1 + odds), np.zeros_like(odds), max(errors, 1e-3)
    rows, cols = np.nonzero(odds > 0.1)
    own, eclipsed = miss[rows, cols], np.zeros(len(rows), bool)
    for axis in axes:
        support: list[Floats] = []
        for side in -1, 1:
            i, j, there = _neighbour(axis, np.isnan(miss), rows, cols, side)
            theirs = np.where(there, miss[i, j], 0)
            # How much likelier it is to miss alike in an event than by another error.
            alike = (
                student(own - theirs, 0.25 * np.abs(theirs) + width[rows, cols]) * 2 * np.abs(own)
            )
            support.append(there * probability[i, j] * alike * (own * theirs > 0))
            # Beside a step, a reading misses its forecast but is in line with one neighbour.
            # An event has four such readings, and errors spread over about six times the miss.
            steps = np.abs(levels[:, rows, cols] - np.where(there, levels[:, i, j], 1e9))
            in_line = student(steps.min(axis=0), width[rows, cols] + 0.05 * np.abs(own))
            event[rows, cols] += 4 * LASTING / errors * in_line * 6 * np.abs(own) * ~suspect[i, j]
            # A spike that the forecasts relied on makes its neighbours look wrong too.
            eclipsed |= there & ~suspect[i, j] & (odds[i, j] > odds[rows, cols])
        evidence, rate = (
            (sum(support) + support[0] * support[1] / (2 * errors)) / errors**2,
            LASTING,
        )
        for _ in range(10):  # EM, for events of about three cells
            rate = (np.sum(probability[rows, cols] * (1 - 1 / (1 + rate * evidence))) / 3 + 0.3) / (
                np.sum(~np.isnan(miss)) + 1000
            )
        event[rows, cols] += rate * evidence
        if type(axis) is Down:
            event[rows, cols] += _shared(probability, miss, errors, rows, cols)
    odds = odds / (1 + odds * event)
    eclipsed &= ~suspect[rows, cols]
    odds[rows[eclipsed], cols[eclipsed]] = odds[rows[eclipsed], cols[eclipsed]].clip(max=0.2)
    return odds


def _neighbour(
    axis: Down, gaps: Flags, rows: Floats, cols: Floats, side: int
) -> tuple[Floats, Floats, Flags]:
    """The row and the column of the next reading on one side, and whether there is one close by."""
    clock, n = axis.clock, gaps.shape[1]
    down = type(axis) is Down
    start = axis.places[rows if down else rows * n + cols]
    i, j, found = rows, cols, np.zeros(len(rows), bool)
    for distance in 3, 2, 1:
        point = (start + side * distance).clip(0, len(clock.order) - 1)
        a, b = (clock.order[point], cols) if down else np.divmod(clock.order[point], n)
        there = (point != start) & (clock.groups[point] == clock.groups[start]) & ~gaps[a, b]
        i, j, found = np.where(there, a, i), np.where(there, b, j), found | there
    return i, j, found


def _shared(probability: Floats, miss: Floats, errors: float, rows: Floats, cols: Floats) -> Floats:
    """The odds of an event in a row against that many errors, all in the cell's direction."""
    from scipy.special import gammaln  # slow to import

    seen, up = ~np.isnan(miss), miss[rows, cols] > 0
    totals = np.array([np.sum(probability, axis=1, where=side) for side in (miss > 0, miss < 0)])
    usual = np.maximum(totals.sum(axis=1, keepdims=True) / seen.sum(), errors / 10) * seen.sum(
        axis=1
    )
    count, against = np.where(up, totals[:, rows], totals[::-1, rows])
    expected, opposed = np.where(up, usual[:, rows], usual[::-1, rows])
    chance = count * np.log(expected) - expected - gammaln(count + 1)
    return (
        SHARED
        * np.exp(np.minimum(-chance, 30))
        * (count > np.maximum(expected, 1.5))
        * (count > 4 * (against - opposed))
    )
