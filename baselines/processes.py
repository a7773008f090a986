"""Shared step.

Run a command on one thread, within a time limit, and leave no process behind.
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from baselines import watchdog

# An error message quotes at most this much of the end of a failed program's output.
ERROR_LINES, ERROR_LETTERS = 8, 800
THREAD_LIBRARIES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "JULIA")
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in THREAD_LIBRARIES} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}
OCTAVE_NOISE = "ignoring const execution_exception"  # some versions print this at every exit


class ProgramError(RuntimeError):
    """A program failed, or gave no estimate."""


def run_command(command: list[str], scratch: Path, time_limit: float) -> tuple[str, float]:
    """Run it in the folder ``scratch``. Return what it printed, and the seconds that it took."""
    logs = scratch / "stdout.txt", scratch / "stderr.txt"
    environment = os.environ | ONE_THREAD | {watchdog.MARK: str(scratch)}
    process = None
    try:
        with _watch(scratch) as watcher, logs[0].open("wb") as out, logs[1].open("wb") as err:
            streams: Any = {"stdin": subprocess.DEVNULL, "stdout": out, "stderr": err}
            start = time.perf_counter()
            process = subprocess.Popen(
                command, cwd=scratch, env=environment, start_new_session=True, **streams
            )
            print(process.pid, file=watcher, flush=True)
            status = process.wait(time_limit)
            seconds = time.perf_counter() - start
    except subprocess.TimeoutExpired:
        raise ProgramError(f"stopped at its time_limit of {time_limit:g} s") from None
    finally:
        if process:
            process.kill()
            process.wait()
    printed, complaints = (log.read_text("utf-8", "replace") for log in logs)
    if status:
        lines = [line for line in complaints.splitlines() if OCTAVE_NOISE not in line]
        last = "\n".join((lines or printed.splitlines())[-ERROR_LINES:])[-ERROR_LETTERS:]
        raise ProgramError(f"{Path(command[0]).name} exited with status {status}: {last}")
    return printed, seconds


@contextmanager
def _watch(scratch: Path) -> Iterator[IO[str]]:
    """Start a `watchdog` and yield its standard input. On exit, wait for it to finish."""
    # -P keeps this folder off the watchdog's import path. A new session shields it from Ctrl-C.
    command = [sys.executable, "-P", watchdog.__file__, str(scratch)]
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, **pipes) as process:
        assert process.stdin and process.stdout
        if not process.stdout.readline():
            raise ProgramError("the process that watches over the program did not start")
        yield process.stdin
