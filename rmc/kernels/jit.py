"""How every kernel is compiled, and cached."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numba
from numba import extending
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock

intrinsic: Any = extending.intrinsic  # its own annotations miscount the arguments

# Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,  # no kernel is passed as a pointer, and wrappers are slow to compile
}
# Kernels in other files include code from these, so a change to one must invalidate the cache.
_SHARED = [
    Path(__file__).with_name(f"{name}.py")
    for name in (
        "cholesky",
        "elementary",
        "factors",
        "jit",
        "memory",
        "registers",
        "simd",
        "vectors",
    )
]
_STAMP = tuple((path.stat().st_mtime, path.stat().st_size) for path in _SHARED if path.exists())

PATIENCE = 60  # seconds to wait for another process's compilation; the longest takes about ten

before_compiling: list[Callable[[], None]] = []  # called when the cache lacks a kernel


class _Cache(FunctionCache):
    """Numba's cache, but it notices changes to the shared files, and is never a reason to fail.

    Processes take turns to compile a kernel, so the second loads what the first has saved.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = (self._cache_file._source_stamp, _STAMP)
        self.turn = ExitStack()  # holds the lock from a miss until the kernel is saved

    def load_overload(self, *arguments: Any) -> Any:
        if (loaded := self._load(*arguments)) is not None:
            return loaded
        for listener in before_compiling.copy():
            listener()
        self._wait_for_turn()
        return self._load(*arguments)

    def _load(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # a damaged file
            with suppress(OSError):
                self.flush()
            return None

    def _wait_for_turn(self) -> None:
        from filelock import FileLock  # slow to import

        lock = FileLock(f"{self._cache_file._index_path}.lock", timeout=PATIENCE)
        with suppress(OSError, NotImplementedError):  # a timeout, or a disk without locks
            self.turn.enter_context(lock)

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        # The disk is full or not writable. The index must not name a file that was not written.
        except Exception:
            with suppress(OSError):
                self.flush()


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile ``function`` on first use, and cache it on disk if any folder is writable."""
    compiled: Any = numba.njit(**_OPTIONS, **options)(function)
    with suppress(RuntimeError):  # Numba found nowhere to write
        compiled._cache = _Cache(function)
        compiled.compile = partial(_compile_in_turn, compiled.compile, compiled._cache)
    return compiled  # type: ignore[no-any-return]


def _compile_in_turn(compile: Callable[[Any], Any], cache: _Cache, signature: Any) -> Any:
    """Compile, and release the cache's file lock whether that succeeds or not."""
    with global_compiler_lock, cache.turn:
        return compile(signature)


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels can call, and that is cached as part of them.

    From Python, call its ``py_func`` instead.
    """
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return numba.njit(**options)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Like `inner`, for one that a hot loop calls with arrays. It may allocate none.

    Its code goes into the caller, and counts no references, which would take an atomic operation
    for each array.
    """
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}
    return numba.njit(_nrt=False, **options)(function)  # type: ignore[call-overload]


def bare(function: Callable[..., Any]) -> Callable[..., Any]:
    """Like `kernel`, for one that allocates no array. It counts no references, which is faster."""
    return kernel(function, _nrt=False)


@contextmanager
def interruptible() -> Iterator[None]:
    """Raise Ctrl-C as KeyboardInterrupt, even where Numba has wrapped it in a SystemError.

    Numba does that if the signal arrives while a kernel is returning arrays.
    """
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while cause and not isinstance(cause, KeyboardInterrupt):
            cause = cause.__cause__ or cause.__context__
        if cause:
            raise cause from None
        raise
