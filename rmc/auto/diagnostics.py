"""What the default solver tells its caller: *findings* say what it used, and *alerts* warn."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from rmc.auto import limits
from rmc.auto.constraints.linear import Constraints
from rmc.auto.constraints.links import Links
from rmc.auto.result.base import Result
from rmc.auto.schema.schema import Schema
from rmc.auto.schema.sentinels import is_sentinel, spell
from rmc.auto.schema.settings import Settings
from rmc.data.alerts import NO_STRUCTURE, listed
from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.stats.series import measure_runs
from rmc.stats.shrinkage import effective_size

PLAUSIBLE_SHARE = 0.15  # more of a column is seldom wrong, and more often a second regime
MAX_LEVELS = 30  # and columns with levels, that gaps are set beside
MIN_GAPS = 5  # that can show a pattern
PLAIN_AREA = 0.3  # the ROC area, above a half, with which low predictions tell gaps from readings
NAMED_ORDERS = 8
LONG_ROWS, LONG_SHARE = 5, 0.1  # of a series' length, from which an extrapolation is long
COLUMN_BLOCKS = 8  # that are searched in turn, to spare a long table's memory
MARK_ADVICE = "; taken to mean missing, and flagged. To have them filled, name them in `missing`"
ZERO_ADVICE = "; if they mean that nothing was measured, name 0 in `missing` for those columns"
KEEP_ADVICE = '; if nothing applies there, gaps={column: "keep"} leaves them empty'
END_ADVICE = '; if nothing was there to measure, gaps="inside" leaves those rows empty'
LOW_ADVICE = '; if they mean "too low to measure", gaps="low" fits them so'


def describe_time(schema: Schema) -> tuple[str, ...]:
    """Say where time runs, or where neighbours are merely alike."""
    findings = []
    for axis in schema.axes:
        if axis.across:
            findings.append("columns are in order: neighbouring ones are alike")
            continue
        if not axis.is_time:
            findings.append("nearby rows are alike")
            continue
        clock, text = axis.clock, "rows are in time order"
        if clock.groups[-1]:
            text += f" within each of {int(clock.groups[-1]) + 1:,} groups"
        if periods := [f"{period / clock.step:g}" for period in clock.periods]:
            text += f", with {'periods' if periods[1:] else 'a period'} of {' and '.join(periods)}"
        findings.append(text)
    return tuple(findings)


def describe_limits(schema: Schema, settings: Settings) -> tuple[str, ...]:
    """Name any simpler model that the table's size has forced."""
    width, most = schema.varies.sum(), limits.MAX_COVARIANCE_COLUMNS
    if settings.budget.rank or not width:
        return ()
    if not schema.allows_ensemble:
        return ("the table is too wide or too sparse for any but the low-rank model",)
    if width > most:
        return (f"with over {most} columns, no mixture models and no neighbours are used",)
    return ()


def describe_absent_rows(data: Observations, schema: Schema) -> tuple[str, ...]:
    """Count the rows that an evenly spaced series lacks."""
    count = len(data.calendar.absent()[0]) if data.calendar.is_dated or schema.has_time else 0
    return (f"{count:,} row(s) are absent from the even steps of time",) if count else ()


def describe_constraints(constraints: Constraints, data: Observations) -> tuple[str, ...]:
    """Write out each equation, and the orders."""
    names = [data.form.name(1, j) for j in constraints.columns]
    names = [f"column {name}" if name.isdigit() else name for name in names]

    def write_side(weights: Floats, constant: float) -> str:
        pairs = [pair for pair in zip(weights.tolist(), names, strict=True) if pair[0] > 0]
        terms = [name if weight == 1 else f"{weight:.6g} {name}" for weight, name in pairs]
        if constant > 0:
            terms.append(f"{constant:.6g}")
        return " + ".join(terms) or "0"

    findings = [
        f"{write_side(weights, -total)} = {write_side(-weights, total)}"
        for weights, total in zip(constraints.weights, constraints.totals, strict=True)
    ]
    if orders := [f"{names[lower]} <= {names[upper]}" for lower, upper in constraints.orders]:
        findings.append(listed(orders, NAMED_ORDERS))
    return tuple(findings)


