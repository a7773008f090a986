"""The page and a notebook's summary, for a `Completion` made in Python and not from a file."""

from collections.abc import Callable
from html import escape
from typing import Any

import numpy as np

from rmc.kernels.arrays import Floats, Indices
from rmc.report.page import render_page
from rmc.report.view import SUMMARY, View
from rmc.review.python import find_fills, get_valid_ranges, make_rounder, name_cells


def render_report(fit: Any, suspects: Any, ranges: Callable[..., Floats], name: str) -> bytes:
    """Make the page for a fit. Rows are numbered as in a CSV file with one line of headings.

    Parameters
    ----------
    fit : Completion
    suspects : DataFrame
        A row for each suspect cell; its estimates are rounded in place.
    ranges : callable
        From k rows and k columns to their 90% intervals, of shape (2, k).
    name : str
        What the table is called.

    Returns
    -------
    bytes
        HTML in UTF-8.
    """
    data, n = fit.observations, fit.shape[1]
    summary, round_values = fit.summary(), make_rounder(data)

    def estimate(rows: Indices, cols: Indices) -> Floats:
        return round_values(fit.predict(rows, cols), cols)

    for column in "expected", "low", "high":
        suspects[column] = round_values(suspects[column].to_numpy(), suspects["j"].to_numpy())
    view = View(
        name_cells(data),
        data,
        fit.flagged,
        bool(fit.model and fit.model.in_time),
        suspects.round({"probability": 3}),
        find_fills(data),
        estimate,
        ranges,
        summary.assign(j=range(n)).iloc[np.setdiff1d(range(n), data.form.unused)],
        instruction="Save the list, and give it to the fit that made this page:",
        command='fit.reviewed("replace.csv")',
        left=_count_left(summary),
        valid=get_valid_ranges(fit),
    )
    return render_page(view, name, _list_facts(fit, summary), list(fit.alerts))


def render_notebook_summary(fit: Any) -> str:
    """Summarise a fit for a notebook.

    Parameters
    ----------
    fit : Completion

    Returns
    -------
    str
        A fragment of HTML.
    """
    summary = fit.summary()
    lines = [*_list_facts(fit, summary), *(f"Warning: {alert}" for alert in fit.alerts)]
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    table = summary[SUMMARY].to_html(max_rows=60, na_rep="", float_format="{:.3g}".format)
    return (
        f'<div class="tex2jax_ignore"><code>{escape(repr(fit))}</code><ul>{items}</ul>{table}</div>'
    )


def _count_left(summary: Any) -> int:
    return int(summary["left"][summary["reason"] != "empty"].sum())


def _list_facts(fit: Any, summary: Any) -> list[str]:
    (filled, flagged), left = summary[["filled", "flagged"]].sum(), _count_left(summary)
    counts = f"Cells filled: {filled:,}; left empty: {left:,}; flagged: {flagged:,}"
    return [counts, *(f"Found: {finding}" for finding in fit.findings)]
