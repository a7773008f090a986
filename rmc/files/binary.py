"""Files that hold a bare matrix: NumPy's .npy, and Matrix Market."""

import io
import re
from collections.abc import Callable
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from scipy.sparse import issparse

from rmc.files.cells import Notation
from rmc.files.options import ReadOptions
from rmc.files.source import Edits, Rows, Source, unreadable_as
from rmc.kernels.arrays import Floats, Indices
from rmc.tables.options import drop_sentinels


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
        options.check_entry_count(array.shape[0], array.shape[1], array.size)
        self.save, self.variable = save, options.variable
        self.dtype = array.dtype if array.dtype.kind == "f" else np.float64
        self.used = _choose_columns(array.shape[1], base, options)
        self.original = array = array.tocoo(copy=True) if issparse(array) else np.array(array)
        labels = range(base, base + array.shape[0]), (self.used + base).tolist()
        left = [str(j + base) for j in np.setdiff1d(range(array.shape[1]), self.used)]
        if left and issparse(array):
            raise ValueError("columns cannot be chosen from a sparse matrix")
        values = array.data if issparse(array) else array[:, self.used]
        # Sentinels are compared in the file's dtype, since they were rounded to it when stored.
        sentinels = np.array(Notation(missing=tuple(options.missing)).sentinels).astype(self.dtype)
        values = np.where(np.isin(values, sentinels), np.nan, values)
        if issparse(array):
            array.data = values
        super().__init__(array if issparse(array) else values, labels)
        self.left = dict.fromkeys(left, "as asked")
        for name, _, given in (option.rpartition("=") for option in options.missing):
            if name:
                column = self.find_label(name, "--missing")
                self.data = drop_sentinels(self.data, {column: given.split(",")})

    def list_readings(self) -> tuple[Any, Indices]:
        return super().list_readings() if issparse(self.original) else (self.original, self.used)

    def to_matrix(self, edits: Edits) -> Floats:
        if issparse(self.original):
            return super().to_matrix(edits)
        # Doubles would round large integers, so estimates are rounded instead.
        is_integer = self.original.dtype.kind in "iu"
        is_huge = is_integer and np.abs(self.original.astype(float)).max() >= 2**53
        matrix = self.original.astype(self.original.dtype if is_huge else self.dtype)
        if is_huge and np.isnan(edits.values).any():
            raise ValueError("a matrix of such large whole numbers cannot hold an empty cell")
        values = edits.values.round() if is_huge else edits.values
        matrix[edits.rows, self.used[edits.cols]] = values
        return matrix

    def to_records(self, edits: Edits) -> Rows:
        rows = self.to_rows(edits)
        return [[str(j) for j in range(len(rows[0]))], *rows]

    def render(self, edits: Edits) -> bytes:
        return self.save(self.to_matrix(edits))


def _choose_columns(count: int, base: int, options: ReadOptions) -> Any:
    def parse(values: list[str]) -> list[int]:
        parts = [part.strip() for value in values for part in value.split(",")]
        ranges = [re.split(r"-|:|\.\.", part, maxsplit=1) for part in parts]
        for part in chain.from_iterable(ranges):
            if not (part.isdecimal() and base <= int(part) < base + count):
                raise ValueError(
                    f"no column {part!r}; they are numbered {base} to {base + count - 1}"
                )
        return [
            j - base for ends in ranges for j in range(min(map(int, ends)), max(map(int, ends)) + 1)
        ]

    wanted = parse(options.columns) or np.arange(count)
    return np.setdiff1d(wanted, parse(options.exclude)).astype(int)


def read_npy(path: Path, options: ReadOptions) -> Matrix:
    """Read a .npy file. An array of objects is a pickle, and is refused."""
    with unreadable_as("a .npy array of numbers (pickles are never loaded)"):
        array = np.lib.format.open_memmap(path, "r")
    return Matrix(array, 0, options, write_npy)


def read_matrix_market(path: Path, options: ReadOptions) -> Matrix:
    """Read a Matrix Market file; in its coordinate form, the entries not listed are missing."""
    with unreadable_as("Matrix Market"):
        rows, columns, entries, _, field, _ = scipy.io.mminfo(path)
    options.check_shape(rows, columns)
    options.check_size("the listed entries", 8 * entries)
    if field == "pattern":
        raise ValueError("the file lists positions, but no values")
    options.check_entry_count(rows, columns, 2 * entries)
    # SciPy silently cuts a number short at an unknown character, so the text is checked first.
    head, body = re.split(rb"(?m)^(?![%\r\n])", path.read_bytes(), maxsplit=1)
    body = re.sub(rb"(?m)^%.*\n?", b"", body)
    body = body.translate(bytes.maketrans(b"dD", b"ee"))  # Fortran's exponent
    body = body.replace(b",", b".") if options.decimal == "," else body
    number = (
        rb"[-+]?\d+"
        if field == "integer"
        else rb"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf\w*)"
    )
    if bad := re.search(rb"(?i)(?<!\S)(?!" + number + rb"(?!\S))\S+", body):
        line = (head + body[: bad.start()]).count(b"\n") + 1
        advice = "; if the comma is a decimal mark, give --decimal ," if b"," in bad[0] else ""
        raise ValueError(
            f"line {line}: {bad[0][:40].decode('latin-1')!r} is not a number of type {field}"
            + advice
        )
    with unreadable_as("Matrix Market"):
        array = scipy.io.mmread(io.BytesIO(head + body.replace(b"+", b"")))
    comment = "\n".join(line[1:] for line in head.decode("latin-1").splitlines()[1:] if line)
    matrix = Matrix(array, 1, options, partial(write_matrix_market, comment=comment))
    if issparse(array):
        matrix.notes.append("the filled matrix is written in Matrix Market's dense form")
    return matrix


def write_npy(matrix: Floats) -> bytes:
    """A new .npy file."""
    return to_bytes(np.save, matrix)


def write_matrix_market(matrix: Floats, comment: str = "") -> bytes:
    """A new Matrix Market file, in its dense form."""
    return to_bytes(
        scipy.io.mmwrite, matrix.astype(np.float64), comment=comment, symmetry="general"
    )


def to_bytes(write: Callable[..., Any], content: Any, **options: Any) -> bytes:
    """Call ``write(file, content)`` on a file in memory, and return the bytes."""
    buffer = io.BytesIO()
    write(buffer, content, **options)
    return buffer.getvalue()
