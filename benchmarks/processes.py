"""What only a fresh process shows: peak memory, threads, start-up and compilation."""

import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
from scipy.sparse import csr_array, save_npz

from benchmarks.timing import Table
from experiments.problems.synthetic import Synthetic

# The child's own peak: getrusage would count what it inherited from this process too.
PEAK = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
SOLVE_SPARSE = """
import sys, time, warnings, rmc, scipy.sparse
warnings.simplefilter("ignore")
X, method = scipy.sparse.load_npz(sys.argv[1]), sys.argv[2]
rmc.complete(X[:500], 2, method, max_iter=2)
start, busy = time.perf_counter(), time.process_time()
fit = rmc.complete(X, None if method == "auto" else 10, method, random_state=0)
print(time.perf_counter() - start, fit.rank, time.process_time() - busy)
"""
SOLVE_SMALL = """
import sys, numpy, rmc
rmc.complete(numpy.load(sys.argv[1]), 5, sys.argv[2], random_state=0).to_dense()
"""
COMMAND = "import sys, rmc.cli.main; assert not rmc.cli.main.main(['complete', sys.argv[1]])"


def _child(code: str, *arguments: object, **variables: object) -> tuple[float, float, list[str]]:
    """A new Python's seconds, its peak memory in GiB (Linux only), and the words it printed."""
    command = [sys.executable, "-c", f"{code}\n{PEAK}", *map(str, arguments)]
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    start = time.perf_counter()
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    *words, peak = done.stdout.split()
    return time.perf_counter() - start, int(peak) / 2**20, words


def sparse() -> Table:
    """m x 10,000, rank 10, 1% observed, from a CSR array; memory is the whole process's."""
    rows = []
    with TemporaryDirectory() as folder:
        path = Path(folder, "X.npz")
        for m in (10_000, 100_000):
            problem = Synthetic(10, m=m, n=10_000, observed=0.01)
            data = problem.draw(np.random.default_rng(0)).observations
            save_npz(path, csr_array((data.values, data.cols, data.indptr), data.shape), False)
            for method, rounds in ("how", 9), ("auto", 1):
                runs = [
                    [_child(SOLVE_SPARSE, path, method, NUMBA_NUM_THREADS=k) for k in (1, 2)]
                    for _ in range(rounds)
                ]
                one, two = (median(float(pair[k][2][0]) for pair in runs) for k in (0, 1))
                busy = median(float(pair[1][2][2]) / float(pair[1][2][0]) for pair in runs)
                rows.append(
                    {
                        "observations": f"{data.size / 1e6:.0f} million",
                        "method": method,
                        "rank": runs[0][0][2][1],
                        "1 thread (s)": f"{one:.2f}",
                        "2 threads (s)": f"{two:.2f}",
                        "speed-up": f"{one / two:.2f}",
                        "cores busy": f"{busy:.2f}",
                        "peak (GiB)": f"{max(run[1] for pair in runs for run in pair):.2f}",
                    }
                )
    return rows


def startup() -> Table:
    """A new process that imports rmc and solves case 1, with an empty and a warm cache."""
    rows = []
    for method in ("how", "auto"):
        with TemporaryDirectory() as folder:
            data = Synthetic(observed=0.5).draw(np.random.default_rng(0)).observations
            np.save(path := Path(folder, "X.npy"), data.to_dense(np.nan))
            first, *later = (
                _child(SOLVE_SMALL, path, method, NUMBA_CACHE_DIR=folder)[0] for _ in range(6)
            )
        rows.append(
            {"method": method, "first (s)": f"{first:.1f}", "warm (s)": f"{median(later):.2f}"}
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
