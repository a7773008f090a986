"""The default solver's settings, and its steps in order."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rmc.auto import blocks, flags, ruling, steps
from rmc.auto.alerts import alerts, gap_alerts
from rmc.auto.columns.survey import Survey
from rmc.auto.fit import Fit
from rmc.auto.predictors.local import WIDEST
from rmc.auto.predictors.time.axis import Axis
from rmc.columns.kinds import check_kind
from rmc.completion import Completion
from rmc.data.observations import Observations
from rmc.data.settings import check_count, check_positive
from rmc.data.state import public
from rmc.estimates.suspects import INVALID, MARK, within
from rmc.kernels.threads import serial_blas
from rmc.lowrank.fitting import LowRankFit, fit_low_rank
from rmc.lowrank.schedule import Budget
from rmc.tables.options import parse_valid_ranges


@public
@dataclass(frozen=True)
class Auto:
    """The default solver: predictors of many kinds, weighed on cells like the table's gaps.

    The first is a low-rank matrix with column offsets and mixture noise, whose rank is learnt.
    Where that is not all there is, mixture models, similar rows and time join it.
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
        """Fit a matrix, of the given rank if there is one.

        Given a rank, the estimate is the low-rank model alone, and the components that the data
        do not support are zero. ``history`` holds the change that ``tol`` limits.
        """
        lags = None if isinstance(self.lags, str) else self.lags
        if lags and 2 * lags[-1] > data.shape[0]:
            raise ValueError(
                f"lag {lags[-1]} needs at least {2 * lags[-1]} rows, not {data.shape[0]}"
            )
        declared = dict.fromkeys(data.form.categorical, "category")
        for key, kind in (self.kinds or {}).items():
            declared[data.form.position(key, data.shape[1])] = check_kind(kind)

        survey = Survey.of(data, declared, parse_valid_ranges(self.valid, data))
        alone = bool(rank) or not steps.affordable(survey)
        axes = () if alone else steps.time_axes(survey, lags)
        stretches = flags.stretches(data, survey, axes)
        if faults := [own for own in stretches if own.flagged and own.fault not in (MARK, INVALID)]:
            survey = Survey.of(data, declared, survey.valid, within(data, faults))
            axes = steps.time_axes(survey, lags)
        limits = Budget(rank, self.max_rank, self.tol, self.max_iter)
        if alone:
            fit, low = _low_rank(survey, lags if data.calendar.is_plain else (), limits, rng)
        else:
            fit, low = _ensemble(survey, axes, bool(lags), limits, rng)
        fit = steps.finished(fit, survey, declared, limited=not rank)
        said = tuple(alerts(data, survey, fit.probability > 0.5, fit.structured))
        fit = replace(fit, alerts=said + fit.alerts, findings=fit.findings + _remarks(survey, rank))
        fit = flags.flagged(fit, data, survey, stretches)
        if not alone:
            fit = replace(fit, alerts=(*fit.alerts, *gap_alerts(data, fit)))
            fit = ruling.with_found_rules(fit, data, survey.varies)

        matrix, history = fit.low_rank, low.history
        U, V = matrix.U, matrix.V
        if rank and (unused := rank - len(V)):
            U, V = np.pad(U, [(0, 0), (0, unused)]), np.pad(V, [(0, unused), (0, 0)])
        return Completion(
            data, U, V, low.converged, len(history), history, offset=matrix.offset, model=fit
        )


def _low_rank(
    survey: Survey, lags: tuple[int, ...] | None, limits: Budget, rng: np.random.Generator
) -> tuple[Fit, LowRankFit]:
    """The low-rank model by itself."""
    low = fit_low_rank(survey.readings, survey.units, lags or (), limits, rng)
    fit = steps.alone(survey, low, in_time=bool(lags))
    return fit if limits.rank else steps.averaged(fit, survey, rng), low


def _ensemble(
    survey: Survey, axes: tuple[Axis, ...], lags: bool, limits: Budget, rng: np.random.Generator
) -> tuple[Fit, LowRankFit]:
    """Learnt from all rows of a short table, or from a sample of a long one."""
    data, part, own, length = survey.readings, survey, axes, survey.readings.shape[0]
    if (sample := blocks.sample_rows(data.shape, axes, rng)) is not None:
        part = replace(survey, readings=data.of_rows(sample))
        own = tuple(axis.of_rows(sample) for axis in axes)
        length = min(4 * length, blocks.LONG)  # lean ones, since they must go through it all
    low = fit_low_rank(part.readings, part.units, (), limits, rng)
    fit = steps.alone(part, low, in_time=False)
    # Too wide for the other predictors, as ratings are, it may gain more by averaging.
    best = steps.averaged(fit, part, rng) if part.varies.sum() > WIDEST and not axes else fit
    if best is fit:
        best = steps.ensembled(fit, part, low, own, lags, length, rng)
    if sample is None:
        return steps.with_empty_columns(best, survey), low
    if best.distribution:
        return steps.with_empty_columns(steps.extended(best, data, sample, axes), survey), low
    return _low_rank(survey, (), limits, rng)


def _remarks(survey: Survey, rank: int | None) -> tuple[str, ...]:
    """Findings about the table's form: its absent rows, and any simpler model that it forced."""
    found, width = [], survey.varies.sum()
    if absent := len(survey.readings.calendar.absent()[0]):
        found.append(f"{absent:,} row(s) are absent from the even steps of time")
    if not rank and width and not steps.affordable(survey):
        found.append("the table is too wide or too sparse for any but the low-rank model")
    elif not rank and width > WIDEST:
        found.append(f"with over {WIDEST} columns, no mixture models and no neighbours are used")
    return tuple(found)
