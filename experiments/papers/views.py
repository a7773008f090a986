"""Select the trials of a paper's views, and join several views as the curves of one panel."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from itertools import cycle
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.commands.looks import apply_looks, revise
from experiments.commands.running import Run, read_trials
from experiments.papers.outline import View
from experiments.report.derived import derive
from experiments.report.labels import styles_of
from experiments.report.names import label_point
from experiments.report.summary import Summary, summarise
from experiments.report.write import check_report
from experiments.runner.criterion import MEAN, SUCCESS
from experiments.runner.folder import load_details
from experiments.runner.scoring import name_column
from experiments.runner.settings import RunSettings
from experiments.runner.tuning import TUNING

LINES = ("-", "--", ":", "-.")  # of the first, second and further views of one method


@dataclass(frozen=True, eq=False)
class Selected:
    """A view's trials and details, with their settings."""

    trials: pd.DataFrame
    details: dict[str, pd.DataFrame]
    settings: RunSettings

    def summarise(self) -> Summary:
        """Their statistics."""
        return summarise(self.trials, self.settings, self.details)


def settle(view: View, run: Run) -> RunSettings:
    """The run's settings with the view's looks. What could not be shown raises ValueError."""
    looks, measure = dict(view.looks), run.config.measure
    is_other = name_column(looks.get("measure", measure) or "") != name_column(measure or "")
    if is_other and run.config.statistic == SUCCESS:  # the run counts those of its own measure
        looks.setdefault("statistic", MEAN)
    settings = apply_looks(run.settings, revise(run.settings, looks))
    if not settings.solve:
        raise ValueError(f"the run {view.run} solves nothing; its own folder has its figure")
    check_report(settings, set(view.looks))
    absent = set(view.methods or ()) - set(settings.methods)
    if absent and ("methods" not in run.given or len(absent) == len(view.methods or ())):
        raise ValueError(f"the run {view.run} has no method {min(absent)}")
    points = pd.DataFrame([task.point for task in run.plan.tasks if task.trial == 0])
    _keep_points(
        points.merge(pd.DataFrame({TUNING: ["untuned", "tuned"]}), "cross"), view, settings
    )
    return settings


def select(view: View, run: Run) -> Selected:
    """Load a view's trials from the folder of its finished run."""
    settings, folder = settle(view, run), Path(run.config.output_dir or "")
    trials = read_trials(folder / "trials.csv", settings)
    trials = _keep_points(trials, view, settings)
    if view.methods:
        trials = pd.concat(trials[trials["method"] == name] for name in view.methods)
    return Selected(*derive(trials, settings, load_details(folder)), settings)


def join_views(views: list[View], runs: dict[str, Run]) -> Selected:
    """Each view's methods as curves of their own. Different problems are never paired."""
    parts = [select(view, runs[view.run]) for view in views]
    if len(parts) == 1 and not views[0].label:
        return parts[0]
    axes = find_common_axes(views, runs)
    repeats = Counter(name for part in parts for name in part.trials["method"].unique())
    tables: list[pd.DataFrame] = []
    entries, details, start = {}, defaultdict(list), 0
    for number, (view, part, line) in enumerate(zip(views, parts, cycle(LINES))):
        names = {name: f"{name}@{number}" for name in part.trials["method"].unique()}
        for name, style in styles_of(list(names), part.settings).items():
            is_repeated = repeats[name] > 1
            label = ", ".join(filter(None, (style.label, view.label or _name(view) * is_repeated)))
            plot = vars(style) | {"label": label, "line": line if is_repeated else style.line}
            entries[names[name]] = {"plot": plot}
        plain = {column: f"{number}{column}" for column in _list_plain_scores(part)}
        trials = part.trials.rename(columns=plain).replace({"method": names})
        tables.append(trials.set_axis(trials.index + start))
        for name, own in part.details.items():
            own = own[own["row"].isin(trials.index)].replace({"method": names})
            details[name].append(own.assign(row=own["row"] + start))
        start += int(trials.index.max()) + 1

    first = parts[0].settings
    settings = replace(
        first,
        method=entries,
        references=_join_references(views, parts, axes),
        figure=replace(first.figure, relative_to=""),
        grid={axis: [] for axis in axes},
        cases=[],
        solver_grid={},
        tune=False,
    )
    joined = {name: pd.concat(own) for name, own in details.items()}
    return Selected(pd.concat(tables), joined, settings)


def _name(view: View) -> str:
    """The default label of a view: its run, and the settings that it fixes."""
    fixed = {axis: value for axis, value in view.at.items() if not isinstance(value, list)}
    return ", ".join(filter(None, (view.run, label_point(fixed))))


def _list_plain_scores(part: Selected) -> list[str]:
    """The columns that hold the scores of the reference estimates, such as "oracle_rmse"."""
    prefixes = tuple(f"{key}_" for key in part.settings.references)
    return [column for column in part.trials if column.startswith(prefixes)]


def _join_references(views: list[View], parts: list[Selected], axes: list[str]) -> dict[str, str]:
    """The labels of all views' reference estimates, by keys such as "0oracle" for view 0.

    If several views have identical reference scores, only the first is kept.
    """
    distinct: dict[str, int] = {}
    for number, part in enumerate(parts):
        scores = part.trials.filter([*axes, *(f"{key}_rmse" for key in part.settings.references)])
        distinct.setdefault(scores.drop_duplicates().to_csv(index=False), number)
    return {
        f"{k}{key}": f"{label}, {views[k].label or _name(views[k])}" if len(distinct) > 1 else label
        for k in distinct.values()
        for key, label in parts[k].settings.references.items()
    }


def find_common_axes(views: list[View], runs: dict[str, Run]) -> list[str]:
    """The settings that all these views sweep. They must also show the same statistic."""
    settings = [settle(view, runs[view.run]) for view in views]
    swept = [
        [axis for axis in own.axes if isinstance(view.at.get(axis, []), list)] or ["observed"]
        for view, own in zip(views, settings, strict=True)
    ]
    if any(set(axes) != set(swept[0]) for axes in swept):
        listed = "; ".join(
            f"{own.run} sweeps {', '.join(axes)}" for own, axes in zip(views, swept, strict=True)
        )
        raise ValueError(f"curves must share their axis, but {listed}; fix the others under at")
    if any(own.criterion != settings[0].criterion for own in settings):
        raise ValueError("its runs differ in their measure or statistic; give the figure its own")
    return swept[0]


def _keep_points(table: pd.DataFrame, view: View, settings: RunSettings) -> pd.DataFrame:
    for axis, wanted in view.at.items():
        if axis not in settings.swept:
            swept = ", ".join(settings.swept) or "nothing"
            raise ValueError(f"at.{axis}: the run {view.run} sweeps {swept}")
        values = wanted if isinstance(wanted, list) else [wanted]
        matches = [_match(table[axis], value) for value in values]
        if not matches or not all(own.any() for own in matches):
            found = ", ".join(map(str, table[axis].unique()))
            raise ValueError(f"at.{axis}: the run {view.run} has {found}, and not {wanted}")
        table = table[pd.concat(matches, axis=1).any(axis=1)]
    return table


def _match(column: pd.Series, value: Any) -> pd.Series:
    if value is None:
        return column.isna()
    names = column.map(lambda cell: Path(cell).name if isinstance(cell, str) else cell)
    return (column == value) | (names == (Path(value).name if isinstance(value, str) else value))
