"""Show how far a sweep is: as a bar on a terminal, and as a few lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from tqdm import tqdm

from rmc.data.progress import is_interactive

LINES = 4  # after its opening line, a log gets this many, at equal shares of the solves
LONGEST_SILENCE = 600  # seconds, after which the next solve gets a line anyway


@dataclass
class _Log:
    """Lines for a file or a pipe, which cannot redraw a bar."""

    title: str
    total: int
    done: int = 0
    start: float = field(default_factory=time.monotonic)
    last_line: float = 0.0  # seconds since the start

    def count_solve(self) -> None:
        self.done += 1
        ends_share = self.done * LINES // self.total > (self.done - 1) * LINES // self.total
        if ends_share or time.monotonic() - self.start > self.last_line + LONGEST_SILENCE:
            self.write()

    def write(self) -> None:
        self.last_line = time.monotonic() - self.start
        elapsed = tqdm.format_interval(self.last_line)
        line = f"{self.title}: {self.done}/{self.total} solves [{elapsed}]"
        print(line, file=sys.stderr, flush=True)


@contextmanager
def show_progress(title: str, total: int) -> Iterator[Callable[[], object]]:
    """Give a function to call after each of ``total`` solves."""
    if is_interactive():
        with tqdm(total=total, desc=title, unit="solve") as bar:
            yield bar.update
    else:
        log = _Log(title, total)
        log.write()
        yield log.count_solve
