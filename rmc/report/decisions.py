"""The part of the page on which a reviewer decides. `review.js` makes it interactive."""

from html import escape
from typing import Any

import numpy as np

from rmc.data.alerts import listed
from rmc.estimates.flags import MARK
from rmc.report.closeups import draw_stretch
from rmc.report.markup import count, render_legend, render_table
from rmc.report.packing import can_be_dragged, pack
from rmc.report.view import View

MAX_LISTED = 1000  # the most single cells that are listed; a fifth as many segments are listed
MAX_DRAWN = 30  # the most segments that get a chart
MAX_OPEN = 100  # a list with more lines than this starts collapsed
HEADINGS = ["replace", "column", "value", "estimate", "90% range", "row", "probability", "fault"]


def render_review(view: View) -> str:
    """Render the controls and the suspects' checkboxes. Unlisted suspects share one checkbox."""
    cells = view.ranked_suspects.assign(box="")
    places = zip(cells["i"], cells["j"], strict=True)
    is_formula = np.array([place in view.naming.formulas for place in places], bool)
    formulas, cells = cells[is_formula], cells[~is_formula].copy()
    is_mark = cells["fault"] == MARK
    cells.loc[is_mark, "box"] = "marks " + cells.loc[is_mark, "j"].astype(str)
    stretches = (
        [own[own.index.isin(cells.index)] for own in view.list_segments()]
        if len(formulas)
        else view.list_segments()
    )
    stretches = [own for own in stretches if len(own) and own["fault"].iloc[0] != MARK]
    for stretch in stretches[: MAX_LISTED // 5]:
        cells.loc[stretch.index, "box"] = f"stretch {stretch['group'].iloc[0]}"
    lone = cells[(cells["size"] == 1) & ~is_mark].iloc[:MAX_LISTED]
    cells.loc[lone.index, "box"] = [f"cell {group}" for group in lone["group"]]
    cells.loc[cells["box"] == "", "box"] = "rest"

    text = _render_controls(view, cells)
    text += _render_stretches(view, stretches[: MAX_LISTED // 5], len(stretches))
    text += _render_single_cells(view, lone, int(np.sum((cells["size"] == 1) & ~is_mark)))
    text += _render_marks(view, cells[is_mark])
    if rest := int(np.sum(cells["box"] == "rest")):
        words = f"the {count(rest, 'further suspect cell')}, which are too many to list here"
        text += f"<p>{_render_shared_box('rest', words)}</p>"
    return text + _render_formulas(view, formulas) + _render_corrections(view)


def _render_controls(view: View, cells: Any) -> str:
    task = "Tick what should be replaced, and type your own value where you know better, "
    task += "or NA to leave the cell empty."
    task = task if len(cells) else "No reading is suspect, but you can add corrections below."
    return f"""<p>{task} This browser keeps your decisions on this page.
{escape(view.instruction)}</p>
<pre id="command">{escape(view.command)}</pre>
<p>If your browser saves the list under another name, such as replace (1).csv, or in another folder,
put that file in place of replace.csv.</p>
<div id="review" data-cells="{pack(view, cells)}"><span class="buttons">
<button id="all">All</button> <button id="none">None</button>
<button id="empty">Empty the ticked</button> <button id="reset">Start again</button>
<button id="save">Save the list</button> <button id="open">Load a list</button>
<input id="load" type="file" accept=".csv,.tsv,.txt" aria-label="A saved list" hidden></span>
<output role="status"></output></div>"""


def _render_box(box: str, what: str, is_shown: bool = False) -> str:
    """Render a checkbox labelled with what it replaces. In print, <em> shows the decision."""
    name = escape(f"Replace {what}")
    control = f'<input type="checkbox" autocomplete="off" data-box="{box}" aria-label="{name}">'
    return f"<label>{control}<em></em>{escape(what) * is_shown}</label>"


def _render_shared_box(box: str, what: str) -> str:
    """A checkbox for many cells, with the choice of what takes their place."""
    name = escape(f"What takes the place of {what}")
    options = '<option value="">by estimates</option><option value="NA">by empty cells</option>'
    choice = f'<select autocomplete="off" data-box="{box}" aria-label="{name}">{options}</select>'
    return f"{_render_box(box, what, is_shown=True)} {choice}"


def _fold(title: str, lines: int, content: str) -> str:
    """A list under a title that says how long it is, and how much of it is ticked."""
    summary = f'<summary><h3>{title}</h3> <span class="ticked"></span></summary>'
    return f"<details{' open' * (lines <= MAX_OPEN)}>{summary}{content}</details>"


def _render_stretches(view: View, stretches: list[Any], total: int) -> str:
    if not stretches:
        return ""
    text = render_legend("reading", "wrong", "doubt", "estimate")
    for k, cells in enumerate(stretches):
        box = _render_shared_box(f"stretch {cells['group'].iloc[0]}", view.describe(cells))
        caption = f"<figcaption>{box}<br>{escape(_compare_with_estimate(view, cells))}</figcaption>"
        picture = draw_stretch(view, cells) if k < MAX_DRAWN else ""
        text += f'<figure class="stretch">{caption}{picture}</figure>'
    shown = f"{len(stretches):,} of " * (total > len(stretches))
    return _fold(f"Stretches: {shown}{total:,}", len(stretches), text)


def _compare_with_estimate(view: View, cells: Any) -> str:
    j, values, estimates = cells["j"].iloc[0], cells["value"], cells["estimate"]

    def describe_range(numbers: Any) -> str:
        ends = dict.fromkeys(view.spell(j, end, 6) for end in (numbers.min(), numbers.max()))
        return " to ".join(ends)

    shift = float((values - estimates).median())
    text = f"{len(cells):,} readings of {describe_range(values)}, "
    text += f"where the estimate is {describe_range(estimates)}"
    side = "above" if shift > 0 else "below"
    return f"{text}." if j in view.words else f"{text}: typically {abs(shift):.3g} {side} it."


def _render_single_cells(view: View, cells: Any, total: int) -> str:
    if not len(cells):
        return ""
    rows = []
    for cell in cells.itertuples():
        name, value = str(view.names[cell.j]), view.spell(cell.j, cell.value)
        row = view.naming.describe_row(cell.i)
        what, box = f"{value} in {name}, row {row}", f"cell {cell.group}"
        attributes = f'data-box="{box}" aria-label="{escape(f"Value in place of {what}")}"'
        ends = [view.spell(cell.j, end) for end in (cell.low, cell.high) if end == end]
        texts = [" to ".join(ends), row, f"{cell.probability:.3f}", cell.fault]
        field = f'<input type="text" autocomplete="off" {attributes}>'
        rows.append(
            [_render_box(box, what), escape(name), escape(value), field, *map(escape, texts)]
        )
    note = "<p>The surest come first. A sound reading lies in its range nine times in ten.</p>"
    shown = f"{len(cells):,} of " * (total > len(cells))
    return _fold(
        f"Single cells: {shown}{total:,}",
        len(cells),
        note + render_table("flagged", HEADINGS, rows),
    )


def _render_marks(view: View, marks: Any) -> str:
    if not len(marks):
        return ""
    items = []
    for j, own in marks.groupby("j"):
        values = ", ".join(view.spell(j, value) for value in own["value"].unique())
        what = f"{values} in {view.names[j]}: {count(len(own), 'cell')}"
        items.append(f"<li>{_render_shared_box(f'marks {j}', what)}</li>")
    title = f"Marks for missing: {count(len(marks), 'cell')}, in {count(len(items), 'column')}"
    return _fold(title, len(items), f'<ul class="plain">{"".join(items)}</ul>')


def _render_formulas(view: View, cells: Any) -> str:
    if not len(cells):
        return ""
    places = zip(cells["i"], cells["j"], strict=True)
    where = listed([f"{view.names[j]} in row {view.naming.numbers[i]}" for i, j in places], 30)
    advice = "These suspects are formulas, which are never replaced; check the cells that they use"
    return f'<p id="formulas">{advice}: {escape(where)}.</p>'


def _render_corrections(view: View) -> str:
    drag = " Dragging across a column's chart fills in the rows." * can_be_dragged(view)
    how = "by its number"
    if view.naming.labels:
        how = f"by its label, such as {view.title(0)}, or as row {view.naming.numbers[0]}"
    return f"""<h3>Your own corrections</h3>
<form id="add" autocomplete="off"><p>Give a gap its value, or mark readings that were missed. Name a
row {escape(how)}. With no value the cells are estimated, and with NA they are left empty.
A correction overrules the ticks above.{drag}</p>
<label>Column <select name="column"></select></label>
<label>Row <input name="first" required></label>
<label>to row <input name="last" placeholder="the same"></label>
<label>Value <input name="estimate" placeholder="estimate it"></label>
<button>Add</button> <output role="alert"></output></form><ul id="added" class="plain"></ul>"""
