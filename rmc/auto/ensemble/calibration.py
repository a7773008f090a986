"""Learn from the validation cells how far the fills of each class of gap will miss."""

from dataclasses import dataclass

import numpy as np

from rmc.auto.columns.scales import Scales
from rmc.auto.ensemble.classes import Situation, resemblance
from rmc.auto.ensemble.distribution import SCORES, Distribution, column_quantiles
from rmc.auto.ensemble.spread import features, fit_spread, spread
from rmc.auto.ensemble.validation import Trial
from rmc.auto.predictors.base import Prediction, Readings
from rmc.auto.predictors.time.interpolation import interpolate
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices, Mask

ALIKE = 4.0  # the prior precision of a column's log spread, about that of all columns
FEW = 2  # an interval that rests on this many independent cells is made twice as wide
BEND = 0.1  # no reading shows how a relation goes on past them, so this share of that is doubt
MEMORY = 8  # steps, after which a miss must persist to count as a drift
POOLED = 10  # cells' worth of all columns' ratio of real to predicted error in each column's


@stored("calibration")
@dataclass(frozen=True, eq=False)
class Calibration:
    """What the validation cells showed. The last five are by column of the table.

    Attributes
    ----------
    slopes : ndarray of shape (working columns, features)
        Of the regression for the spread.
    ends : ndarray of shape (2, working columns)
        The least and the greatest sound z.
    tested : (float, float)
        The `Situation.reach` of the validation cells.
    shapes : ndarray of shape (n, 25)
        The quantiles of the standardised misses.
    inflation : ndarray of shape (n,)
        The root mean square of the misses, over that of their `deviations`.
    interpolation : ndarray of shape (n,)
        That of linear interpolation's misses, over ours; NaN if there is no time.
    persistence : ndarray of shape (n,)
        The correlation between the misses in neighbouring rows of one gap.
    depth : ndarray of shape (n,)
        The mean distance of the validation cells that resemble the gaps.
    """

    slopes: Floats
    ends: Floats
    tested: tuple[float, float]
    shapes: Floats
    inflation: Floats
    interpolation: Floats
    persistence: Floats
    depth: Floats

    def widths(self, readings: Readings, prediction: Prediction, situation: Situation) -> Floats:
        """The spread of each cell as a gap; if no test was like it, enough to span its column."""
        terms = features(readings.scales, readings.x, prediction, situation.features)
        width = spread(readings.scales, terms, self.slopes)
        # Misses that persist are a random walk, which goes on growing beyond the last reading.
        j = readings.scales.source
        further = np.where(situation.extrapolation > 0, situation.distance / self.depth[j], 1)
        width *= np.maximum(further, 1) ** (self.persistence[j] ** MEMORY / 2)
        outside = np.abs(prediction.centre - prediction.centre.clip(*self.ends))
        width = np.hypot(width, BEND * outside)
        anywhere = np.hypot(prediction.centre, 1)
        return np.where(situation.beyond(self.tested), np.hypot(width, anywhere), width)

    def errors(self, scales: Scales, squares: Floats, gaps: Floats) -> Floats:
        """The RMSE to expect of each column's fills; for a category, the share of wrong ones.

        For each working column, ``squares`` sums the squared `deviations` of so many ``gaps``.
        """
        errors = self.inflation * scales.by_column(np.sqrt(squares / gaps.clip(1)))
        errors = np.where(scales.columns.kinds == "category", errors**2, errors * _units(scales))
        return np.where(scales.by_column(gaps > 0), errors, np.nan)


