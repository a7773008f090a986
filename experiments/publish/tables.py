"""``results/tables.md``: the default solver and the usual imputers, on real tables."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.problems.damage import DAMAGES
from experiments.problems.real import MOST_ROWS, PUBLISHERS, SERIES
from experiments.publish.runs import Results
from experiments.report.labels import styles_of
from experiments.report.tables import markdown
from experiments.runner.settings import load_settings

PEERS = ["missforest", "mice", "knn", "interpolation", "hampel", "medians"]
MEASURES = ["rmse", "seconds", "false_flags", "f1", "covered"]

PAGE = """\
# Results on real tables

`make results` writes this page from [the trials](real_tables/trials.csv) of the experiment
`real_tables`. "Auto" is [this project's default solver](../docs/auto.md). These nine tables were in
view while it was designed, so expect less on data of another sort.
[The benchmarks](../docs/benchmarks.md#errors-that-really-happened) score its flags on real errors.

"missForest" is scikit-learn's `IterativeImputer` with 50 extremely randomised trees and 4 rounds,
and "MICE" is a single fill by the same class with Bayesian ridge regression. Each figure is from
three trials, and longer tables are cut to {rows:,} random rows.

## Cells missing at random

A fifth of each table's cells is hidden at random. In the case "clean" the other cells are as
published, and in the case "wrong" up to 5% of them are replaced by errors: decimal slips,
spikes and random values, each over one standard deviation off. That case favours Auto. Its
detector models those very kinds of error, and the imputers are given no screen for outliers.

An error is the RMSE on the hidden cells, in each column's standard deviations. RMC gets
standardised columns, and the rank that predicts a held-out tenth best; its time includes that
search. Errors and seconds are geometric means over the seven tables that are not time series.
A dash means that a method does not flag, or has no intervals.

{overall}
Table by table, Auto's error over that of the peer that does best on the same data:

{by_table}
## The two series

Interpolation and the Hampel filter need rows in time order, so they run on the series alone. The
first five columns are the errors for each [shape of damage](../docs/problems.md#real-data), with no
single wrong cells. The last two are the F1 of the flags, for lasting faults and for single cells.
`co2` has one column, so missForest, MICE and KNN can only return its mean, and only `macrodata`
can lose columns ("dead"). Two series are an illustration, and
[the benchmarks](../docs/benchmarks.md) have more.

{shapes}
![real_tables](real_tables/real_tables.png)
"""


def tables_page(folder: Path) -> str:
    """The page, from the run ``real_tables`` in ``folder``."""
    trials = Results(folder).trials("real_tables")
    settings = load_settings(folder / "real_tables/config.yaml")
    labels = {name: style.plain for name, style in styles_of(settings.methods, settings).items()}
    trials = trials.assign(case=np.where(trials["outlier_fraction"] > 0, "wrong", "clean"))
    means = trials.groupby(["damage", "case", "method", "table"])[MEASURES].mean()
    is_series = means.index.isin(SERIES, "table")
    clean, wrong = (means[~is_series].xs(("scattered", case)) for case in ("clean", "wrong"))
    overall = {
        "Error, clean": _mean(clean["rmse"], "{:.3f}", _geometric),
        "Error, wrong": _mean(wrong["rmse"], "{:.3f}", _geometric),
        "Inside the 90% interval": _mean(clean["covered"], "{:.0%}"),
        "Sound cells flagged, clean": _mean(clean["false_flags"], "{:.2f}%"),
        "F1, wrong": _mean(wrong["f1"], "{:.2f}"),
        "Seconds": _mean(clean["seconds"], "{:.2g}", _geometric),
    }
    everywhere = [name for name in labels if name in clean.index]
    columns = {}
    for case in "clean", "wrong":
        errors = means.xs(("scattered", case))["rmse"].unstack("method")
        ratios, best = errors["rmc_auto"] / errors[PEERS].min(axis=1), errors[PEERS].idxmin(axis=1)
        columns[case.title()] = ratios.map("{:.2f} of ".format) + best.map(labels)
    by_table = pd.DataFrame(columns).loc[list(PUBLISHERS)].assign(Publisher=pd.Series(PUBLISHERS))

    series = means[is_series]
    by_shape = {name: series.xs((name, "clean")) for name in DAMAGES}
    shapes = {name: _mean(own["rmse"], "{:.3f}", _geometric) for name, own in by_shape.items()}
    shapes["F1, faults"] = _mean(by_shape["faults"]["f1"], "{:.2f}")
    shapes["F1, wrong cells"] = _mean(series.xs(("scattered", "wrong"))["f1"], "{:.2f}")
    shapes_table = pd.DataFrame(shapes).loc[["rmc_auto", *PEERS, "rmc_how"]]
    covered = {name: _mean(own["covered"], "{:.0%}")["rmc_auto"] for name, own in by_shape.items()}
    shapes_table.loc["Inside Auto's 90% interval"] = pd.Series(covered)

    def shown(table: pd.DataFrame, corner: str = "") -> str:
        return markdown(table.fillna("").rename(index=labels).rename_axis(corner).reset_index())

    return PAGE.format(
        rows=MOST_ROWS,
        overall=shown(pd.DataFrame(overall).loc[everywhere]),
        by_table=shown(by_table, "Table"),
        shapes=shown(shapes_table),
    )


def _geometric(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))


def _mean(values: pd.Series, form: str, how: Callable[..., Any] = pd.Series.mean) -> pd.Series:
    """Each method's, over the tables, as text."""
    means = values.groupby("method").agg(how)
    return means.map(lambda mean: form.format(mean) if pd.notna(mean) else "-")
