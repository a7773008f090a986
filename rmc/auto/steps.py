"""The steps from a fitted low-rank model to the default solver's result."""

from dataclasses import replace

import numpy as np

from rmc.auto import rounds
from rmc.auto.alerts import alerts
from rmc.auto.blend import gains
from rmc.auto.distribution import Distribution, quantiles
from rmc.auto.fit import Fit
from rmc.auto.lowrank.averaging import average
from rmc.auto.lowrank.fitting import LowRank
from rmc.auto.rows import RowModel
from rmc.auto.scales import Cells
from rmc.auto.start import plane_view
from rmc.auto.survey import Survey
from rmc.auto.time.finding import Clocks, describe
from rmc.auto.time.views import Across, Down
from rmc.data.observations import Observations
from rmc.kernels.arrays import Flags, Floats

# The other views form whole tables, so they need input that is small or not very sparse.
SMALL, LARGEST, SPARSEST = 10**5, 2 * 10**7, 0.05
LONGEST_ROW = 2000  # they also learn several things about each column, one column at a time
WIDE = 30  # from this many columns on, the residuals show reliably whether the plane is enough
OPTIMISM = 0.05  # the share of the squared error that the blend must save, having chosen among many
FILL_OPTIMISM = 0.3  # and more, by the square of the share missing: EM fits its own fills


def plain(survey: Survey, low: LowRank, in_time: bool) -> Fit:
    """The low-rank model by itself."""
    data, model, said = survey.readings, low.posterior.model, low.predictions
    probability = model.doubts(data, said).copy()
    odd = np.flatnonzero(probability > 0.01)
    probability[odd[survey.columns.ordinary(data.cols[odd], data.values[odd])]] = 0
    some = slice(None, None, said.z.size // 10_000 + 1)
    misses = (said.surprise[some] / np.sqrt(said.variance[some]))[said.probability[some] < 0.5]
    surprise = said.surprise
    if said.z.size < data.size:  # constant columns are never missed
        surprise = _spread_out(surprise, survey.units.spread[data.cols] > 0, 0)
    rows = RowModel(model, survey.marks, survey.columns)
    return Fit(low.posterior, probability, rows, surprise, quantiles(misses), in_time=in_time)


def affordable(survey: Survey) -> bool:
    """Whether the table suits views that look at all its cells."""
    (m, n), size = survey.readings.shape, survey.readings.size
    return 0 < survey.varies.sum() <= LONGEST_ROW and m * n <= max(
        SMALL, min(LARGEST, size / SPARSEST)
    )


def needs_views(survey: Survey, low: LowRank) -> bool:
    """Whether the table may hold more than a plane with plain noise."""
    stepped = np.isin(survey.columns.kinds, ("zeros", "binary", "ordinal", "angle", "category"))
    unsure = survey.varies.sum() < WIDE or survey.readings.context is not None or stepped.any()
    return bool(unsure) or not low.plain


def with_views(
    fit: Fit,
    table: Floats,
    survey: Survey,
    low: LowRank,
    clocks: Clocks,
    insist: bool,
    rng: np.random.Generator,
) -> Fit:
    """Verdicts from the blend of all views, and its estimates if they are the better ones."""
    posterior, (down, across), readings = low.posterior, clocks, survey.readings
    # Context would break the order of the columns.
    whole = table if readings.context is None or across else np.hstack([table, readings.context])
    scales = survey.scales(whole)
    cells, estimate = Cells.of(scales, whole), posterior.dense()
    plane, suspect = plane_view(
        cells, estimate, posterior.model.variances(posterior.rows), low.predictions
    )
    axes = [Down(scales, down)] if down else []
    axes += [Across(scales, across, len(table))] if across else []
    outcome = rounds.learn(cells, plane, suspect, axes, rng, insist=insist)

    own, sound = scales.source < table.shape[1], ~np.isnan(cells.x) & (outcome.probability < 0.5)
    reach, sound = plane.farthest(cells, sound), sound & own
    forecast = outcome.forecast.near(scales, plane, reach)
    # If the plane's noise is as it should be, its verdicts are as good as the blend's.
    agreed = sound & ~suspect if low.plain else sound
    least = OPTIMISM + FILL_OPTIMISM * np.mean(np.isnan(cells.x)) ** 2
    better = bool((scales.spelt & own).any()) or gains(cells, agreed, forecast, plane, least)
    scales.decode(forecast.mean, estimate)
    if (empty := readings.column_counts == 0).any():
        estimate[:, empty] = estimate[:, ~empty].mean(axis=1, keepdims=True)
    found = describe(clocks) if better and outcome.axes else ()
    return replace(
        fit,
        probability=scales.collect(outcome.probability, readings, fit.probability),
        rows=RowModel(
            posterior.model,
            survey.marks,
            survey.columns,
            scales,
            outcome.local,
            outcome.judge,
            better,
            reach,
        ),
        distribution=Distribution.of(scales, forecast, outcome.width, table, sound),
        table=estimate if better else None,
        optimism=outcome.optimism,
        findings=found,
        in_time=fit.in_time or bool(found and down),
    )


def noisy(survey: Survey, low: LowRank) -> bool:
    """Whether the plane leaves much unexplained, in columns that share a unit."""
    spreads = survey.units.spread[survey.varies]
    if not len(spreads) or survey.readings.size < 1000:
        return False
    low_end, high_end = np.quantile(spreads, [0.1, 0.9])
    return bool(
        np.median(low.posterior.model.noise.scales[survey.varies]) > 0.2 and high_end < 4 * low_end
    )


def averaged(fit: Fit, survey: Survey, rng: np.random.Generator) -> Fit:
    """With the estimates of a Gibbs sampler, if they are the better ones."""
    readings = survey.readings
    plane = average(readings, fit.probability < 0.99, fit.misses(readings), rng)
    return replace(fit, plane=replace(fit.plane, **vars(plane))) if plane else fit


def finished(
    fit: Fit, data: Observations, survey: Survey, declared: dict[int, str], limited: bool
) -> Fit:
    """With the range of the sound readings, the marks flagged, and the warnings."""
    assert fit.rows and fit.surprise is not None
    wrong, columns = fit.probability > 0.5, survey.columns.unlimited()
    if limited:
        columns = survey.columns.narrowed(survey.readings, wrong, declared, not fit.distribution)
    structured = fit.table is not None or bool(fit.plane.V.any())
    fit = replace(
        fit,
        rows=replace(fit.rows, columns=columns),
        alerts=tuple(alerts(data, survey, wrong, structured)),
    )
    if not survey.marked.any():
        return fit
    probability, surprise = (
        _spread_out(own, ~survey.marked, 1) for own in (fit.probability, fit.surprise)
    )
    return replace(fit, probability=probability, surprise=surprise)


def _spread_out(values: Floats | None, where: Flags, otherwise: float) -> Floats:
    result = np.full(len(where), otherwise, np.float32)
    result[where] = values
    return result
