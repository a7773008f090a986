"""From the trials table to means and standard errors."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from experiments.problems.base import Point
from experiments.problems.measures import SECONDS
from experiments.report.names import label_point
from experiments.report.paper import paper_seconds
from experiments.report.style import Style, style_of
from experiments.runner.method import Grid
from experiments.runner.settings import RunSettings
from experiments.runner.tuning import CHOICE
from experiments.targets import flatten

ALSO_AVERAGED = ("relative_rmse", "relative_oracle", "warmup_iterations", "observations")
# Figures show these as geometric means, which favour neither of the two.
RATIOS = {"rmse_ratio": "relative_rmse", "oracle_ratio": "relative_oracle"}
UNNAMED_HISTORY = "Last value of the history"  # for a solver that does not say what it `tracks`


@dataclass(frozen=True, eq=False)
class Summary:
    """One row for each point of the sweep and each method, with what is needed to show it.

    Attributes
    ----------
    table : DataFrame
        The axes, ``method``, ``trials``, ``failed``, ``unconverged``, and for each measure
        its ``_mean`` and ``_sem`` over the trials that did not fail.
    reference : str, optional
        The method, or "oracle", by whose RMSE on the same trial ``relative_rmse`` divides.
    settings : RunSettings
    details : dict
        Any of the run's tables "traces" and "bands", with the axes added.
    """

    table: pd.DataFrame
    styles: dict[str, Style]
    reference: str | None
    settings: RunSettings
    details: dict[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def axes(self) -> list[str]:
        """The settings that the sweep varies."""
        return self.settings.axes

    def has(self, measure: str) -> bool:
        """Whether the trials have this column."""
        return f"{measure}_mean" in self.table

    def list_references(self, measure: str) -> dict[str, str]:
        """The column and the label of each plain estimate that has this measure."""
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
        """A title and a summary for each panel that is needed if a panel shows these axes.

        An axis that only varies along with them, as n does with m in the paper's four sizes,
        needs no panels, unless joined runs differ in it.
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
    """Aggregate a trials table, and any details, under the settings of its run."""
    axes = settings.axes
    reference: str | None = settings.figure.relative_to
    trials = trials.reindex(columns=list(dict.fromkeys([*trials, *axes])))  # a null in a grid
    iterations = trials["iterations"].where(trials["iterations"] > 0)
    trials["ms_per_iteration"] = 1e3 * trials["seconds"] / iterations
    trials["unconverged"] = trials["converged"].eq(False)
    trials = _drop_partial_oracle(trials, axes)
    if reference == "oracle" and "oracle_rmse" in trials:
        trials["relative_rmse"] = trials["rmse"] / trials["oracle_rmse"]
    elif reference and reference in set(trials["method"]):
        theirs = align(trials, reference, "rmse", axes)
        trials["relative_rmse"] = trials["rmse"] / theirs
        if "oracle_rmse" in trials:
            trials["relative_oracle"] = trials["oracle_rmse"] / theirs
    else:
        reference = None

    columns = {
        "trials": ("trial", "size"),
        "failed": ("error", "count"),
        "unconverged": ("unconverged", "sum"),
    }
    if "timed_out" in trials:
        trials["timed_out"] = trials["timed_out"].eq(True)
        columns["timed_out"] = ("timed_out", "sum")
    plain = [f"{key}_{name}" for key in settings.references for name in settings.recorded]
    for name in (name for name in (*settings.recorded, *ALSO_AVERAGED, *plain) if name in trials):
        columns |= {f"{name}_mean": (name, "mean"), f"{name}_sem": (name, "sem")}
    for name in (name for name in settings.recorded if name in trials):
        trials[f"{name}_unscored"] = trials[name].isna() & trials["rmse"].notna()
        groups = trials.groupby([*axes, "method"], dropna=False)
        if (groups[name].count().gt(0) & groups[f"{name}_unscored"].any()).any():
            columns[f"{name}_unscored"] = (f"{name}_unscored", "sum")
    columns |= {name: (name, "first") for name in (CHOICE, "tracks") if name in trials}
    if SECONDS in settings.list_tabulated():
        problems = trials.reindex(columns=["method", "m", "n", "rank", "observed", "snr_db"])
        seconds = [paper_seconds(*row) for row in problems.to_numpy()]
        trials["paper"] = pd.Series(seconds, trials.index, float)
        columns |= {"paper_seconds": ("paper", "first")} if any(seconds) else {}
    table = trials.groupby([*axes, "method"], sort=False, dropna=False).agg(**columns).reset_index()
    for name, ratio in RATIOS.items():
        if ratio in trials:
            table[[f"{name}_mean", f"{name}_sem"]] = _average_ratios(trials, ratio, axes)
    styles = styles_of(list(table["method"].unique()), settings)
    details = {
        name: own.drop(columns=axes, errors="ignore").join(trials[axes], on="row", how="inner")
        for name, own in details.items()
    }
    return Summary(table, styles, reference, settings, details)


