"""Polars, Arrow and xarray input, which is read as pandas would be and goes back as it came."""

import json
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np

from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Mask
from rmc.tables.forms import FrameForm
from rmc.tables.frames import Told, column_of, from_frame
from rmc.tables.roles import Role
from rmc.tables.table import Table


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
            cells: Any = self.column(j, matrix[:, j]) if j in (self.categories or ()) else None
            if j in (self.spelt or ()):
                cells = [own if isinstance(own, str) else None for own in cells]
            if cells is None:
                read = column_of("", _series(old))
                same = (matrix[:, j] == read.values) | (np.isnan(matrix[:, j]) & read.gaps)
                changed = np.flatnonzero(~same)
                if not len(changed):
                    continue
                if old.dtype == nw.Boolean or old.dtype == nw.Decimal or j in (self.kept or ()):
                    cells = old.to_list()
                    for i in changed:
                        cells[i] = _typed(matrix[i, j], old.dtype)
            result = _replaced(
                result,
                j,
                matrix[:, j] if cells is None else cells,
                cells is not None or old.dtype.is_float(),
            )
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
        return self.template.copy(data=matrix)


def from_native(native: Any, seen: Mask | None, told: Told) -> Observations:
    """The observations of a Polars or an Arrow table."""
    import narwhals as nw
    import pandas as pd

    frame = nw.from_native(native, eager_only=True)
    columns = pd.DataFrame({own.name: _series(own) for own in frame.iter_columns()})
    data = from_frame(columns, seen, told, index_columns(native.schema))
    return replace(data, form=NativeForm(**vars(data.form), original=frame.clone().to_native()))


def index_columns(schema: Any) -> list[Any]:
    """The names of the columns in which pandas has stored its index."""
    return list((getattr(schema, "pandas_metadata", None) or {}).get("index_columns", ()))


def labelled(data: Observations, array: Any, groups: Any) -> Observations:
    """Observations of a DataArray's values, with its labels."""
    rows, columns = (array.get_index(dim) for dim in array.dims)
    form = LabelledForm(rows, columns, template=array.copy(data=np.zeros(array.shape, bool)))
    if isinstance(groups, str):
        if groups not in array.coords:
            raise ValueError(f"there is no coordinate {groups!r} to give the groups")
        groups = array[groups].values
    table = Table([column_of(array.dims[0], rows)], [Role("label", "the index")], groups)
    return replace(
        table.described(data, list(map(str, columns)))[0],
        form=form,
        context=None,
        context_levels=(),
    )


def _series(own: Any) -> Any:
    """As pandas holds it, without the loss of any digit."""
    import narwhals as nw
    import pandas as pd

    if own.dtype in (nw.Categorical, nw.Enum):
        if own.implementation.is_pyarrow():
            return own.to_native().to_pandas()
        levels = own.dtype.categories if own.dtype == nw.Enum else None
        return pd.Series(pd.Categorical(own.to_list(), levels, ordered=levels is not None))
    if own.dtype.is_float() or own.dtype in (nw.Datetime, nw.Date, nw.Duration):
        return pd.Series(own.to_numpy())
    if own.dtype.is_integer() and not own.null_count():
        return pd.Series(own.to_numpy())
    text = "string" if own.dtype == nw.String else object
    return pd.Series(np.fromiter(own.to_list(), object), dtype=text)


def _typed(value: float, dtype: Any) -> Any:
    if value != value:
        return None
    if not dtype.is_decimal():
        return round(value) if dtype.is_integer() else bool(value > 0.5)
    most = 10.0 ** (dtype.precision - dtype.scale) * (1 - 10.0 ** -min(dtype.precision, 15))
    return Decimal(f"{np.clip(value, -most, most):.{max(dtype.scale, 0)}f}")


def _replaced(table: Any, j: int, cells: Any, same_type: bool) -> Any:
    """A Polars or an Arrow table with other cells in one column."""
    if not hasattr(table, "set_column"):
        old = table.to_series(j)
        if hasattr(cells, "categories"):
            cells = [None if cell != cell else cell for cell in cells]
        new = type(old)(old.name, cells, old.dtype if same_type else None, nan_to_null=True)
        return table.with_columns(new)
    import pyarrow as pa

    column, field = (
        pa.array(cells, table.field(j).type if type(cells) is list else None, from_pandas=True),
        table.field(j),
    )
    if same_type:
        return table.set_column(j, field, column.cast(field.type))
    if said := table.schema.pandas_metadata:  # or pandas would turn it back into integers
        for own in said["columns"]:
            if own["field_name"] == field.name:
                own.update(pandas_type="float64", numpy_type="float64")
        table = table.replace_schema_metadata(table.schema.metadata | {b"pandas": json.dumps(said)})
    return table.set_column(j, field.with_type(column.type), column)
