"""``python -m benchmarks.published FOLDER``: published benchmarks, and logs with real errors.

`docs/benchmarks.md` has the protocols, the sources and the layout of the folder.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import rmc
from experiments.report.tables import markdown
from rmc.kernels.arrays import Mask

Row = dict[str, Any]


def series(folder: Path) -> Iterator[Row]:
    """The errors on the hidden cells of the rows that are scored."""
    for path in sorted(folder.glob("records/*.npz")):
        with np.load(path) as file:
            for key in (key for key in file if key.startswith("hide_")):
                truth, hidden = file["X"].astype(float), file[key]
                filled = rmc.complete(np.where(hidden, np.nan, truth), random_state=0).filled()
                misses = (filled - truth)[hidden & file["test"][:, None]]
                errors = np.nanmean(np.abs(misses)), np.sqrt(np.nanmean(misses**2))
                yield {"data": path.stem, "mask": key[5:], "MAE": errors[0], "RMSE": errors[1]}


def tables(folder: Path) -> Iterator[Row]:
    """Ten times the mean absolute error, with each column scaled to lie between 0 and 1."""
    for path in sorted(folder.glob("records/*.npz")):
        with np.load(path) as file:
            for name in (key[:-2] for key in file if key.endswith("/X")):
                truth, errors = file[f"{name}/X"], []
                widths = np.where(np.ptp(truth, axis=0) > 0, np.ptp(truth, axis=0), 1)
                for hidden in file[f"{name}/hide"]:
                    filled = rmc.complete(np.where(hidden, np.nan, truth), random_state=0).filled()
                    errors.append(np.mean(np.abs((filled - truth) / widths)[hidden]))
                yield {"data": name, "10 MAE": 10 * np.mean(errors)}


def read_log(path: Path) -> tuple[pd.DataFrame, Mask, Mask]:
    """Read a table, the cells that its publisher marked wrong, and those that it was sure of."""
    with np.load(path) as file:
        times = pd.DatetimeIndex(file["time"]) if "time" in file else None
        judged = ~file["unsure"] if "unsure" in file else np.ones_like(file["wrong"])
        return pd.DataFrame(file["X"].astype(float), times), file["wrong"], judged


def errors(folder: Path) -> Iterator[Row]:
    """The flags beside the publishers' own marks, without the cells that they were unsure of."""
    for path in sorted(folder.glob("errors/*.npz")):
        table, wrong, judged = read_log(path)
        fit = rmc.complete(table, random_state=0)
        flags, suspects = fit.outliers.to_numpy() & judged, fit.suspects()
        listed = np.zeros_like(flags)
        for column, first, last in suspects[["column", "first", "last"]].itertuples(index=False):
            listed[(first <= table.index) & (table.index <= last), column] = True
        listed &= judged & table.notna().to_numpy()
        yield {
            "data": path.stem,
            "wrong": wrong.sum(),
            "flagged": flags.sum(),
            "both": np.sum(flags & wrong),
            "F1": _compute_f1(flags, wrong),
            "F1 of the list": _compute_f1(listed, wrong),
            "items": len(suspects),
        }


def _compute_f1(found: Mask, wrong: Mask) -> float:
    return float(2 * np.sum(found & wrong) / max(found.sum() + wrong.sum(), 1))


PARTS = {"series": series, "tables": tables, "errors": errors}


def main(arguments: list[str] | None = None) -> None:
    """Print a Markdown table for each part that the folder has data for."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.published", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=PARTS, action="append", help="may be repeated")
    args = parser.parse_args(arguments)
    if not any(args.folder.glob("*/*.npz")):
        parser.error(f"{args.folder} has no records/*.npz and no errors/*.npz")
    for name in args.only or PARTS:
        with warnings.catch_warnings(action="ignore"):
            table = pd.DataFrame(PARTS[name](args.folder))
        if len(table):
            print(f"{name}: {PARTS[name].__doc__}\n\n{markdown(table.round(2))}", flush=True)


if __name__ == "__main__":
    main()
