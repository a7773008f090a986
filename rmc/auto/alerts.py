"""What the default solver tells its caller about a table."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rmc.auto.columns.marks import MARK_ADVICE, ZERO_ADVICE, describe_marks
from rmc.auto.columns.survey import Survey
from rmc.auto.fit import Fit
from rmc.data.alerts import NO_STRUCTURE, listed
from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats, Indices, Mask

PLAUSIBLE = 0.15  # a larger share of a column is seldom wrong, and more often a second regime
SAMPLE, LEVELLED = 5000, 30  # the most rows, and columns and levels, that gaps are set beside
FEWEST = 5  # gaps that can show a pattern
PLAIN = 0.3  # the ROC area, above a half, with which low predictions tell gaps from readings
KEEP_ADVICE = '; if nothing applies there, gaps={column: "keep"} leaves them empty'
LOW_ADVICE = '; if they mean "too low to measure", gaps="low" fits them so'


def alerts(data: Observations, survey: Survey, wrong: Mask, structured: bool) -> Iterator[str]:
    """Warnings about marks, columns with too many flags, and a table without structure."""
    if not np.isnan(survey.marks).all():
        yield describe_marks(data, survey.marks)[1] + MARK_ADVICE
    if len(zeros := np.flatnonzero(survey.odd_zeros)):
        names = listed([data.form.name(1, j) for j in zeros])
        yield f"zeros stand apart from the other values in column {names}" + ZERO_ADVICE
    counts = survey.readings.column_counts
    flags = np.bincount(survey.readings.cols[wrong], minlength=len(counts))
    others = (flags.sum() - flags) / np.maximum(counts.sum() - counts, 1)
    expected = np.clip(3 * others, PLAUSIBLE / 3, PLAUSIBLE) * counts
    if len(many := np.flatnonzero(flags > expected + 3 * np.sqrt(expected) + 1)):
        names = listed([f"{data.form.name(1, j)} ({flags[j] / counts[j]:.0%})" for j in many])
        yield f"an implausible share is flagged in column {names}; look before replacing them"
    if not structured and survey.varies.any():
        yield NO_STRUCTURE


def unvalidated(data: Observations, counts: Indices) -> tuple[str, ...]:
    """The warning, if any, about the gaps in each column that no validation cell resembled."""
    if not counts.any():
        return ()
    names = listed([data.form.name(1, j) for j in np.flatnonzero(counts)])
    return (
        f"{counts.sum():,} gaps in column {names} lie further from the readings than any cell "
        "that could be hidden to test the fills; they are guesses, with wide intervals",
    )


def gap_alerts(data: Observations, fit: Fit) -> Iterator[str]:
    """Warnings about gaps that are no accidents, in columns of which the caller has not spoken."""
    if not (fit.columns.levels or data.context_levels or np.any(fit.columns.low == 0)):
        return
    rows = np.arange(0, data.shape[0], data.shape[0] // SAMPLE + 1)
    table = data.of_rows(rows).to_dense(np.nan)
    gaps = np.isnan(table)
    gaps[:, [*data.gaps.meanings, *np.flatnonzero(gaps.all(axis=0))]] = False
    if (gaps.sum(axis=0) < FEWEST).all():
        return
    for codes, name, levels in _levelled(data, table, rows, fit):
        for level, text in levels.items():
            inside, known = codes == level, ~np.isnan(codes)
            hits, count = gaps[inside].sum(axis=0), gaps[known].sum(axis=0)
            alike = (hits >= FEWEST) & (hits >= 0.98 * inside.sum()) & (hits >= 0.8 * count)
            if len(found := np.flatnonzero(alike)):
                gaps[:, found] = False
                names = listed([data.form.name(1, j) for j in found])
                yield (
                    f"the gaps in column {names} are the rows in which {name} is {text}"
                    + KEEP_ADVICE
                )
    if len(low := _low(gaps, rows, fit)):
        names = listed([data.form.name(1, j) for j in low])
        yield f"the gaps in column {names} sit where low values are predicted" + LOW_ADVICE


def _levelled(
    data: Observations, table: Floats, rows: Indices, fit: Fit
) -> Iterator[tuple[Floats, str, dict[Any, str]]]:
    """The codes of each column that has levels, its name, and how each level is spelt."""
    for j, levels in list(fit.columns.levels.items())[:LEVELLED]:
        if len(levels) <= LEVELLED:
            texts = {level: data.form.level(j, level) for level in levels}
            yield table[:, j], f"column {data.form.name(1, j)}", texts
    for k, (name, spellings) in enumerate(data.context_levels):
        if data.context is not None and len(spellings) <= LEVELLED:
            yield data.context[rows, k], f"column {name!r}", dict(enumerate(map(repr, spellings)))


def _low(gaps: Mask, rows: Indices, fit: Fit) -> Indices:
    """The columns whose gaps have low ranks among their predictions; or all that lean that way,
    if together they plainly do. A run of gaps counts about once.
    """
    so_far = gaps.cumsum(axis=0)
    depth = so_far - np.maximum.accumulate(so_far * ~gaps)  # within its run
    runs = so_far[-1] ** 2 / np.sum((2 * depth - 1) * gaps, axis=0).clip(1)  # Kish
    cols = np.flatnonzero(
        (runs >= FEWEST) & (fit.columns.low == 0) & (fit.columns.kinds != "category")
    )
    cols = cols[~np.isin(cols, list(fit.columns.levels))]
    if not len(cols):
        return cols
    predicted = fit.at(rows.repeat(len(cols)), np.tile(cols, len(rows))).reshape(len(rows), -1)
    ranks = (predicted.argsort(axis=0).argsort(axis=0) + 0.5) / len(rows)
    own = gaps[:, cols]
    share = own.mean(axis=0)
    lean = (np.mean(ranks, axis=0, where=own) - 0.5) / (1 - share)  # the ROC area less a half
    scores = lean * np.sqrt(12 * runs[cols] * (1 - share)) * (np.ptp(predicted, axis=0) > 0)
    if lean.mean() < -PLAIN / 2 and scores.sum() / np.sqrt(len(cols)) < -6:
        return cols[lean < 0]
    return cols[(lean < -PLAIN) & (scores < -4.5)]
