"""The default solver's pipeline. `fit` has every step, and `Auto` hands it the options."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rmc.auto import diagnostics
from rmc.auto.chunks import Sample, draw_sample
from rmc.auto.decisions import (
    fit_low_rank_model,
    get_low_rank_lags,
    judge_ensemble,
    may_need_ensemble,
)
from rmc.auto.detectors import DETECTORS
from rmc.auto.detectors.base import detect_before_fit
from rmc.auto.detectors.loop import flag_outliers
from rmc.auto.detectors.suspects import find_first_suspects, spare_outlying_rows
from rmc.auto.ensemble import EnsembleModel
from rmc.auto.model import Model
from rmc.auto.models import MODELS
from rmc.auto.result.base import Result
from rmc.auto.result.calibration import Calibration
from rmc.auto.result.constrained import fit_constraints, widen_ranges
from rmc.auto.result.empty_columns import fill_empty_columns
from rmc.auto.result.linked import fit_links
from rmc.auto.result.low_rank import LowRankResult
from rmc.auto.result.posterior import EnsembleOutput
from rmc.auto.schema.schema import Schema
from rmc.auto.schema.settings import Settings
from rmc.auto.schema.table import EncodedTable
from rmc.auto.stacking.folds import Folds
from rmc.auto.stacking.gap_features import GapFeatures, Support, find_drivers
from rmc.auto.stacking.predictors import FittingPredictor
from rmc.auto.stacking.stack import Stack
from rmc.columns.kinds import check_kind
from rmc.completion import Completion
from rmc.data.observations import Observations
from rmc.data.settings import check_count, check_positive
from rmc.data.state import public
from rmc.estimates.flags import Flags
from rmc.kernels.arrays import Indices, Mask
from rmc.kernels.threads import serial_blas
from rmc.lowrank.fitting import LowRankFit
from rmc.lowrank.schedule import Budget
from rmc.tables.options import parse_valid_ranges


@public
@dataclass(frozen=True)
class Auto:
    """The default solver: models of many kinds, weighed on cells like the table's gaps.

    The first is a low-rank matrix with column offsets and mixture noise, whose rank is learnt.
    If it leaves structure unexplained, mixture models, nearest neighbours and time models join it.
    `docs/auto.md` has the model. The method is this project's, not the paper's.

    Parameters
    ----------
    lags : "auto" or sequence of int
        By default, whether time runs along the rows or the columns, and its periods, are found
        from the data. ``(1, 2, 24)`` ties each row to the rows this far before it, as for
        hourly data with a daily cycle, and ``()`` turns time off.
    max_rank : int
        The most components to use when no rank is given.
    tol : float
        Stop when the mean squared change of the estimate is below this share of the
        variance with which a reading can be predicted.
    max_iter : int
    kinds : dict, optional
        From a column's name or position to its kind, where the values would mislead:
        "unbounded", "positive", "count", "share", "zeros", "binary", "ordinal", "angle"
        or "category".
    valid : dict or (low, high), optional
        From a column to its physical range, with None for an open end; or one range for all.
        A reading outside it is flagged, and no estimate is.
    """

    lags: tuple[int, ...] | str = "auto"
    max_rank: int = 100
    tol: float = 1e-4
    max_iter: int = 300
    kinds: Mapping[Any, str] | None = field(default=None, hash=False)
    valid: Any = field(default=None, hash=False)

    def __post_init__(self) -> None:
        given: Any = () if self.lags is None else self.lags
        if not (isinstance(given, str) and given == "auto"):
            lags = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
            for lag in lags:
                check_count("each of lags", lag)
            object.__setattr__(self, "lags", tuple(sorted(set(map(int, lags)))))
        check_count("max_rank", self.max_rank)
        check_positive(self, "tol")
        check_count("max_iter", self.max_iter)
        if not isinstance(self.kinds, Mapping | None):
            raise ValueError(f"kinds must be a dictionary of columns' kinds, not {self.kinds!r}")
        for kind in (self.kinds or {}).values():
            check_kind(kind)

    @serial_blas()
    def solve(self, data: Observations, rank: int | None, rng: np.random.Generator) -> Completion:
        """Fit a matrix.

        Parameters
        ----------
        data : Observations
        rank : int or None
            Given a rank, the estimate is the low-rank model alone, and the components that the
            data do not support are zero.
        rng : numpy.random.Generator

        Returns
        -------
        Completion
            Its ``history`` holds the change that ``tol`` limits.
        """
        completion = fit(data, self._resolve(data, rank), rng)
        if not rank:
            return completion
        unused = rank - completion.rank
        U = np.pad(completion.U, [(0, 0), (0, unused)])
        V = np.pad(completion.V, [(0, unused), (0, 0)])
        return replace(completion, U=U, V=V)

    def warm_up(self, data: Observations, rank: int | None, rng: np.random.Generator) -> None:
        """Compile the kernels by two short fits: of the low-rank model, and of a narrow series."""
        brief, series = replace(self, max_iter=12), data.to_dense(np.nan)[:, :6]
        brief.solve(data, rank or 2, rng)
        series += 5 * np.sin(np.arange(len(series)) / 3)[:, None]
        brief.solve(Observations.from_dense(series), rank and 2, rng)

    def _resolve(self, data: Observations, rank: int | None) -> Settings:
        """Check the options against a table, and turn its columns' names into positions."""
        m, n = data.shape
        lags = None if isinstance(self.lags, str) else self.lags
        if lags and 2 * lags[-1] > m:
            raise ValueError(f"lag {lags[-1]} needs at least {2 * lags[-1]} rows, not {m}")
        kinds = dict.fromkeys(data.form.categorical, "category")
        for key, kind in (self.kinds or {}).items():
            kinds[data.form.position(key, n)] = check_kind(kind)
        budget = Budget(rank, self.max_rank, self.tol, self.max_iter)
        return Settings(budget, lags, kinds, parse_valid_ranges(self.valid, data))


