"""Learn from the validation cells how far the fills of each class of gap will miss.

A reading in a gap is z = centre + scale u. The log scale is regressed on the blend's variance and
the gap's features, and u has the quantiles of the validation cells' standardised residuals.
"""

from dataclasses import dataclass

import numpy as np

from rmc.auto.models.base import Prediction
from rmc.auto.result.distribution import Distribution
from rmc.auto.result.posterior import EnsembleOutput
from rmc.auto.result.quantiles import SCORES, estimate_column_quantiles
from rmc.auto.result.scale import build_terms, fit_scale, predict_scale
from rmc.auto.schema.encoding import Encoding
from rmc.auto.schema.table import EncodedTable
from rmc.auto.stacking.folds import Folds, OutOfFold
from rmc.auto.stacking.gap_features import GapFeatures, compute_importance
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Mask
from rmc.stats.shrinkage import effective_size, shrink

INTERCEPT_PRECISION = 4.0  # the prior precision of a column's log scale about the common one
FEW_CELLS = 2  # an interval that rests on this many independent cells is made twice as wide
TAIL_SCORE = 1.645  # the widening is full from this normal score on: it matters only in the tails
BEND = 0.1  # this share of a fill's excess over its column's range joins its scale, for curvature
LINES_WIN = 0.95  # interpolation wins below this share of the blend's RMSE; a smaller lead is luck
DRIFT_STEPS = 8  # a residual that persists for this many steps counts as a drift
PRIOR_CELLS = 10  # a column's inflation is shrunk towards all columns', as if by so many cells


