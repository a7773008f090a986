"""Share the work of a large problem between threads.

Kernels release the GIL, so plain Python threads run them. Unlike Numba's parallel loops,
these compile quickly, survive a fork and may be entered from several threads at once.
"""

import os
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from itertools import pairwise
from typing import Any, TypeVar

import numba
import numpy as np
from threadpoolctl import ThreadpoolController

from rmc.kernels.arrays import Indices
from rmc.kernels.jit import bare, interruptible, intrinsic

T = TypeVar("T")

# With fewer observations than this each, threads cost more than they save.
ENTRIES_PER_THREAD = 400_000
# A core that goes to sleep can take milliseconds to wake, above all in a virtual machine.
# So a thread waits by spinning. The limits are counts of divisions: STAY_AWAKE (about 10 ms) for
# the signal to change, and then GRACE (about 5 µs) for its sender to release the GIL.
STAY_AWAKE, GRACE = 2_500_000, 1200

_rounds = np.zeros(1, np.int64)
# While `serial_blas` limits BLAS to one thread, this holds the number that it was allowed before.
_allowed: list[int] = []


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool per process id, because a forked child inherits no threads."""
    return ThreadPoolExecutor(max(_configured_threads() - 1, 1), thread_name_prefix="rmc")


@intrinsic
def _peek(_: Any, signal: Any) -> Any:
    """``signal[0]``, read anew each time."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signal)(context, builder, args[0]).data
        return builder.load_atomic(data, "acquire", align=8)

    return signal.dtype(signal), emit


@bare
def _stay_awake(signal: Indices, old: int) -> float:
    """Spin without the GIL until the signal changes, and briefly more while the GIL is released."""
    x, left = 1.0, STAY_AWAKE
    while left:
        x = 1 / (1 + x)
        left = left - 1 if _peek(signal) == old else min(left - 1, GRACE)
    return x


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
    if len(jobs) == 1:
        return [work(*jobs[0])]
    results: dict[int, T] = {}
    queue = iter(list(enumerate(jobs)))

    def serve() -> None:
        for place, job in queue:
            results[place] = work(*job)

    def linger(done: Indices, _: object) -> None:
        if threading.get_ident() != caller:
            done[0] = 1
            _stay_awake(_rounds, this_round)

    threads = thread_count(len(jobs) * ENTRIES_PER_THREAD)
    caller, this_round = threading.get_ident(), int(_rounds[0]) + 1
    # A busy pool keeps even cancelled tasks in its queue, so they must not keep the jobs' arrays.
    task = weakref.proxy(serve)
    helpers = {_pool(os.getpid()).submit(task): np.zeros(1, np.int64) for _ in range(threads - 1)}
    for helper, done in helpers.items():
        helper.add_done_callback(partial(linger, done))
    _rounds[0] = this_round
    serve()
    for helper, done in helpers.items():
        if not helper.cancel():  # one that has not started has nothing left to do
            if not helper.done():
                _stay_awake(done, 0)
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
