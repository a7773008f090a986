"""Shared step.

A script that kills an outside program's processes when the script's standard input closes.

The solver holds the other end of that pipe, so it closes even if the solver is killed. The
argument is the program's temporary folder, and the input is the program's process ID.
"""

import os
import sys
from contextlib import suppress

import psutil

MARK = "RMC_PROGRAM_FOLDER"  # an environment variable, which the program's descendants inherit
MOST_ROUNDS = 20  # rounds of killing, since a process may start another just before it is killed


def find_descendants(leader: int | None, folder: str) -> list[psutil.Process]:
    """The live processes in the leader's session, and those that left it but inherited `MARK`."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            is_in_session = hasattr(os, "getsid") and os.getsid(process.pid) == leader
            is_own = is_in_session or process.environ().get(MARK) == folder
            if is_own and process.status() != psutil.STATUS_ZOMBIE:
                found += [process, *process.children(recursive=True)]
    return found


def main() -> None:
    """Say that the watch has begun, wait for the input to close, and kill what is left."""
    with suppress(OSError):  # the solver was interrupted before it began
        os.write(sys.stdout.fileno(), b"ready\n")
    number = sys.stdin.read().strip()
    for _ in range(MOST_ROUNDS):
        if not (left := find_descendants(int(number) if number else None, sys.argv[1])):
            return
        for process in left:
            with suppress(psutil.Error):
                process.kill()


if __name__ == "__main__":
    main()
