"""What the default solver tells its caller about a table."""

from collections.abc import Iterator

import numpy as np

from rmc.auto.survey import Survey
from rmc.data.alerts import NO_STRUCTURE, listed
from rmc.data.marks import MARK_ADVICE, describe_marks
from rmc.data.observations import Observations
from rmc.kernels.arrays import Flags

PLAUSIBLE = 0.15  # a larger share of a column is seldom wrong, and more often a second regime


def alerts(data: Observations, survey: Survey, wrong: Flags, structured: bool) -> Iterator[str]:
    """Warnings about marks, columns with too many flags, and a table without structure."""
    if survey.marked.any():
        yield describe_marks(data, survey.marks)[1] + MARK_ADVICE
    counts = survey.readings.column_counts
    flags = np.bincount(survey.readings.cols[wrong], minlength=len(counts))
    others = (flags.sum() - flags) / np.maximum(counts.sum() - counts, 1)
    expected = np.clip(3 * others, PLAUSIBLE / 3, PLAUSIBLE) * counts
    if len(many := np.flatnonzero(flags > expected + 3 * np.sqrt(expected) + 1)):
        names = listed([f"{data.form.name(1, j)} ({flags[j] / counts[j]:.0%})" for j in many])
        yield f"an implausible share is flagged in column {names}; look before replacing them"
    if not structured and survey.varies.any():
        yield NO_STRUCTURE
