"""The default solver's result: of the low-rank model alone, or of the ensemble."""

from dataclasses import replace

import numpy as np

from rmc.auto import ensembling
from rmc.auto.alerts import alerts, unvalidated
from rmc.auto.columns.survey import Survey
from rmc.auto.ensemble.distribution import Distribution, column_quantiles, quantiles
from rmc.auto.ensemble.empty import interpolate_columns
from rmc.auto.fit import Fit
from rmc.auto.flags import acquitted
from rmc.auto.predictors.lowrank.averaging import average
from rmc.auto.predictors.lowrank.fitting import LowRankFit
from rmc.auto.predictors.stages import ROW
from rmc.auto.predictors.time.axis import Axis
from rmc.auto.predictors.time.finding import describe, find_axes
from rmc.auto.rows import RowModel
from rmc.data.kinds import MOST_LEVELS
from rmc.data.observations import Observations
from rmc.kernels.arrays import Flags, Floats, Indices

# The ensemble forms whole tables, so it needs input that is small or not very sparse.
SMALL, LARGEST, SPARSEST = 10**5, 2 * 10**7, 0.05
LONGEST_ROW = 2000  # it also learns several things about each column, one column at a time
WIDE = 30  # from this many columns on, the residuals show reliably whether low rank is enough


def affordable(survey: Survey) -> bool:
    """Whether the table suits predictors that look at all its cells."""
    (m, n), size = survey.readings.shape, survey.readings.size
    most = max(SMALL, min(LARGEST, size / SPARSEST))
    return 0 < survey.varies.sum() <= LONGEST_ROW and m * n <= most


def time_axes(survey: Survey, lags: tuple[int, ...] | None) -> tuple[Axis, ...]:
    """Where time runs through the columns that vary."""
    varies, table = survey.varies, survey.readings.to_dense(np.nan)
    calendar = replace(survey.readings.calendar, columns=survey.column_times[varies])
    numbers = not np.isin(survey.columns.kinds[varies], ("angle", "category")).any()
    table = table if varies.all() else table[:, varies]
    return find_axes(table, survey.units.centre[varies], calendar, lags, across=numbers)


