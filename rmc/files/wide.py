"""An ordinary table: its columns of measurements are the matrix, and the rest passes through."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from rmc.data.labels import TIME, coordinates, is_identifier, read_labels
from rmc.files.cells import Column, text_of
from rmc.files.grid import Changes, Grid
from rmc.files.source import Edits, Rows, Source


class WideTable(Source):
    """Rows of the file are rows of the matrix."""

    def __init__(self, grid: Grid) -> None:
        self.grid, options = grid, grid.options
        wanted, unwanted = (
            grid.chosen(options.columns, "--columns"),
            grid.chosen(options.exclude, "--exclude"),
        )
        group = grid.position(options.group, "--group") if options.group else None
        parts = coordinates(grid.names)
        self.columns: dict[int, Column] = {}
        left, labels = {}, {}
        for j, name in enumerate(grid.names):
            cells = grid.cells(j)
            column = grid.notation.column(cells)
            reason = _why_left(
                name, j, cells, column, j in parts.values(), grid.layout.nameless and not j
            )
            if j in unwanted or j == group or (wanted and j not in wanted):
                left[name] = "the groups" if j == group else "as asked"
            elif wanted or not reason:
                grid.check_numbers(j, column)
                self.columns[j] = column
            elif reason != "empty" or name != str(j + 1):  # a margin is not worth a mention
                left[name] = reason
            if reason and name in left and j not in unwanted:
                labels[name] = _label(cells, column, grid)
        if not self.columns or (len(self.columns) == 1 and len(grid.body_lines) < 8):
            found = "; ".join(f"{name}: {reason}" for name, reason in list(left.items())[:10])
            raise ValueError(
                f"too few numbers, in {len(self.columns)} column(s) ({found}); name the columns "
                "with --columns, or use --long for row, column, value"
            )
        names = [grid.names[j] for j in self.columns]
        values = np.column_stack([column.values for column in self.columns.values()])
        super().__init__(values, (grid.body_lines, names))
        groups = None if group is None else [text_of(cell) for cell in grid.cells(group)]
        calendar, context = read_labels(labels, groups, names)
        self.data = replace(self.data, calendar=calendar, context=context)
        self.left, self.notes, self._used = left, grid.notes, list(self.columns.values())
        self.titles = _titles(
            grid,
            [j for j, name in enumerate(grid.names) if name in labels and (left[name] != "empty")],
        )
        for k, column in enumerate(self.columns.values()):
            if column.sides is not None:
                self.sides[self.data.cols == k] = column.sides[~np.isnan(column.values)]
        if remarked := sum(len(column.remarks) for column in self.columns.values()):
            limits = int(np.count_nonzero(self.sides))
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

    def cells(self, edits: Edits) -> Rows:
        return self.grid.converted(self.columns, self._changes(edits))

    def records(self, edits: Edits) -> Rows:
        return self.grid.records(self.cells(edits))

    def render(self, edits: Edits) -> bytes:
        return self.grid.render(self._changes(edits), [])

    def _places(self, edits: Edits) -> tuple[list[int], list[int]]:
        rows, cols = np.array(self.grid.layout.body), np.array(list(self.columns))
        return rows[edits.rows].tolist(), cols[edits.cols].tolist()

    def _changes(self, edits: Edits) -> Changes:
        changes: Changes = {}
        for i, j, k, value in zip(
            *self._places(edits), edits.rows.tolist(), edits.values.tolist(), strict=True
        ):
            changes.setdefault(i, {})[j] = self.grid.notation.write(
                value, self.columns[j], edits.decimals, k
            )
        return changes


def _titles(grid: Grid, labels: list[int]) -> list[str] | None:
    """Each row's leading labels, as many as it takes to tell the rows apart."""
    titles = None
    for j in labels[:5]:
        texts = list(map(text_of, grid.cells(j)))
        if len(set(texts)) > 1 or j in coordinates(grid.names).values():
            titles = (
                [f"{a} {b}".strip() for a, b in zip(titles, texts, strict=True)]
                if titles
                else texts
            )
        if titles and len(set(titles)) > 0.9 * len(titles):
            break
    return titles


def _label(cells: list[Any], column: Column, grid: Grid) -> Any:
    """A column that is no measurement, as numbers or else as text."""
    if not column.words.any():
        return column.values
    texts = [text_of(cell) for cell in cells]
    blank = {text for text in set(texts) if grid.notation.is_blank(text)}
    return np.array([None if text in blank else text for text in texts], object)


def _why_left(
    name: str, j: int, cells: list[Any], column: Column, dated: bool, nameless: bool
) -> str | None:
    """Why a column is no measurement, if it is none."""
    known = column.values[~np.isnan(column.values)]
    if len(known) < column.words.sum():
        return f"text, though {len(known)} of its cells are numbers" if len(known) else "text"
    if not len(known):
        return "empty"
    if dated or TIME.fullmatch(name) or is_identifier(name, known):
        return "an ID or a time, by its name"
    if column.decimals != 0:
        return None
    if any(re.fullmatch(r"0\d+", text_of(cell)) for cell in cells[:1000]):
        return "codes, by their leading zeros"
    steps, skipped = np.diff(known), np.diff(np.flatnonzero(~np.isnan(column.values)))
    stamps = j == 0 and (steps > 0).all() and known[0] > 1e7 and (skipped == 1).all()
    # A short run with gaps, or in a later column, may as well be a measurement on a line.
    short = len(steps) < 20 and (j > 0 or len(known) < len(cells))
    if len(steps) > 2 and not short and ((steps == skipped).all() or stamps):
        return "a running number"
    return "row names" if nameless and len(np.unique(known)) == len(cells) else None
