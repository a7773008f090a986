"""Compare two methods on the same problems."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats


@dataclass(frozen=True)
class Difference:
    """By how many percent one method's measure exceeds another's, with a 95% interval."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, ratios: pd.Series) -> "Difference":
        """From paired ratios: Student's interval for the mean of their logarithms."""
        logs = np.log(ratios.to_numpy(float))
        margin = stats.t.ppf(0.975, len(logs) - 1) * stats.sem(logs)
        return cls(*(100 * np.expm1(logs.mean() + side * margin) for side in (0, -1, 1)))

    def __str__(self) -> str:
        return f"{self.mean:+.1f}% [{self.low:+.1f}, {self.high:+.1f}]"


@dataclass(frozen=True)
class Comparison:
    """The difference over a whole sweep, and at each of its points."""

    overall: Difference
    points: list[Difference]

    @property
    def wins(self) -> list[bool]:
        """At each point, whether the whole interval lies below zero."""
        return [point.high < 0 for point in self.points]

    def __str__(self) -> str:
        return f"{self.overall}, {sum(self.wins)}/{len(self.points)}"


def compare(trials: pd.DataFrame, first: str, second: str, measure: str, axis: str) -> Comparison:
    """The first method against the second. A failed trial makes its point no win."""
    wide = trials.pivot(index=[axis, "trial"], columns="method", values=measure)
    ratios = wide[first] / wide[second]
    # Points differ systematically, so the unit of the overall interval is the trial.
    by_trial = ratios.groupby("trial").agg(stats.gmean)
    return Comparison(Difference.of(by_trial), [Difference.of(r) for _, r in ratios.groupby(axis)])


def verdict(outcomes: Iterable[bool]) -> str:
    """Whether a claim holds in all, some or none of the cases that it covers."""
    found = set(map(bool, outcomes))
    return "holds" if found == {True} else "holds in part" if True in found else "does not hold"
