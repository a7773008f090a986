"""What a problem reports. Its tables, paired tests and figures follow from these."""

import math
from dataclasses import dataclass
from typing import Literal

Scores = dict[str, float]  # by the measure's name


@dataclass(frozen=True)
class Measure:
    """A number that a trial reports.

    Attributes
    ----------
    name : str
        Its column in ``trials.csv``.
    label : str
    better : {"lower", "higher"}, optional
        Which direction is better, or None if neither is.
    is_paired : bool
        Whether methods are tested in pairs on it. The tests take ratios, so it must be positive.
    caption : str, optional
        How a value reads under a picture, such as "{:.2f} dB".
    is_signed : bool
        Whether it may be negative, as a level in dB may. Methods are then compared by differences.
    threshold : float, optional
        The value that a trial must beat to count as a success, if there is a customary one.
    """

    name: str
    label: str
    better: Literal["lower", "higher"] | None
    is_paired: bool = False
    caption: str | None = None
    is_signed: bool = False
    threshold: float | None = None


@dataclass(frozen=True)
class Gallery:
    """The titles of the two pictures that all methods share, and whether to magnify a patch."""

    first: str = "Original"
    second: str = "Damaged\n(gaps in grey)"
    magnifies: bool = True


RMSE = Measure("rmse", "RMSE", "lower", is_paired=True)  # every problem has it
EXACT_RECOVERY = 1e-3  # the customary limit of the relative error (Candès and Recht, 2009)
# These follow from the truth's size and its outliers, wherever a problem knows those.
RELATIVE_ERROR = Measure(
    "relative_error", "Relative error", "lower", True, threshold=EXACT_RECOVERY
)
NMSE = Measure(
    "nmse_db", "NMSE (dB)", "lower", is_signed=True, threshold=20 * math.log10(EXACT_RECOVERY)
)
COMMON = (
    RELATIVE_ERROR,
    NMSE,
    Measure("outlier_precision", "Precision of the flags", "higher"),
    Measure("outlier_recall", "Recall of the flags", "higher"),
    Measure("outlier_f1", "F1 of the flags", "higher"),
)
# These follow from the errors of all methods' iterates.
NEAR = 1.05  # an iterate has reached a target RMSE if its own is at most this multiple of it
TO_BEST = Measure("seconds_to_best", "Seconds to within 5% of the best final RMSE", "lower", True)
TO_COMMON = Measure(
    "seconds_to_common", "Seconds to within 5% of the worst final RMSE", "lower", True
)
OF_TRACES = (TO_BEST, TO_COMMON)
BOUNDS = {"oracle": "Oracle", "limit": "Bayes limit"}  # references that know what no method can
# The runner records these for any problem.
RECOVERED = Measure("recovered", "Share of exact recoveries without noise", "higher")
RANK = Measure("fitted_rank", "Rank", None)
SECONDS = Measure("seconds", "Seconds per solve", "lower")
PER_ITERATION = Measure("ms_per_iteration", "Milliseconds per iteration", "lower")
MEMORY = Measure("peak_mib", "Peak memory of the solver (MiB)", "lower")
OF_THE_RUNNER = (
    RECOVERED,
    Measure("objective", "Objective", None),
    RANK,
    SECONDS,
    Measure("iterations", "Iterations", None),
    PER_ITERATION,
    MEMORY,
)