@stored("calibration")
@dataclass(frozen=True, eq=False)
class Calibration:
    """What the validation cells showed. Here n counts the columns of the context too.

    Attributes
    ----------
    coefficients : ndarray of shape (k, terms)
        Of the regression for the scale.
    ends : ndarray of shape (2, k)
        The least and the greatest z of an inlier.
    reach : (float, float)
        The `GapFeatures.reach` of the validation cells.
    gap_quantiles, reading_quantiles : ndarray of shape (n, 25)
        The quantiles of u in a gap, and at a reading (from the leave-one-out residuals).
    inflation : ndarray of shape (n,)
        The root mean square of the residuals, over that of their `compute_deviations`.
    interpolation_ratio : ndarray of shape (n,)
        The RMSE of linear interpolation over that of the blend; NaN if there is no time.
    persistence : ndarray of shape (n,)
        The correlation between the residuals in neighbouring rows of one gap.
    depth : ndarray of shape (n,)
        The validation cells' mean distance in time from a reading, weighted to resemble the gaps.
    lines_win : ndarray of bool, of shape (n,)
        Where linear interpolation beat the blend, by more than so few cells would by chance.
    """

    coefficients: Floats
    ends: Floats
    reach: tuple[float, float]
    gap_quantiles: Floats
    reading_quantiles: Floats
    inflation: Floats
    interpolation_ratio: Floats
    persistence: Floats
    depth: Floats
    lines_win: Mask

    @classmethod
    def fit(
        cls,
        out_of_fold: OutOfFold,
        output: EnsembleOutput,
    ) -> "Calibration":
        """Learn it from the hidden cells that are no outliers.

        Parameters
        ----------
        out_of_fold : OutOfFold
        output : EnsembleOutput
            Of the same table. The hidden cells are weighted to resemble its gaps.

        Returns
        -------
        Calibration
        """
        folds, held_out = out_of_fold.folds, out_of_fold.prediction
        table, encoding = output.table, output.table.encoding
        wrong = output.outliers.probability > 0.5
        scored = folds.hidden & ~folds.tile(wrong)
        residuals = folds.tile(table.z) - held_out.centre
        shown = np.concatenate([fold.x for fold in folds.tables])
        terms = build_terms(encoding, shown, held_out, folds.features.terms)
        independent = scored / folds.estimate_design_effects(residuals)
        coefficients = fit_scale(encoding, terms, residuals, independent, INTERCEPT_PRECISION)
        scale = predict_scale(encoding, terms, coefficients)

        # From here on, arrays have the table's columns.
        gap_classes = output.features.classes[output.gaps]
        importance = np.zeros(scored.shape)
        importance[scored] = compute_importance(gap_classes, folds.features.classes[scored])
        weights = encoding.to_columns(importance)
        if table.axes and not table.is_series:
            # Time runs across, so a column's cells are independent.
            sizes = effective_size(weights)
        else:
            sizes = effective_size(weights, 1 / (encoding.to_columns(independent) + 1e-300))
        margin = 1 + 2 * FEW_CELLS / (sizes + FEW_CELLS)
        tails = np.minimum(np.abs(SCORES) / TAIL_SCORE, 1)
        values = np.where(weights > 0, folds.tile(table.values), np.nan)
        u = Distribution.decode(encoding, held_out, scale).standardise(values, encoding.columns)
        gap_quantiles = estimate_column_quantiles(u, weights, sizes) * margin[:, None] ** tails

        errors = _sum_errors(_decode_residuals(encoding, values, held_out.mean), weights, sizes)
        deviations = encoding.to_columns(compute_deviations(encoding, held_out, scale))
        ratios = errors / _sum_errors(deviations, weights, sizes)

        interpolation_ratio = _score_interpolation(folds, values, weights, sizes) / errors
        is_tested = np.count_nonzero(weights, axis=0) >= FEW_CELLS

        z = np.where(wrong, 0, np.nan_to_num(table.z))
        distances = np.sum(weights * encoding.to_columns(folds.features.distance), axis=0)
        return cls(
            coefficients,
            ends=np.array([z.min(axis=0), z.max(axis=0)]),
            reach=folds.features[scored].reach,
            gap_quantiles=gap_quantiles,
            reading_quantiles=_estimate_reading_quantiles(output),
            inflation=_pool_ratios(encoding, ratios, sizes, margin),
            interpolation_ratio=interpolation_ratio,
            persistence=_measure_persistence(folds, u.clip(-3, 3), weights),
            depth=(distances / (weights.sum(axis=0) + 1e-300)).clip(1),
            lines_win=(interpolation_ratio * margin < LINES_WIN) & is_tested,
        )

    def prefer_lines(self, table: EncodedTable, prediction: Prediction) -> Prediction:
        """Put straight lines into the gaps of the columns in which they beat the blend.

        Parameters
        ----------
        table : EncodedTable
            Without its suspects.
        prediction : Prediction

        Returns
        -------
        Prediction
        """
        lines_win = self.lines_win[table.encoding.source]
        if not lines_win.any():
            return prediction
        axis, lines = table.axes[0], _interpolate(table)
        has_reading = axis.to_cells(axis.find_nearest(table.observed)[1].min(axis=0)) < np.inf
        cells = ~table.observed & lines_win & has_reading
        centre = np.where(cells, table.encoding.stabilise(lines), prediction.centre)
        return Prediction(np.where(cells, lines, prediction.mean), centre, prediction.variance)

    def predict_scale(
        self, table: EncodedTable, prediction: Prediction, features: GapFeatures
    ) -> Floats:
        """Give the scale (m, k) that each cell would have as a gap.

        A cell far beyond the `reach` of the validation gets a scale that spans its column.
        """
        encoding, j = table.encoding, table.encoding.source
        terms = build_terms(encoding, table.x, prediction, features.terms)
        scale = predict_scale(encoding, terms, self.coefficients)
        # Beyond the last reading, the scale grows as distance^(share / 2). The share of a residual
        # that outlasts DRIFT_STEPS is 1 for a random walk, and 0 for independent noise.
        further = np.where(features.extrapolation > 0, features.distance / self.depth[j], 1)
        scale *= np.maximum(further, 1) ** (self.persistence[j] ** DRIFT_STEPS / 2)
        outside = np.abs(prediction.centre - prediction.centre.clip(*self.ends))
        scale = np.hypot(scale, BEND * outside)
        whole_column = np.hypot(prediction.centre, 1)
        return np.where(features.is_beyond(self.reach), np.hypot(scale, whole_column), scale)

    def estimate_errors(self, encoding: Encoding, squares: Floats, counts: Floats) -> Floats:
        """Estimate the RMSE of each column's fills; for a category, the share of wrong ones.

        Parameters
        ----------
        encoding : Encoding
        squares, counts : ndarray of shape (k,)
            The sum of the squared `compute_deviations` over the gaps, and the number of gaps.

        Returns
        -------
        ndarray of shape (2, n)
            The error of the fills, and that of linear interpolation. Both are NaN in a column
            without gaps, and the second is NaN if there is no time.
        """
        errors = self.inflation * encoding.to_columns(np.sqrt(squares / counts.clip(1)))
        is_category = encoding.columns.kinds == "category"
        errors = np.where(is_category, errors**2, errors * _get_units(encoding))
        errors = np.where(encoding.to_columns(counts > 0), errors, np.nan)
        lines = errors * self.interpolation_ratio
        return np.array([np.where(self.lines_win, lines, errors), lines])


