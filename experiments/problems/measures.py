"""What a problem reports. Its tables, paired tests and figures follow from these."""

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
        None if neither is.
    is_paired : bool
        Whether methods are tested in pairs on it. The tests take ratios, so it must be positive.
    caption : str, optional
        How a value reads under a picture, such as "{:.2f} dB".
    """

    name: str
    label: str
    better: Literal["lower", "higher"] | None
    is_paired: bool = False
    caption: str | None = None


@dataclass(frozen=True)
class Gallery:
    """The titles of the two pictures that all methods share, and whether to magnify a patch."""

    first: str = "Original"
    second: str = "Damaged\n(gaps in grey)"
    magnifies: bool = True


RMSE = Measure("rmse", "RMSE", "lower", is_paired=True)  # every problem has it; tuning lowers it
# The runner records these for any problem.
RECOVERED = Measure("recovered", "Share of exact recoveries without noise", "higher")
RANK = Measure("fitted_rank", "Rank", None)
SECONDS = Measure("seconds", "Seconds per solve", "lower")
MEMORY = Measure("peak_mib", "Peak memory of the solver (MiB)", "lower")
OF_THE_RUNNER = (
    RECOVERED,
    Measure("objective", "Objective", None),
    RANK,
    SECONDS,
    Measure("iterations", "Iterations", None),
    Measure("ms_per_iteration", "Milliseconds per iteration", "lower"),
    MEMORY,
)
