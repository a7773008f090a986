"""Parquet files. Columns keep their types, and those without a change are not touched."""

import io
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rmc.files.grid import Changes, Grid
from rmc.files.layout import Layout, distinct_names
from rmc.files.options import ReadOptions
from rmc.files.source import Rows, extra, unreadable_as
from rmc.tables.foreign import find_index_columns
from rmc.tables.frames import encode_levels

PACKING = 2000  # the most by which a real table shrinks


class Parquet(Grid):
    """The table in a Parquet file, whose rows are numbered from 0."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        parquet = extra("pyarrow.parquet", "parquet", ".parquet")
        content = path.read_bytes()
        with unreadable_as("Parquet"):
            file = parquet.ParquetFile(io.BytesIO(content))
        options.check_shape(file.metadata.num_rows, file.metadata.num_columns)
        options.check_unpacked(_unpacked_size(content, file), len(content), PACKING)
        with unreadable_as("Parquet"):
            self.table = table = file.read()
            columns = [_cells(column) for column in table.columns]
        # pandas stores an index without a name under this one.
        names = ["index" if name == "__index_level_0__" else name for name in table.column_names]
        rows = [names, *map(list, zip(*columns, strict=True))]
        layout = Layout(0, distinct_names(names, len(names)), list(range(1, len(rows))), [], False)
        super().__init__(rows, list(range(-1, len(rows) - 1)), options, layout=layout)
        for j, own in enumerate(table.schema):
            if own.name in find_index_columns(table.schema):
                self.types[j] = "row names"
            elif str(own.type).startswith("dict") and (
                found := encode_levels(table[j].to_pandas())
            ):
                self.types[j], self.categories[j] = "category", found

    def insert(self, rows: dict[int, Rows]) -> None:
        count, added = len(self.rows) - 1, [row for i in sorted(rows) for row in rows[i]]
        cells = [dict(zip(self.table.column_names, row, strict=True)) for row in added]
        arrow = extra("pyarrow", "parquet", ".parquet")
        table = arrow.concat_tables([self.table, arrow.Table.from_pylist(cells, self.table.schema)])
        after = [i - 1 for i in sorted(rows) for _ in rows[i]]
        self.table = table.take(np.argsort([*range(count), *after], kind="stable"))
        super().insert(rows)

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
                if (
                    coded := arrow.types.is_dictionary(kind) and j in self.categories
                ):  # keep their order
                    values = pd.Categorical(values, dtype=self.categories[j][0])
                columns[j] = arrow.array(values, None if coded else kind).cast(kind)
            except (arrow.ArrowException, OverflowError) as error:
                raise ValueError(
                    f"column {self.names[j]!r} cannot hold an estimate ({error}); give --max"
                ) from None
        return _saved(arrow.Table.from_arrays(columns, schema=table.schema))


def _unpacked_size(content: bytes, file: Any) -> int:
    """The bytes that the cells will take, found without repeating any text."""
    arrow, compute = (extra(name, "parquet", ".parquet") for name in ("pyarrow", "pyarrow.compute"))
    groups = [file.metadata.row_group(k) for k in range(file.num_row_groups)]
    chunks = [group.column(j) for group in groups for j in range(group.num_columns)]
    size = sum(8 * own.num_values + own.total_uncompressed_size for own in chunks)
    texts = sorted({own.path_in_schema for own in chunks if own.physical_type == "BYTE_ARRAY"})
    if size > PACKING * len(content) + 2**26 or not texts:
        return size
    with unreadable_as("Parquet"):
        table = type(file)(io.BytesIO(content), read_dictionary=texts).read()
    pending = [chunk for column in table.columns for chunk in column.chunks]
    for own in pending:
        if arrow.types.is_nested(own.type) and not arrow.types.is_map(own.type):
            pending += own.flatten() if arrow.types.is_struct(own.type) else [own.flatten()]
        elif arrow.types.is_dictionary(own.type) and own.type.value_type.num_buffers > 2:
            size += (
                compute.sum(compute.binary_length(own.dictionary).take(own.indices)).as_py() or 0
            )
    return size


def _cells(column: Any) -> list[Any]:
    if str(column.type) == "float":  # as it prints, not as its double would
        return [float(text) if text else None for text in column.cast("string").to_pylist()]
    return [str(cell) if isinstance(cell, list | dict) else cell for cell in column.to_pylist()]


def _typed(arrow: Any, cell: tuple[float, str], kind: Any) -> Any:
    if arrow.types.is_integer(kind):
        return round(cell[0])
    if arrow.types.is_decimal(kind):
        return Decimal(f"{cell[0]:.{max(kind.scale, 0)}f}")
    return cell[1] if "string" in str(kind) and "dict" not in str(kind) else cell[0]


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
