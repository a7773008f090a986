"""Tell events from errors: errors come one at a time, and events last or are shared."""

import numpy as np

from rmc.auto.outliers.judge import student
from rmc.auto.outliers.suspects import REMOTE
from rmc.auto.predictors.time.axis import Axis
from rmc.kernels.arrays import Floats, Indices, Mask

LASTING = 3e-4  # the chance that an event starts in a given cell, until the table says otherwise,
SHARED = 3e-4  # and that one strikes a given row


def temper(
    axes: tuple[Axis, ...],
    odds: Floats,
    z: Floats,
    miss: Floats,
    width: Floats,
    suspect: Mask,
    errors: float,
    learn: bool,
) -> Floats:
    """The odds of an error, once an event may explain a miss too. ``errors`` is their share.

    ``z`` has the stabilised readings, and all arrays are m x n. If it may ``learn``, the table
    says how often events occur.
    """
    probability, event, errors = odds / (1 + odds), np.zeros_like(odds), max(errors, 1e-3)
    rows, cols = np.nonzero(odds > 0.1)
    own, eclipsed = miss[rows, cols], np.zeros(len(rows), bool)
    count = np.sum(~np.isnan(miss)) * learn
    for axis in axes:
        support: list[Floats] = []
        for i, j, there in _neighbours(axis, ~np.isnan(miss), rows, cols):
            theirs = np.where(there, miss[i, j], 0)
            # How much likelier it is to miss alike in an event than by another error.
            alike = (
                student(own - theirs, 0.25 * np.abs(theirs) + width[rows, cols]) * 2 * np.abs(own)
            )
            support.append(there * probability[i, j] * alike * (own * theirs > 0))
            # Beside a step, a reading misses its prediction but is in line with one neighbour.
            # An event has four such readings, and errors spread over about six times the miss.
            step = z[rows, cols] - np.where(there, z[i, j], 1e9)
            in_line = student(step, width[rows, cols] + 0.05 * np.abs(own))
            event[rows, cols] += 4 * LASTING / errors * in_line * 6 * np.abs(own) * ~suspect[i, j]
            # A spike that the predictions relied on makes its neighbours look wrong too.
            eclipsed |= there & ~suspect[i, j] & (odds[i, j] > odds[rows, cols])
        evidence = (sum(support) + support[0] * support[1] / (2 * errors)) / errors**2
        event[rows, cols] += evidence * _rate(evidence, probability[rows, cols], count)
        if not axis.across:
            shared = _shared(probability, miss, errors, rows, cols)
            # A fault may be shared too, as when a probe is lifted. It goes where no event does,
            # and spares the other instruments.
            spared = (np.abs(z[rows]) < REMOTE / 2).any(axis=1)
            fault = spared * (z[rows, cols] / REMOTE) ** 4
            event[rows, cols] += shared / (1 + shared * fault)
    odds = odds / (1 + odds * event)
    eclipsed &= ~suspect[rows, cols]
    odds[rows[eclipsed], cols[eclipsed]] = odds[rows[eclipsed], cols[eclipsed]].clip(max=0.2)
    return odds


def _rate(evidence: Floats, probability: Floats, count: int) -> float:
    """The chance that an event of about three cells starts in one of ``count``, by EM."""
    rate = LASTING
    for _ in range(10 if count else 0):
        events = np.sum(probability * (1 - 1 / (1 + rate * evidence))) / 3
        rate = (events + 1000 * LASTING) / (count + 1000)
    return rate


def _neighbours(
    axis: Axis, seen: Mask, rows: Indices, cols: Indices
) -> list[tuple[Indices, Indices, Mask]]:
    """For each side: the row and the column of the next reading, and whether it is close by."""
    points, steps = axis.nearest(seen)
    cells = axis.series(np.arange(seen.size).reshape(seen.shape))
    # Three steps are close, and in a series that is seldom read, more.
    spacing = np.maximum(len(cells) / np.maximum(axis.series(seen).sum(axis=0), 1) - 2, 1)
    sides = []
    for own, far in zip(points, steps, strict=True):
        i, j = np.divmod(axis.cells(np.take_along_axis(cells, own, 0))[rows, cols], seen.shape[1])
        sides.append((i, j, axis.cells(far <= 3 * spacing)[rows, cols]))
    return sides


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
