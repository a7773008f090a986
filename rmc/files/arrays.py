"""The named arrays in a .npy, .npz or .mat file, each of which is read only when it is sliced."""

import math
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from scipy.sparse import issparse

from rmc.data.extras import import_extra
from rmc.files.options import ReadOptions

SUFFIXES = (".npy", ".npz", ".mat")
MATLAB_NUMBERS = ("double", "single", "sparse", "logical", "int", "uint")  # how their classes start


@dataclass(frozen=True)
class Array:
    """An array in a file.

    Attributes
    ----------
    take : callable
        Reads the values at an index, which has an integer or a slice for each axis.
    layer_axis : int, optional
        The axis along which frames or bands are stacked, if the format fixes it.
    """

    shape: tuple[int, ...]
    take: Callable[[tuple[Any, ...]], Any]
    layer_axis: int | None = None

    @classmethod
    def of(cls, values: Any, layer_axis: int | None = None) -> "Array":
        """Wrap any object that has a shape and can be sliced."""
        return cls(tuple(values.shape), values.__getitem__, layer_axis)

    def load(self) -> Any:
        """Read the whole array."""
        return np.asarray(self.take((slice(None),) * len(self.shape)))


def open_arrays(path: Path, options: ReadOptions) -> dict[str, Array]:
    """List a file's arrays. The field of a MATLAB struct has a name such as "video.frames".

    Parameters
    ----------
    path : Path
        With one of `SUFFIXES`.
    options : ReadOptions
        Its ``max_mib`` limits an array that has to be read whole.

    Returns
    -------
    dict
    """
    if path.suffix.lower() == ".npy":
        return {path.stem: Array.of(np.load(path, "r"))}
    if path.suffix.lower() == ".npz":
        archive = zipfile.ZipFile(path)
        return {name[:-4]: _open_member(archive, name, options) for name in archive.namelist()}
    if scipy.io.matlab.matfile_version(str(path))[0] < 2:
        return dict(_list_variables(path, options))
    h5py = import_extra("h5py", "hdf5", "MATLAB's -v7.3")
    return dict(_list_group(h5py.File(path), ""))


def list_shapes(arrays: dict[str, Array]) -> str:
    """The arrays' names and shapes, for a message."""
    return ", ".join(f"{name} {array.shape}" for name, array in arrays.items()) or "no numbers"


def _open_member(archive: zipfile.ZipFile, name: str, options: ReadOptions) -> Array:
    file = archive.open(name)
    is_first_version = np.lib.format.read_magic(file) == (1, 0)
    read_header = getattr(np.lib.format, f"read_array_header_{2 - is_first_version}_0")
    (shape, is_fortran, dtype), start = read_header(file), file.tell()

    @cache
    def load() -> Any:
        options.check_size(f"array {name[:-4]}", math.prod(shape) * dtype.itemsize)
        return np.lib.format.read_array(archive.open(name))

    def take(index: tuple[Any, ...]) -> Any:
        if is_fortran or len(shape) < 3 or not isinstance(index[0], int) or dtype.hasobject:
            return load()[index]
        size = math.prod(shape[1:]) * dtype.itemsize  # of one frame, which can be read by itself
        file.seek(start + index[0] * size)
        return np.frombuffer(file.read(size), dtype).reshape(shape[1:])[index[1:]]

    return Array(shape, take)


def _list_variables(path: Path, options: ReadOptions) -> Iterator[tuple[str, Array]]:
    """Before version 7.3 a variable can be read only whole."""

    @cache
    def load(name: str, size: int) -> Any:
        options.check_size(f"variable {name}", size, "or save it with -v7.3")
        value = scipy.io.loadmat(path, variable_names=[name])[name]
        return value.toarray() if issparse(value) else value

    def take(name: str, size: int, index: tuple[Any, ...]) -> Any:
        return load(name, size)[index]

    for name, shape, kind in scipy.io.whosmat(path):
        if kind.startswith(MATLAB_NUMBERS):
            size = math.prod(shape) * (1 if kind.endswith(("int8", "logical")) else 8)
            yield name, Array(shape, partial(take, name, size), -1)
        elif kind in ("struct", "cell") and (options.variable or name).split(".")[0] == name:
            yield from _list_fields(load(name, path.stat().st_size), name)


def _list_fields(value: Any, name: str) -> Iterator[tuple[str, Array]]:
    if issparse(value):
        return
    if value.dtype.kind in "biufc":
        yield name, Array.of(value, -1)
    elif value.dtype.names:
        for field in value.dtype.names:
            yield from _list_fields(value[field], f"{name}.{field}")
    elif value.dtype.kind == "O" and value.size == 1:
        yield from _list_fields(value.item(), name)
    elif value.dtype.kind == "O" and all(isinstance(item, np.ndarray) for item in value.flat):
        yield from _list_frames([Array.of(item) for item in value.ravel("F")], name)


def _list_group(group: Any, prefix: str) -> Iterator[tuple[str, Array]]:
    import h5py

    def transpose(dataset: Any) -> Array:  # MATLAB lists the axes in reverse
        return Array(dataset.shape[::-1], lambda index: np.transpose(dataset[index[::-1]]), -1)

    def is_local(item: Any) -> bool:
        return isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual)

    for name in group:
        # A link could lead to another file.
        if name[0] == "#" or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        if isinstance(item := group[name], h5py.Group):
            yield from _list_group(item, f"{prefix}{name}.")
        elif is_local(item) and h5py.check_ref_dtype(item.dtype):
            items = [group.file[reference] for reference in item[()].flat]
            if all(map(is_local, items)):
                yield from _list_frames([transpose(own) for own in items], prefix + name)
        elif is_local(item) and item.attrs.get("MATLAB_class") != b"char":
            yield prefix + name, transpose(item)


def _list_frames(frames: list[Array], name: str) -> Iterator[tuple[str, Array]]:
    """Present a MATLAB cell array of equally sized pictures as one array, stacked on axis 0."""

    def take(index: tuple[Any, ...]) -> Any:
        if isinstance(index[0], int):
            return frames[index[0]].take(index[1:])
        return np.stack([frame.take(index[1:]) for frame in frames[index[0]]])

    shapes = {frame.shape for frame in frames}
    if len(shapes) == 1 and len(shape := shapes.pop()) > 1 and min(shape[:2]) > 1:
        yield name, Array((len(frames), *shape), take, 0)
