"""Files that hold a bare matrix: NumPy's .npy, MATLAB's .mat, and Matrix Market."""

import io
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from scipy.sparse import issparse

from rmc.files.cells import Notation
from rmc.files.options import ReadOptions
from rmc.files.source import Edits, Source, unreadable_as
from rmc.kernels.arrays import Floats

_NUMERIC = ("double", "single", "sparse", "int", "uint")  # how MATLAB's class names start


class Matrix(Source):
    """A dense or sparse matrix, whose rows and columns are numbered from ``base``."""

    def __init__(
        self, array: Any, base: int, options: ReadOptions, save: Callable[[Floats], bytes]
    ) -> None:
        if array.ndim != 2 or array.dtype.kind not in "biuf":
            raise ValueError(
                f"holds {array.dtype} of shape {array.shape}, not a matrix of real numbers"
            )
        options.check_shape(*array.shape)
        self.save, self.dtype = save, array.dtype if array.dtype.kind == "f" else np.float64
        self.used = _used(array.shape[1], base, options)
        self.whole = array = array.tocoo(copy=True) if issparse(array) else np.array(array)
        labels = range(base, base + array.shape[0]), (self.used + base).tolist()
        left = [str(j + base) for j in np.setdiff1d(range(array.shape[1]), self.used)]
        if left and issparse(array):
            raise ValueError("columns cannot be chosen from a sparse matrix")
        values = array.data if issparse(array) else array[:, self.used]
        # Compared in the file's own precision, in which the sentinel was rounded too.
        marks = np.array(Notation(missing=tuple(options.missing)).sentinels).astype(self.dtype)
        values = np.where(np.isin(values, marks), np.nan, values)
        if issparse(array):
            array.data = values
        super().__init__(array if issparse(array) else values, labels)
        self.left = dict.fromkeys(left, "as asked")

    def numbers(self, edits: Edits) -> Floats:
        if issparse(self.whole):
            return super().numbers(edits)
        matrix = self.whole.astype(self.dtype)
        matrix[edits.rows, self.used[edits.cols]] = edits.values
        return matrix

    def render(self, edits: Edits) -> bytes:
        return self.save(self.numbers(edits))


def _used(count: int, base: int, options: ReadOptions) -> Any:
    def chosen(values: list[str]) -> list[int]:
        parts = [part.strip() for value in values for part in value.split(",")]
        for part in parts:
            if not (part.isdecimal() and base <= int(part) < base + count):
                raise ValueError(
                    f"no column {part!r}; they are numbered {base} to {base + count - 1}"
                )
        return [int(part) - base for part in parts]

    return np.setdiff1d(
        chosen(options.columns) or np.arange(count), chosen(options.exclude)
    ).astype(int)


def read_npy(path: Path, options: ReadOptions) -> Matrix:
    """Read a .npy file. An array of objects is a pickle, and is refused."""
    with unreadable_as("a .npy array of numbers (pickles are never loaded)"):
        array = np.lib.format.open_memmap(path, "r")
    return Matrix(array, 0, options, write_npy)


def read_mat(path: Path, options: ReadOptions) -> Matrix:
    """Read a matrix from a .mat file, and keep its other variables for the output."""
    kind = "a .mat file (save it with -v7; -v7.3 is not supported)"
    with unreadable_as(kind):
        listed = scipy.io.whosmat(path)
    options.check_size("the unpacked file", sum(8 * math.prod(shape) for _, shape, _ in listed))
    matrices = [
        n
        for n, shape, cls in listed
        if len(shape) == 2 and min(shape) > 1 and cls.startswith(_NUMERIC)
    ]
    name = options.variable or (matrices[0] if len(matrices) == 1 else None)
    if name not in matrices:
        held = ", ".join(f"{n} ({'x'.join(map(str, shape))} {cls})" for n, shape, cls in listed)
        advice = (
            "choose a matrix with --variable" if matrices else "none is a two-dimensional matrix"
        )
        raise ValueError(f"the file holds {held or 'no variables'}; {advice}")
    with unreadable_as(kind):
        variables = {k: v for k, v in scipy.io.loadmat(path).items() if not k.startswith("__")}
    for other, _, cls in listed:  # SciPy reads these in their storage type
        if cls in ("double", "logical") and variables[other].dtype.kind in "iu":
            variables[other] = variables[other].astype(bool if cls == "logical" else float)

    def save(matrix: Floats) -> bytes:
        try:
            return _bytes(scipy.io.savemat, variables | {name: matrix}, long_field_names=True)
        except (TypeError, scipy.io.matlab.MatWriteError) as error:
            raise ValueError(
                f"another variable cannot be written back ({error}); write .npy"
            ) from None

    return Matrix(variables[name], 1, options, save)


def read_matrix_market(path: Path, options: ReadOptions) -> Matrix:
    """Read a Matrix Market file; in its coordinate form, the entries not listed are missing."""
    with unreadable_as("Matrix Market"):
        rows, columns, entries, _, field, _ = scipy.io.mminfo(path)
    options.check_shape(rows, columns)
    options.check_size("the listed entries", 8 * entries)
    if field == "pattern":
        raise ValueError("the file lists positions, but no values")
    with unreadable_as("Matrix Market"):
        array = scipy.io.mmread(path)
    return Matrix(array, 1, options, write_matrix_market)


def write_npy(matrix: Floats) -> bytes:
    """A new .npy file."""
    return _bytes(np.save, matrix)


def write_mat(matrix: Floats) -> bytes:
    """A new .mat file with the one variable X."""
    return _bytes(scipy.io.savemat, {"X": matrix})


def write_matrix_market(matrix: Floats) -> bytes:
    """A new Matrix Market file, in its dense form."""
    return _bytes(scipy.io.mmwrite, matrix)


def _bytes(write: Callable[..., Any], content: Any, **options: Any) -> bytes:
    buffer = io.BytesIO()
    write(buffer, content, **options)
    return buffer.getvalue()
