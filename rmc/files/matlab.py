"""MATLAB's .mat files. One matrix is read and replaced; every other variable keeps its bytes."""

import io
import math
import struct
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from rmc.data.extras import import_extra
from rmc.files.binary import Matrix, to_bytes
from rmc.files.options import ReadOptions
from rmc.files.source import unreadable_as
from rmc.kernels.arrays import Floats

HEADER = 128  # bytes; the last twelve locate the data of objects, and give version and byte order
KIND = "a .mat file"
_NUMERIC = ("double", "single", "sparse", "int", "uint")  # how MATLAB's class names start

Listing = dict[str, tuple[tuple[int, ...], str]]  # each variable's shape and class


def read_mat(path: Path, options: ReadOptions) -> Matrix:
    """Read the matrix that ``--variable`` names, or the only one."""
    return parse_mat(path.read_bytes(), options)


def parse_mat(content: bytes, options: ReadOptions) -> Matrix:
    """As `read_mat`, from the file's bytes."""
    with unreadable_as(KIND):
        version = scipy.io.matlab.matfile_version(io.BytesIO(content))[0]
    return (_read_v4, _read_v5, _read_v73)[version](content, options)


def write_mat(matrix: Floats) -> bytes:
    """A new .mat file with the one variable X."""
    return to_bytes(scipy.io.savemat, {"X": matrix.astype(np.float64)})


def _choose_variable(listed: Listing, options: ReadOptions) -> str:
    matrices = [
        name
        for name, (shape, matlab_class) in listed.items()
        if len(shape) == 2 and min(shape) > 1 and matlab_class.startswith(_NUMERIC)
    ]
    name = options.variable or (matrices[0] if len(matrices) == 1 else "")
    if name not in matrices:
        held = ", ".join(
            f"{variable} ({'x'.join(map(str, shape))} {matlab_class})"
            for variable, (shape, matlab_class) in listed.items()
        )
        advice = (
            "choose a matrix with --variable" if matrices else "none is a two-dimensional matrix"
        )
        raise ValueError(f"the file holds {held or 'no variables'}; {advice}")
    options.check_size(f"variable {name}", 8 * math.prod(listed[name][0]))
    return name


def _read_v4(content: bytes, options: ReadOptions) -> Matrix:
    with unreadable_as(KIND):
        listed = {
            name: (shape, matlab_class)
            for name, shape, matlab_class in scipy.io.whosmat(io.BytesIO(content))
        }
    name = _choose_variable(listed, options)
    with unreadable_as(KIND):
        variables = scipy.io.loadmat(io.BytesIO(content))
    return Matrix(
        variables[name],
        1,
        options,
        lambda new: to_bytes(scipy.io.savemat, variables | {name: new}, format="4"),
    )


def _read_v5(content: bytes, options: ReadOptions) -> Matrix:
    header = content[:HEADER]
    order = "<" if content[126:128] == b"IM" else ">"
    listed: Listing = {}
    spans, start = {}, HEADER
    while start + 8 <= len(content):
        stop = start + 8 + struct.unpack_from(order + "I", content, start + 4)[0]
        with suppress(Exception):  # SciPy cannot list objects, which are only carried along
            for name, shape, matlab_class in scipy.io.whosmat(
                io.BytesIO(header + content[start:stop])
            ):
                listed[name], spans[name] = (shape, matlab_class), (start, stop)
        start = stop
    name = _choose_variable(
        {name: entry for name, entry in listed.items() if not name.startswith("__")}, options
    )
    start, stop = spans[name]
    with unreadable_as(KIND):
        array = scipy.io.loadmat(io.BytesIO(header + content[start:stop]))[name]
    if listed[name][1] == "single" and array.dtype.kind in "iu":  # it was stored more compactly
        array = array.astype(np.float32)

    def save(matrix: Floats) -> bytes:
        new = to_bytes(scipy.io.savemat, {name: matrix}, do_compression=content[start] == 15)
        if new[126:128] != header[126:128]:
            raise ValueError("a .mat file in the other byte order cannot be written; write .npy")
        objects = struct.unpack_from(order + "Q", header, 116)[0]
        if stop <= objects < len(content):
            objects += len(new) - HEADER - (stop - start)
        front = header[:116] + struct.pack(order + "Q", objects) + content[124:start]
        return front + new[HEADER:] + content[stop:]

    return _note_conversion(Matrix(array, 1, options, save), name, listed)


def _read_v73(content: bytes, options: ReadOptions) -> Matrix:
    h5py = import_extra("h5py", "hdf5", "MATLAB's -v7.3")

    def describe(item: Any) -> tuple[tuple[int, ...], str]:
        matlab_class = item.attrs.get("MATLAB_class", b"")
        is_local = isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual)
        shape = item.shape[::-1] if is_local else ()
        if isinstance(matlab_class, bytes):
            matlab_class = matlab_class.decode()
        return shape, str(matlab_class)

    with unreadable_as(KIND):
        file = h5py.File(io.BytesIO(content))
        # Links could lead to other files.
        names = [
            name
            for name in file
            if isinstance(file.get(name, getlink=True), h5py.HardLink) and name[0] != "#"
        ]
        listed = {name: describe(file[name]) for name in names}
    with file:
        name = _choose_variable(listed, options)
        with unreadable_as(KIND):
            array = file[name][()].T

    def save(matrix: Floats) -> bytes:
        buffer = io.BytesIO(content)
        with h5py.File(buffer, "r+") as file:
            if array.dtype.kind != "f":
                del file[name]
                dataset = file.create_dataset(name, array.T.shape, float)
                dataset.attrs["MATLAB_class"] = np.bytes_("double")
            file[name][...] = matrix.T
        return buffer.getvalue()

    return _note_conversion(Matrix(array, 1, options, save), name, listed)


def _note_conversion(matrix: Matrix, name: str, listed: Listing) -> Matrix:
    if (matlab_class := listed[name][1]) not in ("double", "single"):
        matrix.notes.append(f"{name} is {matlab_class}, and is written as a full matrix of doubles")
    return matrix
