"""Choose a reader or a writer by a file's extension."""

from pathlib import Path

from rmc.files import binary
from rmc.files.delimited import Delimited, write_delimited
from rmc.files.long import LongTable, is_long
from rmc.files.options import ReadOptions
from rmc.files.source import Edits, Rows, Source
from rmc.files.wide import WideTable
from rmc.files.workbook import Sheet, write_workbook

DELIMITED = {".csv": ",", ".tsv": "\t", ".tab": "\t", ".txt": "\t", ".dat": "\t", "": ","}
TABLES = (*DELIMITED, ".xlsx")
MATRICES = {
    ".npy": (binary.read_npy, binary.write_npy),
    ".mat": (binary.read_mat, binary.write_mat),
    ".mtx": (binary.read_matrix_market, binary.write_matrix_market),
}
KNOWN = (*TABLES, *MATRICES)


def extension(path: Path, allowed: tuple[str, ...] = KNOWN) -> str:
    """The file's extension, if it is one of those allowed."""
    if (suffix := path.suffix.lower()) not in allowed:
        raise ValueError(
            f"{path}: {suffix} is not supported here; use {', '.join(filter(None, allowed))}"
        )
    return suffix


def read(path: Path, options: ReadOptions) -> Source:
    """The matrix in a file. A file that is wrong or ambiguous raises ValueError, saying why."""
    suffix = extension(path)
    try:
        if not path.is_file():
            raise ValueError("this is not a file" if path.exists() else "no such file")
        options.check_size("the file", path.stat().st_size)
        if suffix in MATRICES:
            return MATRICES[suffix][0](path, options)
        grid = Sheet(path, options) if suffix == ".xlsx" else Delimited(path, options)
        return LongTable(grid) if is_long(grid) else WideTable(grid)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def render(source: Source, edits: Edits, origin: Path, target: Path) -> bytes:
    """The edited file: as it was if the extension is the same, or else converted."""
    suffix = extension(target)
    if suffix == extension(origin) or (not suffix and extension(origin) in DELIMITED):
        return source.render(edits)
    if suffix in MATRICES:
        return MATRICES[suffix][1](source.numbers(edits))
    return render_rows(source.cells(edits), target)


def render_rows(rows: Rows, target: Path) -> bytes:
    """A new table in the format of ``target``."""
    suffix = extension(target, TABLES)
    return write_workbook(rows) if suffix == ".xlsx" else write_delimited(rows, DELIMITED[suffix])