def fit(data: Observations, settings: Settings, rng: np.random.Generator) -> Completion:
    """Complete a table, and learn a model for further rows."""
    # 1. Learn the columns and time, and set aside what is wrong before any model is asked.
    schema = Schema.fit(data, settings)
    flags = detect_before_fit(DETECTORS, data, schema)
    schema = schema.refit(data, settings, flags.flagged)
    inputs = Inputs(data, flags, schema.set_aside(data, flags.flagged), schema, settings)

    # 2. Fit the low-rank model, to a sample if the table is long. It may be all that is needed.
    sample = draw_sample(inputs.readings, schema, rng)
    low_rank_fit = fit_low_rank_model(sample.readings, schema, settings, rng)
    if not may_need_ensemble(sample, low_rank_fit):
        return _finish_with_low_rank(inputs, sample, low_rank_fit, rng)

    # 3. Choose the suspects, which the other models are not to learn from.
    table = sample.schema.encode(sample.readings, sample.sizing_rows)
    drivers = find_drivers(table)  # the columns that best tell each one's gaps from its readings
    low_rank_result = LowRankResult.from_fit(
        sample.readings, schema, low_rank_fit.posterior, low_rank_fit.loo
    )
    suspects = find_first_suspects(table, sample.readings.select(low_rank_result.flags.flagged))
    suspects = _screen_suspects(table, suspects, drivers, low_rank_fit, rng)
    table = table.rescale(suspects)

    # 4. Hide readings in the shapes of the gaps, and weigh the models by how they predict them.
    folds = Folds.draw(table, suspects, drivers, rng)
    stack, out_of_fold = Stack.build(MODELS, low_rank_fit.posterior.model, table).fit_gates(
        folds, rng
    )
    support = Support.fit(table, drivers)  # beyond it, a gap is an extrapolation
    features = GapFeatures.measure(table.mask(suspects), support)
    verdict = judge_ensemble(sample, table, features, out_of_fold, low_rank_fit, settings)
    if not verdict.is_needed:
        return _finish_with_low_rank(inputs, sample, low_rank_fit, rng)
    if not verdict.keeps_layers:
        stack = replace(stack, layers=[])

    # 5. Flag the outliers, predict every cell without them, and calibrate the intervals.
    predictor = FittingPredictor(stack, table, features, rng)
    detectors, outliers = flag_outliers(predictor, DETECTORS, suspects, pools_rows=True)
    prediction = predictor.predict_all(outliers.suspects)
    output = EnsembleOutput(table, features, prediction, outliers, sample.wanted)
    calibration = Calibration.fit(out_of_fold, output)

    # 6. Predict the rows outside the sample. Then add the ranges, the constraints and the warnings.
    model = EnsembleModel(
        replace(sample.schema, encoding=table.encoding).drop_rows(),
        low_rank_fit.posterior.model,
        low_rank_result.residual_quantiles,
        detectors,
        findings=diagnostics.describe_time(schema),
        stack=predictor.stack,
        support=support,
        calibration=calibration,
    )
    result = model.predict_training_rows(
        inputs.readings, flags, sample, low_rank_result, predictor, output
    )
    result = fill_empty_columns(inputs.readings, result)
    return _finish(inputs, model, result, low_rank_fit, verdict.has_structure)