def describe_links(links: Links, data: Observations) -> tuple[str, ...]:
    """Name the counters, their rises, and any symmetry."""
    findings = ["the table is symmetric"] if len(links.square) else []
    for direction, verb in (1, "falls"), (-1, "rises"):
        if (links.directions == direction).any():
            findings.append(f"column {_name(data, links.directions == direction)} never {verb}")
    for level, rise, *_ in links.rises:
        findings.append(
            f"column {data.form.name(1, rise)} is the rise of column {data.form.name(1, level)}"
        )
    return tuple(findings)


def describe_sentinels(data: Observations, sentinels: Floats) -> tuple[list[str], str]:
    """Say which sentinel values a table holds.

    Parameters
    ----------
    data : Observations
    sentinels : ndarray of shape (n, sentinels)

    Returns
    -------
    texts : list of str
        The distinct ones; none if there are none.
    phrase : str
        It says where they stand.
    """
    found = is_sentinel(data, sentinels)
    texts = [spell(value) for value in np.unique(data.values[found])]
    names = listed([data.form.name(1, j) for j in np.unique(data.cols[found])], 5)
    verb = "stands" if len(texts) == 1 else "stand"
    where = f"in {found.sum():,} cells (column {names}), far from the other values"
    return texts, f"{listed(texts)} {verb} {where}"


def list_sentinel_alerts(data: Observations, schema: Schema) -> tuple[str, ...]:
    """Warn of any sentinel values in a table."""
    texts, phrase = describe_sentinels(data, schema.sentinels)
    return (phrase + MARK_ADVICE,) if texts else ()


def list_untested_alerts(data: Observations, counts: Floats) -> tuple[str, ...]:
    """Warn of the gaps that no validation cell resembled, of which each column has so many."""
    if not counts.any():
        return ()
    return (
        f"{int(counts.sum()):,} gaps in column {_name(data, counts > 0)} lie further from the "
        "readings than any cell that could be hidden to test the fills; they are guesses, with "
        "wide intervals",
    )


def list_fit_alerts(
    data: Observations, readings: Observations, result: Result, has_structure: bool
) -> tuple[str, ...]:
    """Warn of odd zeros, of too many flags, of no structure, and of gaps that are no accidents."""
    schema, alerts = result.schema, []
    if schema.suspicious_zeros.any():
        names = _name(data, schema.suspicious_zeros)
        alerts.append(f"zeros stand apart from the other values in column {names}" + ZERO_ADVICE)

    counts = readings.column_counts
    flagged = np.bincount(readings.cols[result.flags.flagged], minlength=len(counts))
    others_rate = (flagged.sum() - flagged) / np.maximum(counts.sum() - counts, 1)
    expected = np.clip(3 * others_rate, PLAUSIBLE_SHARE / 3, PLAUSIBLE_SHARE) * counts
    if len(many := np.flatnonzero(flagged > expected + 3 * np.sqrt(expected) + 1)):
        names = listed([f"{data.form.name(1, j)} ({flagged[j] / counts[j]:.0%})" for j in many])
        alerts.append(
            f"an implausible share is flagged in column {names}; look before replacing them"
        )

    if not has_structure and schema.varies.any():
        alerts.append(NO_STRUCTURE)
    if schema.allows_ensemble:
        alerts += _find_gap_patterns(data, result)
    if schema.has_time and (is_long := _find_long_extrapolations(data)).any():
        names = _name(data, is_long)
        alerts.append(f"column {names} is filled far beyond its first or last reading" + END_ADVICE)
    return tuple(alerts)


def _name(data: Observations, columns: Mask) -> str:
    return listed([data.form.name(1, j) for j in np.flatnonzero(columns)])


