"""MATLAB's .mat files. One matrix is read and replaced; every other variable keeps its bytes."""

import io
import math
import struct
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from rmc.files.binary import Matrix, to_bytes
from rmc.files.options import ReadOptions
from rmc.files.source import extra, unreadable_as
from rmc.kernels.arrays import Floats

HEADER = 128  # bytes; the last twelve locate the data of objects, and give version and byte order
KIND = "a .mat file"
_NUMERIC = ("double", "single", "sparse", "int", "uint")  # how MATLAB's class names start

Listing = dict[str, tuple[tuple[int, ...], str]]  # each variable's shape and class


def read_mat(path: Path, options: ReadOptions) -> Matrix:
    """Read the matrix that ``--variable`` names, or the only one."""
    content = path.read_bytes()
    with unreadable_as(KIND):
        version = scipy.io.matlab.matfile_version(io.BytesIO(content))[0]
    return (_read_v4, _read_v5, _read_v73)[version](content, options)


def write_mat(matrix: Floats) -> bytes:
    """A new .mat file with the one variable X."""
    return to_bytes(scipy.io.savemat, {"X": matrix.astype(np.float64)})


def _choose(listed: Listing, options: ReadOptions) -> str:
    matrices = [
        name
        for name, (shape, cls) in listed.items()
        if len(shape) == 2 and min(shape) > 1 and cls.startswith(_NUMERIC)
    ]
    name = options.variable or (matrices[0] if len(matrices) == 1 else "")
    if name not in matrices:
        held = ", ".join(
            f"{n} ({'x'.join(map(str, shape))} {cls})" for n, (shape, cls) in listed.items()
        )
        advice = (
            "choose a matrix with --variable" if matrices else "none is a two-dimensional matrix"
        )
        raise ValueError(f"the file holds {held or 'no variables'}; {advice}")
    options.check_size(f"variable {name}", 8 * math.prod(listed[name][0]))
    return name


def _read_v4(content: bytes, options: ReadOptions) -> Matrix:
    with unreadable_as(KIND):
        listed = {name: (shape, cls) for name, shape, cls in scipy.io.whosmat(io.BytesIO(content))}
    name = _choose(listed, options)
    with unreadable_as(KIND):
        variables = scipy.io.loadmat(io.BytesIO(content))
    return Matrix(
        variables[name],
        1,
        options,
        lambda new: to_bytes(scipy.io.savemat, variables | {name: new}, format="4"),
    )


def _read_v5(content: bytes, options: ReadOptions) -> Matrix:
    order, header = "<" if content[126:128] == b"IM" else ">", content[:HEADER]
    listed: Listing = {}
    spans, start = {}, HEADER
    while start + 8 <= len(content):
        stop = start + 8 + struct.unpack_from(order + "I", content, start + 4)[0]
        with suppress(Exception):  # SciPy cannot list objects, which are only carried along
            for name, shape, cls in scipy.io.whosmat(io.BytesIO(header + content[start:stop])):
                listed[name], spans[name] = (shape, cls), (start, stop)
        start = stop
    name = _choose(
        {name: own for name, own in listed.items() if not name.startswith("__")}, options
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
        objects += (len(new) - HEADER - (stop - start)) * (stop <= objects < len(content))
        front = header[:116] + struct.pack(order + "Q", objects) + content[124:start]
        return front + new[HEADER:] + content[stop:]

    return _noted(Matrix(array, 1, options, save), name, listed)


def _read_v73(content: bytes, options: ReadOptions) -> Matrix:
    h5py = extra("h5py", "hdf5", "MATLAB's -v7.3")

    def described(item: Any) -> tuple[tuple[int, ...], str]:
        cls = item.attrs.get("MATLAB_class", b"")
        own = isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual)
        return item.shape[::-1] if own else (), cls.decode() if isinstance(cls, bytes) else str(cls)

    with unreadable_as(KIND):
        file = h5py.File(io.BytesIO(content))
        # Links could lead to other files.
        names = [
            n for n in file if isinstance(file.get(n, getlink=True), h5py.HardLink) and n[0] != "#"
        ]
        listed = {name: described(file[name]) for name in names}
    with file:
        name = _choose(listed, options)
        with unreadable_as(KIND):
            array = file[name][()].T

    def save(matrix: Floats) -> bytes:
        buffer = io.BytesIO(content)
        with h5py.File(buffer, "r+") as file:
            if array.dtype.kind != "f":
                del file[name]
                file.create_dataset(name, array.T.shape, float).attrs["MATLAB_class"] = np.bytes_(
                    "double"
                )
            file[name][...] = matrix.T
        return buffer.getvalue()

    return _noted(Matrix(array, 1, options, save), name, listed)


def _noted(matrix: Matrix, name: str, listed: Listing) -> Matrix:
    if (cls := listed[name][1]) not in ("double", "single"):
        matrix.notes.append(f"{name} is {cls}, and is written as a full matrix of doubles")
    return matrix
