"""Compare two methods on the same problems."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass

import numpy as np
import pandas as pd
from scipy import stats

from experiments.report.summary import align
from experiments.runner.settings import RunSettings
from rmc.kernels.arrays import Floats

COLUMNS = [
    *("method", "reference", "measure", "pairs"),
    *("difference_percent", "low_percent", "high_percent", "p_value", "p_holm"),
]
TINY = 1e-300  # stands for an error of exactly zero, which has no logarithm


@dataclass(frozen=True)
class Difference:
    """By how many percent one method's measure exceeds another's, with a 95% interval.

    ``p_value`` is that of the two-sided paired t-test.
    """

    mean: float
    low: float
    high: float
    p_value: float

    @classmethod
    def of(cls, ratios: pd.Series) -> "Difference":
        """From paired ratios: Student's interval for the mean of their logarithms."""
        logs = np.log(ratios.to_numpy(float))
        if len(logs) < 2:
            return cls(100 * np.expm1(logs[0]) if len(logs) else np.nan, np.nan, np.nan, np.nan)
        mean, error = logs.mean(), logs.std(ddof=1) / np.sqrt(len(logs))
        student = stats.t(len(logs) - 1)
        ends = mean + student.ppf(0.975) * error * np.array([0, -1, 1])
        p_value = 2 * student.sf(abs(mean) / error) if error else float(mean == 0)
        middle, low, high = 100 * np.expm1(ends)
        return cls(middle, low, high, p_value)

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


def compare_all(trials: pd.DataFrame, settings: RunSettings) -> pd.DataFrame:
    """The table ``paired.csv``: each method against the reference, at each point of the sweep.

    The reference is ``figure.relative_to`` if that is one of the run's methods, and else the first
    of them. A trial that either failed, or scored below zero, is left out. Each measure's tests
    are one family.
    """
    methods, axes = list(trials["method"].unique()), settings.axes
    wanted = settings.figure.relative_to
    reference = wanted if wanted in methods else next(iter(methods), "")
    trials = trials.reindex(columns=list(dict.fromkeys([*trials, *axes])))
    rows = []
    for measure in (own.name for own in settings.list_paired() if own.name in trials):
        theirs = align(trials, reference, measure, axes)
        trials["ratio"] = trials[measure].clip(lower=TINY) / theirs.clip(lower=TINY)
        trials["ratio"] = trials["ratio"].mask((trials[measure] < 0) | (theirs < 0))
        others = trials[trials["method"] != reference]
        for (*point, method), own in others.groupby([*axes, "method"], sort=False, dropna=False):
            ratios = own["ratio"].dropna()
            names = [*point, method, reference, measure, len(ratios)]
            rows.append([*names, *astuple(Difference.of(ratios))])
    table = pd.DataFrame(rows, columns=axes + COLUMNS[:-1])
    return table.assign(p_holm=table.groupby("measure")["p_value"].transform(adjust_by_holm))


def adjust_by_holm(p_values: pd.Series) -> Floats:
    """Holm's (1979) step-down: the k-th smallest of n becomes max over j ≤ k of (n - j + 1) p_j."""
    ordered = p_values.dropna().sort_values()
    adjusted = (ordered * np.arange(len(ordered), 0, -1)).cummax().clip(upper=1)
    return np.asarray(adjusted.reindex(p_values.index), float)


def verdict(outcomes: Iterable[bool]) -> str:
    """Whether a claim holds in all, some or none of the cases that it covers."""
    found = set(map(bool, outcomes))
    return "holds" if found == {True} else "holds in part" if True in found else "does not hold"
