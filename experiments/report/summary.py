"""From the trials table to a statistic of each measure, with its spread."""

import operator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import SubFigure

from experiments.problems.measures import BOUNDS, Measure
from experiments.report.labels import styles_of
from experiments.report.names import label_point
from experiments.report.paper import paper_seconds
from experiments.report.style import Style
from experiments.report.text import mend_label
from experiments.runner.criterion import MEDIAN, SUCCESS
from experiments.runner.settings import RunSettings
from experiments.runner.tuning import CHOICE

ALSO_AVERAGED = ("relative_rmse", "relative_oracle", "warmup_iterations", "observations")
RATIO, DIFFERENCE = "ratio", "difference"
TEXTS = (CHOICE, "tracks")  # text columns, the same in all of a method's trials at a point
UNNAMED_HISTORY = "Last value of the history"  # for a solver that does not say what it `tracks`


@dataclass(frozen=True, eq=False)
class Summary:
    """One row for each point of the sweep and each method, with what is needed to show it.

    Attributes
    ----------
    table : DataFrame
        The axes, ``method``, ``trials``, ``failed``, ``unconverged``, and for each measure
        its ``_mean`` and ``_sem`` over the trials that did not fail. If the statistic asks for
        them, also its ``_median``, ``_q1`` and ``_q3``, or its ``_success`` and ``_success_sem``.
    reference : str, optional
        The method or the bound with which each trial's score is compared.
    comparison : {"ratio", "difference"}
        How scores are compared with the reference's. It ends the names of the resulting columns,
        such as "rmse_ratio" and "oracle_ratio".
    canvas : SubFigure, optional
        Where its figure is to be drawn, as a part of a larger one.
    settings : RunSettings
    details : dict
        Any of the run's tables "traces" and "bands", with the axes added.
    """

    table: pd.DataFrame
    styles: dict[str, Style]
    reference: str | None
    settings: RunSettings
    details: dict[str, pd.DataFrame] = field(default_factory=dict)
    comparison: str = RATIO
    canvas: SubFigure | None = None

    @property
    def measure(self) -> str:
        """The name of the measure that figures show."""
        return self.settings.criterion.measure.name

    def name_middle(self, column: str) -> str:
        """The summary's column that holds the statistic of a column of the trials."""
        statistic = self.settings.statistic
        return (
            f"{column}_{statistic}" if f"{column}_{statistic}" in self.table else f"{column}_mean"
        )

    def measure_bars(self, rows: pd.DataFrame, column: str) -> tuple[np.ndarray, np.ndarray]:
        """Return the statistic, and its error bars below and above, of shape (2, len(rows)).

        A median's bar spans the quartiles. Any other reaches one standard error to each side,
        which for a geometric mean is taken on the logarithmic scale.
        """

        def get(suffix: str) -> np.ndarray:
            return rows[f"{column}_{suffix}"].to_numpy(float)

        statistic = self.name_middle(column).rpartition("_")[2]
        middle = get(statistic)
        if statistic == MEDIAN:
            return middle, np.array([middle - get("q1"), get("q3") - middle])
        sem = get("success_sem" if statistic == SUCCESS else "sem")
        if column not in (f"{name}_{RATIO}" for name in (self.measure, *BOUNDS)):
            return middle, np.array([sem, sem])
        factor = np.exp(sem / middle)
        return middle, np.array([middle - middle / factor, middle * factor - middle])

    def label_axis(self, measure: Measure) -> str:
        """What an axis with this measure's statistic is called."""
        criterion = self.settings.judge(measure)
        label = mend_label(criterion.label).replace("of success (", "of success\n(")
        return f"{label}, median" if criterion.statistic == MEDIAN else label

    @property
    def axes(self) -> list[str]:
        """The settings that the sweep varies."""
        return self.settings.axes

    @property
    def curves(self) -> dict[str, Style]:
        """The styles of the methods that get a curve: all but those in ``figure.omit``."""
        omitted = self.settings.figure.omit
        return {method: style for method, style in self.styles.items() if method not in omitted}

    def has(self, measure: str) -> bool:
        """Whether the trials have this column."""
        return f"{measure}_mean" in self.table

    def list_references(self, measure: str) -> dict[str, str]:
        """Map column to label for each reference, such as the oracle, that has this measure."""
        labels = self.settings.references.items()
        return {f"{key}_{measure}": label for key, label in labels if self.has(f"{key}_{measure}")}

    def of(self, method: str) -> pd.DataFrame:
        """One method's rows."""
        return self.table[self.table["method"] == method]

    def is_numeric(self, axis: str) -> bool:
        """Whether the axis has numbers that can be placed on it, and not names."""
        return self.table[axis].dtype.kind in "iuf" and bool(np.isfinite(self.table[axis]).all())

    def pick_x(self) -> str:
        """The axis for a curve to run along: the first that varies, and is numeric if any is."""
        varying = [axis for axis in self.axes if self.table[axis].nunique(dropna=False) > 1]
        return next(filter(self.is_numeric, varying), (varying or self.axes)[0])

    def split(self, *shown: str) -> list[tuple[str, "Summary"]]:
        """Split into a (title, summary) pair for each panel, if one panel shows the axes ``shown``.

        An axis that varies only together with those, as n does with m in the paper's four sizes,
        gets no panels of its own, unless joined runs differ in it.
        """
        points = self.table[self.axes].drop_duplicates()
        count = len(points[list(shown)].drop_duplicates()) if shown else 1
        others = [axis for axis in self.axes if axis not in shown]
        keys = [
            axis
            for axis in others
            if axis in self.settings.joined_on
            or len(points[[*shown, axis]].drop_duplicates()) > count
        ]
        if not keys:
            return [("", self)]
        return [
            (label_point(dict(zip(keys, values, strict=True))), self._narrowed(rows, keys))
            for values, rows in self.table.groupby(keys, sort=False, dropna=False)
        ]

    def _narrowed(self, rows: pd.DataFrame, keys: list[str]) -> "Summary":
        details = {name: own.merge(rows[keys].head(1)) for name, own in self.details.items()}
        return replace(self, table=rows, details=details)


