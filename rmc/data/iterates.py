"""Let an experiment see a solver's estimate after each iteration."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats

Watcher = Callable[[Floats, Floats], None]

_watched: ContextVar[tuple[tuple[Observations, Watcher], ...]] = ContextVar("watched", default=())


def record_iterate(data: Observations, U: Floats, V: Floats) -> None:
    """Say what the estimate is after an iteration. It does nothing unless an experiment watches.

    Parameters
    ----------
    data : Observations
        Those that ``solve`` was given. Fits of other data, such as a held-out part, are ignored.
    U, V : ndarray of shapes (m, k) and (k, n)
        The estimate is their product. They are copied, so the solver may go on changing them.
    """
    for watched, watcher in _watched.get():
        if watched is data:
            watcher(U, V)


def is_watched(data: Observations) -> bool:
    """Whether an experiment wants the iterates of fits to these data."""
    return any(watched is data for watched, _ in _watched.get())


@contextmanager
def watch_iterates(data: Observations, watcher: Watcher) -> Iterator[None]:
    """Hand the iterates of fits to ``data`` to the watcher, within this context.

    Parameters
    ----------
    data : Observations
    watcher : callable
        It is given U and V, as in `record_iterate`.
    """
    token = _watched.set((*_watched.get(), (data, watcher)))
    try:
        yield
    finally:
        _watched.reset(token)
