"""Compare two methods on the same problems."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from experiments.report.summary import Summary, align
from experiments.report.tables import MOST_DECIMALS, Cell, Table, find_point
from experiments.report.text import mend_label
from experiments.runner.criterion import MEAN, MEDIAN, SUCCESS
from experiments.runner.settings import RunSettings
from rmc.kernels.arrays import Floats

NAMES = ["method", "reference", "measure", "pairs"]
IN_PERCENT = ["difference_percent", "low_percent", "high_percent"]
IN_UNITS = ["difference", "low", "high"]
LEVEL = 0.05
TESTS = {MEAN: "t-test", MEDIAN: "sign test", SUCCESS: "McNemar's exact test"}
TINY = 1e-300  # stands for an error of exactly zero, which has no logarithm


@dataclass(frozen=True)
class Difference:
    """By how much one method's measure exceeds another's, with a 95% interval.

    ``p_value`` is that of the two-sided paired test.
    """

    mean: float
    low: float
    high: float
    p_value: float

    @classmethod
    def of(cls, ratios: pd.Series, statistic: str = MEAN) -> "Difference":
        """Estimate the difference in percent from paired ratios, by testing their logarithms."""
        *ends, p_value = astuple(cls.between(np.log(ratios.to_numpy(float)), statistic))
        middle, low, high = 100 * np.expm1(ends)
        return cls(middle, low, high, p_value)

    @classmethod
    def between(cls, differences: Floats, statistic: str = MEAN) -> "Difference":
        """Estimate it from paired differences of scores, or of 0/1 indicators of success."""
        if len(differences) < 2:
            return cls(differences[0] if len(differences) else np.nan, np.nan, np.nan, np.nan)
        tests = {MEAN: _test_mean, MEDIAN: _test_median, SUCCESS: _test_successes}
        return cls(*tests[statistic](differences))

    def __str__(self) -> str:
        return f"{self.mean:+.1f}% [{self.low:+.1f}, {self.high:+.1f}]"


def _test_mean(differences: Floats) -> tuple[float, ...]:
    """Student's interval and test."""
    mean, error = differences.mean(), differences.std(ddof=1) / np.sqrt(len(differences))
    student = stats.t(len(differences) - 1)
    reach = student.ppf(1 - LEVEL / 2) * error
    p_value = 2 * student.sf(abs(mean) / error) if error else float(mean == 0)
    return mean, mean - reach, mean + reach, p_value


def _test_median(differences: Floats) -> tuple[float, ...]:
    """The sign test, with an interval between two order statistics if there are 6 pairs or more."""
    ordered, k = np.sort(differences), int(stats.binom.ppf(LEVEL / 2, len(differences), 0.5))
    low, high = (ordered[k - 1], ordered[-k]) if k else (np.nan, np.nan)
    return float(np.median(ordered)), low, high, _test_signs(differences)


def _test_successes(differences: Floats) -> tuple[float, ...]:
    """McNemar's exact test, and the interval of Agresti and Min (2005) for two paired shares."""
    gain, count = differences.sum(), len(differences) + 2
    error = np.sqrt(np.count_nonzero(differences) + 1 - gain**2 / count) / count
    low, high = np.clip(gain / count + stats.norm.ppf([LEVEL / 2, 1 - LEVEL / 2]) * error, -1, 1)
    return differences.mean(), low, high, _test_signs(differences)


def _test_signs(differences: Floats) -> float:
    untied = np.count_nonzero(differences)
    return float(stats.binomtest(int(np.sum(differences > 0)), untied).pvalue) if untied else 1.0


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
    """Compare the first method with the second. A point with a failed trial is never a win."""
    wide = trials.pivot(index=[axis, "trial"], columns="method", values=measure)
    ratios = wide[first] / wide[second]
    # Points differ systematically, so the unit of the overall interval is the trial.
    by_trial = ratios.groupby("trial").agg(stats.gmean)
    return Comparison(Difference.of(by_trial), [Difference.of(r) for _, r in ratios.groupby(axis)])


