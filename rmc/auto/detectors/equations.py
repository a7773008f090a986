"""Use the equations between columns as evidence on single readings. Tables are m x c."""

from dataclasses import dataclass, replace

import numpy as np

from rmc.auto.constraints.linear import Constraints
from rmc.auto.detectors.base import AfterFit
from rmc.auto.result.base import Result
from rmc.auto.result.constrained import tabulate
from rmc.data.alerts import listed
from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.estimates.flags import Flags
from rmc.kernels.arrays import Floats, Indices, Mask

HOLDS_FACTOR = 0.01  # on the probability of an error in an equation that holds,
MAY_HOLD_FACTOR = 0.02  # and on the odds in one that usual values in its gaps would make hold
ONE_CELL = 0.8  # the chance that a broken equation is the fault of just one cell
BROKEN = "an equation is broken in row {}, but no one cell is to blame"


@stored("equations")
@dataclass(frozen=True)
class Equations(AfterFit):
    """One that holds vouches for its terms. In one that is broken, a term is to blame as far as
    the value that would mend it is likelier.
    """

    def update(self, data: Observations, result: Result, flags: Flags) -> Flags:
        if not (constraints := result.constraints):
            return flags
        columns = constraints.columns
        readings = tabulate(data, columns, data.values, np.nan)
        revised = tabulate(data, columns, flags.probability, 0.0)
        broken = weigh_evidence(constraints, readings, revised, result.columns.ends[:, columns])
        # Stretches stay as they were judged: a total may be computed from a faulty part.
        at = np.isin(data.cols, columns) & ~flags.in_stretches(data)
        probability = flags.probability.copy()
        probability[at] = revised[data.rows[at], columns.searchsorted(data.cols[at])]
        alerts = flags.alerts
        if len(broken):
            alerts += (BROKEN.format(listed([data.form.name(0, i) for i in broken])),)
        return replace(flags, probability=probability, alerts=alerts)


def weigh_evidence(
    constraints: Constraints, readings: Floats, probability: Floats, ends: Floats
) -> Indices:
    """Revise the ``probability`` of errors in place, and return the rows that stay unexplained."""
    breaches = constraints.measure_breaches(readings)
    terms = constraints.weights != 0
    is_vouched = (np.abs(breaches) <= constraints.slack) @ terms
    factor = np.where(_may_hold(constraints, readings, ends), MAY_HOLD_FACTOR, 1)
    odds = factor * probability / (1 - probability + 1e-9)
    probability[:] = np.where(is_vouched, HOLDS_FACTOR * probability, odds / (1 + odds))

    centre, spread = constraints.statistics[2:]
    unexplained = np.zeros(len(readings), bool)
    for number, used in enumerate(terms):
        is_broken = np.abs(breaches[:, number]) > 2 * constraints.slack[number]
        rows = np.flatnonzero(is_broken & (probability[:, used].max(axis=1) <= 0.5))
        cells = np.ix_(rows, used)
        mended = readings[cells] - breaches[rows, number, None] / constraints.weights[number, used]
        is_allowed = (mended >= ends[0, used]) & (mended <= ends[1, used]) & ~is_vouched[cells]
        # The ratio of Student's densities, with four degrees of freedom
        before = np.log(np.hypot(2, (readings[cells] - centre[used]) / spread[used]))
        after = np.log(np.hypot(2, (mended - centre[used]) / spread[used]))
        odds = np.exp(5 * (before - after).clip(-20, 20)) * is_allowed + 1e-9
        blame = ONE_CELL * odds / odds.sum(axis=1, keepdims=True)
        probability[cells] = np.maximum(probability[cells], blame)
        unexplained[rows] |= blame.max(axis=1) <= 0.5
    return np.flatnonzero(unexplained)


def _may_hold(constraints: Constraints, readings: Floats, ends: Floats) -> Mask:
    """Find the terms of equations with gaps, if usual values there would make them hold."""
    least, most = constraints.statistics[:2]
    usual = np.clip([2 * least - most, 2 * most - least], *ends)
    gaps, terms = np.isnan(readings), constraints.weights != 0
    low, high = (gaps @ end.T for end in np.sort(usual[:, None] * constraints.weights, axis=0))
    lacking = -constraints.measure_breaches(np.nan_to_num(readings))  # (m, r)
    return np.asarray(((gaps @ terms.T) & (low <= lacking) & (lacking <= high)) @ terms)
