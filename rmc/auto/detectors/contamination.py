"""Ask of each reading whether an error explains it better than its prediction does.

A reading comes from a mixture of seven densities, whose shares are learnt by EM.

- An inlier follows (1) Student's distribution about its prediction; or (2) the *marginal*
  distribution of its column, if that has levels or many zeros; or (3) a wide distribution, if it
  is in an *outlying row*, one that the models describe badly.
- An error is (4) a *slip* of the decimal point; (5) *junk*, which is uniform over the column's
  range; (6) a *spike*, with a wide Student distribution in x; or (7) *wild*, with Cauchy tails.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from rmc.auto import limits
from rmc.auto.detectors.base import EachRound
from rmc.auto.models.base import Prediction
from rmc.auto.result.posterior import OutlierPosterior
from rmc.auto.result.scale import DEGREES, build_terms, fit_scale, predict_scale
from rmc.auto.schema.table import EncodedTable
from rmc.data.state import learnt, stored
from rmc.kernels.arrays import Floats, Mask
from rmc.stats.student import student_density

PRIOR_ERROR_RATE = 0.002  # the share of wrong cells in a table of which nothing is known,
PRIOR_CELLS = 300  # and the cells that it takes to halve that belief
OUTLYING_SHARE = 0.3  # of an outlying row's cells, which miss their prediction widely
SPIKE_SCALE, WILD_SCALE = 6.0, 10.0  # the scale of a spike in x, and of a wild error in z
GLITCH_SCALES = 20.0  # in a smooth series, a miss of this many inlier scales is a clear error
ORDINARY_SPREADS = 1.5  # nine in ten readings are less than this many spreads above the centre
MIN_SCALE = 3e-4  # in z; an exact relation's misses are smaller, and matter to no one
N_ROW_TERMS = 2  # the number of regression terms that `_build_terms` adds
# The choices for an inlier's tails: the degrees of freedom, the factor on the scale that goes with
# them, and the gain in log likelihood that is needed to choose them.
TAILS = (DEGREES, 1.0, 0), (5.5, 1.05, 2), (8.0, 1.1, 5), (20.0, 1.17, 10)


@stored("contamination")
@dataclass(eq=False)
class Contamination(EachRound):
    """The mixture of inliers and errors. It sets the odds of error, which other detectors revise.

    Attributes
    ----------
    coefficients : ndarray of shape (k, terms)
        Of the regression for an inlier's scale.
    degrees : float
        The degrees of freedom of an inlier's distribution about its prediction.
    ends : ndarray of shape (2, k)
        The least and the greatest x of an inlier.
    lowest : ndarray of shape (k,)
        In a nonnegative column, the x below which a reading is clearly negative; else -inf.
    marginal : ndarray of shape (2, k)
        The centre and the spread in z of each column's readings, leaving out those that are
        levels or common zeros (`EncodedTable.is_ordinary`).
    marginal_rates, off_grid_rates : ndarray of shape (k,)
        The share of inliers that follow ``marginal`` and not their prediction, and the share
        that are not whole, or not a level.
    error_rates : ndarray of shape (4,)
        The share of the table that has each sort of error.
    error_off_grid_rate : float
        In columns of whole numbers or levels, the share of errors that are not such a value.
    outlying_row_rate : float
        The share of rows that the models describe badly.
    glitch_scales : float
        Half of the wild errors have this many times an inlier's scale, but at most `WILD_SCALE`.
    """

    coefficients: Floats = learnt()
    degrees: float = learnt()
    ends: Floats = learnt()
    lowest: Floats = learnt()
    marginal: Floats = learnt()
    marginal_rates: Floats = learnt()
    off_grid_rates: Floats = learnt()
    error_rates: Floats = learnt()
    error_off_grid_rate: float = learnt()
    outlying_row_rate: float = learnt()
    glitch_scales: float = learnt()

    def fit(self, table: EncodedTable, prediction: Prediction, suspects: Mask) -> "Contamination":
        """Fit the scale and the shares by EM, from the belief that few readings are wrong."""
        encoding = table.encoding
        residuals = table.z - prediction.centre
        terms = _build_terms(table, prediction)
        mixture = Contamination()
        mixture._start(table, suspects)
        weights = table.observed.astype(float)
        for _ in range(2):
            mixture.coefficients = fit_scale(encoding, terms, residuals, weights)
            scale = mixture._predict_scale(table, terms)
            mixture._choose_tails(residuals[table.may_be_wrong], scale[table.may_be_wrong])
            scale = mixture._predict_scale(table, terms)
            densities = mixture._compute_densities(table, prediction, scale)
            for _ in range(4):
                inlier, error, outlying = mixture._expect(table, densities)
                mixture._maximise(table, inlier, error, outlying)
            weights = inlier.sum(axis=0)
        return mixture

    def update(
        self, table: EncodedTable, prediction: Prediction, posterior: OutlierPosterior
    ) -> OutlierPosterior:
        terms = _build_terms(table, prediction)
        scale = self._predict_scale(table, terms)
        inlier, error, _ = self._expect(table, self._compute_densities(table, prediction, scale))
        odds = table.may_be_wrong * error.sum(axis=0) / (inlier.sum(axis=0) + 1e-30)
        odds = np.maximum(odds, posterior.odds)
        return replace(posterior, odds=odds, scale=scale, error_rate=self.error_rates.sum())

    def _predict_scale(self, table: EncodedTable, terms: Floats) -> Floats:
        """Give each cell an inlier's scale. A miss within its reading's rounding is no error."""
        encoding = table.encoding
        rounding = (
            encoding.last_place / encoding.spread * encoding.differentiate(np.nan_to_num(table.x))
        )
        floor = np.clip(rounding / np.sqrt(12), MIN_SCALE, 0.2)
        return np.maximum(predict_scale(encoding, terms, self.coefficients), floor)

    def _start(self, table: EncodedTable, suspects: Mask) -> None:
        trusted = np.where(table.observed & ~suspects, table.x, 0)
        self.ends = np.array([trusted.min(axis=0, initial=-1), trusted.max(axis=0, initial=1)])
        by_column = np.transpose([_describe_column(table, c) for c in range(table.x.shape[1])])
        self.lowest, self.marginal = by_column[0], by_column[1:]
        self.marginal_rates = np.where(_is_stepped(table), 0.05, 0)
        self.off_grid_rates = np.where(table.encoding.has_grid, 0.01, 0)
        self.error_rates = np.full(4, PRIOR_ERROR_RATE)
        self.error_off_grid_rate = 0.5
        self.outlying_row_rate = 0.02
        self.glitch_scales = GLITCH_SCALES if table.is_series else math.inf

    def _choose_tails(self, residuals: Floats, scale: Floats) -> None:
        """Choose lighter tails, with their wider scale, if they fit the residuals much better."""
        some = limits.thin(len(residuals), limits.MAX_RESIDUALS)
        residuals, scale = residuals[some], scale[some]
        error = student_density(residuals, SPIKE_SCALE, DEGREES) + student_density(residuals, 1, 1)
        gains = [
            _profile_likelihood(student_density(residuals, factor * scale, degrees), error / 2)
            - penalty
            for degrees, factor, penalty in TAILS
        ]
        self.degrees, factor, _ = TAILS[np.argmax(gains)]
        self.coefficients[:, 0] += math.log(factor)

    def _compute_densities(
        self, table: EncodedTable, prediction: Prediction, scale: Floats
    ) -> Floats:
        """Compute the seven densities in z, in the module docstring's order (7, m, k)."""
        encoding = table.encoding
        x, z = np.nan_to_num(table.x), np.nan_to_num(table.z)
        residuals = z - prediction.centre
        slope = encoding.differentiate(x)
        origin = encoding.centre / encoding.spread
        slip = np.zeros_like(x)
        for factor in 0.1, 10:
            meant = (x + origin) * factor - origin
            density = student_density(
                encoding.stabilise(meant) - prediction.centre, scale, self.degrees
            )
            slip += factor / 2 * encoding.differentiate(meant) * density
        # Near zero a slip changes nothing that matters, and would only mimic a narrow prediction.
        slip *= np.abs(residuals) > 3.0 * scale
        junk = ((x >= self.ends[0]) & (x <= self.ends[1])) / (self.ends[1] - self.ends[0]) / slope
        glitch = student_density(residuals, np.minimum(self.glitch_scales * scale, WILD_SCALE), 1)
        possible = np.where(x < self.lowest, 1e-3, 1)
        densities = np.array(
            [
                possible * student_density(residuals, scale, self.degrees),
                possible * student_density(z - self.marginal[0], self.marginal[1], DEGREES),
                possible * (student_density(residuals, np.maximum(1, 2 * scale), 3) + junk) / 2,
                possible * slip / slope,
                junk,
                student_density(x - prediction.mean, SPIKE_SCALE, DEGREES) / slope,
                (student_density(residuals, WILD_SCALE, 1) + glitch) / 2,
            ]
        )
        # Only their ratios matter, and those fit single precision.
        return np.maximum(densities / densities.max(axis=0), 1e-20).astype(np.float32)

    def _expect(self, table: EncodedTable, densities: Floats) -> tuple[Floats, Floats, Floats]:
        """Take the E step: the probabilities of each sort of inlier (3, m, k), of each sort of
        error (4, m, k), and that each row is outlying (m,).
        """
        off_grid, rate = table.is_off_grid, self.error_off_grid_rate
        inlier_prior = np.where(off_grid, self.off_grid_rates, 1 - self.off_grid_rates)
        inlier_prior = (inlier_prior * (1 - self.error_rates.sum())).astype(np.float32)
        shares = [1 - self.marginal_rates, self.marginal_rates, np.ones_like(self.marginal_rates)]
        inlier = densities[:3] * np.array(shares, np.float32)[:, None] * inlier_prior
        error_prior = np.where(off_grid, rate, np.where(table.encoding.has_grid, 1 - rate, 1))
        error_prior = np.where(table.may_be_wrong, error_prior, 0).astype(np.float32)
        error = densities[3:] * self.error_rates.astype(np.float32)[:, None, None] * error_prior

        # A lone residual is no sign of an outlying row: some other cell must be outlying too.
        usual, any_error = inlier[0] + inlier[1], error.sum(axis=0)
        not_outlying = (1 - OUTLYING_SHARE) * usual + any_error
        ratios = not_outlying / (usual + any_error), 1 + OUTLYING_SHARE * inlier[2] / not_outlying
        logs = (table.observed & ~table.encoding.is_part) * np.log(ratios)
        none, some = logs.sum(axis=2, keepdims=True) - logs  # of the row's other cells
        evidence = none + some + np.log(1e-30 - np.expm1(-np.maximum(some, 0)))
        prior_against = 1 / self.outlying_row_rate - 1
        outlying_row = 1 / (1 + prior_against * np.exp(np.minimum(-evidence, 60)))

        inlier[:2] *= 1 - OUTLYING_SHARE * outlying_row
        inlier[2] *= OUTLYING_SHARE * outlying_row
        normaliser = table.observed / (inlier.sum(axis=0) + any_error)
        return inlier * normaliser, error * normaliser, outlying_row.min(axis=1)

    def _maximise(
        self, table: EncodedTable, inlier: Floats, error: Floats, outlying: Floats
    ) -> None:
        """Take the M step, with a weak prior on each share."""
        counts, has_grid = table.observed.sum(axis=0), table.encoding.has_grid
        # In a column of many zeros, only moderate values count as evidence that it can start
        # without warning, as rain does. Otherwise a few spikes at night would excuse each other.
        is_high = table.z > self.marginal[0] + ORDINARY_SPREADS * self.marginal[1]
        marginal_counts = np.sum(inlier[1] * ~(is_high & (table.encoding.kinds == "zeros")), axis=0)
        off_grid_counts = np.sum(inlier.sum(axis=0) * table.is_off_grid, axis=0)
        self.marginal_rates = np.where(
            _is_stepped(table), (marginal_counts + 0.5) / (counts + 1), 0
        )
        self.off_grid_rates = np.where(has_grid, (off_grid_counts + 0.1) / (counts + 1), 0)

        prior = PRIOR_ERROR_RATE / 4
        totals = _count_errors(error.sum(axis=1), counts)
        self.error_rates = (totals + PRIOR_CELLS * prior) / (counts.sum() + PRIOR_CELLS)
        if table.is_series:  # without a floor, EM on a long log mistakes spikes for a heavy tail
            self.error_rates = np.maximum(self.error_rates, prior)
        errors = error.sum(axis=0)
        off_grid_errors = errors[table.is_off_grid].sum()
        self.error_off_grid_rate = float((off_grid_errors + 0.5) / (errors[:, has_grid].sum() + 2))
        self.outlying_row_rate = float((outlying.sum() + 1) / (len(outlying) + 50))


