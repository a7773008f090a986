"""Share the work of a large problem between threads.

Kernels release the GIL, so plain Python threads run them. Unlike Numba's parallel loops,
these compile quickly, survive a fork and may be entered from several threads at once.
"""

import os
import threading
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import numba
from threadpoolctl import ThreadpoolController

from rmc.kernels.jit import interruptible, kernel

T = TypeVar("T")

# With fewer observations than this each, threads cost more than they save.
ENTRIES_PER_THREAD = 400_000
# A core that goes to sleep can take milliseconds to wake, above all in a virtual machine.
STAY_AWAKE = 0.01  # seconds for which a thread waits for work by spinning

_rounds = 0
# While the main thread solves, the threads that BLAS was allowed before.
_allowed: list[int] = []


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool per process id, because a forked child inherits no threads."""
    return ThreadPoolExecutor(max(_configured_threads() - 1, 1), thread_name_prefix="rmc")


@kernel
def _idle(x: float) -> float:
    """Spend some tens of microseconds without the GIL."""
    for _ in range(5000):
        x = 1 / (1 + x)
    return x


def _stay_awake(until: Callable[[], bool]) -> None:
    deadline = time.perf_counter() + STAY_AWAKE
    while not until() and time.perf_counter() < deadline:
        _idle(1.0)


def _configured_threads() -> int:
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def _numba_threads() -> int:
    try:
        numba.threading_layer()
    except ValueError:  # not started, and get_num_threads would start it
        return _configured_threads()
    return int(numba.get_num_threads())


def _blas_threads() -> int:
    return min((lib.num_threads for lib in _blas().lib_controllers), default=_numba_threads())


def thread_count(entries: int) -> int:
    """Threads to use on this many observations, within the caller's BLAS and Numba limits."""
    wanted = entries // ENTRIES_PER_THREAD
    if wanted < 2:
        return 1
    return min(wanted, _numba_threads(), *(_allowed or [_blas_threads()]))


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread, so that its idle threads do not spin on our cores.

    The limit is process-wide, so only the main thread sets it, and the same thread restores it.
    Solves in other threads leave BLAS as they find it.
    """
    with interruptible():
        if (
            _allowed
            or threading.current_thread() is not threading.main_thread()
            or _blas_threads() == 1
        ):
            yield
            return
        try:
            _allowed.append(_blas_threads())
            with _blas().limit(limits=1):
                yield
        finally:
            _allowed.clear()


def span_count(entries: int) -> int:
    """How many spans to cut the work into: several a thread, so that a slow core does fewer."""
    threads = thread_count(entries)
    return (
        1 if threads == 1 else threads * max(min(entries // (threads * ENTRIES_PER_THREAD), 4), 1)
    )


def run_all(work: Callable[..., T], jobs: Sequence[tuple[Any, ...]]) -> list[T]:
    """``[work(*job) for job in jobs]``, with each thread taking the next job when it is free."""
    global _rounds
    if len(jobs) == 1:
        return [work(*jobs[0])]
    results: dict[int, T] = {}
    queue = iter(list(enumerate(jobs)))

    def serve() -> None:
        for place, job in queue:
            results[place] = work(*job)

    def linger(_: object) -> None:
        if threading.get_ident() != caller:
            _stay_awake(until=lambda: _rounds != this_round)

    threads = thread_count(len(jobs) * ENTRIES_PER_THREAD)
    # A busy pool keeps even cancelled tasks in its queue, so they must not keep the jobs' arrays.
    task = weakref.proxy(serve)
    helpers = [_pool(os.getpid()).submit(task) for _ in range(threads - 1)]
    this_round = _rounds = _rounds + 1
    caller = threading.get_ident()
    for helper in helpers:
        helper.add_done_callback(linger)
    serve()
    for helper in helpers:
        if not helper.cancel():  # one that has not started has nothing left to do
            _stay_awake(until=helper.done)
            helper.result()
    return [results[place] for place in range(len(jobs))]


def run_split(work: Callable[[int, int], T], size: int, cost: int = 1) -> list[T]:
    """Call ``work(start, stop)`` on equal spans of ``size`` items, each worth ``cost`` entries."""
    if size * cost < 2 * ENTRIES_PER_THREAD:
        return [work(0, size)]
    count = span_count(size * cost)
    return run_all(work, list(pairwise(size * part // count for part in range(count + 1))))


def run_along(work: Callable[..., T], *arrays: Any, cost: int = 1) -> list[T]:
    """Call ``work`` on equal spans of arrays, whose items are each worth ``cost`` entries."""
    if len(arrays[0]) * cost < 2 * ENTRIES_PER_THREAD:
        return [work(*arrays)]
    return run_split(lambda a, b: work(*(array[a:b] for array in arrays)), len(arrays[0]), cost)
