"""Notes to the user that are not results, such as which file was read or moved."""

import sys

_told: set[str] = set()


def tell(note: str) -> None:
    """Print a note on the standard error stream."""
    print(note, file=sys.stderr)


def tell_once(note: str) -> None:
    """Print a note that may come up at every point of a sweep, unless this run has done so."""
    if note not in _told:
        _told.add(note)
        tell(note)


def forget_notes() -> None:
    """Forget which notes were printed, so that the next run prints them again."""
    _told.clear()
