"""The summary as tables for people, in Markdown and LaTeX."""

import math
import re
from typing import Any

import pandas as pd

from experiments.report.summary import Summary

TITLES = {
    "rmse": "RMSE",
    "median_error": "Median absolute error",
    "false_flags": "Sound cells flagged (%)",
    "f1": "F1 of the flags",
    "covered": "Share of the hidden cells inside their 90% intervals",
    "psnr": "PSNR (dB)",
    "objective": "Objective",
    "seconds": "Seconds per solve",
    "iterations": "Iterations",
    "ms_per_iteration": "Milliseconds per iteration",
    "peak_mib": "Peak memory of the solver (MiB)",
}
REFERENCES = {"oracle": "Oracle", "medians": "Column medians"}


def pivot(summary: Summary, measure: str) -> tuple[str, pd.DataFrame]:
    """A title, and one measure as mean ± standard error, by method and point of the sweep."""
    cells: dict[str, dict[str, str]] = {}
    references: dict[str, dict[str, str]] = {}
    for row in summary.table.to_dict("records"):
        point = ", ".join(_number(row[axis]) for axis in summary.axes)
        cell = _estimate(row, measure)
        if measure == "seconds" and pd.notna(row.get("paper_seconds")):
            cell += f" (paper {row['paper_seconds']:g})"
        if row["failed"]:
            cell += f" [{row['failed']} of {row['trials']} failed]"
        cells.setdefault(summary.styles[row["method"]].plain, {})[point] = cell
        for name, label in REFERENCES.items():
            if f"{name}_{measure}_mean" in row and not row["failed"]:
                references.setdefault(label, {})[point] = _estimate(row, f"{name}_{measure}")
    table = pd.DataFrame(cells | references).fillna("-")
    corner = ", ".join(summary.axes)
    table = (table if len(table) > 8 else table.T).rename_axis(corner).reset_index()
    trials = summary.table["trials"].max()
    return (
        f"{TITLES[measure]}, mean ± standard error of {trials} trial{'s' * int(trials > 1)}",
        table,
    )


def markdown(table: pd.DataFrame) -> str:
    """A table of text, with its columns lined up."""
    rows = [
        [str(cell).replace("|", "\\|") for cell in row] for row in (table.columns, *table.values)
    ]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    return "".join(f"| {' | '.join(map(str.ljust, row, widths))} |\n" for row in rows)


def latex(title: str, table: pd.DataFrame) -> str:
    """A table of text, for the package booktabs."""
    head, *body = (" & ".join(map(_escape, row)) + r" \\" for row in (table.columns, *table.values))
    lines = [
        r"\begin{table*}",
        rf"\caption{{{_escape(title)}}}",
        r"\centering",
        rf"\begin{{tabular}}{{l{'r' * (table.shape[1] - 1)}}}",
        *(r"\toprule", head, r"\midrule", *body, r"\bottomrule"),
        r"\end{tabular}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"


def _escape(text: object) -> str:
    return re.sub(r"([_%&#$])", r"\\\1", str(text)).replace("±", r"$\pm$")


def _number(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _estimate(row: dict[Any, Any], measure: str) -> str:
    """The mean to three digits, or more if its standard error needs them."""
    mean, sem = row.get(f"{measure}_mean"), row.get(f"{measure}_sem")
    if mean is None or pd.isna(mean):
        return "-"
    digits = 2 - math.floor(math.log10(abs(mean) or 1))
    if sem is None or pd.isna(sem):
        return f"{mean:.{max(digits, 0)}f}"
    digits = max(digits + (0 < sem < 10.0**-digits), 0)
    return f"{mean:.{digits}f} ± {sem:.{digits}f}"
