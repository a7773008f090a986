"""Tell the user what a run took or moved, apart from its results."""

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
    """Begin another run."""
    _told.clear()
