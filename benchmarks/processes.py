"""What only a fresh process shows: peak memory, threads, start-up and compilation."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
from scipy.sparse import csr_array, save_npz

from benchmarks.timing import Table, side_by_side
from experiments.problems.synthetic import Synthetic

# The child's own peak: getrusage would count what it inherited from this process too.
PEAK = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
SOLVE_SPARSE = """
import sys, time, warnings, rmc, scipy.sparse
warnings.simplefilter("ignore")
X, method = scipy.sparse.load_npz(sys.argv[1]), sys.argv[2]
# Enough rows to start the threads, so that no kernel is first loaded while the clock runs
rmc.complete(X[:10_000], 10, method, max_iter=2)
start = time.perf_counter()
rmc.complete(X, None if method == "auto" else 10, method, random_state=0)
print(time.perf_counter() - start)
"""
SOLVE_SMALL = """
import sys, time
start = time.perf_counter()
import numpy, rmc
rmc.complete(numpy.load(sys.argv[1]), 5, sys.argv[2], random_state=0).to_dense()
print(time.perf_counter() - start)
"""
SPARSE = (10_000, 9), (100_000, 9), (1_000_000, 1)  # rows, and rounds
COMMAND = "import sys, rmc.cli.main; assert not rmc.cli.main.main(['complete', sys.argv[1]])"


def _child(code: str, *arguments: object, **variables: object) -> tuple[float, float, list[str]]:
    """A new Python's seconds, its peak memory in GiB (Linux only), and the words it printed."""
    command = [sys.executable, "-c", f"{code}\n{PEAK}", *map(str, arguments)]
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    start = time.perf_counter()
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    *words, peak = done.stdout.split()
    return time.perf_counter() - start, int(peak) / 2**20, words


def _ceiling() -> float:
    """What two threads gain just now on work that divides perfectly; a busy host lowers it."""

    def work(_: int = 0) -> None:
        for _ in range(100):
            square @ square

    square = np.ones((400, 400), np.float32)
    with ThreadPoolExecutor(2) as pool:
        timed = side_by_side({"one": work, "two": lambda: list(pool.map(work, range(2)))}, 1)
    return 2 * timed["one"][0] / timed["two"][0]


def _threads(path: Path, method: str, rounds: int) -> dict[str, str]:
    seconds, peaks, ceilings = [], [], []
    for _ in range(rounds):
        pair = [_child(SOLVE_SPARSE, path, method, NUMBA_NUM_THREADS=count) for count in (1, 2)]
        seconds.append([float(words[0]) for _, _, words in pair])
        peaks += [peak for _, peak, _ in pair]
        ceilings.append(_ceiling())
    one, two = np.median(seconds, axis=0)
    return {
        "method": method,
        "1 thread (s)": f"{one:.2f}",
        "2 threads (s)": f"{two:.2f}",
        "speed-up": f"{one / two:.2f}",
        "ceiling": f"{median(ceilings):.2f}",
        "peak (GiB)": f"{max(peaks):.2f}",
    }


def sparse(sizes: Sequence[tuple[int, int]] = SPARSE) -> Table:
    """m x 10,000, rank 10, 1% observed, from a CSR array; memory is the whole process's."""
    rows = []
    with TemporaryDirectory() as folder:
        path = Path(folder, "X.npz")
        for m, rounds in sizes:
            problem = Synthetic(10, m=m, n=10_000, observed=0.01)
            data = problem.draw(np.random.default_rng(0)).observations
            indptr = data.indptr.astype(np.int32)  # as SciPy makes it for a matrix of this size
            save_npz(path, csr_array((data.values, data.cols, indptr), data.shape), False)
            size = {"observations": f"{data.size / 1e6:.0f} million"}
            del data
            rows += [size | _threads(path, method, rounds) for method in ("how", "auto")]
    return rows


def startup() -> Table:
    """A new process that imports rmc and solves case 1, with an empty and a warm cache."""
    rows = []
    for method in ("how", "auto"):
        with TemporaryDirectory() as folder:
            data = Synthetic(observed=0.5).draw(np.random.default_rng(0)).observations
            np.save(path := Path(folder, "X.npy"), data.to_dense(np.nan))
            first, *later = (
                _child(SOLVE_SMALL, path, method, NUMBA_CACHE_DIR=folder) for _ in range(8)
            )
        rows.append(
            {
                "method": method,
                "first ever (s)": f"{first[0]:.1f}",
                "import and solve (s)": f"{median(float(run[2][0]) for run in later):.2f}",
                "whole process (s)": f"{median(run[0] for run in later):.2f}",
            }
        )
    return rows


def table() -> Table:
    """``rmc complete`` on a CSV file of 50 columns, rank 5, with 20% of its cells empty."""
    rows = []
    with TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for m in (10_000, 100_000):
            data = Synthetic(m=m, n=50, observed=0.8).draw(np.random.default_rng(0)).observations
            header = ",".join(f"sensor{j}" for j in range(50))
            np.savetxt(path, data.to_dense(np.nan), "%.4f", ",", header=header, comments="")
            path.write_text(path.read_text().replace("nan", ""))
            seconds, peak, _ = min(_child(COMMAND, path) for _ in range(2))
            rows.append(
                {"rows": f"{m:,}", "seconds": f"{seconds:.1f}", "peak (GiB)": f"{peak:.2f}"}
            )
    return rows