def alone(survey: Survey, low: LowRankFit, in_time: bool) -> Fit:
    """The low-rank model by itself."""
    data, model, loo = survey.readings, low.posterior.model, low.loo
    probability = model.outlier_probability(data, loo).copy()
    odd = np.flatnonzero(probability > 0.01)
    probability[odd[survey.columns.ordinary(data.cols[odd], data.values[odd])]] = 0
    some = slice(None, None, loo.z.size // 10_000 + 1)
    misses = (loo.residual[some] / np.sqrt(loo.variance[some]))[loo.probability[some] < 0.5]
    residual = loo.residual
    if loo.z.size < data.size:  # constant columns are never missed
        residual = _scattered(residual, survey.units.spread[data.cols] > 0, 0)
    rows = RowModel(model, survey.marks, survey.columns, valid=survey.valid)
    return Fit(
        low.posterior,
        probability,
        rows,
        residual,
        quantiles(misses),
        in_time=in_time,
        structured=bool(low.posterior.V.any()),
    )


def averaged(fit: Fit, survey: Survey, rng: np.random.Generator) -> Fit:
    """With a Gibbs sampler's estimates, if much is noise, columns share a unit, and they win."""
    data, spreads = survey.readings, survey.units.spread[survey.varies]
    if not len(spreads) or data.size < 1000:
        return fit
    narrow, wide = np.quantile(spreads, [0.1, 0.9])
    if np.median(fit.low_rank.model.noise.scales[survey.varies]) <= 0.2 or wide >= 4 * narrow:
        return fit
    mean = average(data, fit.probability < 0.99, fit.misses(data), rng)
    return (
        replace(fit, low_rank=replace(fit.low_rank, **vars(mean)), structured=True) if mean else fit
    )


def ensembled(
    fit: Fit,
    survey: Survey,
    low: LowRankFit,
    axes: tuple[Axis, ...],
    lags: bool,
    rng: np.random.Generator,
) -> Fit:
    """The ensemble's result; or ``fit`` as it is, if the low-rank model is all that is there.

    ``lags`` says whether the caller has named them, and so insists on time.
    """
    data = survey.readings
    stepped = np.isin(survey.columns.kinds, ("zeros", "binary", "ordinal", "angle", "category"))
    doubtful = survey.varies.sum() < WIDE or data.context is not None or stepped.any()
    if not (axes or doubtful) and low.adequate:
        return fit
    table, labels = with_context(data, axes)
    scales, rejected = survey.scales(table), np.zeros(table.shape, bool)
    rejected[data.rows, data.cols] = fit.probability > 0.5
    axes = tuple(replace(axis, shape=(len(table), len(scales.source))) for axis in axes)
    known = ensembling.validated(table, scales, axes, labels, low.posterior.model, rejected, rng)
    own = scales.source < data.shape[1]
    better = scales.encoded[own].any() or known.trial.improves_on("first", own)
    # Without components its residuals cannot show whether it is adequate.
    # Alone, it would know nothing of drifts, of empty columns, or of what cannot be tested.
    timed = axes and not (axes[0].across and data.column_counts.all())
    if low.adequate and fit.low_rank.V.any() and not (better or timed or known.untested.any()):
        return fit
    fit = replace(fit, structured=fit.structured or bool(better))
    if not (fit.structured or lags):  # whatever else was learnt is noise
        known = replace(known, stages=known.stages[:1])
    fit = _adopted(fit, survey, known, ensembling.finished(known, rng))
    if axes and (lags or known.trial.improves_on(ROW)):
        fit = replace(fit, findings=tuple(map(describe, axes)), in_time=not axes[0].across)
    return _with_empty_columns(fit, survey, any(axis.across for axis in axes))


def with_context(data: Observations, axes: tuple[Axis, ...]) -> tuple[Floats, Indices | None]:
    """The readings and then any text with few levels, as a table; and the labels with many."""
    table = data.to_dense(np.nan)
    if data.context is None:
        return table, None
    few = np.array([len(levels) <= MOST_LEVELS for _, levels in data.context_levels])
    if not any(axis.across for axis in axes):  # more columns would break their order
        table = np.hstack([table, data.context[:, few]])
    return table, None if few.all() else np.nan_to_num(data.context[:, ~few], nan=-1).astype(int)


def finished(
    fit: Fit, data: Observations, survey: Survey, declared: dict[int, str], limited: bool
) -> Fit:
    """With the range of the sound readings, what was set aside flagged, and the warnings."""
    assert fit.rows and fit.loo_residual is not None
    wrong, columns = fit.probability > 0.5, survey.columns.unlimited()
    if limited:
        columns = survey.columns.narrowed(survey.readings, wrong, declared, not fit.distribution)
    if survey.valid is not None:
        low, high = np.clip([columns.low, columns.high], *survey.valid)
        angles = columns.kinds == "angle"  # their range is a turn
        low[angles], high[angles] = columns.low[angles], columns.high[angles]
        columns = replace(columns, low=low, high=high)
    said = (*alerts(data, survey, wrong, fit.structured), *fit.alerts)
    findings = fit.findings
    if absent := len(data.calendar.absent()[0]):
        findings += (f"{absent:,} row(s) are absent from the even steps of time",)
    done = replace(fit, rows=replace(fit.rows, columns=columns), alerts=said, findings=findings)
    if done.distribution:
        done = replace(done, probability=acquitted(done, survey.readings))
    if not survey.aside.any():
        return done
    probability, residual = (
        _scattered(own, ~survey.aside, 1) for own in (done.probability, fit.loo_residual)
    )
    return replace(done, probability=probability, loo_residual=residual)


def _adopted(
    fit: Fit, survey: Survey, known: ensembling.Validated, outcome: ensembling.Outcome
) -> Fit:
    """With the ensemble's outcome, in the table's own columns."""
    assert fit.rows
    data, readings, calibration = survey.readings, known.readings, outcome.calibration
    scales, n, gaps = readings.scales, data.shape[1], ~readings.seen
    distribution = Distribution.of(scales, outcome.prediction, outcome.width)
    sound = scales.by_column(readings.seen & (outcome.probability < 0.5))
    misses = distribution.standardised(np.where(sound, known.table, np.nan), scales.columns)
    misses, sound = misses[known.sample], sound[known.sample]
    down = [axis.clock.order for axis in readings.axes if not axis.across]
    distribution = replace(
        distribution,
        shapes=column_quantiles(misses, 1.0 * sound, sound.sum(axis=0)),
        gaps=np.isnan(known.table),
        gap_shapes=calibration.shapes,
        persistence=calibration.persistence,
        order=down[0] if down else None,
    ).of_first(n)
    learnt = scales, outcome.stages, outcome.judge, known.support
    rows = RowModel(fit.rows.low_rank, fit.rows.marks, fit.rows.columns, *learnt, survey.valid)
    wanted = np.ones(known.table.shape, bool)
    wanted[np.divmod(data.gaps.unfilled, n)] = False
    wanted = wanted[:, scales.source]
    errors = calibration.errors(scales, outcome.prediction, outcome.width, gaps & wanted)[:n]
    return replace(
        fit,
        probability=scales.collect(outcome.probability, data, fit.probability),
        rows=fit.rows if readings.axes else rows,
        distribution=distribution,
        table=scales.decode(outcome.prediction.mean, fit.low_rank.dense()),
        errors=np.array([errors, errors * calibration.interpolation[:n]]),
        alerts=unvalidated(data, scales.by_column(np.sum(known.untested & wanted, axis=0))[:n]),
    )


def _with_empty_columns(fit: Fit, survey: Survey, ordered: bool) -> Fit:
    """They are interpolated if the columns are ``ordered``, and else get each row's mean."""
    assert fit.table is not None and fit.errors is not None and fit.distribution
    data, table = survey.readings, fit.table
    live, empty = np.flatnonzero(data.column_counts), np.flatnonzero(data.column_counts == 0)
    table[:, empty] = table[:, live].mean(axis=1, keepdims=True)
    if not (ordered and len(empty := np.setdiff1d(empty, data.form.unused))):
        return fit
    sound = data.select(fit.probability < 0.5)
    filled = np.where(sound.mask, sound.to_dense(), table)
    fit.errors[0, empty] = interpolate_columns(
        filled, fit.distribution, survey.column_times, np.flatnonzero(survey.varies), empty
    )
    table[:, empty] = filled[:, empty]
    return replace(fit, in_order=True)


def _scattered(values: Floats, where: Flags, otherwise: float) -> Floats:
    result = np.full(len(where), otherwise, np.float32)
    result[where] = values
    return result
