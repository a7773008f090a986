"""Keep a solver's iterates while it runs, and score them once it has ended."""

import pickle
import time
from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import SpooledTemporaryFile
from typing import IO

import numpy as np

from experiments.problems.base import Instance
from experiments.problems.measures import Scores
from rmc import Completion
from rmc.kernels.arrays import Floats

MOST_BYTES = 1 << 28  # of iterates in memory; more go to a temporary file


class Trace:
    """A record of iterates, with a clock that pauses while one is saved. It holds no truth."""

    def __init__(self, store: IO[bytes]) -> None:
        self._store = store
        self._times: list[float] = []
        self._origin = time.perf_counter()

    @property
    def seconds(self) -> float:
        """The solver's own time so far."""
        return time.perf_counter() - self._origin

    def add(self, U: Floats, V: Floats, seconds: float | None = None) -> None:
        """Save the estimate UV. ``seconds`` is its time, if an external program measured that."""
        now = self.seconds
        self._times.append(now if seconds is None else seconds)
        pickle.dump((U, V), self._store)
        self._origin = time.perf_counter() - now

    def score(self, instance: Instance, last: Scores) -> list[Scores]:
        """The iteration, seconds and RMSE of each iterate, ending with those in ``last``."""
        self._store.seek(0)
        points = []
        for iteration, seconds in enumerate(self._times, 1):
            U, V = pickle.load(self._store)
            if np.isfinite(U).all() and np.isfinite(V).all():
                rmse = instance.score(Completion(instance.observations, U, V, False, iteration))
                points.append({"iteration": iteration, "seconds": seconds, "rmse": rmse["rmse"]})
        # A solver that starts from another's fit may count only its own iterations.
        end = max(last["iteration"], len(self._times))
        return [*(point for point in points if point["iteration"] < end), last | {"iteration": end}]


@contextmanager
def start_trace() -> Iterator[Trace]:
    """A running `Trace`, whose iterates are kept until the context ends."""
    with SpooledTemporaryFile(MOST_BYTES) as store:
        yield Trace(store)
