"""Choose a reader or a writer by a file's extension."""

import bz2
import gzip
import lzma
from pathlib import Path
from typing import Any

from rmc.files import binary, matlab
from rmc.files.absent import with_absent_rows
from rmc.files.delimited import Delimited, write_delimited
from rmc.files.long import LongTable, is_long
from rmc.files.options import ReadOptions
from rmc.files.parquet import Parquet, write_parquet
from rmc.files.source import Edits, Rows, Source, unreadable_as
from rmc.files.wide import WideTable
from rmc.files.workbook import OldSheet, Sheet, is_altered, write_workbook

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


def suffix_of(path: Path) -> str:
    """The file's extension, before that of any compression."""
    return (path.with_suffix("") if path.suffix.lower() in PACKED else path).suffix.lower()


def extension(path: Path, allowed: tuple[str, ...] = KNOWN) -> str:
    """The file's extension, if it is one of those allowed."""
    suffix = suffix_of(path)
    if path.suffix.lower() in PACKED and not (_is_text(suffix) and ".csv" in allowed):
        raise ValueError(f"{path}: only text tables may be compressed")
    if suffix not in allowed:
        raise ValueError(
            f"{path}: {suffix} is not supported here; use {', '.join(filter(None, allowed))}"
        )
    return suffix


def writable(origin: Path) -> tuple[str, ...]:
    """The extensions under which a repaired file can be written."""
    own = suffix_of(origin)
    return KNOWN if own in (*KNOWN, *NOT_TABLES) or GRIDS.get(own) is OldSheet else (*KNOWN, own)


def default_output(origin: Path) -> Path:
    """NAME-filled, in the same format if that can be written."""
    own = "".join(origin.suffixes[-2 if origin.suffix.lower() in PACKED else -1 :])
    new = ".xlsx" if GRIDS.get(suffix_of(origin)) is OldSheet else own
    return origin.with_name(f"{origin.name.removesuffix(own)}-filled{new}")


def read(path: Path, options: ReadOptions) -> Source:
    """The matrix in a file. A file that is wrong or ambiguous raises ValueError, saying why."""
    suffix = extension(path, (*writable(path), ".xls", ".ods"))
    try:
        if not path.is_file():
            raise ValueError("this is not a file" if path.exists() else "no such file")
        options.check_size("the file", path.stat().st_size)
        if suffix in MATRICES:
            return MATRICES[suffix][0](path, options)
        grid = (
            GRIDS[suffix](path, options)
            if suffix in GRIDS
            else Delimited(unpacked(path, options), options)
        )
        if is_long(grid):
            return LongTable(grid)
        return with_absent_rows(WideTable(grid)) if options.insert_rows else WideTable(grid)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def keeps_format(origin: Path, target: Path) -> bool:
    """Whether writing ``target`` edits the file, rather than converts it."""
    return suffix_of(target) == suffix_of(origin) or (
        not suffix_of(target) and _is_text(suffix_of(origin))
    )


def render(source: Source, edits: Edits, origin: Path, target: Path) -> bytes:
    """The edited file: as it was if the extension is the same, or else converted."""
    suffix = extension(target, writable(origin))
    if keeps_format(origin, target):
        return _packed(source.render(edits), target)
    if suffix in MATRICES:
        if isinstance(source, WideTable | LongTable):
            source.notes.append(f"{suffix} holds only the numbers, without names, labels or units")
        return MATRICES[suffix][1](source.numbers(edits))
    rows = source.records(edits) if suffix == ".parquet" else source.cells(edits)
    texts = (cell for row in rows for cell in row if isinstance(cell, str))
    if suffix == ".xlsx" and (cut := sum(map(is_altered, texts))):
        source.notes.append(
            f"{cut:,} cell(s) have more text or other characters than a sheet holds"
        )
    return render_rows(rows, target)


def render_rows(rows: Rows, target: Path) -> bytes:
    """A new table in the format of ``target``."""
    suffix = extension(target, TABLES)
    if suffix in DELIMITED:
        return _packed(write_delimited(rows, DELIMITED[suffix]), target)
    return write_workbook(rows) if suffix == ".xlsx" else write_parquet(rows)


def _is_text(suffix: str) -> bool:
    return suffix not in GRIDS and suffix not in MATRICES


def _packed(content: bytes, target: Path) -> bytes:
    module = PACKED.get(target.suffix.lower())
    return module.compress(content) if module else content


def unpacked(path: Path, options: ReadOptions) -> bytes:
    """The content of a text file, which may be compressed."""
    if not (module := PACKED.get(path.suffix.lower())):
        return path.read_bytes()
    packed = path.stat().st_size
    with unreadable_as(f"a {path.suffix} file"), module.open(path) as file:
        content = bytearray()
        while chunk := file.read(2**20):
            content += chunk
            if len(content) > options.most_unpacked(packed, 100):
                break
    options.check_unpacked(len(content), packed, 100)
    return bytes(content)