def _build_terms(table: EncodedTable, prediction: Prediction) -> Floats:
    """Add how empty a cell's row is, since a row that holds little cannot show an error.

    A series has its neighbours to show one, so there these terms are 0.
    """
    others = table.observed.sum(axis=1, keepdims=True) - table.observed
    emptiness = 1 - others / max(table.x.shape[1] - 1, 1)
    terms = np.zeros((N_ROW_TERMS, *others.shape)) if table.axes else [emptiness, table.is_alone]
    return build_terms(table.encoding, table.x, prediction, terms)


def _profile_likelihood(inlier: Floats, error: Floats) -> float:
    """Give the log likelihood of a mixture of two densities, at the best of some error rates."""
    rates = PRIOR_ERROR_RATE * 2.0 ** np.arange(6)
    return max(np.log((1 - rate) * inlier + rate * error).sum() for rate in rates)


def _is_stepped(table: EncodedTable) -> Mask:
    return np.isin(table.encoding.kinds, ("zeros", "ordinal", "binary"))


def _count_errors(errors: Floats, counts: Floats) -> Floats:
    """Sum the counts of each sort of error (4, k) over the columns.

    A column counts for at most three times the error rate of the others, so that one heavy-tailed
    column does not make the whole table look contaminated.
    """
    by_column = errors.sum(axis=0)
    others = (by_column.sum() - by_column) / np.maximum(counts.sum() - counts, 1)
    most = 3 * np.maximum(others, PRIOR_ERROR_RATE) * counts if len(counts) > 2 else by_column
    return errors @ np.minimum(most / (by_column + 1e-30), 1)


def _describe_column(table: EncodedTable, c: int) -> tuple[float, float, float]:
    """Give a working column's `Contamination.lowest`, and its marginal centre and spread."""
    zero = -table.encoding.centre[c] / table.encoding.spread[c]
    x = table.x[table.observed[:, c], c]
    nonnegative = np.sort(x[x >= zero - 1e-9])
    n_negative, n_positive = len(x) - len(nonnegative), np.sum(nonnegative > zero + 1e-9)
    lowest = -np.inf
    if len(nonnegative) and n_negative < min(0.05 * len(x), n_positive / 3):
        lowest = zero - 3 * (nonnegative[len(nonnegative) // 10] - zero) - 1e-6
    is_plain = ~table.is_ordinary[:, c] & ~table.is_off_grid[:, c] & (table.x[:, c] >= lowest)
    z = np.sort(table.z[is_plain, c])
    if len(z) < 2:
        return lowest, 0, 3
    return lowest, z[len(z) // 2], max((z[3 * len(z) // 4] - z[len(z) // 4]) / 1.349, 0.5)
