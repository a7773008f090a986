"""Choose a reader or a writer by a file's extension."""

import bz2
import gzip
import io
import lzma
import math
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from rmc.files import binary, matlab
from rmc.files.absent import insert_absent_rows
from rmc.files.delimited import Delimited, parse_text, write_delimited
from rmc.files.long import LongTable, is_long
from rmc.files.options import ReadOptions
from rmc.files.parquet import Parquet, read_parquet, write_parquet
from rmc.files.readback import check_matrix, find_differences, mean_the_same, refuse_differences
from rmc.files.source import Edits, Rows, Source, unreadable_as
from rmc.files.wide import WideTable
from rmc.files.workbook import OldSheet, Sheet, is_altered, read_workbook, write_workbook

DELIMITED = {".csv": ",", ".tsv": "\t", ".tab": "\t", ".txt": "\t", ".dat": "\t", "": ","}
TABLES = (*DELIMITED, ".xlsx", ".parquet")
GRIDS: dict[str, Any] = {
    ".xlsx": Sheet,
    ".xlsm": Sheet,
    ".xls": OldSheet,
    ".ods": OldSheet,
    ".parquet": Parquet,
}
MATRICES = {
    ".npy": (binary.read_npy, binary.write_npy),
    ".mat": (matlab.read_mat, matlab.write_mat),
    ".mtx": (binary.read_matrix_market, binary.write_matrix_market),
}
KNOWN = (*TABLES, *MATRICES)
PACKED: dict[str, Any] = {".gz": gzip, ".bz2": bz2, ".xz": lzma}
# Any other extension is taken for text.
NOT_TABLES = (
    ".pkl",
    ".pickle",
    ".npz",
    ".h5",
    ".zip",
    ".json",
    ".xml",
    ".pdf",
    ".rds",
    ".sav",
    ".dta",
)


def get_suffix(path: Path) -> str:
    """The file's extension, before that of any compression."""
    return (path.with_suffix("") if path.suffix.lower() in PACKED else path).suffix.lower()


def check_extension(path: Path, allowed: tuple[str, ...] = KNOWN) -> str:
    """Return a file's extension, or raise ValueError if it is not allowed.

    Parameters
    ----------
    path : Path
    allowed : tuple of str

    Returns
    -------
    str
        In lower case, with its dot, and without that of any compression.
    """
    suffix = get_suffix(path)
    if path.suffix.lower() in PACKED and not (_is_text(suffix) and ".csv" in allowed):
        raise ValueError(f"{path}: only text tables may be compressed")
    if suffix not in allowed:
        raise ValueError(
            f"{path}: {suffix} is not supported here; use {', '.join(filter(None, allowed))}"
        )
    return suffix


def list_writable_extensions(origin: Path) -> tuple[str, ...]:
    """List the extensions under which a repaired file can be written.

    Parameters
    ----------
    origin : Path
        The input file.

    Returns
    -------
    tuple of str
    """
    suffix = get_suffix(origin)
    return (
        KNOWN
        if suffix in (*KNOWN, *NOT_TABLES) or GRIDS.get(suffix) is OldSheet
        else (*KNOWN, suffix)
    )


def name_output(origin: Path) -> Path:
    """Name the output NAME-filled, in the input's format if that can be written.

    Parameters
    ----------
    origin : Path
        The input file.

    Returns
    -------
    Path
    """
    old = "".join(origin.suffixes[-2 if origin.suffix.lower() in PACKED else -1 :])
    new = ".xlsx" if GRIDS.get(get_suffix(origin)) is OldSheet else old
    return origin.with_name(f"{origin.name.removesuffix(old)}-filled{new}")


def read(path: Path, options: ReadOptions, like: Source | None = None) -> Source:
    """Read the matrix in a file.

    Parameters
    ----------
    path : Path
    options : ReadOptions
    like : Source, optional
        An earlier part of the same table, whose columns and conventions this one takes.

    Returns
    -------
    Source

    Raises
    ------
    ValueError
        If the file is wrong or ambiguous, saying why.
    """
    suffix = check_extension(path, (*list_writable_extensions(path), ".xls", ".ods"))
    try:
        if not path.is_file():
            raise ValueError("this is not a file" if path.exists() else "no such file")
        options.check_size("the file", path.stat().st_size)
        if suffix in MATRICES:
            return _check_alike(
                _without_inserting(MATRICES[suffix][0](path, options), options), like
            )
        grid = (
            GRIDS[suffix](path, options)
            if suffix in GRIDS
            else Delimited(read_unpacked(path, options), options)
        )
        if is_long(grid):
            return _check_alike(_without_inserting(LongTable(grid), options), like)
        table = WideTable(grid, like if isinstance(like, WideTable) else None)
        return _check_alike(insert_absent_rows(table) if options.insert_rows else table, like)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _check_alike(source: Source, like: Source | None) -> Source:
    if like and (type(source) is not type(like) or list(source.labels[1]) != list(like.labels[1])):
        raise ValueError("it must be of the same kind as the fitted table, with the same columns")
    return source


