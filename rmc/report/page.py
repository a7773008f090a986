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

from rmc.estimates.suspects import MARK
from rmc.report import charts
from rmc.report.closeups import close_up, longest_gaps
from rmc.report.view import SUMMARY, View, cells_of

# The most that are shown
CHARTS, LISTED, STRETCHES, GAPS, CLOSE_ROWS, CLOSE_COLUMNS = 40, 1000, 30, 6, 12, 14
READING, FILL = ("reading", "reading"), ("gap", "fill, with its 90% range")
SIDES = ("high", "flagged: too high"), ("low", "flagged: too low")


def page(view: View, name: str, facts: list[str], warnings: list[str]) -> bytes:
    """The report on the table ``name``."""
    style, script = (
        files("rmc.report").joinpath(f"page.{kind}").read_text("utf-8") for kind in ("css", "js")
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    policy += f"script-src 'sha256-{digest}'"
    summary = view.summary
    # Of a wide table, the columns to which most was done.
    busiest = np.argsort(-(10 * summary["flagged"] + summary["filled"]).to_numpy(), kind="stable")
    headings, *rows = cells_of(summary[SUMMARY].iloc[np.sort(busiest[:LISTED])])
    figures = (_column(view, summary.iloc[k]) for k in np.sort(busiest[:CHARTS]).tolist())
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<title>Repair of {escape(name)}</title><style>{style}</style></head><body>
<h1>Repair of {escape(name)}</h1>
<section id="decide"><h2>To decide</h2>{_decisions(view, warnings)}</section>
<section id="gaps">{_gaps(view)}</section>
<section id="done"><h2>What was done</h2>{_list(facts, "")}
<p>The fills' error is the root mean square to expect of them. The next is that of a sound reading
predicted from the others, and the last that of guessing the column's median.
{_limit(len(summary), LISTED)}</p>{_table("columns", headings, rows)}</section>
<section id="whole"><h2>Gaps and flags</h2>{_key(("seen", "reading"), ("gap", "gap"), *SIDES)}
{_map(view)}{_doubtful_rows(view)}</section>
<section id="each"><h2>Column by column</h2>{_key(READING, FILL, *SIDES)}
<p>Long columns are thinned, and wild values sit on the edge.{_limit(len(summary), CHARTS)}</p>
{"".join(figures)}</section>
<script>{script}</script></body></html>
""".encode(errors="replace")


def _decisions(view: View, warnings: list[str]) -> str:
    summary, doubts = view.summary, view.doubts
    poor = summary[(summary["filled"] > 0) & summary["verdict"].str.startswith("no better")]
    text = _list(warnings, "warning")
    if len(poor):
        headings, *rows = cells_of(poor[["filled", "fill_error", "median_error"]].iloc[:LISTED])
        text += "<h3>Columns whose fills are no better than their median</h3>"
        text += _table("poor", headings, rows)
    if not len(doubts):
        return text or "<p>Nothing: no cell is flagged, and there are no warnings.</p>"
    text += f"""<p id="review">Tick what should be replaced. <button id="all">All</button>
<button id="none">None</button> <button id="save" data-cells="{_packed(view)}">Save the list
</button> and give it to <code>rmc complete</code> with <code>--replace</code>.
<output></output></p>"""
    return text + _stretches(view) + _cells(view)


def _packed(view: View) -> str:
    """The list of all suspects, shown or not, with the group of each and whether it is flagged."""
    headings, *rows = view.listed(view.doubts)
    texts = [[_text(cell) for cell in row] for row in rows]
    columns = {name: view.doubts[name].tolist() for name in ("group", "flagged")}
    content = json.dumps({"headings": headings, "cells": list(zip(*texts, strict=True))} | columns)
    return base64.b64encode(zlib.compress(content.encode(), 9)).decode()


def _box(own: Any) -> str:
    checked = " checked" * bool(own["flagged"])
    return f'<input type="checkbox" aria-label="replace" data-group="{own["group"]}"{checked}>'


def _stretches(view: View) -> str:
    stretches = sorted(view.stretches(), key=lambda cells: cells["fault"].iloc[0] == MARK)
    if not stretches:
        return ""
    text = "<h3>Stretches</h3>" + _key(READING, ("high", "flagged"), ("doubt", "doubtful"), FILL)
    rest = []
    for k, cells in enumerate(stretches[: LISTED // 5]):
        own, last = cells.iloc[0], cells["i"].iloc[-1]
        caption = f"<label>{_box(own)} {escape(view.describe(cells))}</label>"
        if k < STRETCHES and own["fault"] != MARK:
            picture = close_up(view, own["j"], own["i"], last)
            text += f'<figure class="stretch"><figcaption>{caption}</figcaption>{picture}</figure>'
        else:
            rest.append(f"<li>{caption}</li>")
    if rest:
        count = len(stretches) - min(len(stretches), LISTED // 5) + len(rest)
        title = f"Marks for missing, and shorter stretches: {count:,}.{_limit(count, len(rest))}"
        text += (
            f'<details><summary>{title}</summary><ul class="scroll">{"".join(rest)}</ul></details>'
        )
    return text


def _cells(view: View) -> str:
    lone = view.doubts[view.doubts["size"] == 1]
    if not len(lone):
        return ""
    shown = lone.sort_values("fault", key=lambda own: own == MARK, kind="stable").iloc[:LISTED]
    headings, *rows = view.listed(shown)
    boxes = [_box(own) for own in shown[["group", "flagged"]].to_dict("records")]
    note = "The most doubtful come first. Low and high are the 90% range of a sound reading."
    table = _table("flagged", [*headings, "replace"], rows, boxes)
    return f"<h3>Single cells</h3><p>{note}{_limit(len(lone), LISTED)}</p>{table}"


def _gaps(view: View) -> str:
    figures = []
    for length, j, first, last in longest_gaps(view, GAPS) if view.in_time else ():
        text = f"{view.names[j]}, {view.title(first)} to {view.title(last)} ({length:,} rows)"
        picture = close_up(view, j, first, last)
        figures.append(
            f'<figure class="gap"><figcaption>{escape(text)}</figcaption>{picture}</figure>'
        )
    return f"<h2>The longest gaps</h2>{_key(READING, FILL)}{''.join(figures)}" * bool(figures)


def _limit(count: int, most: int) -> str:
    return f" Shown are {most:,} of {count:,}." * (count > most)


def _list(lines: list[str], kind: str) -> str:
    items = "".join(f'<li class="{kind}">{escape(line)}</li>' for line in lines)
    return f"<ul>{items}</ul>" * bool(lines)


def _key(*entries: tuple[str, str]) -> str:
    swatches = "".join(f'<i class="{kind}"></i>{text}' for kind, text in entries)
    return f'<p class="key">{swatches}</p>'


def _table(
    name: str, headings: Sequence[str], rows: Iterable[Sequence[Any]], extra: Sequence[str] = ()
) -> str:
    """``extra`` has the markup of one more cell for each row."""
    head = "".join(f"<th><button>{escape(text)}</button></th>" for text in headings)
    cells = [
        [escape(_text(cell)) for cell in row] + [*extra[k : k + 1]] for k, row in enumerate(rows)
    ]
    body = "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in cells)
    parts = f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody>"
    return f'<div class="scroll"><table id="{name}" class="sortable">{parts}</table></div>'


def _text(cell: Any) -> str:
    return str(cell) if not isinstance(cell, float) else f"{cell:.15g}" * (cell == cell)


def _map(view: View) -> str:
    m, used = view.data.shape[0], view.summary["j"].tolist()
    names = (escape(str(view.names[j])) for j in used[:: -(-len(used) // 30)])
    labels = "".join(f"<span>{name}</span>" for name in names)
    ends = "".join(f"<span>{escape(view.title(i))}</span>" for i in (0, m // 2, m - 1))
    size, picture = f"height:{18 * min(len(used), 30)}px", charts.cell_map(view)
    return f"""<div id="map"><div class="names">{labels}</div>
<img alt="Gaps and flags of every cell" style="{size}" src="{picture}">
<div></div><div class="ends">{ends}</div></div>"""


def _doubtful_rows(view: View) -> str:
    """With their values, so that a flag is seen among its neighbours."""
    data, doubts = view.data, view.doubts
    doubts = doubts[doubts["flagged"] & (doubts["fault"] != MARK) & (doubts["size"] == 1)]
    if not (rows := doubts["i"].drop_duplicates().iloc[:CLOSE_ROWS].tolist()):
        return ""
    doubts = doubts[doubts["i"].isin(rows)]
    cols = np.array([*dict.fromkeys([*doubts["j"], *view.summary["j"]])])
    cols = np.sort(cols) if len(cols) <= CLOSE_COLUMNS else cols[:CLOSE_COLUMNS]  # the flags first
    lines = ["<th></th>" + "".join(f"<th>{escape(str(view.names[j]))}</th>" for j in cols)]
    for i in rows:
        own, text = slice(data.indptr[i], data.indptr[i + 1]), ""
        readings = {
            j: own
            for j, *own in zip(data.cols[own], data.values[own], view.flagged[own], strict=True)
        }
        for j, estimate in zip(cols, view.estimates(0 * cols + i, cols), strict=True):
            value, wrong = readings.get(j, (estimate, False))
            kind = (
                "gap" if j not in readings else ("low", "high")[int(value > estimate)] * bool(wrong)
            )
            note = f"<small>→ {estimate:.6g}</small>" * bool(wrong)
            text += f'<td class="{kind}">{value:.6g}{note}</td>'
        lines.append(f"<th>{escape(view.title(i))}</th>{text}")
    table = f'<table id="close"><tr>{"</tr><tr>".join(lines)}</tr></table>'
    return f'<h3>The most doubtful rows</h3><div class="scroll">{table}</div>'


def _column(view: View, own: Any) -> str:
    text = f"{own['kind']}; {own['filled']:,} filled, {own['flagged']:,} flagged; {own['verdict']}"
    caption = f"<figcaption><b>{escape(str(own.name))}</b> {text}</figcaption>"
    return f"<figure>{caption}{charts.column_chart(view, own['j'])}</figure>"
