"""What the command does before the library is imported, which takes about a second."""

import os
import signal
import sys
from pathlib import PurePath


def _is_command() -> bool:
    """Whether this process was started as ``rmc`` or as ``python -m rmc``."""
    program = next(iter(getattr(sys, "argv", ())), "")
    if program == "-m":  # so it reads while the package is being found
        return sys.orig_argv[-len(sys.argv)] == "rmc"
    return PurePath(program).name in ("rmc", "rmc.exe")


def leave_at_once(*_: object) -> None:
    """Answer Ctrl-C while there is nothing to clean up. An exception would get a traceback."""
    os.write(2, b"rmc: interrupted\n")
    os._exit(130)


if _is_command() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, leave_at_once)
