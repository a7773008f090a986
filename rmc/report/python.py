"""The page and a notebook's summary, for a `Completion` that no file stands behind."""

import shlex
from collections.abc import Callable, Mapping
from functools import partial
from html import escape
from typing import Any

import numpy as np

from rmc.columns.profile import find_resolutions
from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats, Indices
from rmc.report.page import render_page
from rmc.report.view import SUMMARY, View
from rmc.tables.cells import parse_sentinels

INSTRUCTION = (
    "Save the list. Write the very table that was fitted to TABLE.csv, with one line of headings. "
    "Then run this, with the flags for any other options that you gave, such as --kind or --valid:"
)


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
    data, form = fit.observations, fit.observations.form
    m, n = fit.shape
    summary = fit.summary()
    resolution = find_resolutions(data)

    def round_to_resolution(values: Floats, cols: Indices) -> Floats:
        steps = np.where(resolution[cols] > 0, resolution[cols], np.nan)
        values = np.where(np.isnan(steps), values, np.round(values / steps) * steps)
        return np.array([float(f"{x:.12g}") for x in values.tolist()])

    def estimate(rows: Indices, cols: Indices) -> Floats:
        return round_to_resolution(fit.predict(rows, cols), cols)

    def label(i: int) -> str:
        return str(form.labels(0, np.array([i]))[0] if form.times is None else form.times[i])

    for column in "expected", "low", "high":
        suspects[column] = round_to_resolution(
            suspects[column].to_numpy(), suspects["j"].to_numpy()
        )
    empty = ~data.mask
    empty.flat[data.gaps.unfilled] = False
    empty[:, form.unused] = False
    rows, cols = np.nonzero(empty)
    view = View(
        data,
        fit.flagged,
        bool(fit.model and fit.model.in_time),
        form.labels(1, np.arange(n)),
        range(2, m + 2),
        label,
        suspects.round({"probability": 3}),
        (rows, cols),
        estimate,
        ranges,
        summary.assign(j=range(n)).iloc[np.setdiff1d(range(n), form.unused)],
        instruction=INSTRUCTION,
        command=_write_command(data),
        left=_count_left(summary),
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


def _write_command(data: Observations) -> str:
    """For the table once it is saved as a CSV file, with all that was said of its gaps."""
    gaps, n = data.gaps, data.shape[1]
    names = data.form.labels(1, np.arange(n))
    words = ["rmc", "complete", "TABLE.csv", "--replace", "replace.csv"]
    if gaps.missing is not None:
        position = partial(data.form.position, count=n)
        for j, marks in parse_sentinels(gaps.missing, position, n).items():
            column = f"{names[j]}=" if isinstance(gaps.missing, Mapping) else ""
            words += [f"--missing={column}{mark}" for mark in marks]
    for j, meaning in gaps.meanings.items():
        if j not in data.form.unused:
            words.append(f"--gaps={names[j]}={meaning}")
    if gaps.longest is not None:
        words.append(f"--max-gap={gaps.longest}")
    return shlex.join(dict.fromkeys(words))


def _count_left(summary: Any) -> int:
    return int(summary["left"][summary["reason"] != "empty"].sum())


def _list_facts(fit: Any, summary: Any) -> list[str]:
    (filled, flagged), left = summary[["filled", "flagged"]].sum(), _count_left(summary)
    counts = f"Cells filled: {filled:,}; left empty: {left:,}; flagged: {flagged:,}"
    return [counts, *(f"Found: {finding}" for finding in fit.findings)]
