"""The command's dealings with its terminal: signals, and streams that may be closed."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from rmc.launch import leave_at_once

STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def unwinding_on_signals() -> Iterator[None]:
    """Let a request to stop raise KeyboardInterrupt with its number, so that all is cleaned up."""

    def interrupt(number: int, _: Any) -> None:
        raise KeyboardInterrupt(number)

    is_main = threading.current_thread() is threading.main_thread()
    usual = (signal.SIG_DFL, signal.default_int_handler, leave_at_once)  # not, say, nohup's
    stops = [number for number in STOPS if is_main and signal.getsignal(number) in usual]
    before = {number: signal.signal(number, interrupt) for number in stops}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def say(text: str, stream: TextIO | None) -> None:
    """Print as much as the stream can show. If nobody listens, the work is done all the same."""
    if stream is None:
        return
    encoding = stream.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except (OSError, ValueError):
        with suppress(OSError, ValueError):  # or Python would try again at its exit, and complain
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
