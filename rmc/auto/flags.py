"""The default solver's steps for flags: stretches before the fit, and a last look after it."""

from dataclasses import replace

import numpy as np

from rmc.auto.columns.survey import Survey, refusals
from rmc.auto.fit import Fit
from rmc.auto.outliers.stretches import find_stretches
from rmc.auto.predictors.time.axis import Axis
from rmc.data.observations import Observations
from rmc.data.progress import report
from rmc.estimates.suspects import DOUBTFUL, SCORE, UNFLAGGED, Stretch, locate
from rmc.kernels.arrays import Floats, Mask


def stretches(data: Observations, survey: Survey, axes: tuple[Axis, ...]) -> list[Stretch]:
    """The faults that last, if the rows are in time order."""
    if not axes or axes[0].across:
        return []
    report("stretches")
    found = find_stretches(survey.readings.to_dense(np.nan), survey.columns, axes[0].clock)
    return found + refused_runs(data, survey, axes[0])


def refused_runs(data: Observations, survey: Survey, axis: Axis) -> list[Stretch]:
    """Marks, or invalid readings, that follow each other are one fault."""
    found, reasons = [], refusals(data.cols, data.values, survey.marks, survey.valid)
    for fault, wrong in reasons.items():
        for j in np.unique(data.cols[wrong]).tolist():
            own = np.flatnonzero(data.cols == j)
            own = own[np.argsort(axis.places[data.rows[own]])]
            runs = np.split(own, np.flatnonzero(np.diff(wrong[own])) + 1)
            found += [Stretch(j, data.rows[at], fault, 1.0) for at in runs if wrong[at[1:]].any()]
    return found


def flagged(fit: Fit, data: Observations, survey: Survey, found: list[Stretch]) -> Fit:
    """For all observations, from a fit to the readings: with what was set aside, and the stretches.

    A stretch's readings have its probability; in a doubtful one, unless they have more.
    """
    probability, residual = _acquitted(fit, survey.readings), fit.loo_residual
    if survey.aside.any():
        probability = scattered(probability, ~survey.aside, 1)
        residual = None if residual is None else scattered(residual, ~survey.aside, 1)
    for own in found:
        at = locate(data, own)
        probability[at] = np.maximum(own.probability, probability[at] * (not own.flagged))
    listed = tuple(own for own in found if own.probability >= DOUBTFUL)
    return replace(fit, probability=probability, loo_residual=residual, stretches=listed)


def scattered(values: Floats, where: Mask, otherwise: float) -> Floats:
    """The values at the places ``where``, and another between them."""
    result = np.full(len(where), otherwise, np.float32)
    result[where] = values
    return result


def _acquitted(fit: Fit, data: Observations) -> Floats:
    """The probabilities, with no flag left on a reading that the ensemble's last interval holds."""
    if not (fit.rows and fit.distribution) or fit.rows.grain is None:
        return fit.probability
    probability, wrong = fit.probability.copy(), np.flatnonzero(fit.probability > 0.5)
    rows = data.indptr.searchsorted(wrong, "right") - 1
    cols, values = data.cols[wrong], data.values[wrong]
    (low, high), rounding = fit.interval(rows, cols, SCORE), fit.rows.grain[cols] / 2
    probability[wrong[(low - rounding <= values) & (values <= high + rounding)]] = UNFLAGGED
    return probability
