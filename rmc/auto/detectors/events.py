"""Tell events from errors in a series: errors come one at a time, and events last or are shared."""

from dataclasses import dataclass, replace

import numpy as np

from rmc.auto.detectors.base import EachRound
from rmc.auto.detectors.suspects import REMOTE
from rmc.auto.models.base import Prediction
from rmc.auto.result.posterior import OutlierPosterior
from rmc.auto.result.scale import DEGREES
from rmc.auto.schema.axis import Axis
from rmc.auto.schema.table import EncodedTable
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.stats.student import student_density

LASTING_RATE = 3e-4  # the chance that an event starts in a given cell, until the table says more,
PRIOR_CELLS = 1000  # and the cells that this belief is worth
SHARED_RATE = 3e-4  # the chance that an event strikes a given row
MIN_ERROR_RATE = 1e-3  # or in a clean table, any two neighbours would prove an event
ECLIPSED_ODDS = 0.2  # the most for a reading beside a worse one that the models still saw


@stored("events")
@dataclass(frozen=True)
class Events(EachRound):
    """Lower the odds of an error as far as an event explains the residual too."""

    def update(
        self, table: EncodedTable, prediction: Prediction, posterior: OutlierPosterior
    ) -> OutlierPosterior:
        if not table.axes:
            return posterior
        odds, suspects, z = posterior.odds, posterior.suspects, table.z
        probability = odds / (1 + odds)
        residuals = z - prediction.centre
        error_rate = max(posterior.error_rate, MIN_ERROR_RATE)
        cells = rows, cols = np.nonzero(odds > 0.1)
        residual, scale = residuals[cells], posterior.scale[cells]
        size = np.abs(residual)

        event_odds = np.zeros_like(odds)
        is_eclipsed = np.zeros(len(rows), bool)
        for axis in table.axes:
            support: list[Floats] = []
            for beside, is_close in _find_neighbours(axis, table.observed, rows, cols):
                # How much likelier a like residual is in an event than by another error
                theirs = np.where(is_close, residuals[beside], 0)
                alike = student_density(residual - theirs, 0.25 * np.abs(theirs) + scale, DEGREES)
                ratio = probability[beside] * (alike * 2 * size)
                support.append(np.where(residual * theirs > 0, ratio, 0))
                # Beside a step, a reading misses its prediction but is in line with one neighbour.
                # An event has four such readings, and errors spread over six times the residual.
                step = z[cells] - np.where(is_close, z[beside], 1e9)
                in_line = student_density(step, scale + 0.05 * size, DEGREES)
                ratio = 4 * LASTING_RATE / error_rate * in_line * 6 * size
                event_odds[cells] += np.where(suspects[beside], 0, ratio)
                # A spike that the predictions relied on makes its neighbours look wrong too.
                is_eclipsed |= is_close & ~suspects[beside] & (odds[beside] > odds[cells])
            evidence = (sum(support) + support[0] * support[1] / (2 * error_rate)) / error_rate**2
            rate = LASTING_RATE
            if posterior.pools_rows:
                rate = _estimate_rate(evidence, probability[cells], int(table.observed.sum()))
            event_odds[cells] += evidence * rate
            if not axis.across:
                shared = _compute_shared_odds(probability, residuals, error_rate, rows, cols)
                # A fault may be shared too, as when a probe is lifted. It goes where no event
                # does, and spares the other instruments.
                spares_one = (np.abs(z[rows]) < REMOTE / 2).any(axis=1)
                fault = np.where(spares_one, (z[cells] / REMOTE) ** 4, 0)
                event_odds[cells] += shared / (1 + shared * fault)

        odds = odds / (1 + odds * event_odds)
        is_eclipsed &= ~suspects[cells]
        eclipsed = rows[is_eclipsed], cols[is_eclipsed]
        odds[eclipsed] = odds[eclipsed].clip(max=ECLIPSED_ODDS)
        return replace(posterior, odds=odds)


def _estimate_rate(evidence: Floats, probability: Floats, count: int) -> float:
    """Estimate the chance that an event of about three cells starts in one of ``count``, by EM."""
    rate = LASTING_RATE
    for _ in range(10):
        events = np.sum(probability * (1 - 1 / (1 + rate * evidence))) / 3
        rate = (events + PRIOR_CELLS * LASTING_RATE) / (count + PRIOR_CELLS)
    return rate


def _find_neighbours(
    axis: Axis, observed: Mask, rows: Indices, cols: Indices
) -> list[tuple[tuple[Indices, Indices], Mask]]:
    """Find on each side of some cells the next reading's position, and whether it is close by."""
    numbers = axis.to_series(np.arange(observed.size).reshape(observed.shape))
    # Three steps are close, and in a series that is seldom read, more.
    counts = np.maximum(axis.to_series(observed).sum(axis=0), 1)
    spacing = np.maximum(len(numbers) / counts - 2, 1)
    sides = []
    for points, distances in zip(*axis.find_nearest(observed), strict=True):
        beside = axis.to_cells(np.take_along_axis(numbers, points, 0))[rows, cols]
        is_close = axis.to_cells(distances <= 3 * spacing)[rows, cols]
        sides.append((np.divmod(beside, observed.shape[1]), is_close))
    return sides


def _compute_shared_odds(
    probability: Floats, residuals: Floats, error_rate: float, rows: Indices, cols: Indices
) -> Floats:
    """Give the odds of an event in a cell's row, against a Poisson number of errors its way."""
    from scipy.special import gammaln  # slow to import

    observed = ~np.isnan(residuals)
    sides = residuals > 0, residuals < 0
    totals = np.array([np.sum(probability, axis=1, where=side) for side in sides])
    rates = np.maximum(totals.sum(axis=1, keepdims=True) / observed.sum(), error_rate / 10)
    usual = rates * observed.sum(axis=1)
    is_up = residuals[rows, cols] > 0
    count, opposed = np.where(is_up, totals[:, rows], totals[::-1, rows])
    expected, expected_opposed = np.where(is_up, usual[:, rows], usual[::-1, rows])
    log_chance = count * np.log(expected) - expected - gammaln(count + 1)
    is_one_way = (count > np.maximum(expected, 1.5)) & (count > 4 * (opposed - expected_opposed))
    return np.where(is_one_way, SHARED_RATE * np.exp(np.minimum(-log_chance, 30)), 0)
