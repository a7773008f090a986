"""A long table: each row of the file is one entry, given by its row, column and value."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array

from rmc.files.cells import to_text
from rmc.files.grid import Changes, Grid
from rmc.files.source import Edits, Rows, Source
from rmc.kernels.arrays import Indices
from rmc.tables.dates import TIME, find_date_parts, parse_dates


def is_long(grid: Grid) -> bool:
    """Whether to read the table as long; one that could be either is refused."""
    if grid.options.long is not None or not (len(grid.names) == 3 or _has_timestamps(grid)):
        return bool(grid.options.long)
    names = [name.casefold() for name in grid.names]
    if names[0] in ("row", "i") and names[1] in ("column", "col", "j"):
        return True
    if grid.options.columns or grid.options.group or len(find_date_parts(names[:2])) == 2:
        return False
    keys = [[to_text(cell) for cell in grid.cells(j)] for j in (0, 1)]
    has_repeating_keys = all(
        len(set(key)) <= len(key) / 2
        and all(re.fullmatch(r"[^.,]+(\.0*)?", text) for text in set(key))
        and parse_dates(key) is None
        for key in keys
    )
    if has_repeating_keys and len(set(zip(*keys, strict=True))) == len(keys[0]):
        raise ValueError(
            "the first three columns could be row, column and value, or three measurements; "
            "settle it with --long or --wide"
        )
    return False


def _has_timestamps(grid: Grid) -> bool:
    """Whether the table has a time as its fourth and last column, as files of ratings do."""
    if len(grid.names) != 4:
        return False
    return bool(
        TIME.fullmatch(grid.names[3])
        or (grid.notation.parse_column(grid.cells(3)).values > 1e8).all()
    )


class LongTable(Source):
    """A long table as a sparse matrix. Filled entries that the file lacks become new rows."""

    has_row_keys = True

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        options = grid.options
        unwanted = grid.choose_columns(options.exclude, "--exclude")
        self.used = grid.choose_columns(options.columns, "--columns") or [
            j
            for j in range(len(grid.names))
            if j not in unwanted and any(map(to_text, grid.cells(j)))
        ]
        if _has_timestamps(grid) and not options.columns:
            self.used = self.used[:3]
        if len(self.used) != 3:
            raise ValueError(
                "a long table needs three columns; name them with --columns ROW,COLUMN,VALUE"
            )
        self.column = grid.parse_column(self.used[2])
        grid.check_numbers(self.used[2], self.column)
        (rows, row_labels), (cols, column_labels) = (self._encode_keys(j) for j in self.used[:2])
        self.shape = len(row_labels), len(column_labels)
        if not options.listed_only:
            advice = "or fill only the listed entries with --listed-only"
            options.check_shape(*self.shape, advice)
            # Each new row of the file takes far more memory than its number.
            options.check_size(
                "adding the absent entries", 100 * (math.prod(self.shape) - len(rows)), advice
            )
        self.listed = pd.Index(rows * self.shape[1] + cols)
        if not self.listed.is_unique:
            twice = np.flatnonzero(self.listed == self.listed[self.listed.duplicated()][0])
            first, second = (grid.body_lines[k] for k in twice[:2])
            raise ValueError(f"rows {first} and {second} give the same entry; keep one of them")
        matrix = coo_array((self.column.values, (rows, cols)), self.shape)
        super().__init__(matrix, (row_labels, column_labels))
        self.left = {name: "as asked" for j, name in enumerate(grid.names) if j not in self.used}
        if self.column.sides is not None:
            cells = self.data.rows.astype(np.int64) * self.shape[1] + self.data.cols
            self.censor(self.column.sides[self.listed.get_indexer(pd.Index(cells))])
        roles = ", ".join(repr(grid.names[j]) for j in self.used)
        self.notes = grid.notes
        self.notes.append(f"read as a long table with row, column and value in {roles}")

    def _encode_keys(self, j: int) -> tuple[Indices, list[Any]]:
        """Return each entry's index along an axis, and the labels of that axis.

        Numbers and ISO dates are sorted. Other labels keep the order of their first appearance.
        """
        cells = self.grid.cells(j)
        texts = np.array([to_text(cell) for cell in cells], object)
        if not texts.all():
            line = self.grid.body_lines[list(texts).index("")]
            raise ValueError(f"row {line} has nothing in column {self.grid.names[j]!r}")
        _, first, codes = np.unique(texts, return_index=True, return_inverse=True)
        numbers = self.grid.notation.parse_column([cells[k] for k in first]).values
        is_dated = all(re.match(r"\d{4}-\d\d", texts[k]) for k in first)  # these sort as text
        order = np.argsort(
            numbers if np.isfinite(numbers).all() else texts[first] if is_dated else first
        )
        return np.argsort(order)[codes], [cells[k] for k in first[order]]

    def get_decimals(self, j: int) -> int | None:
        return self.column.decimals

    def find_gaps(self) -> tuple[Indices, Indices]:
        if self.grid.options.listed_only:
            return np.divmod(self.listed[np.isnan(self.column.values)].to_numpy(), self.shape[1])
        return super().find_gaps()

    def find_locked(self) -> set[tuple[int, int]]:
        cells = zip(self.grid.layout.body, self.listed.tolist(), strict=True)
        locked = (cell for i, cell in cells if (i, self.used[2]) in self.grid.locked)
        return {divmod(cell, self.shape[1]) for cell in locked}

    def to_rows(self, edits: Edits, bare: bool = False) -> Rows:
        changes, added = self._make_changes(edits)
        rows = self.grid.convert({self.used[2]: self.column}, changes, self.used[:2], bare)
        for row in added:
            row[self.used[2]] = self.column.choose_content(row[self.used[2]], bare)
            rows.append([row.get(j) for j in range(len(self.grid.names))])
        return rows

    def to_records(self, edits: Edits) -> Rows:
        return self.grid.to_records(self.to_rows(edits, True))

    def render(self, edits: Edits) -> bytes:
        return self.grid.render_checked(*self._make_changes(edits))

    def _locate(self, edits: Edits) -> list[int]:
        """The place of each edit among the listed entries, or -1."""
        flat = edits.rows.astype(np.int64) * self.shape[1] + edits.cols
        return list(self.listed.get_indexer(pd.Index(flat)))

    def _make_changes(self, edits: Edits) -> tuple[Changes, list[dict[int, Any]]]:
        changes: Changes = {}
        added = []
        for k, i, j, value, exact in zip(
            self._locate(edits),
            edits.rows,
            edits.cols,
            edits.values.tolist(),
            edits.exact_mask.tolist(),
            strict=True,
        ):
            new = self.grid.notation.write(value, self.column, edits.decimals, k, exact)
            if k < 0:
                added.append(
                    dict(zip(self.used, (self.labels[0][i], self.labels[1][j], new), strict=True))
                )
            else:
                changes[self.grid.layout.body[k]] = {self.used[2]: new}
        return changes, added
