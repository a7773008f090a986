"""Polars, Arrow and xarray input, which is read as pandas would be and goes back as it came."""

import json
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np

from rmc.data.calendar import Calendar
from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Mask
from rmc.tables.forms import FrameForm
from rmc.tables.frames import TableSpec, dictionary_to_pandas, from_frame, read_column
from rmc.tables.roles import Role
from rmc.tables.table import Table

PACKING = (
    *("dtype", "scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned"),
    *("least_significant_digit", "significant_digits", "quantize_mode"),
)
PACKED_RANGES = ("valid_range", "valid_min", "valid_max")  # by CF's rules, in packed units


@stored("native")
@dataclass(frozen=True, eq=False)
class NativeForm(FrameForm):
    """A frame that Narwhals knows. Columns keep their types, but an edited integer is a float."""

    original: Any = None

    def table(self, matrix: Floats) -> Any:
        import narwhals as nw

        frame, result = nw.from_native(self.original, eager_only=True), self.original
        for j, old in enumerate(frame.iter_columns()):
            if j in (self.passive or ()):
                continue
            is_categorical = j in (self.categories or ())
            cells: Any = self.restore_column(j, matrix[:, j]) if is_categorical else None
            if j in (self.spelt or ()):
                cells = [cell if isinstance(cell, str) else None for cell in cells]
            if cells is None:
                parsed = read_column("", _to_pandas(old))
                unchanged = (matrix[:, j] == parsed.values) | (np.isnan(matrix[:, j]) & parsed.gaps)
                changed = np.flatnonzero(~unchanged)
                if not len(changed):
                    continue
                decimal = _get_decimal_type(old)
                if old.dtype == nw.Boolean or decimal or j in (self.kept or ()):
                    cells = old.to_list()
                    for i in changed:
                        cells[i] = _cast_value(matrix[i, j], old.dtype, decimal)
            same_type = cells is not None or old.dtype.is_float()
            result = _replace_column(result, j, matrix[:, j] if cells is None else cells, same_type)
        return result

    def labelled(self, matrix: Any) -> Any:
        import narwhals as nw

        columns = dict(zip(self.columns, np.ascontiguousarray(matrix.T), strict=True))
        return nw.from_dict(columns, backend=nw.get_native_namespace(self.original)).to_native()


@stored("xarray")
@dataclass(frozen=True, eq=False)
class LabelledForm(FrameForm):
    """A two-dimensional ``xarray.DataArray``; ``template`` is it without its values."""

    template: Any = None

    def labelled(self, matrix: Any) -> Any:
        array = self.template.copy(data=matrix)
        # A file's packing fits the values that it had, and saving others in it would wrap them.
        is_packed = {"scale_factor", "add_offset"} & {*array.encoding}
        array.encoding = {key: own for key, own in array.encoding.items() if key not in PACKING}
        if is_packed:
            array.attrs = {key: own for key, own in array.attrs.items() if key not in PACKED_RANGES}
        return array

    def flags(self, marked: Any) -> Any:
        return _drop_attributes(super().flags(marked))

    def degrees(self, data: Any) -> Any:
        return _drop_attributes(super().degrees(data))


def _drop_attributes(array: Any) -> Any:
    """A flag or a probability has neither the readings' unit nor their name."""
    array.attrs = {}
    return array


def from_native(native: Any, observed: Mask | None, spec: TableSpec) -> Observations:
    """The observations of a Polars or an Arrow table."""
    import narwhals as nw

    original = nw.from_native(native, eager_only=True).clone().to_native()
    data = from_frame(to_pandas(native), observed, spec, find_index_columns(native.schema))
    return replace(data, form=NativeForm(**vars(data.form), original=original))


def to_pandas(native: Any) -> Any:
    """A Polars or an Arrow table as a pandas DataFrame, without the loss of any digit."""
    import narwhals as nw
    import pandas as pd

    frame = nw.from_native(native, eager_only=True)
    return pd.DataFrame({series.name: _to_pandas(series) for series in frame.iter_columns()})


def is_period(kind: Any) -> bool:
    """Whether an Arrow type is that in which pandas stores its periods."""
    return getattr(kind, "extension_name", None) == "pandas.period"


