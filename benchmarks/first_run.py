"""The wait for ``make run`` in a fresh clone, beside that of the last release."""

import subprocess
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.timing import Table

ROOT = Path(__file__).parents[1]
RELEASE = "ede02b2"
ROUNDS = 3


def first_run() -> Table:
    """``make run`` in fresh clones of the last commit and the last release, which take turns."""
    rounds = [[_time_clone(commit) for commit in (RELEASE, "HEAD")] for _ in range(ROUNDS)]
    return [
        {
            "step": step,
            f"{RELEASE} (s)": f"{median(old[step] for old, _ in rounds):.1f}",
            "now (s)": f"{median(new[step] for _, new in rounds):.1f}",
            "speed-up": f"{median(old[step] / new[step] for old, new in rounds):.2f}",
        }
        for step in ("install", "first run", "both")
    ]


def _time_clone(commit: str) -> dict[str, float]:
    with TemporaryDirectory() as folder:
        _time_command(folder, "git", "clone", str(ROOT), ".")
        _time_command(folder, "git", "checkout", commit)
        install = _time_command(folder, "make", "install")
        run = _time_command(folder, "make", "run")
    return {"install": install, "first run": run, "both": install + run}


def _time_command(folder: str, *command: str) -> float:
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, capture_output=True, check=True)
    return time.perf_counter() - start
