"""Parquet files. Columns keep their types, and those without a change are not touched."""

import io
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rmc.data.extras import import_extra
from rmc.files.cells import PLAIN, ParsedColumn
from rmc.files.grid import Changes, Grid
from rmc.files.layout import Layout, make_distinct_names
from rmc.files.options import ReadOptions
from rmc.files.readback import Difference
from rmc.files.source import Rows, unreadable_as
from rmc.tables.foreign import find_index_columns, is_period
from rmc.tables.frames import dictionary_to_pandas, encode_levels

MAX_COMPRESSION = 2000  # the largest compression ratio that is plausible for a real table


class Parquet(Grid):
    """The table in a Parquet file, whose rows are numbered from 0."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        parquet = import_extra("pyarrow.parquet", "parquet", ".parquet")
        content = path.read_bytes()
        with unreadable_as("Parquet"):
            file = parquet.ParquetFile(io.BytesIO(content))
        options.check_shape(file.metadata.num_rows, file.metadata.num_columns)
        options.check_unpacked(_measure_unpacked(content, file), len(content), MAX_COMPRESSION)
        self.has_int96 = _stores_times_as_int96(file)
        with unreadable_as("Parquet"):
            self.table = table = _read_table(content)
            columns = [_read_cells(column) for column in table.columns]
        # pandas stores an unnamed index as the column "__index_level_0__".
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
                found := encode_levels(dictionary_to_pandas(table[j]))
            ):
                self.types[j] = "category"
                self.categories[j] = found

    def parse_column(self, j: int) -> ParsedColumn:
        if not is_period(self.table.field(j).type):
            return super().parse_column(j)
        # A period, such as a year, must not be read as a measurement.
        is_known = np.array([cell is not None for cell in self.cells(j)])
        return ParsedColumn(np.full(len(is_known), np.nan), is_known, PLAIN)

    def find_altered(self, content: bytes, changes: Changes, added: int) -> Iterator[Difference]:
        table, count = _read_table(content), len(self.table)
        is_edited = np.zeros((count, table.num_columns), bool)
        for i, cells in changes.items():
            is_edited[i - 1, list(cells)] = True
        for j, (old, new) in enumerate(zip(self.table.columns, table.columns, strict=True)):
            kept = np.flatnonzero(~is_edited[:, j])
            old, new = (own.take(kept) if len(kept) < count else own[:count] for own in (old, new))
            # `equals` is also false for NaN and for reordered categories, so compare the cells.
            if not old.equals(new):
                for k, was, now in zip(kept, old.to_pylist(), new.to_pylist(), strict=True):
                    if was != now and repr(was) != repr(now):
                        yield int(k) + 1, j, was, now

    def insert(self, rows: dict[int, Rows]) -> None:
        count = len(self.rows) - 1
        added = [row for i in sorted(rows) for row in rows[i]]
        arrow = import_extra("pyarrow", "parquet", ".parquet")
        columns = [
            _append(arrow, column, [row[j] for row in added])
            for j, column in enumerate(self.table.columns)
        ]
        table = arrow.Table.from_arrays(columns, schema=self.table.schema)
        after = [i - 1 for i in sorted(rows) for _ in rows[i]]
        self.table = table.take(np.argsort([*range(count), *after], kind="stable"))
        super().insert(rows)

    def render(self, changes: Changes, added: list[dict[int, Any]]) -> bytes:
        arrow = import_extra("pyarrow", "parquet", ".parquet")
        edits = changes | dict(enumerate(added, len(self.rows)))
        columns = [_append(arrow, column, [None] * len(added)) for column in self.table.columns]
        for j in {j for cells in edits.values() for j in cells}:
            kind, values = columns[j].type, columns[j].to_pylist()
            for i, cells in edits.items():
                if j in cells:
                    is_estimate = isinstance(cells[j], tuple)
                    values[i - 1] = (
                        _cast_cell(arrow, cells[j], kind) if is_estimate else _to_stored(cells[j])
                    )
            is_category = arrow.types.is_dictionary(kind) and j in self.categories
            try:
                if is_category:  # keep the order of the levels
                    values = pd.Categorical(values, dtype=self.categories[j][0])
                columns[j] = arrow.array(values, None if is_category else kind).cast(kind)
            except (arrow.ArrowException, OverflowError) as error:
                raise ValueError(
                    f"column {self.names[j]!r} cannot hold an estimate ({error}); give --max"
                ) from None
        schema = self.table.schema
        for j, (field, column) in enumerate(zip(self.table.schema, columns, strict=True)):
            if column.null_count and not field.nullable:  # or the writer would close up the gaps
                schema = schema.set(j, field.with_nullable(True))
                self.notes.append(f"column {self.names[j]!r} now allows nulls, for empty cells")
        table = arrow.Table.from_arrays(columns, schema=schema)
        return _serialise(table, use_deprecated_int96_timestamps=self.has_int96)


def _read_table(content: bytes) -> Any:
    """A file's table. INT96 times keep their nanoseconds, unless they lie beyond 1677 to 2262."""
    parquet = import_extra("pyarrow.parquet", "parquet", ".parquet")
    pd.array([], "period[D]").__arrow_array__()  # registers pandas' extension types with Arrow
    file = parquet.ParquetFile(io.BytesIO(content))
    table = file.read()
    if any(column.physical_type == "INT96" for column in file.schema):
        coarse = parquet.ParquetFile(io.BytesIO(content), coerce_int96_timestamp_unit="us").read()
        for j, (fine, column) in enumerate(zip(table.columns, coarse.columns, strict=True)):
            if fine.type != column.type and not _agree_to_microseconds(fine, column):
                table = table.set_column(j, coarse.field(j), column)
    return table


