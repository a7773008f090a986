"""Stop a solve at a time limit, and keep its last iterate."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from rmc import Completion, Observations
from rmc.completion import Solver
from rmc.data.iterates import watch_iterates
from rmc.kernels.arrays import Floats

GRACE = 1.25  # a solver that has not come to the end of an iteration by this share is interrupted


class OutOfTime(BaseException):
    """It is no `Exception`, so that a solver's own handlers let it pass."""


@dataclass
class TimeLimit:
    """The time that one method has for one problem, over all of its solves.

    Attributes
    ----------
    seconds : float
        From when this object was made; it may be infinite.
    was_reached : bool
        Whether any solve was cut short or left out.
    """

    seconds: float
    was_reached: bool = False

    def __post_init__(self) -> None:
        self._start = time.monotonic()

    def solve(
        self,
        solver: Solver,
        data: Observations,
        rank: int,
        rng: np.random.Generator,
        share: float = 1,
    ) -> Completion | None:
        """Solve until this ``share`` of the time is gone. None if there is no estimate by then."""
        if math.isinf(self.seconds):
            return solver.solve(data, rank, rng)
        deadline, last = self._start + share * self.seconds, None

        def keep(U: Floats, V: Floats) -> None:
            nonlocal last
            last = Completion(data, U.copy(), V.copy(), False, last.n_iter + 1 if last else 1)
            if time.monotonic() > deadline:
                raise OutOfTime

        try:
            latest = self._start + GRACE * share * self.seconds
            with watch_iterates(data, keep), _interrupting(latest - time.monotonic()):
                return solver.solve(data, rank, rng)
        except (OutOfTime, SystemError) as error:  # a kernel that is interrupted raises the latter
            if isinstance(error, SystemError) and time.monotonic() < deadline:
                raise
            self.was_reached = True
            return last


@contextmanager
def _interrupting(seconds: float) -> Iterator[None]:
    """Raise `OutOfTime` after so long, where there are signals: in a main thread, off Windows."""
    if not hasattr(signal, "setitimer") or threading.current_thread() != threading.main_thread():
        yield
        return

    def interrupt(*_: object) -> None:
        raise OutOfTime

    before = signal.signal(signal.SIGALRM, interrupt)
    try:
        signal.setitimer(signal.ITIMER_REAL, max(seconds, 1e-3))
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
