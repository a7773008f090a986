"""Nothing outlives a solve: thread limits, locks, caches and interrupts."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from filelock import FileLock
from helpers import ROOT
from numba import TypingError

from rmc.kernels.memory import widen
from rmc.kernels.threads import serial_blas


def python(code, **variables):
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=ROOT,
        env=os.environ | variables,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="BLAS has one thread anyway")
def test_blas_is_restored_when_the_first_solve_to_start_is_not_the_last_to_end():
    # In a process of its own, since any limit set around it would hide the fault.
    code = """
import os, threading, threadpoolctl
from rmc.kernels.threads import serial_blas
import rmc

def blas():
    libraries = threadpoolctl.threadpool_info()
    return {lib["num_threads"] for lib in libraries if lib["user_api"] == "blas"}

def solve(inside, leave):
    with serial_blas():
        inside.set()
        leave.wait()

solves = []
for _ in range(2):
    events = threading.Event(), threading.Event()
    solves.append((threading.Thread(target=solve, args=events), events[1]))
    solves[-1][0].start()
    events[0].wait()
if not (child := os.fork()):
    with serial_blas():
        pass
    os._exit(min(blas()))
print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
for thread, leave in solves:
    leave.set()
    thread.join()
print(*blas())
with serial_blas():
    print(*blas())
print(*blas())
"""
    assert python(code, OPENBLAS_NUM_THREADS="2") == ["2", "2", "1", "2"]


def test_an_interrupt_inside_a_kernel_stays_an_interrupt():
    with pytest.raises(KeyboardInterrupt), serial_blas():
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()
    with pytest.raises(SystemError), serial_blas():
        raise SystemError("something else")


def test_a_damaged_or_full_cache_stops_nothing(tmp_path):
    code = "import numpy as np; from rmc.kernels.memory import padded; "
    code += "print(padded(np.full((1, 1), 2.718))[0, 0])"
    full = "import resource, sys; sys.dont_write_bytecode = True; "
    full += "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "
    assert python(full + code, NUMBA_CACHE_DIR=str(tmp_path)) == ["2.718"]
    python(code, NUMBA_CACHE_DIR=str(tmp_path))
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == ["2.718"] and index.stat().st_size


def test_processes_that_need_a_kernel_at_once_compile_it_once(tmp_path):
    # Each has missed the cache before either goes on.
    code = """
import os, pathlib, time, numpy as np
from rmc.kernels import jit, memory

def meet():
    folder = pathlib.Path(os.environ["NUMBA_CACHE_DIR"])
    (folder / f"{os.getpid()}.missed").touch()
    while len(list(folder.glob("*.missed"))) < 2:
        time.sleep(0.01)

jit.before_compiling.append(meet)
memory.padded(np.ones((1, 1)))
print(len(memory.widen.stats.cache_misses))
"""
    with ThreadPoolExecutor(2) as pool:
        runs = [pool.submit(python, code, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)]
    assert sorted(run.result() for run in runs) == [["0"], ["1"]]


def test_a_compilation_that_fails_gives_up_its_turn():
    with pytest.raises(TypingError):
        widen("no array", 1, 1)
    with FileLock(f"{widen._cache._cache_file._index_path}.lock", timeout=30) as lock:
        assert lock.is_locked