def _average_ratios(trials: pd.DataFrame, ratio: str, axes: list[str]) -> np.ndarray:
    """Each row's geometric mean, as the paired tests take it, and its standard error."""
    logs = np.log(trials[ratio].where(trials[ratio] > 0))
    groups = logs.groupby([trials[name] for name in (*axes, "method")], sort=False, dropna=False)
    means = np.exp(groups.mean())
    return np.column_stack([means, means * groups.sem()])


def measure_bars(rows: pd.DataFrame, measure: str) -> tuple[np.ndarray, np.ndarray]:
    """The means, and how far one standard error reaches below and above each: (2, rows).

    A geometric mean's error is a factor, so its bar is the same on both sides in logarithms.
    """
    mean, sem = (rows[f"{measure}_{part}"].to_numpy(float) for part in ("mean", "sem"))
    if measure not in RATIOS:
        return mean, np.array([sem, sem])
    factor = np.exp(sem / mean)
    return mean, np.array([mean - mean / factor, mean * factor - mean])


def align(trials: pd.DataFrame, method: str, measure: str, axes: list[str]) -> pd.Series:
    """For each row of the trials table, that method's measure on the same problem."""
    own = trials[measure].where(trials["method"] == method)
    same_problem = [trials[name] for name in [*axes, "seed", "trial"]]
    if measure == "seconds" and "sitting" in trials:  # a machine's speed changes between them
        same_problem.append(trials["sitting"])
    return own.groupby(same_problem, dropna=False).transform("first")


def split_by_history(summary: Summary) -> dict[str, Summary]:
    """The rows of the methods whose ``objective`` is the same quantity, by its name."""
    if "objective_mean" not in summary.table:
        return {}
    table = summary.table[summary.table["objective_mean"].notna()]
    names = table.reindex(columns=["tracks"])["tracks"].fillna(UNNAMED_HISTORY)
    return {
        str(name): replace(summary, table=rows) for name, rows in table.groupby(names, sort=False)
    }


def styles_of(methods: list[str], settings: RunSettings) -> dict[str, Style]:
    """The look of each method, from its YAML file. Methods that share a label get their names."""
    styles = {}
    for name in methods:
        entry = settings.method.get(name, {})
        style = style_of(name, entry.get("plot", {}))
        label = _update_label(style.label, flatten(entry), flatten(settings.solver_grid))
        styles[name] = replace(style, label=label)
    counts = Counter(style.plain for style in styles.values())
    return {
        name: replace(style, label=f"{style.label} [{name}]") if counts[style.plain] > 1 else style
        for name, style in styles.items()
    }


def _update_label(label: str, own: Point, swept: Grid) -> str:
    """Keep a label such as "RMC-HOP (p=0.6)" true when that setting is changed or swept."""
    for key, value in own.items():
        name = key.rpartition(".")[2]
        if isinstance(value, int | float):
            shown = "" if key in swept else f" ({name}={value:g})"
            label = re.sub(rf" \({re.escape(name)}=[\d.]+\)", shown, label)
    return label


def _drop_partial_oracle(trials: pd.DataFrame, axes: list[str]) -> pd.DataFrame:
    """Where only the easier trials of a point have an oracle, their mean would flatter it."""
    if "oracle_rmse" not in trials:
        return trials
    is_lacking = trials["oracle_rmse"].isna() & trials["error"].isna()
    is_partial = is_lacking.groupby([trials[name] for name in axes], dropna=False).transform("any")
    oracle = trials["oracle_rmse"].mask(is_partial)
    return trials.assign(oracle_rmse=oracle) if oracle.any() else trials.drop(columns="oracle_rmse")
