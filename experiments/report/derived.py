"""Columns that are computed from a run's stored tables, so that older runs get them too."""

import pandas as pd

from experiments.problems.measures import BOUNDS, NEAR, TO_BEST, TO_COMMON
from experiments.runner.scoring import to_decibels
from experiments.runner.settings import RunSettings

SCALED = ("rmse", "relative_error", "nmse_db")  # one error in three units


def derive(
    trials: pd.DataFrame, settings: RunSettings, details: dict[str, pd.DataFrame]
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """The trials and their details, with every column that a report may show.

    Raises
    ------
    ValueError
        If no trial has the measure that the user chose.
    """
    axes, details = settings.axes, dict(details)
    # An axis whose only value is null may have no column.
    trials = trials.reindex(columns=list(dict.fromkeys([*trials, *axes])))
    iterations = trials["iterations"].where(trials["iterations"] > 0)
    trials["ms_per_iteration"] = 1e3 * trials["seconds"] / iterations
    if "fitted_rank" in trials:  # earlier releases gave a filter the rank of its whole picture
        is_whole = trials["fitted_rank"] >= trials[["m", "n"]].min(axis=1)
        trials["fitted_rank"] = trials["fitted_rank"].mask(is_whole & trials["iterations"].le(1))
    for column in (f"{key}_rmse" for key in BOUNDS if f"{key}_rmse" in trials):
        trials = _drop_partial_bound(trials, column, axes)
    problems = [trials[name] for name in (*axes, "seed", "trial")]

    if "relative_error" in trials:
        sizes = trials["rmse"] / trials["relative_error"]
        sizes = sizes.groupby(problems, dropna=False).transform("first")
        trials["nmse_db"] = to_decibels(trials["relative_error"])
        for key in (key for key in settings.references if f"{key}_rmse" in trials):
            trials[f"{key}_relative_error"] = trials[f"{key}_rmse"] / sizes
            trials[f"{key}_nmse_db"] = to_decibels(trials[f"{key}_relative_error"])
        if (traces := details.get("traces")) is not None:
            errors = traces["rmse"] / traces["row"].map(sizes)
            details["traces"] = traces.assign(relative_error=errors, nmse_db=to_decibels(errors))

    if (traces := details.get("traces")) is not None:
        finals = trials["rmse"].groupby(problems, dropna=False)
        for measure, end in {TO_BEST: "min", TO_COMMON: "max"}.items():
            targets = traces["row"].map(NEAR * finals.transform(end))
            reached = traces[traces["rmse"] <= targets]
            trials[measure.name] = reached.groupby("row")["seconds"].min()

    chosen = settings.chosen
    if chosen and chosen.name not in trials.dropna(axis=1, how="all"):
        if trials["rmse"].notna().any():
            raise ValueError(f"measure: {_explain_absence(chosen.name)}")
        trials[chosen.name] = float("nan")
    return trials, details


def _explain_absence(measure: str) -> str:
    if measure.startswith("outlier_"):
        cause = "this problem has no known outliers, or the run is an earlier release's"
    else:
        cause = "this problem does not give it, or the run did not record it"
    return f"no trial has {measure}: {cause}"


def _drop_partial_bound(trials: pd.DataFrame, column: str, axes: list[str]) -> pd.DataFrame:
    """Drop a bound at each point where some trials lack it.

    Only the easier trials would remain, and their mean would make the bound look too good.
    """
    is_lacking = trials[column].isna() & trials["error"].isna()
    is_partial = is_lacking.groupby([trials[name] for name in axes], dropna=False).transform("any")
    bound = trials[column].mask(is_partial)
    return trials.assign(**{column: bound}) if bound.any() else trials.drop(columns=column)
