"""An ordinary table: its columns of measurements are the matrix, and the rest passes through."""

from dataclasses import replace
from typing import Any

import numpy as np

from rmc.estimates.summary import AS_TIME
from rmc.files.cells import Column, text_of
from rmc.files.grid import Changes, Grid
from rmc.files.source import Edits, Rows, Source
from rmc.tables import roles
from rmc.tables.dates import find_date_parts
from rmc.tables.forms import FrameForm
from rmc.tables.table import UNREADABLE, Table


class WideTable(Source):
    """Rows of the file are rows of the matrix."""

    def __init__(self, grid: Grid) -> None:
        self.grid, options = grid, grid.options
        wanted, unwanted = (
            grid.chosen(options.columns, "--columns"),
            grid.chosen(options.exclude, "--exclude"),
        )
        group = grid.position(options.group, "--group") if options.group else None
        parsed = [grid.column(j) for j in range(len(grid.names))]
        columns = [_described(grid, j, own) for j, own in enumerate(parsed)]
        found = roles.find_roles(columns)
        aside = {j for j in range(len(found)) if j in unwanted or (wanted and j not in wanted)}
        self.columns = {
            j: own
            for j, own in enumerate(parsed)
            if j not in aside and j != group and (wanted or found[j].fitted)
        }
        for j, own in self.columns.items():
            grid.check_numbers(j, own)
        left = {grid.names[j]: found[j].reason for j in range(len(found)) if j not in self.columns}
        if not self.columns or (len(self.columns) == 1 and len(grid.body_lines) < 8):
            told = "; ".join(f"{name}: {reason}" for name, reason in list(left.items())[:10])
            told = told or f"{len(grid.body_lines)} rows"
            raise ValueError(
                f"too few numbers, in {len(self.columns)} column(s) ({told}); name the columns "
                "with --columns, or use --long for row, column, value"
            )
        names = [grid.names[j] for j in self.columns]
        values = np.column_stack([column.values for column in self.columns.values()])
        super().__init__(values, (grid.body_lines, names))
        groups = None if group is None else [text_of(cell) for cell in grid.cells(group)]
        for j in {*unwanted, *self.columns}:  # these say nothing of the rows
            found[j] = roles.MEASUREMENT
        if group is not None:
            found[group] = roles.Role("group", "the groups")
        data, found = Table(columns, found, groups).annotate(self.data, names)
        self.notes, self._used = grid.notes, list(self.columns.values())
        self.read_notes = list(grid.notes)
        self.timed = [j for j, own in enumerate(found) if own.reason.endswith(AS_TIME)]
        self.grouping = [j for j, own in enumerate(found) if own.name == "group"]
        categories = {
            k: grid.categories[j] for k, j in enumerate(self.columns) if j in grid.categories
        }
        self.data = replace(data, form=FrameForm(grid.body_lines, names, categories))
        for j, (name, (role, reason)) in enumerate(zip(grid.names, found, strict=True)):
            if j not in self.columns and (reason != "empty" or name != str(j + 1)):  # no margin
                self.left[name] = "as asked" if role in ("measurement", "category") else reason
                self.gaps_left += int(columns[j].gaps.sum())
            if reason == UNREADABLE:
                self.notes.append(f"column {name!r} is {reason}, so it gives no order")
        self.titles = _titles(
            grid, [j for j, own in enumerate(found) if not own.fitted and own.reason != "empty"]
        )
        if any(own.sides is not None and own.sides.any() for own in self._used):
            none = np.zeros(len(values), np.int8)
            sides = np.column_stack(
                [none if own.sides is None else own.sides for own in self._used]
            )
            self.censor(sides[self.data.rows, self.data.cols])
        if remarked := sum(len(column.remarks) for column in self.columns.values()):
            limits = len(self.data.gaps.censored)
            self.notes += [
                f"{remarked - limits:,} cells have a flag or a remark, which is kept"
            ] * (remarked > limits)
            self.notes += [
                f"{limits:,} cells are limits, which count as bounds and stay as typed"
            ] * bool(limits)

    def decimals(self, j: int) -> int | None:
        return self._used[j].decimals

    def editable(self, edits: Edits) -> Edits:
        if not self.grid.locked:
            return edits
        places = zip(*self._places(edits), strict=True)
        return edits.select([place not in self.grid.locked for place in places])

    def cells(self, edits: Edits, bare: bool = False) -> Rows:
        return self.grid.converted(self.columns, self._changes(edits), (), bare)

    def records(self, edits: Edits) -> Rows:
        return self.grid.records(self.cells(edits, True))

    def render(self, edits: Edits) -> bytes:
        return self.grid.render(self._changes(edits), [])

    def _places(self, edits: Edits) -> tuple[list[int], list[int]]:
        rows, cols = np.array(self.grid.layout.body), np.array(list(self.columns))
        return rows[edits.rows].tolist(), cols[edits.cols].tolist()

    def _changes(self, edits: Edits) -> Changes:
        changes: Changes = {}
        cells = zip(edits.values.tolist(), edits.rows.tolist(), edits.exactly.tolist(), strict=True)
        for i, j, (value, k, exact) in zip(*self._places(edits), cells, strict=True):
            new = self.grid.notation.write(value, self.columns[j], edits.decimals, k, exact)
            changes.setdefault(i, {})[j] = new
        return changes


def _titles(grid: Grid, labels: list[int]) -> list[str] | None:
    """Each row's leading labels, as many as it takes to tell the rows apart."""
    titles = None
    for j in labels[:5]:
        texts = list(map(text_of, grid.cells(j)))
        if len(set(texts)) > 1 or j in find_date_parts(grid.names).values():
            titles = (
                [f"{a} {b}".strip() for a, b in zip(titles, texts, strict=True)]
                if titles
                else texts
            )
        if titles and len(set(titles)) > 0.9 * len(titles):
            break
    return titles


def _described(grid: Grid, j: int, column: Column) -> roles.Column:
    """What the rules for roles need to know of a column."""
    cells: Any = np.fromiter(grid.cells(j), object)
    cells[np.isnan(column.values) & ~column.words] = None
    kind = grid.types.get(j, "cells")
    if (
        grid.layout.nameless
        and not j
        and len(np.unique(column.values, equal_nan=True)) == len(cells)
    ):
        kind = "row names"
    return roles.Column(grid.names[j], kind, column.values, column.words, cells)