def summarise(
    trials: pd.DataFrame, settings: RunSettings, details: dict[str, pd.DataFrame]
) -> Summary:
    """Aggregate a trials table and any details, as `derive` gives them."""
    axes, criterion = settings.axes, settings.criterion
    trials, measure = trials.copy(), criterion.measure.name
    comparison = RATIO if criterion.takes_ratios(trials[measure]) else DIFFERENCE
    reference, compared = _compare(trials, settings, comparison)
    trials[list(compared)] = compared
    if measure == "rmse":  # the arithmetic means of the ratios
        names = {"rmse_ratio": "relative_rmse", "oracle_ratio": "relative_oracle"}
        trials = trials.join(compared.rename(columns=names).filter(names.values()))

    keys = [trials[name] for name in (*axes, "method")]
    plain = [f"{key}_{name}" for key in settings.references for name in settings.recorded]
    columns = _count_trials(trials, settings, keys)
    for name in (*settings.recorded, *ALSO_AVERAGED, *plain, *compared):
        if name in trials:
            is_geometric = name in compared and comparison == RATIO
            columns |= _describe(trials[name], keys, settings.statistic == MEDIAN, is_geometric)
    if criterion.statistic == SUCCESS:
        for name in (measure, *(f"{key}_{measure}" for key in settings.references)):
            if name in trials:  # a reference has no solve that could fail
                own = (
                    trials
                    if name == measure
                    else trials.assign(**{"rmse": 0, measure: trials[name]})
                )
                groups = _group(criterion.find_successes(own), keys)
                columns |= {f"{name}_success": groups.mean(), f"{name}_success_sem": groups.sem()}
    columns |= {name: _group(trials[name], keys).first() for name in TEXTS if name in trials}
    if settings.paper_seconds:
        problems = trials.reindex(columns=["method", "m", "n", "rank", "observed", "snr_db"])
        seconds = pd.Series(
            [paper_seconds(*row) for row in problems.to_numpy()], trials.index, float
        )
        columns["paper_seconds"] = _group(seconds, keys).first()

    table = columns["trials"].index.to_frame(index=False)
    table = table.join(pd.DataFrame({name: own.to_numpy() for name, own in columns.items()}))
    styles = styles_of(list(trials["method"].unique()), settings)
    details = {
        name: own.drop(columns=axes, errors="ignore").join(trials[axes], on="row", how="inner")
        for name, own in details.items()
    }
    return Summary(table, styles, reference, settings, details, comparison)


