"""The default solver's result: of the low-rank model alone, or of the ensemble."""

from dataclasses import replace
from functools import partial

import numpy as np

from rmc.auto import blocks, ensembling
from rmc.auto.alerts import unvalidated
from rmc.auto.columns.survey import Survey
from rmc.auto.ensemble.distribution import Distribution, column_quantiles, quantiles
from rmc.auto.ensemble.empty import interpolate_columns
from rmc.auto.fit import Fit
from rmc.auto.flags import scattered
from rmc.auto.outcome import Results
from rmc.auto.predictors.base import Readings
from rmc.auto.predictors.stages import ROW
from rmc.auto.predictors.time.axis import Axis
from rmc.auto.predictors.time.clock import Clock
from rmc.auto.predictors.time.finding import describe, find_axes
from rmc.auto.rows import RowModel, cells_of, with_context
from rmc.columns.profile import find_resolutions
from rmc.data.observations import Observations
from rmc.kernels.arrays import Indices
from rmc.lowrank.averaging import average_posterior
from rmc.lowrank.fitting import LowRankFit

SMALL, SPARSEST = 10**5, 0.05  # the ensemble forms whole tables, so they must be small or this full
LONGEST_ROW = 2000  # it also learns several things about each column, one column at a time
WIDE = 30  # from this many columns on, the residuals show reliably whether low rank is enough
SEARCHED = 2**17  # rows in which time and its periods are sought


def affordable(survey: Survey) -> bool:
    """Whether the table suits predictors that look at all its cells."""
    (m, n), size = survey.readings.shape, survey.readings.size
    return 0 < survey.varies.sum() <= LONGEST_ROW and m * n <= max(SMALL, size / SPARSEST)


def time_axes(survey: Survey, lags: tuple[int, ...] | None) -> tuple[Axis, ...]:
    """Where time runs through the columns that vary."""
    varies, data, m = survey.varies, survey.readings, survey.readings.shape[0]
    part, calendar = data, data.calendar
    if m > SEARCHED:
        part = data.of_rows(Clock.of(m, calendar.times, calendar.groups).order[:SEARCHED])
    table, calendar = (
        part.to_dense(np.nan),
        replace(part.calendar, columns=survey.column_times[varies]),
    )
    numbers = not np.isin(survey.columns.kinds[varies], ("angle", "category")).any()
    table = table if varies.all() else table[:, varies]
    axes = find_axes(table, survey.units.centre[varies], calendar, lags, across=numbers)
    return axes if part is data else tuple(axis.over(m, data.calendar) for axis in axes)


