"""The page and a notebook's summary, for a `Completion` that no file stands behind."""

from collections.abc import Callable
from html import escape
from typing import Any

import numpy as np

from rmc.columns.profile import find_resolutions
from rmc.kernels.arrays import Floats, Indices
from rmc.report.page import page
from rmc.report.view import SUMMARY, View


def report_of(fit: Any, suspects: Any, ranges: Callable[..., Floats], name: str) -> bytes:
    """Rows are numbered as in a CSV file with one line of headings."""
    data, (m, n), summary = fit.observations, fit.shape, fit.summary()
    form, grain = data.form, find_resolutions(data)

    def rounded(values: Floats, cols: Indices) -> Floats:
        steps = np.where(grain[cols] > 0, grain[cols], np.nan)
        values = np.where(np.isnan(steps), values, np.round(values / steps) * steps)
        return np.array([float(f"{x:.12g}") for x in values.tolist()])

    def estimates(rows: Indices, cols: Indices) -> Floats:
        return rounded(fit.predict(rows, cols), cols)

    def label(i: int) -> str:
        return str(form.labels(0, np.array([i]))[0] if form.times is None else form.times[i])

    for column in "expected", "low", "high":
        suspects[column] = rounded(suspects[column].to_numpy(), suspects["j"].to_numpy())
    empty = ~data.mask
    empty.flat[data.gaps.unfilled] = empty[:, form.unused] = False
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
        estimates,
        ranges,
        summary.assign(j=range(n)).iloc[np.setdiff1d(range(n), form.unused)],
    )
    return page(view, name, _facts(fit, summary), list(fit.alerts))


def notebook_summary(fit: Any) -> str:
    """As HTML."""
    summary = fit.summary()
    lines = [*_facts(fit, summary), *(f"Warning: {alert}" for alert in fit.alerts)]
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    table = summary[SUMMARY].to_html(max_rows=60, na_rep="", float_format="{:.3g}".format)
    return (
        f'<div class="tex2jax_ignore"><code>{escape(repr(fit))}</code><ul>{items}</ul>{table}</div>'
    )


def _facts(fit: Any, summary: Any) -> list[str]:
    filled, left, flagged = summary[["filled", "left", "flagged"]].sum()
    counts = f"Cells filled: {filled:,}; left empty: {left:,}; flagged: {flagged:,}"
    return [counts, *(f"Found: {finding}" for finding in fit.findings)]
