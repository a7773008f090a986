"""Compile the ensemble's kernels in a second process, while the first compiles the others.

Numba compiles one function at a time in a process. The two share nothing but the cache.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba import types

from rmc.kernels import jit, kriging, mixtures, neighbours
from rmc.kernels.threads import thread_count


def list_signatures() -> dict[Any, tuple[Any, ...]]:
    """List the kernels, in the order in which a fit needs them, with their arguments' types."""
    vector, matrix, cube = (types.Array(types.float64, ndim, "C") for ndim in (1, 2, 3))
    indices, clock = (types.Array(types.int64, ndim, "C") for ndim in (1, 2))
    relevance, donors = (types.Array(types.float32, ndim, "C") for ndim in (2, 4))
    components = types.Tuple((matrix, cube, vector, vector, vector, indices))
    return {
        mixtures.accumulate: (matrix, components, matrix, vector, matrix, cube),
        mixtures.predict: (matrix, components, matrix, indices, cube, cube),
        neighbours.average: (matrix, indices, donors, relevance, cube),
        kriging.krige: (vector, clock, vector, types.float64, matrix),
    }


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """Start the second process when the cache first lacks a kernel, and stop it at the end."""
    started: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        jit.before_compiling.remove(start)
        if thread_count(sys.maxsize) > 1:
            with suppress(OSError):  # this process can do the work itself
                started.append(_launch())

    jit.before_compiling.append(start)
    try:
        yield
    finally:
        with suppress(ValueError):
            jit.before_compiling.remove(start)
        for process in started:
            process.kill()
            process.wait()


def _launch() -> subprocess.Popen[bytes]:
    """Run this module from beside the package, so that no file in the user's folder is imported."""
    nowhere, home = subprocess.DEVNULL, Path(__file__).parents[2]
    command = [sys.executable, "-m", __name__]
    return subprocess.Popen(command, cwd=home, stdin=nowhere, stdout=nowhere, stderr=nowhere)


if __name__ == "__main__":
    for kernel, signature in list_signatures().items():
        kernel.compile(signature)
