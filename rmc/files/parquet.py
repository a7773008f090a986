"""Parquet files. Columns keep their types, and those without a change are not touched."""

import io
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from rmc.files.grid import Changes, Grid
from rmc.files.options import ReadOptions
from rmc.files.source import Rows, extra, unreadable_as


class Parquet(Grid):
    """The table in a Parquet file, whose rows are numbered from 0."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        parquet = extra("pyarrow.parquet", "parquet", ".parquet")
        with unreadable_as("Parquet"):
            file = parquet.ParquetFile(io.BytesIO(path.read_bytes()))
        options.check_shape(file.metadata.num_rows, file.metadata.num_columns)
        with unreadable_as("Parquet"):
            self.table = file.read()
            columns = [_cells(column) for column in self.table.columns]
        # pandas stores an index without a name under this one.
        names = [
            "index" if name == "__index_level_0__" else name for name in self.table.column_names
        ]
        rows = [names, *map(list, zip(*columns, strict=True))]
        super().__init__(rows, list(range(-1, len(rows) - 1)), replace(options, header=-1))

    def render(self, changes: Changes, added: list[dict[int, Any]]) -> bytes:
        arrow, table = extra("pyarrow", "parquet", ".parquet"), self.table
        edits = changes | dict(enumerate(added, len(self.rows)))
        columns = list(table.columns)
        for j in range(len(columns)) if added else {j for cells in changes.values() for j in cells}:
            kind, values = columns[j].type, columns[j].to_pylist() + [None] * len(added)
            for i, cells in edits.items():
                if j in cells:
                    values[i - 1] = (
                        _typed(arrow, cells[j], kind) if isinstance(cells[j], tuple) else cells[j]
                    )
            try:
                columns[j] = arrow.array(values, kind)
            except (arrow.ArrowException, OverflowError) as error:
                raise ValueError(
                    f"column {self.names[j]!r} cannot hold an estimate ({error}); give --max"
                ) from None
        return _saved(arrow.Table.from_arrays(columns, schema=table.schema))


def _cells(column: Any) -> list[Any]:
    if str(column.type) == "float":  # as it prints, not as its double would
        return [float(text) if text else None for text in column.cast("string").to_pylist()]
    return [str(cell) if isinstance(cell, list | dict) else cell for cell in column.to_pylist()]


def _typed(arrow: Any, cell: tuple[float, str], kind: Any) -> Any:
    kind = kind.value_type if arrow.types.is_dictionary(kind) else kind
    if arrow.types.is_integer(kind):
        return round(cell[0])
    if arrow.types.is_decimal(kind):
        return Decimal(f"{cell[0]:.{max(kind.scale, 0)}f}")
    return cell[0] if arrow.types.is_floating(kind) else cell[1]


def write_parquet(rows: Rows) -> bytes:
    """A new file from a header and rows. A column of mixed types becomes text."""
    arrow, columns = extra("pyarrow", "parquet", ".parquet"), []
    for j in range(len(rows[0])):
        cells = [
            row[j] if j < len(row) and row[j] == row[j] and row[j] != "" else None
            for row in rows[1:]
        ]
        try:
            columns.append(arrow.array(cells))
        except (arrow.ArrowException, OverflowError):
            columns.append(arrow.array([None if cell is None else str(cell) for cell in cells]))
    return _saved(arrow.Table.from_arrays(columns, list(map(str, rows[0]))))


def _saved(table: Any) -> bytes:
    buffer = io.BytesIO()
    extra("pyarrow.parquet", "parquet", ".parquet").write_table(table, buffer)
    return buffer.getvalue()
