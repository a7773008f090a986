"""From the trials table to means and standard errors."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from experiments.report.paper import paper_seconds
from experiments.report.style import Style, style_of

MEASURES = [
    *("rmse", "relative_rmse", "oracle_rmse", "psnr", "objective", "fitted_rank"),
    *("false_flags", "f1", "covered"),
    *("medians_rmse", "median_error", "medians_median_error"),
    *("seconds", "iterations", "ms_per_iteration", "peak_mib", "observations"),
]


@dataclass(frozen=True, eq=False)
class Summary:
    """One row for each point of the sweep and each method, with what is needed to show it.

    Attributes
    ----------
    table : DataFrame
        The axes, ``method``, ``trials``, ``failed``, ``unconverged``, and for each measure
        its ``_mean`` and ``_sem`` over the trials that did not fail.
    axes : list of str
        The settings that the sweep varies.
    reference : str, optional
        The method, or "oracle", by whose RMSE on the same trial ``relative_rmse`` divides.
    """

    table: pd.DataFrame
    axes: list[str]
    styles: dict[str, Style]
    reference: str | None
    log_x: bool

    def of(self, method: str) -> pd.DataFrame:
        """One method's rows."""
        return self.table[self.table["method"] == method]


def axes_of(settings: dict[str, Any]) -> list[str]:
    """The settings that a run varies; for a single point, one that every problem has."""
    names = [name for case in settings["cases"] for name in case]
    return list(dict.fromkeys([*names, *settings["grid"], *settings["solver_grid"]])) or [
        "observed"
    ]


def summarise(trials: pd.DataFrame, settings: dict[str, Any]) -> Summary:
    """Aggregate a trials table under the settings of its run."""
    axes, reference = axes_of(settings), settings["figure"]["relative_to"]
    trials = trials.assign(
        ms_per_iteration=1e3
        * trials["seconds"]
        / trials["iterations"].where(trials["iterations"] > 0),
        unconverged=trials["converged"].eq(False),
    )
    if reference == "oracle" and "oracle_rmse" in trials:
        trials["relative_rmse"] = trials["rmse"] / trials["oracle_rmse"]
    elif reference in set(trials["method"]):
        own = trials["rmse"].where(trials["method"] == reference)
        same_problem = [trials[name] for name in [*axes, "seed", "trial"]]
        trials["relative_rmse"] = trials["rmse"] / own.groupby(same_problem).transform("first")
    else:
        reference = None

    columns = {
        "trials": ("trial", "size"),
        "failed": ("error", "count"),
        "unconverged": ("unconverged", "sum"),
    }
    for name in (name for name in MEASURES if name in trials):
        columns |= {f"{name}_mean": (name, "mean"), f"{name}_sem": (name, "sem")}
    if settings["figure"]["kind"] == "runtime":
        problems = trials[["method", "m", "n", "rank", "observed", "snr_db"]].to_numpy()
        trials["paper"] = pd.Series([paper_seconds(*row) for row in problems], dtype=float)
        columns["paper_seconds"] = ("paper", "first")
    table = trials.groupby([*axes, "method"], sort=False, dropna=False).agg(**columns).reset_index()
    styles = styles_of(list(table["method"].unique()), settings)
    return Summary(table, axes, styles, reference, settings["figure"]["log_x"])


def styles_of(methods: list[str], settings: dict[str, Any]) -> dict[str, Style]:
    """The look of each method, from its YAML file."""
    return {
        name: style_of(name, settings["method"].get(name, {}).get("plot", {})) for name in methods
    }
