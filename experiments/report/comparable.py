"""Keep unlike trials from being averaged together, as when a user joins several runs' tables."""

from dataclasses import fields

import pandas as pd

from experiments.notes import tell
from experiments.problems.kinds import PROBLEMS
from experiments.report.names import format_value
from experiments.runner.config import CASE
from experiments.runner.settings import RunSettings
from experiments.runner.tuning import CHOICE, TUNING
from experiments.targets import flatten, with_changes

SHAPE = ["m", "n"]
PARTS = {"truth", "sampling", "noise_model"}


def separate(trials: pd.DataFrame, settings: RunSettings) -> tuple[pd.DataFrame, list[str]]:
    """Return the trials without duplicates, and the settings that vary without being swept.

    Raises
    ------
    ValueError
        If one method's name stands for different solvers, or one trial has two results.
    """
    axes = [axis for axis in settings.swept if axis in trials]
    added = []
    for name in _list_settings(trials, settings):
        if name not in axes and _needs_axis(trials, name, axes, settings):
            axes.append(name)
            added.append(name)
            tell(
                f"The trials differ in {name} ({_list_values(trials[name])}); each is shown apart."
            )
    for name, within in {"changes": [], "start": [], CHOICE: axes}.items():
        if name in trials and name not in axes:
            _refuse_mixed(trials, name, ["method", *within, *added])
    return _drop_repeats(trials, [*axes, "method", "seed", "trial"]), added


def recall_changes(trials: pd.DataFrame, settings: RunSettings) -> None:
    """Copy the numbers in the column ``changes`` into the methods' settings.

    A label such as "RMC-HOP (p=0.6)" then shows the value with which the trials were run.
    """
    rows = trials.reindex(columns=["method", "changes"]).dropna().drop_duplicates()
    for method, changes in rows.to_numpy():
        entry = settings.method.get(method, {})
        words = dict(word.split("=", 1) for word in changes.split() if "=" in word)
        if words.get("_target_", entry.get("_target_")) != entry.get("_target_"):
            entry = {}  # these are the settings of another method of that name
        numbers = pd.to_numeric(pd.Series(words, dtype=object), errors="coerce").dropna()
        settings.method[method] = with_changes(entry, numbers.to_dict())


def keep_matching(
    details: dict[str, pd.DataFrame], trials: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """Keep the tables of iterates or bands whose column ``row`` matches every solved trial."""
    solves = trials.loc[trials["rmse"].notna(), ["method", "trial"]]
    wanted = set(solves.itertuples(name=None))
    kept = {}
    for name, table in details.items():
        if wanted <= set(table[["row", "method", "trial"]].itertuples(index=False, name=None)):
            kept[name] = table
        else:
            tell(f"{name}.csv is of other trials than these, so it is not drawn.")
    return kept


def _list_settings(trials: pd.DataFrame, settings: RunSettings) -> list[str]:
    """The columns that hold a setting of a problem, of the run or of a solver."""
    known = {field.name for kind in PROBLEMS.values() for field in fields(kind)}
    known |= {CASE, TUNING, "split", "time_limit"}
    known |= {name for entry in settings.method.values() for name in entry} - {"start"}
    names = [name for name in trials if name in known or "." in name]
    # A setting that others may determine comes last, so that the cause becomes the axis.
    followers = [*SHAPE, "snr_db", "staggered", *["observed"] * ("oversampling" in trials)]
    return sorted(names, key=followers.__contains__)


def _needs_axis(trials: pd.DataFrame, name: str, axes: list[str], settings: RunSettings) -> bool:
    if name == "observed" and "sampling" in trials:
        # These patterns fix the observed share.
        trials = trials[~trials["sampling"].isin(["text", "mask"])]
    if trials[name].nunique(dropna=False) < 2:
        return False
    if not axes or len(trials.drop_duplicates([*axes, name])) > len(trials.drop_duplicates(axes)):
        return True
    # The setting has one value at each point of the sweep. It needs no axis of its own if the swept
    # settings determine that value.
    is_decided = (
        any(name in flatten(case) for case in settings.cases)
        or trials[name].nunique() == 1  # it has one value, and is NaN where it does not apply
        or (name in SHAPE and name not in settings.problem)
        or (name == "snr_db" and "noise" in trials and trials["noise"].notna().any())
        or (
            name == "observed" and "oversampling" in trials and trials["oversampling"].notna().all()
        )
        or (name in ("staggered", "sampling") and bool({"staggered", "sampling"} & set(axes)))
        or (bool(settings.problem.get("folder")) and bool(PARTS & set(axes)))
    )
    return not is_decided


def _refuse_mixed(trials: pd.DataFrame, name: str, keys: list[str]) -> None:
    for (method, *_), own in trials.groupby(keys, dropna=False)[name]:
        if own.nunique(dropna=False) > 1:
            raise ValueError(
                f"the trials of {method} differ in their column {name} ({_list_values(own)}), and "
                "cannot be averaged; give each variant a name of its own in the column method"
            )


def _drop_repeats(trials: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    is_repeat = trials.assign(rmse=trials["rmse"].map("{:.9g}".format)).duplicated([*keys, "rmse"])
    if is_repeat.any():
        tell(f"{is_repeat.sum()} trials stand more than once in the table, and count once.")
    trials = trials[~is_repeat]
    if len(twice := trials[trials.duplicated(keys)]):
        where = ", ".join(f"{key}={format_value(twice[key].iloc[0])}" for key in keys)
        raise ValueError(
            f"the trial with {where} has two results, so the runs differ in their data, their code "
            "or a method's settings; give each variant a name of its own in the column method"
        )
    return trials


def _list_values(column: pd.Series) -> str:
    values = ["none" if pd.isna(value) else format_value(value) for value in column.unique()]
    return "; ".join(values[:5]) + ("; ..." if len(values) > 5 else "")