def _find_long_extrapolations(data: Observations) -> Mask:
    """Find the columns (n,) that are filled far past their ends, in some group."""
    groups = data.calendar.groups
    length = data.shape[0] / (1 if groups is None else groups.max() + 1)
    calendar, gaps = replace(data.calendar, columns=None), ~data.mask
    is_filled = gaps.copy()
    is_filled.flat[data.gaps.unfilled] = False
    longest = np.zeros(data.shape[1])
    for cols in np.array_split(np.arange(data.shape[1]), COLUMN_BLOCKS):
        overhang = calendar.measure_overhang(gaps[:, cols])
        longest[cols] = overhang.max(axis=0, where=is_filled[:, cols], initial=0)
    is_long = longest > max(LONG_ROWS, LONG_SHARE * length)
    is_long[list(data.gaps.meanings)] = False
    return is_long & (data.column_counts > 0)


def _find_gap_patterns(data: Observations, result: Result) -> Iterator[str]:
    """Warn of gaps that follow a level or sit low, unless the caller has explained them."""
    if not (result.columns.levels or data.context_levels or np.any(result.columns.low == 0)):
        return
    rows = np.arange(data.shape[0])[limits.thin(data.shape[0], limits.MAX_STATISTIC_ROWS)]
    table = data.of_rows(rows).to_dense(np.nan)
    gaps = np.isnan(table)
    gaps[:, [*data.gaps.meanings, *np.flatnonzero(gaps.all(axis=0))]] = False
    if (gaps.sum(axis=0) < MIN_GAPS).all():
        return
    for codes, name, texts in _list_levelled(data, table, rows, result):
        for level, text in texts.items():
            inside = codes == level
            hits, counts = gaps[inside].sum(axis=0), gaps.sum(axis=0)
            follows = (hits >= MIN_GAPS) & (hits >= 0.98 * inside.sum()) & (hits >= 0.8 * counts)
            if follows.any():
                gaps[:, follows] = False
                names = _name(data, follows)
                claim = f"the gaps in column {names} are the rows in which column {name} is {text}"
                yield claim + KEEP_ADVICE
    if (low := _find_low_gaps(gaps, rows, result)).any():
        yield (
            f"the gaps in column {_name(data, low)} sit where low values are predicted" + LOW_ADVICE
        )


def _list_levelled(
    data: Observations, table: Floats, rows: Indices, result: Result
) -> Iterator[tuple[Floats, str, dict[Any, str]]]:
    """List the codes of each column that has levels, its name, and how each level is spelt."""
    for j, levels in list(result.columns.levels.items())[:MAX_LEVELS]:
        if len(levels) <= MAX_LEVELS:
            texts = {level: data.form.level(j, level) for level in levels}
            yield table[:, j], data.form.name(1, j), texts
    for place, (name, spellings) in enumerate(data.context_levels):
        if data.context is not None and len(spellings) <= MAX_LEVELS:
            yield data.context[rows, place], repr(name), dict(enumerate(map(repr, spellings)))


def _find_low_gaps(gaps: Mask, rows: Indices, result: Result) -> Mask:
    """Find the columns whose gaps have low ranks among their predictions; or all that lean that
    way, if together they plainly do. A run of gaps counts about once.
    """
    columns = result.columns
    sizes = effective_size(gaps, measure_runs(gaps))
    is_low = (sizes >= MIN_GAPS) & (columns.low == 0) & (columns.kinds != "category")
    is_low[list(columns.levels)] = False
    cols = np.flatnonzero(is_low)
    if not len(cols):
        return is_low
    estimates = result.predict(rows.repeat(len(cols)), np.tile(cols, len(rows)))
    estimates = estimates.reshape(len(rows), -1)
    ranks = (estimates.argsort(axis=0).argsort(axis=0) + 0.5) / len(rows)
    observed_share = 1 - gaps[:, cols].mean(axis=0)
    areas = (np.mean(ranks, axis=0, where=gaps[:, cols]) - 0.5) / observed_share  # less a half
    scores = areas * np.sqrt(12 * sizes[cols] * observed_share)  # Mann and Whitney's
    scores[np.ptp(estimates, axis=0) == 0] = 0
    if areas.mean() < -PLAIN_AREA / 2 and scores.sum() / np.sqrt(len(cols)) < -6:
        is_low[cols] = areas < 0
    else:
        is_low[cols] = (areas < -PLAIN_AREA) & (scores < -4.5)
    return is_low
