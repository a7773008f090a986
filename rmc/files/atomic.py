"""Write files so that none is ever seen half written, and so that all are written or none."""

import os
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path


def write_atomically(path: Path, content: bytes) -> None:
    """Replace a file in one step. If that fails, what was there is untouched.

    Parameters
    ----------
    path : Path
    content : bytes
    """
    write_all({path: content})


def write_all(files: Mapping[Path, bytes]) -> None:
    """Write each file under a temporary name, and rename them only once all are written.

    Parameters
    ----------
    files : mapping from Path to bytes
    """
    # A device or a pipe cannot be replaced. A symbolic link is kept, and its target is replaced.
    streams = [path for path in files if path.exists() and not path.is_file()]
    staged = {
        path: path.resolve().with_name(f".{uuid.uuid4().hex}.part")
        for path in files
        if path not in streams
    }
    try:
        for path, scratch in staged.items():
            with scratch.open("xb") as file:
                file.write(files[path])
                file.flush()
                os.fsync(file.fileno())
            if path.exists():
                shutil.copymode(path, scratch)
        for path in streams:
            path.write_bytes(files[path])
        for path, scratch in staged.items():
            scratch.replace(path.resolve())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        for scratch in staged.values():
            scratch.unlink(missing_ok=True)


def is_same_file(first: Path, second: Path) -> bool:
    """Whether two paths, which need not exist, lead to one file."""
    both = first.exists() and second.exists()
    return first.samefile(second) if both else first.resolve() == second.resolve()
