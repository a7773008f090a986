"""Polars, Arrow and xarray input, which is read as pandas would be and goes back as it came."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rmc.data.forms import Form, FrameForm
from rmc.data.frames import from_frame
from rmc.data.labels import read_labels
from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.kernels.arrays import Floats


@stored("native")
@dataclass(frozen=True, eq=False)
class NativeForm(FrameForm):
    """A frame that Narwhals knows. A column keeps its type if its new values fit that."""

    original: Any = None

    def table(self, matrix: Floats) -> Any:
        import narwhals as nw

        frame, new = (
            nw.from_native(self.original, eager_only=True),
            FrameForm(self.index, self.columns, self.categories).table(matrix),
        )
        columns, backend = [], frame.implementation
        for j, (name, dtype) in enumerate(frame.schema.items()):
            if j in (self.categories or ()):
                columns.append(
                    nw.new_series(
                        name,
                        [None if own != own else own for own in new[name].tolist()],
                        nw.String,
                        backend=backend,
                    ).cast(dtype)
                )
            elif j not in (self.passive or ()):
                own, old = nw.new_series(name, matrix[:, j], backend=backend), frame[name]
                if dtype.is_float():
                    columns.append(own.cast(dtype))
                elif old.null_count() or not np.array_equal(_array(old), matrix[:, j]):
                    columns.append(own)
        result = frame.with_columns(columns).to_native()
        for j in (
            self.categories or () if backend.is_pyarrow() else ()
        ):  # Narwhals has one type of dictionary
            own = self.original.schema.field(j)
            result = result.set_column(j, own, result[j].cast(own.type))
        return result

    def labelled(self, matrix: Any) -> Any:
        import narwhals as nw

        columns = {
            name: np.ascontiguousarray(own)
            for name, own in zip(self.columns, matrix.T, strict=True)
        }
        return nw.from_dict(columns, backend=nw.get_native_namespace(self.original)).to_native()


@stored("xarray")
@dataclass(frozen=True, eq=False)
class LabelledForm(FrameForm):
    """A two-dimensional ``xarray.DataArray``; ``template`` is it without its values."""

    template: Any = None

    def labelled(self, matrix: Any) -> Any:
        return self.template.copy(data=matrix)


def from_native(native: Any, mask: Any, groups: Any, like: Any = None) -> Observations:
    """The observations of a Polars or an Arrow table."""
    import narwhals as nw
    import pandas as pd

    frame = nw.from_native(native)
    if isinstance(frame, nw.LazyFrame):
        raise ValueError("X is a lazy frame; collect it first")
    columns = {}
    for own in frame.iter_columns():
        categorical = own.dtype in (nw.Categorical, nw.Enum)
        columns[own.name] = pd.Categorical(own.to_list()) if categorical else _array(own)
    data = from_frame(
        pd.DataFrame(columns), None if mask is None else np.asarray(mask), groups, like
    )
    return replace(
        data, form=NativeForm(**vars(data.form) | {"original": frame.clone().to_native()})
    )


def _array(series: Any) -> Any:
    import narwhals as nw

    if series.dtype.is_numeric() or series.dtype == nw.Boolean:
        return series.cast(nw.Float64).to_numpy()
    return (
        series.to_numpy() if series.dtype.is_temporal() else np.fromiter(series.to_list(), object)
    )


def labelled(data: Observations, array: Any, groups: Any) -> Observations:
    """Observations of a DataArray's values, with its labels."""
    rows, columns = (array.get_index(dim) for dim in array.dims)
    form: Form = LabelledForm(rows, columns, template=array.copy(data=np.zeros(array.shape, bool)))
    if isinstance(groups, str):
        if groups not in array.coords:
            raise ValueError(f"there is no coordinate {groups!r} to give the groups")
        groups = array[groups].values
    return replace(
        data, form=form, calendar=read_labels({array.dims[0]: rows.array}, groups, columns)[0]
    )
