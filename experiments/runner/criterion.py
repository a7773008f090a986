"""What methods are judged by: a measure, and a statistic of it over the trials."""

from dataclasses import dataclass

import pandas as pd

from experiments.problems.measures import OF_TRACES, Measure

MEAN, MEDIAN, SUCCESS = STATISTICS = ("mean", "median", "success")


@dataclass(frozen=True)
class Criterion:
    """A measure, and the statistic that summarises it over the trials.

    Attributes
    ----------
    statistic : {"mean", "median", "success"}
    threshold : float, optional
        For "success", the value that a trial must beat.
    """

    measure: Measure
    statistic: str = MEAN
    threshold: float | None = None

    def __post_init__(self) -> None:
        if self.statistic not in STATISTICS:
            raise ValueError(f"statistic must be {', '.join(STATISTICS)}, not {self.statistic!r}")
        if self.statistic == SUCCESS and self.measure.better is None:
            raise ValueError(f"statistic=success: no {self.measure.name} is better than another")
        if self.statistic == SUCCESS and self.threshold is None:
            raise ValueError(f"statistic=success needs a threshold for {self.measure.name}")

    @property
    def sign(self) -> int:
        """The factor that makes a lower value of the measure the better one."""
        return -1 if self.measure.better == "higher" else 1

    @property
    def better(self) -> str | None:
        """Whether a lower or a higher value of the statistic is better."""
        return "higher" if self.statistic == SUCCESS else self.measure.better

    @property
    def label(self) -> str:
        """The name of the quantity shown, which does not say whether it is a mean or a median."""
        if self.statistic != SUCCESS:
            return self.measure.label
        side = "below" if self.sign > 0 else "above"
        return f"Probability of success ({self.measure.label} {side} {self.threshold:g})"

    def find_successes(self, trials: pd.DataFrame) -> pd.Series:
        """One for each success, and zero for a miss or a failed solve. NaN if it is undefined."""
        assert self.threshold is not None
        values = trials[self.measure.name].astype(float)
        successes = (self.sign * values < self.sign * self.threshold).astype(float)
        is_undefined = values.isna() & trials["rmse"].notna() & (self.measure not in OF_TRACES)
        return successes.mask(is_undefined)

    def takes_ratios(self, values: pd.Series) -> bool:
        """Whether these values are compared by their ratios, and drawn on a logarithmic axis."""
        if self.statistic == SUCCESS or self.measure.is_signed:
            return False
        return self.measure.is_paired or (self.better == "lower" and not (values <= 0).any())