def calibrate(trial: Trial, table: Floats, wrong: Mask, gaps: Indices) -> Calibration:
    """From the hidden cells that are not ``wrong``, weighted to the classes of the ``gaps``."""
    scales, prediction, situation = trial.folds[0].scales, trial.prediction, trial.situation
    scored, residuals = (
        trial.hidden & ~trial.tiled(wrong),
        scales.stabilise(trial.x) - prediction.centre,
    )
    shown = np.concatenate([fold.x for fold in trial.folds])
    terms = features(scales, shown, prediction, situation.features)
    each = scored * trial.worth(residuals)
    slopes = fit_spread(scales, terms, residuals, each, ALIKE)
    width = spread(scales, terms, slopes)

    # From here on, arrays have the table's columns.
    importance = np.zeros(scored.shape)
    importance[scored] = resemblance(gaps, situation.classes[scored])
    weights, distance = scales.by_column(importance), scales.by_column(situation.distance)
    across = any(
        axis.across for axis in trial.folds[0].axes[:1]
    )  # then runs join no column's cells
    effects = 1 if across else 1 / (scales.by_column(each) + 1e-300)
    worth = weights.sum(axis=0) ** 2 / (np.sum(weights**2 * effects, axis=0) + 1e-300)  # Kish
    margin = 1 + 2 * FEW / (worth + FEW)
    depth = np.sum(weights * distance, axis=0) / (weights.sum(axis=0) + 1e-300)
    values = np.where(weights > 0, trial.tiled(table), np.nan)
    standardised = Distribution.of(scales, prediction, width).standardised(values, scales.columns)
    tails = np.minimum(np.abs(SCORES) / 1.645, 1)  # a spread that is unsure fattens these
    shapes = column_quantiles(standardised, weights, worth) * margin[:, None] ** tails

    def size(misses: Floats) -> Floats:
        squares = np.nan_to_num(weights * misses**2)
        worst, total = squares.max(axis=0), squares.sum(axis=0)
        # One freak miss counts for no more than all the others together.
        return (
            np.sqrt(np.where(worth > POOLED, np.minimum(total, 2 * (total - worst)), total)) + 1e-30
        )

    def error(x: Floats) -> Floats:
        misses = scales.columns.wrap(values - scales.decode(x, np.zeros(values.shape)))
        return size(
            np.where(scales.columns.kinds == "category", np.sign(misses), misses / _units(scales))
        )

    ours, encoded = error(prediction.mean), scales.by_column(scales.encoded)
    ratios = ours / size(scales.by_column(deviations(scales, prediction, width)))
    inflation = np.where(encoded, ratios, _pooled(ratios, worth * ~encoded) * np.sqrt(margin))
    interpolation, persistence = np.full(len(worth), np.nan), np.zeros(len(worth))
    if trial.folds[0].axes:
        lines = np.concatenate([_interpolated(fold) for fold in trial.folds])
        interpolation = np.where((worth > 0) & ~encoded, error(lines) / ours, np.nan)
        persistence = _persistence(trial, standardised.clip(-3, 3), weights)
    z = np.where(trial.tiled(wrong), 0, np.nan_to_num(scales.stabilise(trial.x)))
    ends = np.array([z.min(axis=0), z.max(axis=0)])
    return Calibration(
        slopes,
        ends,
        situation[scored].reach,
        shapes,
        inflation,
        interpolation,
        persistence,
        depth.clip(1),
    )


def deviations(scales: Scales, prediction: Prediction, width: Floats) -> Floats:
    """The spreads on the linear scale, by the delta method; 1 in an encoded column."""
    return np.where(scales.encoded, 1, width / scales.jacobian(prediction.mean))


def _units(scales: Scales) -> Floats:
    """What a step of 1 on the linear scale is in each column of the table; 1 if it has no such."""
    units = scales.by_column(scales.spread * ~scales.encoded)
    return np.where(units > 0, units, 1)


def _pooled(ratios: Floats, worth: Floats) -> Floats:
    """Each column's ratio, shrunk in logarithms towards that of all, and that towards 1."""
    logs, votes = np.log(ratios).clip(-3, 3), np.minimum(worth, POOLED)
    common = votes @ logs / (votes.sum() + POOLED)
    return np.exp((worth * logs + POOLED * common) / (worth + POOLED))


def _interpolated(fold: Readings) -> Floats:
    """Linear interpolation along the first axis, as a user would do it; on the linear scale."""
    axis, scales = fold.axes[0], fold.scales
    origin, unit = 0.0, 1.0
    if axis.across:
        origin, unit = np.array([scales.centre, scales.spread]) / scales.spread.max()
    return (axis.cells(interpolate(axis, axis.series(origin + unit * fold.x))[0]) - origin) / unit


def _persistence(trial: Trial, misses: Floats, weights: Floats) -> Floats:
    """Each column's correlation between the misses of hidden cells that follow each other."""
    axis = trial.folds[0].axes[0]
    if axis.across:
        return np.zeros(misses.shape[1])
    order = axis.clock.repeated(len(trial.folds)).order
    before, after, weights = misses[order[:-1]], misses[order[1:]], weights[order[1:]]
    products, squares = weights * before * after, weights * (before**2 + after**2) / 2
    return (np.nansum(products, axis=0) / (np.nansum(squares, axis=0) + 1)).clip(0, 1)
