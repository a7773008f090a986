"""An ordinary table: its columns of measurements are the matrix, and the rest passes through."""

from dataclasses import replace
from typing import Any

import numpy as np

from rmc.columns.kinds import KINDS
from rmc.data.alerts import listed
from rmc.estimates.summary import AS_TIME
from rmc.files.cells import ParsedColumn, to_text
from rmc.files.grid import Changes, Grid
from rmc.files.source import Edits, Rows, Source
from rmc.tables.dates import find_date_parts
from rmc.tables.forms import FrameForm
from rmc.tables.roles import MEASUREMENT, Column, Role, find_roles
from rmc.tables.table import UNREADABLE, Table
from rmc.tables.titles import join_texts, make_titles


class WideTable(Source):
    """Rows of the file are rows of the matrix. A table may be read ``like`` an earlier one."""

    def __init__(self, grid: Grid, like: "WideTable | None" = None) -> None:
        self.grid, self.like = grid, like
        options = grid.options
        wanted = (
            _read_like(grid, like) if like else grid.choose_columns(options.columns, "--columns")
        )
        unwanted = grid.choose_columns(options.exclude, "--exclude")
        group_name = like.grid.names[like.grouping[0]] if like and like.grouping else options.group
        group = grid.find_column(group_name, "--group") if group_name else None
        parsed = [grid.parse_column(j) for j in range(len(grid.names))]
        columns = [_describe_column(grid, j, column) for j, column in enumerate(parsed)]
        roles = find_roles(columns, grid.list_declared(KINDS))
        excluded = {j for j in range(len(roles)) if j in unwanted or (wanted and j not in wanted)}
        self.columns = {
            j: parsed[j]
            for j in (wanted if like else range(len(parsed)))
            if j not in excluded and j != group and (wanted or roles[j].fitted)
        }
        for k, (j, column) in enumerate(self.columns.items()):
            grid.check_numbers(j, column)
            if like:  # a few rows may not show all the decimals
                places = {column.decimals, like.get_decimals(k)} - {None}
                vars(column)["decimals"] = max(places, default=None)  # type: ignore[type-var]
        left = {grid.names[j]: roles[j].reason for j in range(len(roles)) if j not in self.columns}
        if not self.columns or (len(self.columns) == 1 and len(grid.body_lines) < 8 and not like):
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
        # Fitted and excluded columns must not serve as times or labels.
        for j in {*unwanted, *self.columns}:
            roles[j] = MEASUREMENT
        if group is not None:
            roles[group] = Role("group", "the groups")
        context = tuple(name for name, _ in like.data.context_levels) if like else None
        earlier = like.data.calendar if like else None
        data, roles = Table(columns, roles, groups).annotate(self.data, names, context, earlier)
        self.notes = grid.notes
        self._used = list(self.columns.values())
        self.read_notes = list(grid.notes)
        self.timed = [j for j, role in enumerate(roles) if role.reason.endswith(AS_TIME)]
        self.grouping: list[int] = [j for j, role in enumerate(roles) if role.name == "group"]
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
        self._name_rows(labels)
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

    def _name_rows(self, labels: list[int]) -> None:
        def spell(j: int) -> list[str]:
            return list(map(to_text, self.grid.cells(j)))

        date_parts = find_date_parts(self.grid.names).values()
        telling = (texts for j in labels if len(set(texts := spell(j))) > 1 or j in date_parts)
        self.titles = make_titles(telling, spell(self.grouping[0]) if self.grouping else None)
        if self.timed:
            self.times = join_texts(list(map(spell, [*self.timed, *self.grouping])))

    def get_decimals(self, j: int) -> int | None:
        return self._used[j].decimals

    def find_locked(self) -> set[tuple[int, int]]:
        rows, cols = (
            {own: k for k, own in enumerate(line)} for line in (self.grid.layout.body, self.columns)
        )
        return {(rows[i], cols[j]) for i, j in self.grid.locked if i in rows and j in cols}

    def tabulate(self, words: Any) -> Rows:
        fitted = dict(zip(self.columns, words.T.tolist(), strict=True))
        columns = (
            fitted.get(j) or list(map(to_text, self.grid.cells(j)))
            for j in range(len(self.grid.names))
        )
        return [list(self.grid.names), *map(list, zip(*columns, strict=True))]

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


def _read_like(grid: Grid, like: WideTable) -> list[int]:
    """Find the columns that an earlier table has fitted, and code their categories as it did."""
    if lacking := [name for name in like.labels[1] if name not in grid.names]:
        raise ValueError(f"it lacks column {listed(lacking)} of the table that is fitted")
    wanted = [grid.names.index(name) for name in like.labels[1]]
    for j, old in zip(wanted, like.columns, strict=True):
        if old in like.grid.categories:
            grid.types[j], grid.categories[j] = "category", like.grid.categories[old]
            known = {*grid.categories[j][0].categories}
            words = {cell for cell in grid.cells(j) if not grid.notation.is_blank(to_text(cell))}
            if new := sorted(map(str, words - known)):
                raise ValueError(
                    f"column {grid.names[j]!r} has {listed(new)}, which the fitted table has not"
                )
    return wanted


def _describe_column(grid: Grid, j: int, column: ParsedColumn) -> Column:
    """What the rules for roles need to know of a column."""
    cells: Any = np.fromiter(grid.cells(j), object)
    cells[np.isnan(column.values) & ~column.words] = None
    kind = grid.types.get(j, "cells")
    is_nameless_first = grid.layout.nameless and j == 0
    if is_nameless_first and len(np.unique(column.values, equal_nan=True)) == len(cells):
        kind = "row names"
    return Column(grid.names[j], kind, column.values, column.words, cells)
