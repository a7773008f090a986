"""``--report``: one page that needs no network. Every text of the user's is escaped."""

import base64
import hashlib
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from typing import Any

import numpy as np

from rmc.cli import charts, report
from rmc.cli.repair import LEVEL, Repair

CHARTS, LISTED, CLOSE_ROWS, CLOSE_COLUMNS = 40, 1000, 12, 14  # the most that are shown


def page(repair: Repair, name: str, lines: list[str], summary: Any) -> bytes:
    """The report on the file ``name``, with the command's own ``lines`` at its top."""
    style, script = (
        files("rmc.cli").joinpath(f"page.{kind}").read_text("utf-8") for kind in ("css", "js")
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    policy += f"script-src 'sha256-{digest}'"
    # Of a wide table, the columns to which most was done.
    busiest = np.argsort(-(10 * summary["flagged"] + summary["filled"]).to_numpy(), kind="stable")
    headings, *rows = report.cells_of(summary.iloc[np.sort(busiest[:LISTED])])
    facts = "".join(
        f'<li class="{"warning" * line.startswith("Warning")}">{escape(line)}</li>'
        for line in lines
    )
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<title>Repair of {escape(name)}</title><style>{style}</style></head><body>
<h1>Repair of {escape(name)}</h1><ul id="facts">{facts}</ul>
<h2>Columns</h2><p>The error is the root mean square when each sound reading is predicted from
the others. Beside it stands the error of guessing the column's median.
{_limit(len(summary), LISTED)}</p>
{_table("columns", headings, rows)}
<h2>Gaps and flags</h2>{_key(("seen", "reading"), ("gap", "gap"))}{_map(repair)}{_close_up(repair)}
<h2>Column by column</h2>
{_key(("reading", "reading"), ("gap", f"fill, with its {LEVEL:.0%} range"))}
<p>Long columns are thinned, and wild values sit on the edge.{_limit(len(summary), CHARTS)}</p>
{"".join(_figure(repair, j, summary.iloc[j]) for j in np.sort(busiest[:CHARTS]).tolist())}
<h2>Flagged cells</h2>{_flagged(repair)}
<script>{script}</script></body></html>
""".encode(errors="replace")


def _limit(count: int, most: int) -> str:
    return f" Shown are {most:,} of {count:,}." * (count > most)


def _key(*entries: tuple[str, str]) -> str:
    entries += ("high", "flagged: too high"), ("low", "flagged: too low")
    return (
        '<p class="key">'
        + "".join(f'<i class="{kind}"></i>{text}' for kind, text in entries)
        + "</p>"
    )


def _table(name: str, headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    head = "".join(f"<th><button>{escape(text)}</button></th>" for text in headings)
    body = "".join(
        f"<tr>{''.join(f'<td>{escape(_text(cell))}</td>' for cell in row)}</tr>" for row in rows
    )
    parts = f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody>"
    return f'<div class="scroll"><table id="{name}" class="sortable">{parts}</table></div>'


def _text(cell: Any) -> str:
    return str(cell) if not isinstance(cell, float) else f"{cell:.15g}" * (cell == cell)


def _map(repair: Repair) -> str:
    (m, n), names = repair.fit.shape, repair.source.labels[1]
    labels = "".join(f"<span>{escape(str(name))}</span>" for name in names[:: -(-n // 30)])
    ends = "".join(f"<span>{escape(charts.title(repair, i))}</span>" for i in (0, m // 2, m - 1))
    size, picture = f"height:{18 * min(n, 30)}px", charts.cell_map(repair)
    return f"""<div id="map"><div class="names">{labels}</div>
<img alt="Gaps and flags of every cell" style="{size}" src="{picture}">
<div></div><div class="ends">{ends}</div></div>"""


def _close_up(repair: Repair) -> str:
    """The most doubtful rows with their values, so that a flag is seen among its neighbours."""
    doubts, data = repair.doubts, repair.source.data
    rows = doubts["i"].drop_duplicates().iloc[:CLOSE_ROWS].tolist()
    if not rows:
        return ""
    doubts = doubts[doubts["i"].isin(rows)]
    cols = sorted(list(dict.fromkeys([*doubts["j"], *range(data.shape[1])]))[:CLOSE_COLUMNS])
    expected = dict(
        zip(zip(doubts["i"], doubts["j"], strict=True), doubts["estimate"], strict=True)
    )
    lines = [
        "<th></th>" + "".join(f"<th>{escape(str(repair.source.labels[1][j]))}</th>" for j in cols)
    ]
    for i in rows:
        own = slice(data.indptr[i], data.indptr[i + 1])
        values, line = dict(zip(data.cols[own].tolist(), data.values[own], strict=True)), ""
        fills = repair.source.rounded(repair.estimates(np.full(len(cols), i), np.array(cols)))
        for j, fill in zip(cols, fills, strict=True):
            if (i, j) in expected:
                side = "high" if values[j] > expected[i, j] else "low"
                line += (
                    f'<td class="{side}">{values[j]:.6g}<small>→ {expected[i, j]:.6g}</small></td>'
                )
            else:
                line += (
                    f"<td>{values[j]:.6g}</td>"
                    if j in values
                    else f'<td class="gap">{fill:.6g}</td>'
                )
        lines.append(f"<th>{escape(charts.title(repair, i))}</th>{line}")
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return (
        f'<h3>The most doubtful rows</h3><div class="scroll"><table id="close">{body}</table></div>'
    )


def _figure(repair: Repair, j: int, own: Any) -> str:
    counts = (
        f"{own['kind']}; {own['filled']:,} filled, {own['flagged']:,} flagged; {own['verdict']}"
    )
    caption = f"<figcaption><b>{escape(str(own.name))}</b> {counts}</figcaption>"
    return f"<figure>{caption}{charts.column_chart(repair, j)}</figure>"


def _flagged(repair: Repair) -> str:
    headings, *rows = report.suspects(repair, LISTED)
    if not rows:
        return "<p>None.</p>"
    note = (
        f"The most doubtful come first. Low and high are the {LEVEL:.0%} range of a sound reading."
    )
    return f"<p>{note}{_limit(len(repair.doubts), LISTED)}</p>{_table('flagged', headings, rows)}"