def _without_inserting(source: Source, options: ReadOptions) -> Source:
    if options.insert_rows:
        source.notes.append("--insert-rows needs a wide table with times, so no row is inserted")
    return source


def is_same_format(origin: Path, target: Path) -> bool:
    """Tell whether writing the output edits the input, rather than converts it.

    Parameters
    ----------
    origin, target : Path
        The input and the output.

    Returns
    -------
    bool
    """
    return get_suffix(target) == get_suffix(origin) or (
        not get_suffix(target) and _is_text(get_suffix(origin))
    )


def render(source: Source, edits: Edits, origin: Path, target: Path) -> bytes:
    """Return the edited file in the input's format, or converted if the extension differs.

    Parameters
    ----------
    source : Source
    edits : Edits
    origin, target : Path
        The input and the output, of which only the extensions matter.

    Returns
    -------
    bytes
    """
    suffix = check_extension(target, list_writable_extensions(origin))
    if is_same_format(origin, target):
        content = source.render(edits)
        if suffix in MATRICES:
            check_matrix(source, edits, _load_matrix(content, suffix, source))
        return _compress(content, target)
    if suffix in MATRICES:
        if isinstance(source, WideTable | LongTable):
            source.notes.append(f"{suffix} holds only the numbers, without names, labels or units")
        content = MATRICES[suffix][1](source.to_matrix(edits))
        check_matrix(source, edits, _load_matrix(content, suffix))
        return content
    rows = source.to_records(edits) if suffix == ".parquet" else source.to_rows(edits)
    texts = (cell for row in rows for cell in row if isinstance(cell, str))
    if suffix == ".xlsx" and (altered := sum(map(is_altered, texts))):
        source.notes.append(
            f"{altered:,} cell(s) have more text or other characters than a sheet holds"
        )
    return render_rows(rows, target)


def render_rows(rows: Rows, target: Path) -> bytes:
    """Make a new table file.

    Parameters
    ----------
    rows : list of list
        The header, and then the cells of each row.
    target : Path
        Its extension gives the format.

    Returns
    -------
    bytes
    """
    suffix = check_extension(target, TABLES)
    if suffix in DELIMITED:
        content = write_delimited(rows, DELIMITED[suffix])
        back = parse_text(content.decode(), DELIMITED[suffix])[0]
    elif suffix == ".xlsx":
        content = write_workbook(rows)
        back = read_workbook(content, None, len(rows))
    else:
        content = write_parquet(rows)
        back = read_parquet(content)

    def is_same(old: Any, new: Any) -> bool:
        is_noted = suffix == ".xlsx" and isinstance(old, str) and is_altered(old)
        return mean_the_same(old, new) or is_noted

    differences = find_differences(rows, back, {}, is_same)
    refuse_differences(differences, lambda i, j: f"row {i + 1}, column {j + 1} of {target.name}")
    return _compress(content, target)


def _load_matrix(content: bytes, suffix: str, like: Source | None = None) -> Any:
    if suffix == ".mat":
        options = ReadOptions(variable=getattr(like, "variable", None), max_mib=math.inf)
        return matlab.parse_mat(content, options).original
    return (np.load if suffix == ".npy" else scipy.io.mmread)(io.BytesIO(content))


def _is_text(suffix: str) -> bool:
    return suffix not in GRIDS and suffix not in MATRICES


def _compress(content: bytes, target: Path) -> bytes:
    module = PACKED.get(target.suffix.lower())
    return module.compress(content) if module else content


def read_unpacked(path: Path, options: ReadOptions) -> bytes:
    """The content of a text file, which may be compressed."""
    if not (module := PACKED.get(path.suffix.lower())):
        return path.read_bytes()
    packed = path.stat().st_size
    with unreadable_as(f"a {path.suffix} file"), module.open(path) as file:
        content = bytearray()
        while chunk := file.read(2**20):
            content += chunk
            if len(content) > options.compute_unpacked_limit(packed, 100):
                break
    options.check_unpacked(len(content), packed, 100)
    return bytes(content)