def _group(values: pd.Series, keys: list[pd.Series]) -> Any:
    return values.groupby(keys, sort=False, dropna=False)


def _count_trials(
    trials: pd.DataFrame, settings: RunSettings, keys: list[pd.Series]
) -> dict[str, pd.Series]:
    """Count each group's trials, and those that failed, hit a limit or lack a score."""
    marks = {"failed": trials["error"].notna(), "unconverged": trials["converged"].eq(False)}
    if "timed_out" in trials:
        marks["timed_out"] = trials["timed_out"].eq(True)
        marks["unfinished"] = marks["timed_out"] & trials["rmse"].isna()
    if (is_at_limit := find_iteration_limits(trials, settings)).any():
        marks["at_limit"] = is_at_limit
    for name in (name for name in settings.recorded if name in trials):
        is_unscored = trials[name].isna() & trials["rmse"].notna()
        if (_group(trials[name], keys).count().gt(0) & _group(is_unscored, keys).any()).any():
            marks[f"{name}_unscored"] = is_unscored
    counts = {name: _group(is_marked, keys).sum() for name, is_marked in marks.items()}
    return {"trials": _group(trials["trial"], keys).size()} | counts


def find_iteration_limits(trials: pd.DataFrame, settings: RunSettings) -> pd.Series:
    """The solves that stopped at their iteration limit, unless that is what the run sweeps."""
    is_late = trials.reindex(columns=["timed_out"])["timed_out"].eq(True)
    return trials["converged"].eq(False) & ~is_late & ("max_iter" not in settings.axes)


def _describe(
    values: pd.Series, keys: list[pd.Series], has_median: bool, is_geometric: bool
) -> dict[str, pd.Series]:
    """Summarise one column. Ratios get a geometric mean, in which 2 and 1/2 cancel."""
    groups = _group(values.astype(float), keys)
    found = {"mean": groups.mean(), "sem": groups.sem()}
    if is_geometric:
        logs = _group(np.log(values.where(values > 0)), keys)
        found = {"mean": np.exp(logs.mean()), "sem": np.exp(logs.mean()) * logs.sem().to_numpy()}
    if has_median:
        for name, share in {"median": 0.5, "q1": 0.25, "q3": 0.75}.items():
            found[name] = groups.agg(pd.Series.quantile, share)
    return {f"{values.name}_{name}": own for name, own in found.items()}


def _compare(
    trials: pd.DataFrame, settings: RunSettings, comparison: str
) -> tuple[str | None, pd.DataFrame]:
    """Return the reference's name, and the trials' and bounds' scores relative to its score."""
    measure, reference = settings.criterion.measure.name, settings.figure.relative_to
    scores = {measure: measure} | {key: f"{key}_{measure}" for key in BOUNDS}
    if settings.statistic == SUCCESS:
        return None, trials[[]]
    if reference in BOUNDS and scores[reference] in trials:
        theirs = trials[scores[reference]]
        del scores[reference]
    elif reference in set(trials["method"]):
        theirs = align(trials, reference, measure, settings.axes)
    else:
        return None, trials[[]]
    against = operator.truediv if comparison == RATIO else operator.sub
    compared = {
        f"{name}_{comparison}": against(trials[column], theirs)
        for name, column in scores.items()
        if column in trials
    }
    return reference, pd.DataFrame(compared)


def align(trials: pd.DataFrame, method: str, measure: str, axes: list[str]) -> pd.Series:
    """For each row of the trials table, that method's measure on the same problem."""
    own = trials[measure].where(trials["method"] == method)
    same_problem = [trials[name] for name in [*axes, "seed", "trial"]]
    if (
        measure.startswith("seconds") and "sitting" in trials
    ):  # a machine's speed changes between sittings (calls of the runner)
        same_problem.append(trials["sitting"])
    return own.groupby(same_problem, dropna=False).transform("first")


def split_by_history(summary: Summary) -> dict[str, Summary]:
    """Split the summary by the quantity that each method records as its ``objective``."""
    if "objective_mean" not in summary.table:
        return {}
    table = summary.table[summary.table["objective_mean"].notna()]
    names = table.reindex(columns=["tracks"])["tracks"].fillna(UNNAMED_HISTORY)
    return {
        str(name): replace(summary, table=rows) for name, rows in table.groupby(names, sort=False)
    }