def compare_all(trials: pd.DataFrame, settings: RunSettings) -> pd.DataFrame:
    """The table ``paired.csv``: each method against the reference, at each point of the sweep.

    The reference is ``figure.relative_to`` if that is one of the run's methods, and else the first
    of them. A trial in which either has no score is left out, unless successes are counted. Holm's
    correction is applied to the tests of each measure separately.
    """
    methods, axes = list(trials["method"].unique()), settings.axes
    wanted = settings.figure.relative_to
    reference = wanted if wanted in methods else next(iter(methods), "")
    trials = trials.reindex(columns=list(dict.fromkeys([*trials, *axes])))
    rows = []
    for measure in (own for own in settings.list_paired() if own.name in trials):
        criterion, name = settings.judge(measure), measure.name
        if criterion.statistic == SUCCESS:
            trials[name] = criterion.find_successes(trials)
        ours, theirs = trials[name], align(trials, reference, name, axes)
        if by_ratio := criterion.takes_ratios(ours):
            ratios = ours.clip(lower=TINY) / theirs.clip(lower=TINY)
            contrasts = ratios.mask((ours < 0) | (theirs < 0))
        else:
            contrasts = ours - theirs
        others = trials[trials["method"] != reference]
        for (*point, method), own in others.groupby([*axes, "method"], sort=False, dropna=False):
            pairs = contrasts[own.index].dropna()
            test: Any = Difference.of if by_ratio else Difference.between
            numbers = astuple(test(pairs if by_ratio else pairs.to_numpy(), criterion.statistic))
            columns = [*axes, *NAMES, *(IN_PERCENT if by_ratio else IN_UNITS), "p_value"]
            cells = [*point, method, reference, name, len(pairs), *numbers]
            rows.append(dict(zip(columns, cells, strict=True)))
    has_units = any(IN_UNITS[0] in row for row in rows)
    columns = [*axes, *NAMES, *IN_PERCENT, *IN_UNITS * has_units, "p_value"]
    table = pd.DataFrame(rows, columns=columns)
    return table.assign(p_holm=table.groupby("measure")["p_value"].transform(adjust_by_holm))


def tabulate_paired(paired: pd.DataFrame, summary: Summary) -> list[Table]:
    """For each measure of `compare_all`'s table, the differences with their intervals."""
    tables = []
    for name, rows in paired.groupby("measure", sort=False):
        criterion = summary.settings.judge(summary.settings.recorded[str(name)])
        in_percent = IN_UNITS[0] not in rows or rows[IN_UNITS[0]].isna().all()
        reference = summary.styles[rows["reference"].iloc[0]].label
        title = f"{mend_label(criterion.label)}, the {'median ' * (criterion.statistic == MEDIAN)}"
        title += f"difference from {reference}{' in percent' * bool(in_percent)}"
        has_interval = rows.filter(like="low").notna().any(axis=None)
        interval = "with its 95% interval, " if has_interval else ""
        counts = " to ".join(map(str, sorted({rows["pairs"].min(), rows["pairs"].max()})))
        statistic = f"{interval}from {counts} pairs; * p < {LEVEL} in the paired "
        statistic += f"{TESTS[criterion.statistic]}, after Holm's correction"
        if rows["pairs"].max() < 2:
            statistic = "in 1 trial"
        table = Table(f"paired_{name}", title, summary.axes, statistic=statistic)
        for row in rows.to_dict("records"):
            own = table.cells.setdefault(summary.styles[row["method"]].label, {})
            middle, low, high = (row[name] for name in (IN_PERCENT if in_percent else IN_UNITS))
            own[find_point(row, summary.axes)] = _show(middle, low, high, row["p_holm"] < LEVEL)
        tables.append(table)
    return tables


def _show(middle: float, low: float, high: float, is_significant: bool) -> Cell:
    """Round to two significant digits of the interval's half-width, or else of the difference."""
    if np.isnan(middle):
        return Cell()
    size = (high - low) / 2 if high > low else abs(middle)
    digits = int(np.clip(1 - np.floor(np.log10(size or 1)), 0, MOST_DECIMALS))
    form = ".2e" if np.nanmax(np.abs([middle, low, high])) > 10**MOST_DECIMALS else f".{digits}f"
    interval = "" if np.isnan(low) else f" [{low:z{form}}, {high:z{form}}]"
    return Cell(f"{middle:+z{form}}{interval}", remark="*" * is_significant)


def adjust_by_holm(p_values: pd.Series) -> Floats:
    """Holm's (1979) step-down: the k-th smallest of n becomes max over j ≤ k of (n - j + 1) p_j."""
    ordered = p_values.dropna().sort_values()
    adjusted = (ordered * np.arange(len(ordered), 0, -1)).cummax().clip(upper=1)
    return np.asarray(adjusted.reindex(p_values.index), float)


def verdict(outcomes: Iterable[bool]) -> str:
    """Whether a claim holds in all, some or none of the cases that it covers."""
    found = set(map(bool, outcomes))
    return "holds" if found == {True} else "holds in part" if True in found else "does not hold"
