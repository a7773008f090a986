"""The page: what was done, what needs a decision, and then the table in pictures."""

import base64
import hashlib
from html import escape
from importlib.resources import files
from typing import Any

import numpy as np

from rmc.data.observations import find_reading
from rmc.estimates.flags import MARK
from rmc.report import charts
from rmc.report.closeups import draw_close_up, find_longest_gaps
from rmc.report.decisions import render_review
from rmc.report.lead import summarise_in_words
from rmc.report.markup import note_limit, render_legend, render_list, render_text_table
from rmc.report.view import SUMMARY, View, format_summary

SCRIPTS = ("sort.js", "lists.js", "rows.js", "review.js", "corrections.js", "saving.js")
MAX_CHARTS = 40
MAX_SUMMARISED = 1000
MAX_GAPS = 6
MAX_CLOSE_ROWS, MAX_CLOSE_COLUMNS = 12, 14


def render_page(view: View, name: str, facts: list[str], warnings: list[str]) -> bytes:
    """Make the report's page.

    Parameters
    ----------
    view : View
    name : str
        What the table is called.
    facts, warnings : list of str
        Lines of plain text: the details of what was done, and what needs attention.

    Returns
    -------
    bytes
        HTML in UTF-8.
    """
    style, *scripts = (
        files("rmc.report").joinpath(file).read_text("utf-8") for file in ("page.css", *SCRIPTS)
    )
    script = "\n".join(scripts)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    policy += f"script-src 'sha256-{digest}'"
    lead = render_list(summarise_in_words(view)) + render_list(warnings, "warning")
    map_legend = render_legend("seen", "filled", *["empty"] * bool(view.left), "high", "low")
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<title>Repair of {escape(name)}</title><style>{style}</style></head><body>
<h1>Repair of {escape(name)}</h1>
<section id="lead">{lead}</section>
<section id="decide"><h2>To decide</h2>{render_review(view)}</section>
<section id="gaps">{_render_gaps(view)}</section>
<section id="done"><h2>In detail</h2>{render_list(facts)}{_render_summary(view)}</section>
<section id="whole"><h2>Gaps and flags</h2>{map_legend}
{_render_map(view)}{_render_doubtful_rows(view)}</section>
<section id="each">{_render_rows(view) if view.is_wide else _render_columns(view)}</section>
<script type="module">{script}</script></body></html>
""".encode(errors="replace")


def _pick_lines(view: View, axis: str, lines: Any, filled: Any, most: int) -> list[int]:
    """Choose up to ``most`` rows ("i") or columns ("j"): by surest flag, then by most fills."""
    suspects = view.ranked_suspects
    is_flag = suspects["flagged"] & (suspects["fault"] != MARK)
    ranks = {line: rank for rank, line in enumerate(suspects.loc[is_flag, axis].unique())}
    keys = np.array([-np.asarray(filled), [ranks.get(line, len(ranks)) for line in lines]])
    return sorted(np.lexsort(keys)[:most].tolist())


def _render_summary(view: View) -> str:
    summary = view.summary
    shown = _pick_lines(view, "j", summary["j"], summary["filled"], MAX_SUMMARISED)
    headings, *rows = format_summary(summary[SUMMARY].iloc[shown])
    return f"""<h3>Columns: {len(summary):,}</h3>
<p>The fills' error is the root mean square to expect of them. The next is that of a sound reading
predicted from the others, and the last that of guessing the column's median.
{note_limit(len(summary), MAX_SUMMARISED)}</p>{render_text_table("columns", headings, rows)}"""


def _render_gaps(view: View) -> str:
    figures = []
    for length, j, first, last in find_longest_gaps(view, MAX_GAPS) if view.in_time else ():
        text = f"{view.names[j]}, {view.title(first)} to {view.title(last)} ({length:,} rows)"
        picture = draw_close_up(view, j, first, last)
        figures.append(
            f'<figure class="gap"><figcaption>{escape(text)}</figcaption>{picture}</figure>'
        )
    if not figures:
        return ""
    return f"<h2>The longest gaps</h2>{render_legend('reading', 'gap')}{''.join(figures)}"


def _render_map(view: View) -> str:
    m = view.data.shape[0]
    used = view.summary["j"].tolist()
    named = used[:: -(-len(used) // 30)]
    labels = "".join(f"<span>{escape(str(view.names[j]))}</span>" for j in named)
    ends = "".join(f"<span>{escape(view.title(i))}</span>" for i in (0, m // 2, m - 1))
    size = f"height:{18 * len(named)}px"
    picture = charts.draw_cell_map(view)
    return f"""<div id="map"><div class="names">{labels}</div>
