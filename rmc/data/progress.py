"""Tell the caller that a long fit is still going."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from logging import getLogger
from typing import Any

from rmc.kernels import jit

COMPILING = "compiling its kernels, which is needed only once"
DELAY = 2.0  # seconds of silence, within which most fits end

_log = getLogger("rmc")
# Each thread has its own progress line, so concurrent solves do not overwrite each other's.
_line: ContextVar["_Line | None"] = ContextVar("line", default=None)


class _Line:
    """A progress line on standard error, which appears only after `DELAY` seconds by default."""

    def __init__(self) -> None:
        self.start = time.monotonic()
        self.bar: Any = None
        self.has_told_of_compiling = False

    def show(self, text: str, at_once: bool = False) -> None:
        if (elapsed := time.monotonic() - self.start) < DELAY and not at_once:
            return
        if self.has_told_of_compiling:  # the notice about compiling already explains the wait
            return
        text = f"Fitting: {text} [{elapsed:.0f} s]"
        if self.bar is None:
            from tqdm import tqdm  # slow to import

            self.bar = tqdm(
                desc=text, leave=False, bar_format="{desc}", mininterval=DELAY / 4, miniters=1
            )
        elif text == self.bar.desc:  # one kernel's compilation starts many more
            return
        self.bar.set_description_str(text, refresh=at_once)
        self.bar.update()


def report(message: str, *numbers: int) -> None:
    """Say what a solver is doing: on the line if one is shown, and to the logger "rmc"."""
    _log.debug(message, *numbers)
    if line := _line.get():
        line.show(message % numbers)


def is_interactive() -> bool:
    """Whether standard error is a terminal or a notebook, where a line can be redrawn."""
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())


def _compiling() -> None:
    _log.debug(COMPILING)
    if not (line := _line.get()):
        return
    if is_interactive():
        line.show(COMPILING, at_once=True)
    elif not line.has_told_of_compiling:  # a file or a pipe cannot redraw a line
        line.has_told_of_compiling = True
        print(f"Fitting: {COMPILING}", file=sys.stderr, flush=True)


jit.before_compiling.append(_compiling)


@contextmanager
def shown(wanted: bool | None) -> Iterator[None]:
    """Show `report` messages in this context; by default only on a terminal or in a notebook."""
    if wanted is None:
        wanted = is_interactive()
    token = _line.set(line := _Line() if wanted else None)
    try:
        yield
    finally:
        _line.reset(token)
        if line and line.bar is not None:
            line.bar.close()