def alone(survey: Survey, low: LowRankFit, in_time: bool) -> Fit:
    """The low-rank model by itself."""
    data, model, loo = survey.readings, low.posterior.model, low.loo
    probability = model.outlier_probability(data, loo).copy()
    odd = np.flatnonzero(probability > 0.01)
    probability[odd[survey.columns.is_ordinary(data.cols[odd], data.values[odd])]] = 0
    some = slice(None, None, loo.z.size // 10_000 + 1)
    misses = (loo.residual[some] / np.sqrt(loo.variance[some]))[loo.probability[some] < 0.5]
    residual = loo.residual
    if loo.z.size < data.size:  # constant columns are never missed
        residual = scattered(residual, survey.units.spread[data.cols] > 0, 0)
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
    mean = average_posterior(data, fit.probability < 0.99, fit.misses(data), rng)
    return (
        replace(fit, low_rank=replace(fit.low_rank, **vars(mean)), structured=True) if mean else fit
    )


def ensembled(
    fit: Fit,
    survey: Survey,
    low: LowRankFit,
    axes: tuple[Axis, ...],
    lags: bool,
    length: int,
    rng: np.random.Generator,
) -> Fit:
    """The ensemble's result; or ``fit`` as it is, if the low-rank model is all that is there.

    ``lags`` says whether the caller has named them, and so insists on time. The predictors
    are sized for a table of this ``length``.
    """
    data = survey.readings
    stepped = np.isin(survey.columns.kinds, ("zeros", "binary", "ordinal", "angle", "category"))
    doubtful = survey.varies.sum() < WIDE or data.context is not None or stepped.any()
    if not (axes or doubtful) and low.is_adequate:
        return fit
    table, labels = with_context(data, axes)
    scales, rejected = survey.scales(table), cells_of(data, fit.probability > 0.5, table)
    x = scales.encode(table)
    axes = tuple(replace(axis, shape=x.shape) for axis in axes)
    readings = Readings(scales, x, axes, length, np.isnan(x).mean(), labels)
    known = ensembling.validated(table, readings, low.posterior.model, rejected, rng)
    own = scales.source < data.shape[1]
    better = scales.encoded[own].any() or known.trial.improves_on("first", own)
    # Without components its residuals cannot show whether it is adequate.
    # Alone, it would know nothing of drifts, of empty columns, or of what cannot be tested.
    timed = axes and not (axes[0].across and data.column_counts.all())
    if low.is_adequate and fit.low_rank.V.any() and not (better or timed or known.untested.any()):
        return fit
    fit = replace(fit, structured=fit.structured or bool(better))
    if not (fit.structured or lags):  # whatever else was learnt is noise
        known = replace(known, stages=known.stages[:1])
    fit = _adopted(fit, data, known, rng)
    if axes and (lags or known.trial.improves_on(ROW)):
        fit = replace(fit, findings=tuple(map(describe, axes)), in_time=not axes[0].across)
    return fit


def _adopted(
    fit: Fit, data: Observations, known: ensembling.Validated, rng: np.random.Generator
) -> Fit:
    assert fit.rows
    scales, wanted = known.readings.scales, np.ones(data.shape, bool)
    wanted.flat[data.gaps.unfilled] = False
    model, outcome = ensembling.finished(known, fit.rows, wanted, rng)
    sound = scales.by_column(outcome.seen & (outcome.probability < 0.5))
    distribution = Distribution.of(scales, outcome.prediction, outcome.width)
    misses = distribution.standardised(np.where(sound, known.table, np.nan), scales.columns)
    shapes = column_quantiles(misses, 1.0 * sound, sound.sum(axis=0))[: data.shape[1]]
    results = Results.empty(data.shape, scales)
    results.table[:], results.probability[data.mask] = fit.low_rank.dense(), fit.probability
    results.add(np.arange(data.shape[0]), scales, outcome, wanted)
    return gathered(replace(fit, rows=replace(model, shapes=shapes)), data, results)


def extended(fit: Fit, data: Observations, sample: Indices, axes: tuple[Axis, ...]) -> Fit:
    """The ensemble's result for all rows, from its ``fit`` to a sample of them."""
    model, known = fit.rows, fit.distribution
    assert model and model.scales and known
    results = Results.empty(data.shape, model.scales)
    order = axes[0].clock.order if model.in_time else np.arange(data.shape[0])
    cut = blocks.cut(model, order)
    jobs: list[blocks.Job] = [
        (partial(data.of_rows, rows), inside, rows[inside]) for rows, inside in cut
    ]
    low_rank = blocks.predicted(model, jobs, data.gaps.unfilled, results, together=True)
    # Predictors remember the sample, and would vouch for its errors.
    results.table[sample], results.centre[sample] = fit.table, known.centre
    results.probability[sample] = data.of_rows(sample).with_values(fit.probability).to_dense()
    results.width[sample] = known.width
    return gathered(replace(fit, low_rank=low_rank, loo_residual=None), data, results)


def gathered(fit: Fit, data: Observations, results: Results) -> Fit:
    """With the ensemble's results for all of these readings."""
    model, (m, n) = fit.rows, data.shape
    assert model and model.scales and model.calibration and model.shapes is not None
    scales, calibration = model.scales, model.calibration
    gaps, squares, untested = np.sum(results.tallies, axis=0)
    errors = calibration.errors(scales, squares, gaps)[:n]
    distribution = Distribution(
        results.centre,
        results.width,
        Distribution.knees(scales)[:n],
        model.shapes,
        results.chances,
        ~data.mask,
        calibration.shapes[:n],
        calibration.persistence[:n],
        model.axes[0].over(m, data.calendar).clock.order if model.in_time else None,
    )
    return replace(
        fit,
        probability=results.probability[data.mask],
        distribution=distribution,
        table=results.table,
        errors=np.array([errors, errors * calibration.interpolation[:n]]),
        alerts=unvalidated(data, scales.by_column(untested.astype(int))[:n]),
    )


def finished(fit: Fit, survey: Survey, declared: dict[int, str], limited: bool) -> Fit:
    """With the range of the sound readings."""
    assert fit.rows
    columns = survey.columns.drop_limits()
    if limited:
        wrong = fit.probability > 0.5
        columns = survey.columns.narrow(survey.readings, wrong, declared, not fit.distribution)
    if survey.valid is not None:
        low, high = np.clip([columns.low, columns.high], *survey.valid)
        angles = columns.kinds == "angle"  # their range is a turn
        low[angles], high[angles] = columns.low[angles], columns.high[angles]
        columns = replace(columns, low=low, high=high)
    grain = find_resolutions(survey.readings) if fit.distribution else None
    return replace(fit, rows=replace(fit.rows, columns=columns, grain=grain))


def with_empty_columns(fit: Fit, survey: Survey) -> Fit:
    """They are interpolated if the columns are in order, and else get each row's mean."""
    data, table = survey.readings, fit.table
    live, empty = np.flatnonzero(data.column_counts), np.flatnonzero(data.column_counts == 0)
    if table is None or not len(empty := np.setdiff1d(empty, data.form.unused)):
        return fit
    assert fit.errors is not None and fit.distribution and fit.rows
    table[:, empty] = table[:, live].mean(axis=1, keepdims=True)
    if not any(axis.across for axis in fit.rows.axes):
        return fit
    sound = data.select(fit.probability < 0.5)
    filled = np.where(sound.mask, sound.to_dense(), table)
    fit.errors[0, empty] = interpolate_columns(
        filled, fit.distribution, survey.column_times, np.flatnonzero(survey.varies), empty
    )
    table[:, empty] = filled[:, empty]
    return replace(fit, in_order=True)
