"""An ordinary table: its columns of measurements are the matrix, and the rest passes through."""

from dataclasses import replace
from typing import Any

import numpy as np

from rmc.columns.kinds import KINDS
from rmc.estimates.summary import AS_TIME
from rmc.files.cells import ParsedColumn, to_text
from rmc.files.grid import Changes, Grid
from rmc.files.source import Edits, Rows, Source
from rmc.tables.dates import find_date_parts
from rmc.tables.forms import FrameForm
from rmc.tables.roles import MEASUREMENT, Column, Role, find_roles
from rmc.tables.table import UNREADABLE, Table


class WideTable(Source):
    """Rows of the file are rows of the matrix."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        options = grid.options
        wanted = grid.choose_columns(options.columns, "--columns")
        unwanted = grid.choose_columns(options.exclude, "--exclude")
        group = grid.find_column(options.group, "--group") if options.group else None
        parsed = [grid.parse_column(j) for j in range(len(grid.names))]
        columns = [_describe_column(grid, j, column) for j, column in enumerate(parsed)]
        roles = find_roles(columns, grid.list_declared(KINDS))
        excluded = {j for j in range(len(roles)) if j in unwanted or (wanted and j not in wanted)}
        self.columns = {
            j: column
            for j, column in enumerate(parsed)
            if j not in excluded and j != group and (wanted or roles[j].fitted)
        }
        for j, column in self.columns.items():
            grid.check_numbers(j, column)
        left = {grid.names[j]: roles[j].reason for j in range(len(roles)) if j not in self.columns}
        if not self.columns or (len(self.columns) == 1 and len(grid.body_lines) < 8):
            details = "; ".join(f"{name}: {reason}" for name, reason in list(left.items())[:10])
            details = details or f"{len(grid.body_lines)} rows"
            raise ValueError(
                f"too few numbers, in {len(self.columns)} column(s) ({details}); name the columns "
                "with --columns, or use --long for row, column, value"
            )
        names = [grid.names[j] for j in self.columns]
        values = np.column_stack([column.values for column in self.columns.values()])
        super().__init__(values, (grid.body_lines, names))
        groups = None if group is None else [to_text(cell) for cell in grid.cells(group)]
        for j in {*unwanted, *self.columns}:  # these say nothing of the rows
            roles[j] = MEASUREMENT
        if group is not None:
            roles[group] = Role("group", "the groups")
        data, roles = Table(columns, roles, groups).annotate(self.data, names)
        self.notes = grid.notes
        self._used = list(self.columns.values())
        self.read_notes = list(grid.notes)
        self.timed = [j for j, role in enumerate(roles) if role.reason.endswith(AS_TIME)]
        self.grouping = [j for j, role in enumerate(roles) if role.name == "group"]
        categories = {
            k: grid.categories[j] for k, j in enumerate(self.columns) if j in grid.categories
        }
        self.data = replace(data, form=FrameForm(grid.body_lines, names, categories))
        for j, (name, (role, reason)) in enumerate(zip(grid.names, roles, strict=True)):
            is_margin = reason == "empty" and name == str(j + 1)
            if j not in self.columns and not is_margin:
                self.left[name] = "as asked" if role in ("measurement", "category") else reason
                self.gaps_left += int(columns[j].gaps.sum()) * (reason != "empty")
            if reason == UNREADABLE:
                self.notes.append(f"column {name!r} is {reason}, so it gives no order")
        labels = [j for j, role in enumerate(roles) if not role.fitted and role.reason != "empty"]
        self.titles = _make_titles(grid, labels)
        if any(column.sides is not None and column.sides.any() for column in self._used):
            none = np.zeros(len(values), np.int8)
            sides = np.column_stack(
                [none if column.sides is None else column.sides for column in self._used]
            )
            self.censor(sides[self.data.rows, self.data.cols])
        if remarked := sum(len(column.remarks) for column in self.columns.values()):
            limits = len(self.data.gaps.censored)
            if (flags := remarked - limits) > 0:
                self.notes.append(f"{flags:,} cells have a flag or a remark, which is kept")
            if limits:
                self.notes.append(
                    f"{limits:,} cells are limits, which count as bounds and stay as typed"
                )

    def get_decimals(self, j: int) -> int | None:
        return self._used[j].decimals

    def select_editable(self, edits: Edits) -> Edits:
        if not self.grid.locked:
            return edits
        places = zip(*self._locate(edits), strict=True)
        return edits.select([place not in self.grid.locked for place in places])

    def to_rows(self, edits: Edits, bare: bool = False) -> Rows:
        return self.grid.convert(self.columns, self._make_changes(edits), (), bare)

    def to_records(self, edits: Edits) -> Rows:
        return self.grid.to_records(self.to_rows(edits, True))

    def render(self, edits: Edits) -> bytes:
        return self.grid.render_checked(self._make_changes(edits), [])

    def _locate(self, edits: Edits) -> tuple[list[int], list[int]]:
        rows, cols = np.array(self.grid.layout.body), np.array(list(self.columns))
        return rows[edits.rows].tolist(), cols[edits.cols].tolist()

    def _make_changes(self, edits: Edits) -> Changes:
        changes: Changes = {}
        cells = zip(
            edits.values.tolist(), edits.rows.tolist(), edits.exact_mask.tolist(), strict=True
        )
        for i, j, (value, k, exact) in zip(*self._locate(edits), cells, strict=True):
            new = self.grid.notation.write(value, self.columns[j], edits.decimals, k, exact)
            changes.setdefault(i, {})[j] = new
        return changes


def _make_titles(grid: Grid, labels: list[int]) -> list[str] | None:
    """Each row's leading labels, as many as it takes to tell the rows apart."""
    titles = None
    for j in labels[:5]:
        texts = list(map(to_text, grid.cells(j)))
        if len(set(texts)) > 1 or j in find_date_parts(grid.names).values():
            titles = (
                [f"{a} {b}".strip() for a, b in zip(titles, texts, strict=True)]
                if titles
                else texts
            )
        if titles and len(set(titles)) > 0.9 * len(titles):
            break
    return titles


def _describe_column(grid: Grid, j: int, column: ParsedColumn) -> Column:
    """What the rules for roles need to know of a column."""
    cells: Any = np.fromiter(grid.cells(j), object)
    cells[np.isnan(column.values) & ~column.words] = None
    kind = grid.types.get(j, "cells")
    is_nameless_first = grid.layout.nameless and j == 0
    if is_nameless_first and len(np.unique(column.values, equal_nan=True)) == len(cells):
        kind = "row names"
    return Column(grid.names[j], kind, column.values, column.words, cells)
