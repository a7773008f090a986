"""The files that a user's method or part may read, so that editing one discards stored solves."""

import hashlib
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

SOURCES: tuple[str, ...] = (
    *(".m", ".p", ".oct", ".mex", ".mexa64", ".mexw64", ".mexmaci64", ".mexmaca64"),
    *(".r", ".jl", ".sh", ".js", ".pl", ".lua", ".jar", ".so", ".dll", ".dylib", ".exe"),
    *(".c", ".cc", ".cpp", ".h", ".hpp", ".f", ".f90", ".rs"),
)
# Files in which a learned method may keep its weights, or a part of a problem its matrix.
ARRAYS = (".npy", ".npz", ".mat", ".h5", ".pt", ".pth", ".pkl", ".safetensors", ".onnx")
SCRIPTS = (".py", ".m", ".r", ".jl", ".sh")  # which are searched for the names of other files


def digest_inputs(folder: str | None, settings: Any, suffixes: tuple[str, ...] = ()) -> str:
    """A digest of the files that some settings name, and of those that lie with the user's code.

    A file in ``folder`` is included if it has one of the ``suffixes``, or if its name appears in
    the settings or in a script in that folder.
    """
    if not folder:
        return digest_files([Path(text) for text in _list_texts(settings)])
    named = [Path(start, text) for text in _list_texts(settings) for start in (".", folder)]
    files = find_files([Path(folder)], ("",))
    scripts = [path for path in files if path.suffix.lower() in SCRIPTS]
    code = "".join(
        [*_list_texts(settings), *(path.read_text("utf-8", "replace") for path in scripts)]
    )
    read = [
        path
        for path in files
        if path.suffix.lower() in suffixes or (path.suffix and path.name in code)
    ]
    return digest_files(named + read)


def find_files(places: list[Path], suffixes: tuple[str, ...]) -> list[Path]:
    """The ``places`` that are files, and those with these suffixes in the ones that are folders."""
    found = set(places)
    for place in places:
        for folder, inner, names in os.walk(place):
            inner[:] = [name for name in inner if not name.startswith((".", "__pycache__"))]
            found |= {Path(folder, name) for name in names if name.lower().endswith(suffixes)}
    return sorted(filter(os.path.isfile, found))


def digest_files(paths: list[Path]) -> str:
    """A digest of the files' names and contents. A path that is no file is left out."""
    states = {path.absolute(): path.stat() for path in filter(os.path.isfile, paths)}
    digests = [_digest_file(path, own.st_mtime_ns, own.st_ctime_ns) for path, own in states.items()]
    return hashlib.sha256(os.fsencode("".join(digests))).hexdigest() if digests else ""


@cache
def _digest_file(path: Path, written: int, changed: int) -> str:
    with path.open("rb") as file:
        return path.name + hashlib.file_digest(file, "sha256").hexdigest()


def _list_texts(settings: Any) -> Iterator[str]:
    if isinstance(settings, dict | list):
        for value in settings.values() if isinstance(settings, dict) else settings:
            yield from _list_texts(value)
    elif isinstance(settings, str):
        yield os.path.expanduser(settings)  # noqa: PTH111 (Path raises for an unknown user)
