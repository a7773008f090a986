"""The default solver's step for rules: find them, weigh the flags by them, and amend the fills."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rmc.auto.amendments import Amendment
from rmc.auto.columns.rule_search import WIDEST, find_rules
from rmc.auto.columns.rules import Rules
from rmc.auto.columns.survey import refused
from rmc.auto.fit import Fit
from rmc.auto.outliers.breaches import weigh_evidence
from rmc.auto.rows import RowModel
from rmc.columns.kinds import Columns
from rmc.columns.profile import find_resolutions
from rmc.data.alerts import listed
from rmc.data.observations import Observations
from rmc.estimates.suspects import within
from rmc.kernels.arrays import Floats, Indices, Mask

SAMPLE = 20_000  # rows in which rules are sought
ORDERS = 8  # that are named
BROKEN = "an equation is broken in row {}, but no one cell is to blame"
EXEMPT = "the rules have exceptions, and row {} may be among them, so they are not enforced there"


def with_found_rules(fit: Fit, data: Observations, varies: Mask) -> Fit:
    """With any rules between the columns that vary."""
    assert fit.rows
    usable = varies & ~np.isin(fit.columns.kinds, ("angle", "category"))
    # Where columns are times, their order is a trend and no rule.
    if not 1 < usable.sum() <= WIDEST or fit.in_order or data.calendar.columns is not None:
        return fit
    (m, n), step = data.shape, data.shape[0] // SAMPLE + 1
    some = np.arange(0, m, step)
    readings = data.of_rows(some).select(fit.probability[data.places(some)] < 0.5).to_dense(np.nan)
    estimates = fit.at(*np.indices((len(some), n)).reshape(2, -1) * [[step], [1]]).reshape(-1, n)
    filled = np.where(np.isnan(readings), estimates, readings)
    if np.abs(filled).max() > 1e100 or not (
        rules := find_rules(readings, filled, find_resolutions(data), usable)
    ):
        return fit
    findings = (*fit.findings, *_described(rules, data))
    rows = replace(fit.rows, rules=rules, columns=_widened(fit.rows, rules))
    return obeying(replace(fit, rows=rows, findings=findings), data)


def _widened(model: RowModel, rules: Rules) -> Columns:
    """An equation outranks an end of the range at which readings merely pile up."""
    columns, valid = model.columns, (-np.inf, np.inf) if model.valid is None else model.valid
    free = np.isin(range(len(columns.low)), rules.columns[rules.weights.any(axis=0)])
    free[list(columns.levels)] = False
    low = np.where(free & (columns.low > 0), 0, columns.low)
    high = np.where(free & (columns.kinds != "share"), np.inf, columns.high)
    return replace(columns, low=np.maximum(low, valid[0]), high=np.minimum(high, valid[1]))


def obeying(fit: Fit, data: Observations) -> Fit:
    """With flags that follow from its rules, and with estimates that keep them."""
    if not (fit.rows and (rules := fit.rows.rules)):
        return fit
    m, columns = data.shape[0], rules.columns
    ruled = np.flatnonzero(np.isin(data.cols, columns))
    at = data.rows[ruled], columns.searchsorted(data.cols[ruled])
    readings, chances = np.full((m, len(columns)), np.nan), np.zeros((m, len(columns)))
    readings[at], chances[at] = data.values[ruled].clip(-1e150, 1e150), fit.probability[ruled]
    ends = np.array([fit.columns.low, fit.columns.high])[:, columns]
    broken = weigh_evidence(rules, readings, chances, ends)
    # Marks and stretches stay as they were judged: a total may be computed from a faulty part.
    settled = within(data, list(fit.stretches)) | refused(data, fit.rows.marks, fit.rows.valid)
    probability = fit.probability.copy()
    probability[ruled] = chances[at] = np.where(settled[ruled], probability[ruled], chances[at])
    readings[chances > 0.5] = np.nan
    if np.isnan(readings).any():
        fit = _amended(fit, data, rules, readings, ends)
    # No cell is to blame for an exception.
    excused = ruled[np.isin(at[0], fit.exempt)]
    probability[excused] = np.minimum(probability[excused], fit.probability[excused])
    fit = replace(fit, probability=probability)
    for rows, text in (broken, BROKEN), (fit.exempt, EXEMPT):
        if len(rows):
            names = listed([data.form.name(0, i) for i in rows])
            fit = replace(fit, alerts=(*fit.alerts, text.format(names)))
    return fit


def _amended(fit: Fit, data: Observations, rules: Rules, readings: Floats, ends: Floats) -> Fit:
    """With estimates that keep the rules, in the gaps of the m x k sound ``readings``."""
    n, gappy = data.shape[1], np.flatnonzero(np.isnan(readings).any(axis=1))
    # Where predictions conflict, it is deep in a gap that something unforeseen has happened.
    down = replace(data.calendar, columns=None)
    lengths = down.gap_lengths(np.isnan(readings))[gappy] if fit.in_time else 1
    readings, free = readings[gappy], np.isnan(readings[gappy])
    within_gappy, within_rules = free.nonzero()
    rows, cols = gappy[within_gappy], rules.columns[within_rules]
    table, variance = readings.copy(), np.zeros(readings.shape)
    table[free], spreads = fit.at(rows, cols), _spreads(fit, rows, cols)
    variance[free] = spreads**2 + 1e-12 * (np.abs(table[free]) ** 2 + 1e-12)
    variance *= np.square(lengths)
    moved, limits = rules.enforce(table, variance, ends), rules.possible(readings, ends)
    exempt = rules.exempt(moved - table, variance)
    moved[exempt], limits[:, exempt] = table[exempt], ends[:, None]
    values, (low, high) = moved[free], limits[:, free]
    limits = np.array([np.minimum(low, values), np.maximum(high, values)])
    amendment = Amendment(rows * n + cols, values, values - table[free], limits)
    fit = replace(fit, amendments=(*fit.amendments, amendment), exempt=(*gappy[exempt].tolist(),))
    if fit.errors is None:
        return fit
    before, after = (np.bincount(cols, own**2, n) for own in (spreads, _spreads(fit, rows, cols)))
    errors = fit.errors.copy()
    errors[0] *= np.sqrt((after + 1e-300) / (before + 1e-300))
    return replace(fit, errors=errors)


def _spreads(fit: Fit, rows: Indices, cols: Indices) -> Floats:
    return (fit.reading(rows, cols, 1.5) - fit.reading(rows, cols, -1.5)) / 3


def _described(rules: Rules, data: Observations) -> Iterator[str]:
    names = [data.form.name(1, j) for j in rules.columns]
    names = [f"column {name}" if name.isdigit() else name for name in names]

    def side(weights: Floats, constant: float) -> str:
        terms = [
            f"{x:.6g} " * (x != 1) + name
            for x, name in zip(weights.tolist(), names, strict=True)
            if x > 0
        ]
        return " + ".join(terms + [f"{constant:.6g}"] * bool(constant > 0)) or "0"

    for weights, total in zip(rules.weights, rules.totals, strict=True):
        yield f"{side(weights, -total)} = {side(-weights, total)}"
    if orders := [f"{names[lower]} <= {names[upper]}" for lower, upper in rules.orders]:
        yield listed(orders, ORDERS)
