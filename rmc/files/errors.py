"""One clear line for a file that cannot be read."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong in reading a file into one line that names it."""
    if not path.exists():
        raise ValueError(f"there is no file {path}")
    try:
        yield
    except Exception as error:  # each library has errors of its own
        cause = next(iter(str(error).splitlines()), type(error).__name__)
        raise ValueError(f"cannot read {path.name}: {cause}") from None
