"""Decide how the low-rank model is fitted, and whether it needs the ensemble beside it."""

from dataclasses import dataclass, replace

import numpy as np

from rmc.auto import limits
from rmc.auto.chunks import Sample
from rmc.auto.result.low_rank import LowRankResult
from rmc.auto.schema.schema import Schema
from rmc.auto.schema.settings import Settings
from rmc.auto.schema.table import EncodedTable
from rmc.auto.stacking.folds import OutOfFold
from rmc.auto.stacking.gap_features import GapFeatures
from rmc.data.observations import Observations
from rmc.lowrank.averaging import average_posterior, suits_averaging
from rmc.lowrank.fitting import LowRankFit, fit_low_rank

MIN_TELLING_COLUMNS = 30  # from which the residuals show reliably whether low rank is enough
MAX_NOISE = 0.25  # of a typical column's variance; with more, its own tails show in the residuals
STEPPED_KINDS = ("zeros", "binary", "ordinal", "angle", "category")  # low rank is never enough


@dataclass(frozen=True)
class Verdict:
    """What the validation says of the ensemble.

    Attributes
    ----------
    is_needed : bool
        Whether the low-rank model would not do by itself.
    has_structure : bool
        Whether anything predicts better than a constant.
    keeps_layers : bool
        Whether the other models have learnt more than noise, or the caller has given lags.
    """

    is_needed: bool
    has_structure: bool
    keeps_layers: bool


def fit_low_rank_model(
    readings: Observations, schema: Schema, settings: Settings, rng: np.random.Generator
) -> LowRankFit:
    """Fit the low-rank model. Where it can expect little help, try to average its posterior."""
    lags = get_low_rank_lags(readings, schema, settings)
    low_rank_fit = fit_low_rank(readings, schema.units, lags, settings.budget, rng)
    is_too_wide = schema.varies.sum() > limits.MAX_COVARIANCE_COLUMNS and not schema.axes
    if settings.budget.rank or (schema.allows_ensemble and not is_too_wide):
        return low_rank_fit
    if not suits_averaging(readings, low_rank_fit.posterior.model, schema.varies):
        return low_rank_fit
    result = LowRankResult.from_fit(readings, schema, low_rank_fit.posterior, low_rank_fit.loo)
    inliers = result.flags.probability < 0.99
    if mean := average_posterior(readings, inliers, result.compute_residuals(readings), rng):
        posterior = replace(low_rank_fit.posterior, U=mean.U, V=mean.V, offset=mean.offset)
        return replace(low_rank_fit, posterior=posterior, is_averaged=True)
    return low_rank_fit


def get_low_rank_lags(
    readings: Observations, schema: Schema, settings: Settings
) -> tuple[int, ...]:
    """Give the caller's lags, if the low-rank model stands alone and the rows are one series."""
    is_own_task = not schema.allows_ensemble and readings.calendar.is_plain
    return settings.lags if settings.lags and is_own_task else ()


def may_need_ensemble(sample: Sample, low_rank_fit: LowRankFit) -> bool:
    """Whether other models are allowed, and might predict better."""
    schema = sample.schema
    if not schema.allows_ensemble or low_rank_fit.is_averaged:
        return False
    has_steps = _has_steps(schema)
    has_text = sample.readings.context is not None
    is_narrow = schema.varies.sum() < MIN_TELLING_COLUMNS
    return bool(schema.axes or has_steps or has_text or is_narrow or not low_rank_fit.is_adequate)


def judge_ensemble(
    sample: Sample,
    table: EncodedTable,
    features: GapFeatures,
    out_of_fold: OutOfFold,
    low_rank_fit: LowRankFit,
    settings: Settings,
) -> Verdict:
    """Compare the out-of-fold predictions with the low-rank model's, and look for untested gaps."""
    is_filled = table.encoding.source < sample.readings.shape[1]  # the others are context
    has_parts = table.encoding.is_part[is_filled].any()  # which the low-rank model cannot predict
    is_better = bool(has_parts or out_of_fold.improves_on(out_of_fold.low_rank, is_filled))
    has_components = bool(low_rank_fit.posterior.V.any())  # or its residuals cannot show its faults

    # Alone, it would know nothing of drifts, of empty columns, or of what cannot be tested.
    has_empty_columns = not sample.readings.column_counts.all()
    needs_time = table.is_series or (bool(table.axes) and has_empty_columns)
    is_untested = features.is_beyond(out_of_fold.folds.reach) & ~table.observed
    # Its residuals are Gaussian only if it explains most of columns that have no steps.
    noise = np.median(low_rank_fit.posterior.model.noise.scales[sample.schema.varies])
    is_gaussian = low_rank_fit.is_adequate and noise < MAX_NOISE and not _has_steps(sample.schema)
    is_enough = has_components and is_gaussian and not (needs_time or is_untested.any())

    has_structure = has_components or is_better
    return Verdict(
        is_needed=is_better or not is_enough,
        has_structure=has_structure,
        keeps_layers=has_structure or bool(settings.lags),
    )


def _has_steps(schema: Schema) -> bool:
    return bool(np.isin(schema.columns.kinds, STEPPED_KINDS).any())
