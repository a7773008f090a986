"""Treat further rows with a fitted model."""

from dataclasses import replace
from functools import partial

import numpy as np

from rmc.auto import blocks, flags, ruling, steps
from rmc.auto.censoring import solve_censored
from rmc.auto.columns.marks import MARK_ADVICE, describe_marks, marked
from rmc.auto.columns.survey import Survey, refused
from rmc.auto.fit import Fit
from rmc.auto.outcome import Results
from rmc.auto.outliers.stretches import find_stretches
from rmc.auto.rows import RowModel
from rmc.completion import Completion
from rmc.data.observations import Observations
from rmc.estimates.suspects import Stretch, within
from rmc.kernels.arrays import Indices
from rmc.kernels.threads import serial_blas
from rmc.lowrank.fitting import LowRankFit
from rmc.tables.joining import concatenate_rows


@serial_blas()
def applied(fit: Fit, data: Observations, around: list[Observations]) -> Completion:
    """Of new rows. In a series, the rows ``around`` them, before and any after, inform it too."""
    if len(data.gaps.censored):  # the same rows always get the same draws
        return solve_censored(data, partial(applied, fit, around=around), np.random.default_rng(0))
    model = fit.rows
    assert model
    if model.calibration:
        done, survey, stretches = _by_ensemble(fit, data, around)
    else:
        survey, stretches = _survey(model, data, []), []
        low = LowRankFit(*model.low_rank.fit_rows(survey.readings), True, [])
        done = replace(steps.alone(survey, low, in_time=False), rows=model, shape=fit.shape)
    if marked(data.cols, data.values, model.marks).any():
        said = describe_marks(data, model.marks)[1] + MARK_ADVICE
        done = replace(done, alerts=(said, *done.alerts))
    done = ruling.obeying(flags.flagged(done, data, survey, stretches), data)
    low_rank = done.low_rank
    return Completion(data, low_rank.U, low_rank.V, True, 0, offset=low_rank.offset, model=done)


def _by_ensemble(
    fit: Fit, data: Observations, around: list[Observations]
) -> tuple[Fit, Survey, list[Stretch]]:
    """Each block is treated by itself, so it does not matter which of them come together."""
    model, m = fit.rows, data.shape[0]
    assert model and model.scales
    whole, start, stretches = data, 0, list[Stretch]()
    if model.in_time:
        whole, start = concatenate_rows([around[0], data, *around[1:]]), around[0].shape[0]
        axis = model.axes[0].over(m, data.calendar)
    order = np.arange(whole.shape[0])
    if model.in_time and not data.calendar.ascends:
        order[start : start + m] = start + axis.clock.order

    def sound(rows: Indices, inside: Indices) -> Observations:
        own, faults = whole.of_rows(rows), []
        if model.in_time:
            clock = axis.over(len(rows), own.calendar).clock
            table = _survey(model, own, []).readings.to_dense(np.nan)
            faults = find_stretches(table, model.columns, clock)
        for fault in faults:
            if len(part := fault.rows[np.isin(fault.rows, inside)]):
                stretches.append(replace(fault, rows=rows[part] - start))
        return _survey(model, own, faults).readings

    cut = blocks.cut(model, order, start, len(order) - start - m)
    jobs: list[blocks.Job] = [
        (partial(sound, rows, inside), inside, rows[inside] - start) for rows, inside in cut
    ]
    results = Results.empty(data.shape, model.scales)
    low_rank = blocks.predicted(model, jobs, data.gaps.unfilled, results, together=model.in_time)
    stretches.sort(key=lambda own: (own.column, own.rows[0]))
    survey = _survey(model, data, stretches)
    if model.in_time:
        stretches += flags.refused_runs(data, survey, axis)
    done = steps.gathered(replace(fit, low_rank=low_rank), survey.readings, results)
    return done, survey, stretches


def _survey(model: RowModel, data: Observations, stretches: list[Stretch]) -> Survey:
    """With the columns as the model knows them."""
    aside = refused(data, model.marks, model.valid)
    aside |= within(data, [own for own in stretches if own.flagged])
    readings, units = data.select(~aside) if aside.any() else data, model.low_rank.units
    varies = units.spread > 0
    return Survey(readings, model.marks, model.valid, aside, model.columns, units, varies, ~varies)