<img alt="Gaps and flags of every cell" style="{size}" src="{picture}">
<div></div><div class="ends">{ends}</div></div>"""


def _render_doubtful_rows(view: View) -> str:
    """Show the most doubtful rows in full, so that a flag is seen among its neighbours."""
    suspects = view.ranked_suspects
    suspects = suspects[suspects["flagged"] & (suspects["fault"] != MARK) & (suspects["size"] == 1)]
    if not (rows := suspects["i"].drop_duplicates().iloc[:MAX_CLOSE_ROWS].tolist()):
        return ""
    cols = view.summary["j"].to_numpy()
    if len(cols) > MAX_CLOSE_COLUMNS:  # the flagged ones, and then those nearest to them
        flagged = suspects.loc[suspects["i"].isin(rows), "j"].unique()[:MAX_CLOSE_COLUMNS]
        distances = np.abs(cols[:, None] - flagged).min(axis=1)
        cols = np.sort(cols[np.argsort(distances, kind="stable")[:MAX_CLOSE_COLUMNS]])
    lines = ["<th></th>" + "".join(f"<th>{escape(str(view.names[j]))}</th>" for j in cols)]
    for i in rows:
        cells = "".join(_render_cell(view, i, j) for j in cols.tolist())
        lines.append(f"<th>{escape(view.title(i))}</th>{cells}")
    table = f'<table id="close"><tr>{"</tr><tr>".join(lines)}</tr></table>'
    return f'<h3>The rows of the surest flags: {len(rows)}</h3><div class="scroll">{table}</div>'


def _render_cell(view: View, i: int, j: int) -> str:
    """A reading, with any replacement that was made or is proposed; or a fill; or nothing."""
    reading, new = find_reading(view.data, i, j), view.find_replacement(i, j)
    if np.isnan(reading):
        is_filled = np.any((view.gaps[0] == i) & (view.gaps[1] == j))
        fill = view.spell(j, view.find_fills(np.array([i]), np.array([j]))[0], 6)
        return f'<td class="gap">{escape(fill)}</td>' if is_filled else '<td class="empty"></td>'
    text = escape(view.spell(j, reading, 6))
    if (i, j) in view.replaced and np.isnan(new):
        return f"<td>{text}<small>→ empty</small></td>"
    if np.isnan(new):
        return f"<td>{text}</td>"
    note = f"<small>→ {escape(view.spell(j, new, 6))}</small>"
    return f'<td class="{"high" if reading > new else "low"}">{text}{note}</td>'


def _render_columns(view: View) -> str:
    summary, figures = view.summary, []
    for k in _pick_lines(view, "j", summary["j"], summary["filled"], MAX_CHARTS):
        column = summary.iloc[k]
        name = escape(str(view.names[column["j"]]))
        counts = f"{column['filled']:,} filled, {column['flagged']:,} flagged"
        text = f"{column['kind']}; {counts}; {column['verdict']}"
        picture = charts.draw_column(view, column["j"])
        caption = f"<figcaption><b>{name}</b> {text}</figcaption>"
        figures.append(f'<figure data-column="{name}">{caption}{picture}</figure>')
    note = f"<p>Long columns are thinned.{note_limit(len(summary), MAX_CHARTS)}</p>"
    legend = render_legend("reading", "gap", "high", "low")
    return f"<h2>Column by column</h2>{legend}{note}{''.join(figures)}"


def _render_rows(view: View) -> str:
    """Render a chart for each chosen row, for a table whose columns are times."""
    m = view.data.shape[0]
    flagged, filled = (
        np.bincount(rows, minlength=m) for rows in (view.data.rows[view.flagged], view.gaps[0])
    )
    has_readings = view.data.row_counts > 0
    figures = [
        f"<figure><figcaption><b>{escape(view.title(i))}</b> {filled[i]:,} filled, "
        f"{flagged[i]:,} flagged</figcaption>{charts.draw_row(view, i)}</figure>"
        for i in _pick_lines(view, "i", range(m), filled * has_readings, MAX_CHARTS)
    ]
    note = f"<p>Each row has a scale of its own.{note_limit(m, MAX_CHARTS)}</p>"
    legend = render_legend("reading", "gap", "high", "low")
    return f"<h2>Row by row</h2>{legend}{note}{''.join(figures)}"
