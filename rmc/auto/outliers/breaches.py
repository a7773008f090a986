"""What the equations between columns say of single readings. Tables are m x k, as in `Rules`."""

import numpy as np

from rmc.auto.columns.rules import Rules
from rmc.kernels.arrays import Floats, Indices, Mask

VOUCHED = 0.01  # the factor on the odds of an error in an equation that holds,
POSSIBLE = 0.02  # and in one that usual values in its gaps would make hold
BLAME = 0.8  # the chance that a broken equation is the fault of just one cell


def weigh_evidence(rules: Rules, readings: Floats, chances: Floats, ends: Floats) -> Indices:
    """Revise the ``chances`` of errors in place, and return the rows that stay unexplained."""
    breaches, terms = rules.breaches(readings), rules.weights != 0
    vouched = (np.abs(breaches) <= rules.slack) @ terms
    factor = np.where(_possible(rules, readings, ends), POSSIBLE, 1)
    odds = factor * chances / (1 - chances + 1e-9)
    chances[:] = np.where(vouched, VOUCHED * chances, odds / (1 + odds))

    (centre, spread), unexplained = rules.usual[2:], np.zeros(len(readings), bool)
    for k, own in enumerate(terms):
        broken = np.abs(breaches[:, k]) > 2 * rules.slack[k]
        rows = np.flatnonzero(broken & (chances[:, own].max(axis=1) <= 0.5))
        cells = np.ix_(rows, own)
        mended = readings[cells] - breaches[rows, k, None] / rules.weights[k, own]
        allowed = (mended >= ends[0, own]) & (mended <= ends[1, own]) & ~vouched[cells]
        # A term is as much to blame as the value that mends it is likelier, by Student's density.
        before, after = (
            np.log(np.hypot(2, (x - centre[own]) / spread[own])) for x in (readings[cells], mended)
        )
        odds = np.exp(5 * (before - after).clip(-20, 20)) * allowed + 1e-9
        blame = BLAME * odds / odds.sum(axis=1, keepdims=True)
        chances[cells] = np.maximum(chances[cells], blame)
        unexplained[rows] |= blame.max(axis=1) <= 0.5
    return np.flatnonzero(unexplained)


def _possible(rules: Rules, readings: Floats, ends: Floats) -> Mask:
    """The terms of equations with gaps, if values that are no strangers there would mend them."""
    least, most = rules.usual[:2]
    usual = np.clip([2 * least - most, 2 * most - least], *ends)
    gaps, terms = np.isnan(readings), rules.weights != 0
    low, high = (gaps @ own.T for own in np.sort(usual[:, None] * rules.weights, axis=0))
    wanting = -rules.breaches(np.nan_to_num(readings))  # (m, r)
    return np.asarray(((gaps @ terms.T) & (low <= wanting) & (wanting <= high)) @ terms)
