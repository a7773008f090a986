"""Parquet files. Columns keep their types, and those without a change are not touched."""

import io
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rmc.files.grid import Changes, Grid
from rmc.files.layout import Layout, make_distinct_names
from rmc.files.options import ReadOptions
from rmc.files.source import Rows, import_extra, unreadable_as
from rmc.tables.foreign import find_index_columns
from rmc.tables.frames import encode_levels

MAX_COMPRESSION = 2000  # the most by which a real table shrinks


class Parquet(Grid):
    """The table in a Parquet file, whose rows are numbered from 0."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        parquet = import_extra("pyarrow.parquet", "parquet", ".parquet")
        content = path.read_bytes()
        with unreadable_as("Parquet"):
            file = parquet.ParquetFile(io.BytesIO(content))
        options.check_shape(file.metadata.num_rows, file.metadata.num_columns)
        options.check_unpacked(_measure_unpacked(content, file), len(content), MAX_COMPRESSION)
        with unreadable_as("Parquet"):
            self.table = table = file.read()
            columns = [_read_cells(column) for column in table.columns]
        # pandas stores an index without a name under this one.
        names = ["index" if name == "__index_level_0__" else name for name in table.column_names]
        rows = [names, *map(list, zip(*columns, strict=True))]
        layout = Layout(
            0, make_distinct_names(names, len(names)), list(range(1, len(rows))), [], False
        )
        super().__init__(rows, list(range(-1, len(rows) - 1)), options, layout=layout)
        for j, field in enumerate(table.schema):
            if field.name in find_index_columns(table.schema):
                self.types[j] = "row names"
            elif str(field.type).startswith("dict") and (
                found := encode_levels(table[j].to_pandas())
            ):
                self.types[j] = "category"
                self.categories[j] = found

    def insert(self, rows: dict[int, Rows]) -> None:
        count = len(self.rows) - 1
        added = [row for i in sorted(rows) for row in rows[i]]
        cells = [dict(zip(self.table.column_names, row, strict=True)) for row in added]
        arrow = import_extra("pyarrow", "parquet", ".parquet")
        table = arrow.concat_tables([self.table, arrow.Table.from_pylist(cells, self.table.schema)])
        after = [i - 1 for i in sorted(rows) for _ in rows[i]]
        self.table = table.take(np.argsort([*range(count), *after], kind="stable"))
        super().insert(rows)

    def render(self, changes: Changes, added: list[dict[int, Any]]) -> bytes:
        arrow = import_extra("pyarrow", "parquet", ".parquet")
        edits = changes | dict(enumerate(added, len(self.rows)))
        columns = list(self.table.columns)
        for j in range(len(columns)) if added else {j for cells in changes.values() for j in cells}:
            kind = columns[j].type
            values = columns[j].to_pylist() + [None] * len(added)
            for i, cells in edits.items():
                if j in cells:
                    is_estimate = isinstance(cells[j], tuple)
                    values[i - 1] = _cast_cell(arrow, cells[j], kind) if is_estimate else cells[j]
            is_category = arrow.types.is_dictionary(kind) and j in self.categories
            try:
                if is_category:  # keep the order of the levels
                    values = pd.Categorical(values, dtype=self.categories[j][0])
                columns[j] = arrow.array(values, None if is_category else kind).cast(kind)
            except (arrow.ArrowException, OverflowError) as error:
                raise ValueError(
                    f"column {self.names[j]!r} cannot hold an estimate ({error}); give --max"
                ) from None
        return _serialise(arrow.Table.from_arrays(columns, schema=self.table.schema))


def _measure_unpacked(content: bytes, file: Any) -> int:
    """The bytes that the cells will take, found without repeating any text."""
    arrow, compute = (
        import_extra(name, "parquet", ".parquet") for name in ("pyarrow", "pyarrow.compute")
    )
    groups = [file.metadata.row_group(k) for k in range(file.num_row_groups)]
    chunks = [group.column(j) for group in groups for j in range(group.num_columns)]
    size = sum(8 * chunk.num_values + chunk.total_uncompressed_size for chunk in chunks)
    texts = sorted(
        {chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"}
    )
    if size > MAX_COMPRESSION * len(content) + 2**26 or not texts:
        return size
    with unreadable_as("Parquet"):
        table = type(file)(io.BytesIO(content), read_dictionary=texts).read()
    pending = [chunk for column in table.columns for chunk in column.chunks]
    for array in pending:
        if arrow.types.is_nested(array.type) and not arrow.types.is_map(array.type):
            pending += array.flatten() if arrow.types.is_struct(array.type) else [array.flatten()]
        elif arrow.types.is_dictionary(array.type) and array.type.value_type.num_buffers > 2:
            size += (
                compute.sum(compute.binary_length(array.dictionary).take(array.indices)).as_py()
                or 0
            )
    return size


def _read_cells(column: Any) -> list[Any]:
    if str(column.type) == "float":  # as it prints, not as its double would
        return [float(text) if text else None for text in column.cast("string").to_pylist()]
    return [str(cell) if isinstance(cell, list | dict) else cell for cell in column.to_pylist()]


def _cast_cell(arrow: Any, cell: tuple[float, str], kind: Any) -> Any:
    if arrow.types.is_integer(kind):
        return round(cell[0])
    if arrow.types.is_decimal(kind):
        return Decimal(f"{cell[0]:.{max(kind.scale, 0)}f}")
    return cell[1] if "string" in str(kind) and "dict" not in str(kind) else cell[0]


def write_parquet(rows: Rows) -> bytes:
    """A new file from a header and rows. A column of mixed types becomes text."""
    arrow = import_extra("pyarrow", "parquet", ".parquet")
    columns = []
    for j in range(len(rows[0])):
        cells = [
            row[j] if j < len(row) and row[j] == row[j] and row[j] != "" else None
            for row in rows[1:]
        ]
        try:
            columns.append(arrow.array(cells))
        except (arrow.ArrowException, OverflowError):
            columns.append(arrow.array([None if cell is None else str(cell) for cell in cells]))
    return _serialise(arrow.Table.from_arrays(columns, list(map(str, rows[0]))))


def _serialise(table: Any) -> bytes:
    buffer = io.BytesIO()
    import_extra("pyarrow.parquet", "parquet", ".parquet").write_table(table, buffer)
    return buffer.getvalue()
