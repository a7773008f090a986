"""The part of ``results/README.md`` on real tables."""

import numpy as np
import pandas as pd

from experiments.problems.real import PUBLISHERS
from experiments.report.tables import markdown

PEERS = ["missforest", "mice", "knn", "interpolation", "medians"]

SECTION = """\
## Real tables

A fifth of each table's cells is hidden; "wrong" also spoils up to 5% of the rest. An error is the
RMSE on the hidden cells, in each column's standard deviations. RMC gets standardised columns, and
the rank that predicts a held-out tenth best; its time includes that search. Errors and seconds are
geometric means over the tables, and for interpolation over the series only.

{overall}
Table by table, Auto's error over that of the peer that does best on the same data:

{by_table}
![real_tables](real_tables/real_tables.png)
"""


def real_tables(trials: pd.DataFrame, labels: dict[str, str]) -> str:
    """The section, from the trials of ``real_tables``."""
    trials = trials.assign(case=np.where(trials["outlier_fraction"] > 0, "wrong", "clean"))
    means = trials.groupby(["case", "method", "table"], sort=False)[
        ["rmse", "seconds", "false_flags", "f1"]
    ].mean()
    geometric = np.exp(np.log(means[["rmse", "seconds"]]).groupby(["case", "method"]).mean())
    plain = means.groupby(["case", "method"]).mean()
    overall = pd.DataFrame(
        {
            "Error, clean": geometric["rmse"]["clean"].map("{:.3f}".format),
            "Error, wrong": geometric["rmse"]["wrong"].map("{:.3f}".format),
            "Sound cells flagged, clean": plain["false_flags"]["clean"].map("{:.2f}%".format),
            "F1, wrong": plain["f1"]["wrong"].map("{:.2f}".format),
            "Seconds": geometric["seconds"]["clean"].map("{:.2g}".format),
        }
    ).loc[list(labels)]
    columns = {}
    for case in "clean", "wrong":
        errors = means["rmse"][case].unstack("method")
        ratios = errors["rmc_auto"] / errors[PEERS].min(axis=1)
        columns[case.capitalize()] = ratios.map("{:.2f} of ".format) + errors[PEERS].idxmin(
            axis=1
        ).map(labels)
    by_table = pd.DataFrame(columns).loc[list(PUBLISHERS)].assign(Publisher=pd.Series(PUBLISHERS))
    return SECTION.format(
        overall=markdown(overall.rename(index=labels).rename_axis("").reset_index()),
        by_table=markdown(by_table.rename_axis("Table").reset_index()),
    )