@dataclass(frozen=True, eq=False)
class Inputs:
    """A table's observations, the flags raised before the fit, and the readings that are left."""

    data: Observations
    flags: Flags
    readings: Observations
    schema: Schema
    settings: Settings


def _screen_suspects(
    table: EncodedTable,
    suspects: Mask,
    drivers: Indices,
    low_rank_fit: LowRankFit,
    rng: np.random.Generator,
) -> Mask:
    """Run one round of the outlier loop with the fast models.

    Many of the first suspects are inliers, and a validation without them would be too easy.
    """
    stack = Stack.build(MODELS, low_rank_fit.posterior.model, table, only_fast=True)
    features = GapFeatures.measure(table, Support.fit(table, drivers))
    predictor = FittingPredictor(stack, table, features, rng)
    pools_rows = not table.axes  # this fit is too rough to learn how often a series has events
    _, outliers = flag_outliers(predictor, DETECTORS, suspects, pools_rows, max_rounds=1)
    return spare_outlying_rows(table, outliers.suspects)


def _finish_with_low_rank(
    inputs: Inputs, sample: Sample, low_rank_fit: LowRankFit, rng: np.random.Generator
) -> Completion:
    """Let the low-rank model stand alone, fitted to all rows."""
    readings, settings = inputs.readings, inputs.settings
    schema = replace(inputs.schema, axes=())
    if not sample.is_whole:
        low_rank_fit = fit_low_rank_model(
            readings, replace(schema, allows_ensemble=False), settings, rng
        )
    result = LowRankResult.from_fit(readings, schema, low_rank_fit.posterior, low_rank_fit.loo)
    has_lags = bool(get_low_rank_lags(readings, schema, settings))
    result = replace(result, in_time=has_lags, uses_neighbours=has_lags)
    model = Model(schema, low_rank_fit.posterior.model, result.residual_quantiles, list(DETECTORS))
    return _finish(
        inputs, model, result, low_rank_fit, has_structure=bool(low_rank_fit.posterior.V.any())
    )


def _finish(
    inputs: Inputs, model: Model, result: Result, low_rank_fit: LowRankFit, has_structure: bool
) -> Completion:
    """Learn the ranges and the constraints from the inliers, and tell the caller what was found."""
    data, readings = inputs.data, inputs.readings
    schema = model.schema.narrow(readings, result.flags.flagged, inputs.settings)
    result = replace(result, schema=schema)
    alerts = diagnostics.list_fit_alerts(data, readings, result, has_structure)
    findings = model.findings + diagnostics.describe_limits(schema, inputs.settings)

    constraints = fit_constraints(readings, result) if schema.allows_ensemble else None
    if constraints:
        schema = widen_ranges(schema, constraints)
        findings += diagnostics.describe_constraints(constraints, data)

    links = fit_links(readings, result) if schema.allows_ensemble else None
    linked = diagnostics.describe_links(links, data) if links else ()

    model = replace(model, schema=schema, constraints=constraints, links=links)
    result = replace(result.restore(inputs.flags), schema=schema, alerts=alerts + result.alerts)
    result = model.finalise(data, result, inputs.flags.flagged)
    # Links apply to further rows only in a series, and not if the table is a symmetric matrix.
    model = replace(model, links=None, findings=findings)
    if links and schema.has_time and not len(links.square):
        model = replace(model, links=links, findings=findings + linked)
    findings += linked + diagnostics.describe_absent_rows(data, schema)
    result = replace(result, findings=findings, fitted_model=model)
    return result.to_completion(data, low_rank_fit.converged, low_rank_fit.history)
