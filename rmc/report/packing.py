"""What the page's scripts know of the table and of its suspects."""

import base64
import json
import time
import zlib
from typing import Any

import numpy as np

from rmc.report.charts import place_in_time
from rmc.report.markup import format_cell
from rmc.report.view import View
from rmc.review.lists import EMPTY, FORMAT, TOLERANCE
from rmc.review.names import Cell

MAX_CELLS = 2_000_000  # in a larger table, the page knows the values of the suspects alone
MAX_DRAGGED_ROWS = 50_000  # more cannot be told apart by a mouse


def pack(view: View, cells: Any) -> str:
    """Encode the scripts' data as JSON, compressed and in base64.

    ``cells`` are the suspects, each with the name of its checkbox in the column ``box``.
    """
    naming, used = view.naming, view.summary["j"].tolist()
    headings, *rows = view.tabulate(cells)
    # "proposed" holds the model's estimate. It is empty if a misplaced decimal point was corrected.
    for row, is_ours in zip(rows, cells["meant"].isna(), strict=True):
        row += [row[headings.index("estimate")] if is_ours else "", len(naming.numbers), FORMAT]
    places = list(zip(cells["i"].tolist(), cells["j"].tolist(), strict=True))
    asked = _list_requests(view)
    is_ticked = [place in asked for place in places] if view.review else cells["flagged"]
    groups = view.data.calendar.groups
    content = {
        "format": FORMAT,
        "tolerance": TOLERANCE,
        "headings": [*headings, "proposed", "table_rows", "format"],
        "cells": [list(map(format_cell, column)) for column in zip(*rows, strict=True)],
        "boxes": cells["box"].tolist(),
        "ticked": list(map(int, is_ticked)),
        "typed": [asked.get(place) for place in places],
        "added": _list_corrections(view, asked, set(places)),
        "columns": [str(view.names[j]) for j in used],
        "words": {str(view.names[j]): list(words.values()) for j, words in view.words.items()},
        "valid": [_get_valid_range(view, j) for j in used],
        "numbers": list(map(str, naming.numbers)),
        "labels": list(naming.labels or ()),
        "times": list(naming.times or ()) if naming.times != naming.labels else [],
        "marks": naming.marks,
        "isLabelled": naming.is_labelled,
        "groups": [] if groups is None else groups.tolist(),
        # Differences compress better than the order itself.
        "steps": np.diff(naming.order, prepend=0).tolist(),
        "places": place_in_time(view).round(5).tolist() if can_be_dragged(view) else [],
        **_list_cells(view, used),
        # The browser stores decisions under a hash of this content. The next two make it unique.
        "readings": zlib.crc32(view.data.values.tobytes()),
        "made": time.time() if view.review else None,  # two reviews may have the same list
    }
    return base64.b64encode(zlib.compress(json.dumps(content).encode())).decode()


def can_be_dragged(view: View) -> bool:
    """Whether a span of a column's chart is a span of the table's rows."""
    steps, groups = np.diff(view.order), view.data.calendar.groups
    steps = steps if groups is None else steps[np.diff(groups[view.order]) == 0]
    is_sorted = bool((steps > 0).all() or (steps < 0).all())
    return view.in_time and is_sorted and len(view.order) <= MAX_DRAGGED_ROWS


def _list_cells(view: View, used: list[int]) -> dict[str, list[Any]]:
    """Each column's values as text, and a letter for the state of each.

    The letters are r (reading), g (filled gap), e (gap left empty), l (censored) and f (formula).
    """
    naming, data = view.naming, view.data
    if data.shape[0] * len(used) > MAX_CELLS:
        return {"values": [], "states": []}
    table = data.to_dense(np.nan)
    states = np.where(np.isnan(table), "g", "r")
    states.flat[data.gaps.unfilled] = "e"
    values = {j: [naming.spell(j, value) for value in table[:, j].tolist()] for j in used}
    for (i, j), text in naming.limits.items():
        values[j][i], states[i, j] = text, "l"
    for cell in naming.formulas:
        states[cell] = "f"
    return {"values": list(values.values()), "states": ["".join(states[:, j]) for j in used]}


def _get_valid_range(view: View, j: int) -> list[float | None]:
    ends = () if view.valid is None else view.valid[:, j].tolist()
    return [end if np.isfinite(end) else None for end in ends]


def _list_requests(view: View) -> dict[Cell, str | None]:
    """Map each cell of the reviewed list to its text there, or to None for a model's estimate."""
    if not (review := view.review):
        return {}
    edits, requests = review.edits, {}
    for k, (i, j) in enumerate(zip(edits.rows.tolist(), edits.cols.tolist(), strict=True)):
        is_ours = np.isfinite(edits.values[k]) and not review.is_typed[k]
        text = EMPTY if review.is_emptied[k] else view.spell(j, edits.values[k])
        requests[i, j] = None if is_ours else text
    return requests


def _list_corrections(view: View, asked: dict[Cell, str | None], suspects: set[Cell]) -> list[Any]:
    """The cells of a reviewed list that are no suspects, each with its row, column and estimate."""
    cells = sorted(asked.keys() - suspects, key=lambda cell: (cell[1], view.naming.ranks[cell[0]]))
    return [[i, str(view.names[j]), asked[i, j] or ""] for i, j in cells]