def compute_deviations(encoding: Encoding, prediction: Prediction, scale: Floats) -> Floats:
    """Convert m x k scales from z to x by the delta method; angles and categories get 1."""
    return np.where(encoding.is_part, 1, scale / encoding.differentiate(prediction.mean))


def _estimate_reading_quantiles(output: EnsembleOutput) -> Floats:
    table, outliers, encoding = output.table, output.outliers, output.table.encoding
    inliers = encoding.to_columns(table.observed & (outliers.probability < 0.5))
    distribution = Distribution.decode(encoding, output.prediction, outliers.scale)
    u = distribution.standardise(np.where(inliers, table.values, np.nan), encoding.columns)
    return estimate_column_quantiles(u, inliers.astype(float), inliers.sum(axis=0))


def _get_units(encoding: Encoding) -> Floats:
    """Give what a step of 1 in x is in each column of the table; 1 if it has no such scale."""
    units = encoding.to_columns(np.where(encoding.is_part, 0, encoding.spread))
    return np.where(units > 0, units, 1)


def _decode_residuals(encoding: Encoding, values: Floats, x: Floats) -> Floats:
    """Give the values minus their predictions ``x``, in `_get_units`; ±1 for a wrong category."""
    residuals = encoding.columns.wrap(values - encoding.decode(x, np.zeros(values.shape)))
    is_category = encoding.columns.kinds == "category"
    return np.where(is_category, np.sign(residuals), residuals / _get_units(encoding))


def _sum_errors(residuals: Floats, weights: Floats, sizes: Floats) -> Floats:
    """Take the root of each column's weighted sum of squares.

    Where cells are many, one freak residual counts for no more than all the others together.
    """
    squares = np.nan_to_num(weights * residuals**2)
    total = squares.sum(axis=0)
    capped = np.minimum(total, 2 * (total - squares.max(axis=0)))
    return np.sqrt(np.where(sizes > PRIOR_CELLS, capped, total)) + 1e-30


def _pool_ratios(encoding: Encoding, ratios: Floats, sizes: Floats, margin: Floats) -> Floats:
    """Shrink each column's log ratio towards the columns' mean, which is itself shrunk towards 0.

    An angle or a category has no deviations, so its ratio is its error, and stays as it is.
    """
    is_part = encoding.to_columns(encoding.is_part)
    sizes = np.where(is_part, 0, sizes)
    logs = np.log(ratios).clip(-3, 3)
    votes = np.minimum(sizes, PRIOR_CELLS)
    common = votes @ logs / (votes.sum() + PRIOR_CELLS)
    pooled = np.exp(shrink(logs, sizes, common, PRIOR_CELLS)) * np.sqrt(margin)
    return np.where(is_part, ratios, pooled)


def _score_interpolation(folds: Folds, values: Floats, weights: Floats, sizes: Floats) -> Floats:
    """Give `_sum_errors` of linear interpolation at the hidden ``values``; NaN without time."""
    encoding = folds.tables[0].encoding
    axes = folds.tables[0].axes
    if not (axes and (axes[0].is_time or axes[0].across)):
        return np.full(len(sizes), np.nan)
    lines = np.concatenate([_interpolate(fold) for fold in folds.tables])
    errors = _sum_errors(_decode_residuals(encoding, values, lines), weights, sizes)
    return np.where((sizes > 0) & ~encoding.to_columns(encoding.is_part), errors, np.nan)


def _interpolate(fold: EncodedTable) -> Floats:
    """Interpolate x linearly along the first axis, as a user would do it."""
    axis, encoding = fold.axes[0], fold.encoding
    origin, unit = 0.0, 1.0
    if axis.across:
        origin, unit = np.array([encoding.centre, encoding.spread]) / encoding.spread.max()
    lines = axis.interpolate(axis.to_series(origin + unit * fold.x))[0]
    return (axis.to_cells(lines) - origin) / unit


def _measure_persistence(folds: Folds, u: Floats, weights: Floats) -> Floats:
    """Correlate, in each column, the residuals of hidden cells that follow each other in time."""
    if not folds.tables[0].is_series:
        return np.zeros(u.shape[1])
    order = folds.tables[0].axes[0].clock.repeat(len(folds.tables)).order
    before, after, weights = u[order[:-1]], u[order[1:]], weights[order[1:]]
    products = np.nansum(weights * before * after, axis=0)
    squares = np.nansum(weights * (before**2 + after**2) / 2, axis=0)
    return (products / (squares + 1)).clip(0, 1)
