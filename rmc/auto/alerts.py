"""What the default solver tells its caller about a table."""

from collections.abc import Iterator

import numpy as np

from rmc.auto.columns.marks import MARK_ADVICE, ZERO_ADVICE, describe_marks
from rmc.auto.columns.survey import Survey
from rmc.data.alerts import NO_STRUCTURE, listed
from rmc.data.observations import Observations
from rmc.kernels.arrays import Flags, Indices

PLAUSIBLE = 0.15  # a larger share of a column is seldom wrong, and more often a second regime


def alerts(data: Observations, survey: Survey, wrong: Flags, structured: bool) -> Iterator[str]:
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
