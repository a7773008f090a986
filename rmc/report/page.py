"""The page, which leads with what needs a decision. Every text of the user's is escaped."""

import base64
import hashlib
import json
import zlib
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from typing import Any

import numpy as np

from rmc.estimates.flags import MARK
from rmc.report import charts
from rmc.report.closeups import draw_close_up, find_longest_gaps
from rmc.report.view import SUMMARY, View, format_summary

MAX_CHARTS = 40
MAX_LISTED = 1000
MAX_SEGMENTS = 30
MAX_GAPS = 6
MAX_CLOSE_ROWS, MAX_CLOSE_COLUMNS = 12, 14
READING, FILL = ("reading", "reading"), ("gap", "fill, with its 90% range")
SIDES = ("high", "flagged: too high"), ("low", "flagged: too low")


def render_page(view: View, name: str, facts: list[str], warnings: list[str]) -> bytes:
    """Make the report's page.

    Parameters
    ----------
    view : View
    name : str
        What the table is called.
    facts, warnings : list of str
        Lines of plain text: what was done, and what needs a decision.

    Returns
    -------
    bytes
        HTML in UTF-8.
    """
    style, script = (
        files("rmc.report").joinpath(f"page.{kind}").read_text("utf-8") for kind in ("css", "js")
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    policy += f"script-src 'sha256-{digest}'"
    summary = view.summary
    # Of a wide table, the columns to which most was done.
    busiest = np.argsort(-(10 * summary["flagged"] + summary["filled"]).to_numpy(), kind="stable")
    headings, *rows = format_summary(summary[SUMMARY].iloc[np.sort(busiest[:MAX_LISTED])])
    charted = np.sort(busiest[:MAX_CHARTS]).tolist()
    figures = (_render_column(view, summary.iloc[k]) for k in charted)
    charts_limit = _note_limit(len(summary), MAX_CHARTS)
    map_legend = _render_legend(("seen", "reading"), ("gap", "gap"), *SIDES)
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<title>Repair of {escape(name)}</title><style>{style}</style></head><body>
<h1>Repair of {escape(name)}</h1>
<section id="decide"><h2>To decide</h2>{_render_decisions(view, warnings)}</section>
<section id="gaps">{_render_gaps(view)}</section>
<section id="done"><h2>What was done</h2>{_render_list(facts, "")}
<p>The fills' error is the root mean square to expect of them. The next is that of a sound reading
predicted from the others, and the last that of guessing the column's median.
{_note_limit(len(summary), MAX_LISTED)}</p>{_render_table("columns", headings, rows)}</section>
<section id="whole"><h2>Gaps and flags</h2>{map_legend}
{_render_map(view)}{_render_doubtful_rows(view)}</section>
<section id="each"><h2>Column by column</h2>{_render_legend(READING, FILL, *SIDES)}
<p>Long columns are thinned, and wild values sit on the edge.{charts_limit}</p>
{"".join(figures)}</section>
<script>{script}</script></body></html>
""".encode(errors="replace")


def _render_decisions(view: View, warnings: list[str]) -> str:
    summary, suspects = view.summary, view.ranked_suspects
    poor = summary[(summary["filled"] > 0) & summary["verdict"].str.startswith("no better")]
    text = _render_list(warnings, "warning")
    if len(poor):
        headings, *rows = format_summary(
            poor[["filled", "fill_error", "median_error"]].iloc[:MAX_LISTED]
        )
        text += "<h3>Columns whose fills are no better than their median</h3>"
        text += _render_table("poor", headings, rows)
    if not len(suspects):
        return text or "<p>Nothing: no cell is flagged, and there are no warnings.</p>"
    packed = _pack_suspects(view)
    text += f"""<p id="review">Tick what should be replaced. <button id="all">All</button>
<button id="none">None</button> <button id="save" data-cells="{packed}">Save the list
</button> and give it to <code>rmc complete</code> with <code>--replace</code>.
<output></output></p>"""
    return text + _render_segments(view) + _render_single_cells(view)


def _pack_suspects(view: View) -> str:
    """The list of all suspects, shown or not, with the group of each and whether it is flagged."""
    headings, *rows = view.tabulate(view.ranked_suspects)
    texts = [[_format_cell(cell) for cell in row] for row in rows]
    columns = {name: view.ranked_suspects[name].tolist() for name in ("group", "flagged")}
    content = json.dumps({"headings": headings, "cells": list(zip(*texts, strict=True))} | columns)
    return base64.b64encode(zlib.compress(content.encode(), 9)).decode()


def _render_checkbox(suspect: Any) -> str:
    checked = " checked" if suspect["flagged"] else ""
    return f'<input type="checkbox" aria-label="replace" data-group="{suspect["group"]}"{checked}>'


def _render_segments(view: View) -> str:
    segments = sorted(view.list_segments(), key=lambda cells: cells["fault"].iloc[0] == MARK)
    if not segments:
        return ""
    text = "<h3>Stretches</h3>" + _render_legend(
        READING, ("high", "flagged"), ("doubt", "doubtful"), FILL
    )
    rest = []
    for k, cells in enumerate(segments[: MAX_LISTED // 5]):
        first = cells.iloc[0]
        caption = f"<label>{_render_checkbox(first)} {escape(view.describe(cells))}</label>"
        if k < MAX_SEGMENTS and first["fault"] != MARK:
            picture = draw_close_up(view, first["j"], first["i"], cells["i"].iloc[-1])
            text += f'<figure class="stretch"><figcaption>{caption}</figcaption>{picture}</figure>'
        else:
            rest.append(f"<li>{caption}</li>")
    if rest:
        count = len(segments) - min(len(segments), MAX_LISTED // 5) + len(rest)
        title = (
            f"Marks for missing, and shorter stretches: {count:,}.{_note_limit(count, len(rest))}"
        )
        text += (
            f'<details><summary>{title}</summary><ul class="scroll">{"".join(rest)}</ul></details>'
        )
    return text


def _render_single_cells(view: View) -> str:
    lone = view.ranked_suspects[view.ranked_suspects["size"] == 1]
    if not len(lone):
        return ""
    shown = lone.sort_values("fault", key=lambda fault: fault == MARK, kind="stable").iloc[
        :MAX_LISTED
    ]
    headings, *rows = view.tabulate(shown)
    boxes = [
        _render_checkbox(suspect) for suspect in shown[["group", "flagged"]].to_dict("records")
    ]
    note = "The most doubtful come first. Low and high are the 90% range of a sound reading."
    table = _render_table("flagged", [*headings, "replace"], rows, boxes)
    return f"<h3>Single cells</h3><p>{note}{_note_limit(len(lone), MAX_LISTED)}</p>{table}"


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
    return f"<h2>The longest gaps</h2>{_render_legend(READING, FILL)}{''.join(figures)}"


def _note_limit(count: int, most: int) -> str:
    return f" Shown are {most:,} of {count:,}." if count > most else ""


def _render_list(lines: list[str], kind: str) -> str:
    items = "".join(f'<li class="{kind}">{escape(line)}</li>' for line in lines)
    return f"<ul>{items}</ul>" if lines else ""


def _render_legend(*entries: tuple[str, str]) -> str:
    swatches = "".join(f'<i class="{kind}"></i>{text}' for kind, text in entries)
    return f'<p class="key">{swatches}</p>'


def _render_table(
    name: str, headings: Sequence[str], rows: Iterable[Sequence[Any]], extra: Sequence[str] = ()
) -> str:
    """``extra`` has the markup of one more cell for each row."""
    head = "".join(f"<th><button>{escape(text)}</button></th>" for text in headings)
    cells = [
        [escape(_format_cell(cell)) for cell in row] + [*extra[k : k + 1]]
        for k, row in enumerate(rows)
    ]
    body = "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in cells)
    parts = f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody>"
    return f'<div class="scroll"><table id="{name}" class="sortable">{parts}</table></div>'


def _format_cell(cell: Any) -> str:
    if not isinstance(cell, float):
        return str(cell)
    return "" if np.isnan(cell) else f"{cell:.15g}"


def _render_map(view: View) -> str:
    m = view.data.shape[0]
    used = view.summary["j"].tolist()
    names = (escape(str(view.names[j])) for j in used[:: -(-len(used) // 30)])
    labels = "".join(f"<span>{name}</span>" for name in names)
    ends = "".join(f"<span>{escape(view.title(i))}</span>" for i in (0, m // 2, m - 1))
    size = f"height:{18 * min(len(used), 30)}px"
    picture = charts.draw_cell_map(view)
    return f"""<div id="map"><div class="names">{labels}</div>
<img alt="Gaps and flags of every cell" style="{size}" src="{picture}">
<div></div><div class="ends">{ends}</div></div>"""


def _render_doubtful_rows(view: View) -> str:
    """Show the most doubtful rows in full, so that a flag is seen among its neighbours."""
    data, suspects = view.data, view.ranked_suspects
    suspects = suspects[suspects["flagged"] & (suspects["fault"] != MARK) & (suspects["size"] == 1)]
    if not (rows := suspects["i"].drop_duplicates().iloc[:MAX_CLOSE_ROWS].tolist()):
        return ""
    suspects = suspects[suspects["i"].isin(rows)]
    cols = np.array([*dict.fromkeys([*suspects["j"], *view.summary["j"]])])  # the flagged first
    cols = np.sort(cols) if len(cols) <= MAX_CLOSE_COLUMNS else cols[:MAX_CLOSE_COLUMNS]
    lines = ["<th></th>" + "".join(f"<th>{escape(str(view.names[j]))}</th>" for j in cols)]
    for i in rows:
        span = slice(data.indptr[i], data.indptr[i + 1])
        entries = zip(data.cols[span], data.values[span], view.flagged[span], strict=True)
        readings = {j: (value, is_flagged) for j, value, is_flagged in entries}
        text = ""
        for j, estimate in zip(cols, view.estimate(np.full_like(cols, i), cols), strict=True):
            value, is_flagged = readings.get(j, (estimate, False))
            kind = "" if j in readings else "gap"
            note = ""
            if is_flagged:
                kind = "high" if value > estimate else "low"
                note = f"<small>→ {estimate:.6g}</small>"
            text += f'<td class="{kind}">{value:.6g}{note}</td>'
        lines.append(f"<th>{escape(view.title(i))}</th>{text}")
    table = f'<table id="close"><tr>{"</tr><tr>".join(lines)}</tr></table>'
    return f'<h3>The most doubtful rows</h3><div class="scroll">{table}</div>'


def _render_column(view: View, column: Any) -> str:
    counts = f"{column['filled']:,} filled, {column['flagged']:,} flagged"
    text = f"{column['kind']}; {counts}; {column['verdict']}"
    caption = f"<figcaption><b>{escape(str(column.name))}</b> {text}</figcaption>"
    return f"<figure>{caption}{charts.draw_column(view, column['j'])}</figure>"