def _agree_to_microseconds(fine: Any, coarse: Any) -> bool:
    if not hasattr(fine.type, "unit"):  # times within lists or records
        return bool(fine.cast(coarse.type, safe=False).equals(coarse))
    nanoseconds, microseconds = (own.cast("int64").drop_null().to_numpy() for own in (fine, coarse))
    return bool(np.all(np.abs(nanoseconds // 1000 - microseconds) <= 1))


def _stores_times_as_int96(file: Any) -> bool:
    """Whether all the file's timestamps are INT96, which old versions of Hive and Impala need."""
    is_int96 = any(column.physical_type == "INT96" for column in file.schema)
    return is_int96 and not any(column.logical_type.type == "TIMESTAMP" for column in file.schema)


def _append(arrow: Any, column: Any, cells: list[Any]) -> Any:
    if not cells:
        return column
    if all(cell is None for cell in cells):
        new = arrow.nulls(len(cells), column.type)
    else:
        new = arrow.array(list(map(_to_stored, cells)), column.type)
    return arrow.chunked_array([*column.chunks, new], column.type)


def _to_stored(cell: Any) -> Any:
    return cell.ordinal if isinstance(cell, pd.Period) else cell


def read_parquet(content: bytes) -> Rows:
    """The header and the rows of a file."""
    table = _read_table(content)
    columns = [column.to_pylist() for column in table.columns]
    return [table.column_names, *map(list, zip(*columns, strict=True))]


def _measure_unpacked(content: bytes, file: Any) -> int:
    """Estimate the table's size in memory, without expanding dictionary-encoded text."""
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
    if is_period(column.type):
        return [None if cell is pd.NaT else cell for cell in column.to_pandas()]
    if str(column.type) == "float":  # so that a float32 0.1 is read as 0.1, not 0.10000000149
        return [float(text) if text else None for text in column.cast("string").to_pylist()]
    return [str(cell) if isinstance(cell, list | dict) else cell for cell in column.to_pylist()]


def _cast_cell(arrow: Any, cell: tuple[float, str], kind: Any) -> Any:
    if not cell[1]:
        return None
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
        # Arrow cannot mix floats and Decimals.
        if Decimal in set(map(type, cells)):
            cells = [Decimal(repr(cell)) if type(cell) is float else cell for cell in cells]
        try:
            columns.append(arrow.array(cells))
        except (arrow.ArrowException, OverflowError):
            columns.append(arrow.array([None if cell is None else str(cell) for cell in cells]))
    return _serialise(arrow.Table.from_arrays(columns, list(map(str, rows[0]))))


def _serialise(table: Any, **options: Any) -> bytes:
    buffer = io.BytesIO()
    import_extra("pyarrow.parquet", "parquet", ".parquet").write_table(table, buffer, **options)
    return buffer.getvalue()