def find_index_columns(schema: Any) -> list[Any]:
    """Find the columns in which pandas has stored its index.

    Parameters
    ----------
    schema : Arrow or Polars schema

    Returns
    -------
    list
        Their names; empty if pandas did not write the table.
    """
    return list((getattr(schema, "pandas_metadata", None) or {}).get("index_columns", ()))


def attach_labels(
    data: Observations, array: Any, groups: Any, earlier: Calendar | None
) -> Observations:
    """Give the observations of a DataArray's values its labels, times and groups."""
    rows, columns = (array.get_index(dim) for dim in array.dims)
    form = LabelledForm(rows, columns, template=array.copy(data=np.zeros(array.shape, bool)))
    if isinstance(groups, str):
        if groups not in array.coords:
            raise ValueError(f"there is no coordinate {groups!r} to give the groups")
        groups = array[groups].values
    table = Table([read_column(array.dims[0], rows)], [Role("label", "the index")], groups)
    return replace(
        table.annotate(data, list(map(str, columns)), None, earlier)[0],
        form=form,
        context=None,
        context_levels=(),
    )


def _to_pandas(series: Any) -> Any:
    """Convert a Narwhals series to pandas, without the loss of any digit."""
    import narwhals as nw
    import pandas as pd

    native, is_arrow = series.to_native(), series.implementation.is_pyarrow()
    kind = native.type if is_arrow else native.dtype
    if is_period(kind):
        return native.to_pandas()
    if str(kind).lower() == "null":  # as a column of None is not, this is no empty measurement
        return pd.Series([None] * len(series), dtype="string")
    if series.dtype == nw.Datetime and series.dtype.time_zone:
        return (
            pd.Series(series.to_numpy()).dt.tz_localize("UTC").dt.tz_convert(series.dtype.time_zone)
        )
    if series.dtype in (nw.Categorical, nw.Enum):
        if is_arrow:
            return dictionary_to_pandas(native)
        levels = series.dtype.categories if series.dtype == nw.Enum else None
        return pd.Series(pd.Categorical(series.to_list(), levels, ordered=levels is not None))
    if series.dtype.is_float() or series.dtype in (nw.Datetime, nw.Date, nw.Duration):
        return pd.Series(series.to_numpy())
    if series.dtype.is_integer() and not series.null_count():
        return pd.Series(series.to_numpy())
    dtype = "string" if series.dtype == nw.String else object
    return pd.Series(np.fromiter(series.to_list(), object), dtype=dtype)


def _get_decimal_type(series: Any) -> Any:
    """Its own library's type, if that is a decimal of any width."""
    native = series.to_native()
    kind = native.type if series.implementation.is_pyarrow() else native.dtype
    return kind if hasattr(kind, "precision") else None


def _cast_value(value: float, dtype: Any, decimal: Any) -> Any:
    if value != value:
        return None
    if not decimal:
        return round(value) if dtype.is_integer() else bool(value > 0.5)
    digits, places = decimal.precision or 38, decimal.scale
    largest = 10.0 ** (digits - places) * (1 - 10.0 ** -min(digits, 15))
    return Decimal(f"{np.clip(value, -largest, largest):.{max(places, 0)}f}")


def _replace_column(table: Any, j: int, cells: Any, same_type: bool) -> Any:
    """A Polars or an Arrow table with other cells in one column."""
    if not hasattr(table, "set_column"):
        old = table.to_series(j)
        if hasattr(cells, "categories"):
            cells = [None if cell != cell else cell for cell in cells]
        new = type(old)(old.name, cells, old.dtype if same_type else None, nan_to_null=True)
        return table.with_columns(new)
    import pyarrow as pa

    field = table.field(j)
    column = pa.array(cells, field.type if type(cells) is list else None, from_pandas=True)
    if same_type:
        return table.set_column(j, field, column.cast(field.type))
    if metadata := table.schema.pandas_metadata:  # or pandas would turn it back into integers
        for entry in metadata["columns"]:
            if entry["field_name"] == field.name:
                entry.update(pandas_type="float64", numpy_type="float64")
        updated = table.schema.metadata | {b"pandas": json.dumps(metadata)}
        table = table.replace_schema_metadata(updated)
    return table.set_column(j, field.with_type(column.type), column)
