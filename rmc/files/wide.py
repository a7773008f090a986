"""An ordinary table: its columns of measurements are the matrix, and the rest passes through."""

import re
from typing import Any

import numpy as np

from rmc.files.cells import Column, text_of
from rmc.files.grid import Changes, Grid
from rmc.files.source import Edits, Rows, Source

_LABEL = re.compile(
    r"(?i:(.*[\W_])?(id|date|timestamp|zip|postcode)|id[\W_].*|unnamed: 0|#"
    r"|(index|row|key|code|no|nr)\.?|time|datetime|epoch|year|month|week|day|hour|minute)|.*[a-z]I[dD]"
)


class WideTable(Source):
    """Rows of the file are rows of the matrix."""

    def __init__(self, grid: Grid) -> None:
        self.grid, options = grid, grid.options
        wanted, unwanted = (
            grid.chosen(options.columns, "--columns"),
            grid.chosen(options.exclude, "--exclude"),
        )
        self.columns: dict[int, Column] = {}
        left = {}
        for j, name in enumerate(grid.names):
            if j in unwanted or (wanted and j not in wanted):
                left[name] = "as asked"
                continue
            cells = grid.cells(j)
            column = grid.notation.column(cells)
            if reason := not wanted and _why_left(name, j, cells, column):
                if reason != "empty" or name != str(j + 1):  # a margin is not worth a mention
                    left[name] = reason
                continue
            grid.check_numbers(j, column)
            self.columns[j] = column
        if len(self.columns) < 2:
            found = "; ".join(f"{name}: {reason}" for name, reason in list(left.items())[:10])
            raise ValueError(
                f"at least two columns of numbers are needed, and {len(self.columns)} found "
                f"({found}); name them with --columns, or use --long for row, column, value"
            )
        names = [grid.names[j] for j in self.columns]
        values = np.column_stack([column.values for column in self.columns.values()])
        super().__init__(values, (grid.body_lines, names))
        self.left, self.notes = left, grid.notes

    def editable(self, edits: Edits) -> Edits:
        if not self.grid.locked:
            return edits
        places = zip(*self._places(edits), strict=True)
        return edits.select([place not in self.grid.locked for place in places])

    def cells(self, edits: Edits) -> Rows:
        return self.grid.converted(self.columns, self._changes(edits))

    def render(self, edits: Edits) -> bytes:
        return self.grid.render(self._changes(edits), [])

    def _places(self, edits: Edits) -> tuple[list[int], list[int]]:
        rows, cols = np.array(self.grid.layout.body), np.array(list(self.columns))
        return rows[edits.rows].tolist(), cols[edits.cols].tolist()

    def _changes(self, edits: Edits) -> Changes:
        changes: Changes = {}
        for i, j, value in zip(*self._places(edits), edits.values.tolist(), strict=True):
            changes.setdefault(i, {})[j] = self.grid.notation.write(
                value, self.columns[j], edits.decimals
            )
        return changes


def _why_left(name: str, j: int, cells: list[Any], column: Column) -> str | None:
    """Why a column is no measurement, if it is none."""
    known = column.values[~np.isnan(column.values)]
    if len(known) < column.words.sum():
        return f"text, though {len(known)} of its cells are numbers" if len(known) else "text"
    if not len(known):
        return "empty"
    if _LABEL.fullmatch(name):
        return "an ID or a time, by its name"
    if column.decimals != 0:
        return None
    if any(re.fullmatch(r"0\d+", text_of(cell)) for cell in cells[:1000]):
        return "codes, by their leading zeros"
    steps = np.diff(column.values)
    if j == 0 and len(steps) > 2 and ((steps == 1).all() or ((steps > 0).all() and known[0] > 1e7)):
        return "a running number"
    return None
