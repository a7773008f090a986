"""``fit.apply`` on a Parquet table that is larger than its Dask workers' memory together."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import rmc
from benchmarks.timing import Table

WORKERS, LIMIT = 2, 900 * 2**20  # bytes for each
PARTS, ROWS, COLUMNS, NOTE = 100, 10_000, 10, 2000  # each row has a text of so many letters


def _part(number: int) -> pd.DataFrame:
    rng, loadings = (
        np.random.default_rng(number),
        np.random.default_rng(0).normal(size=(3, COLUMNS)),
    )
    values = np.exp(np.tanh(rng.normal(size=(ROWS, 3))) @ loadings / 2)
    values *= rng.lognormal(0, 0.05, values.shape)
    frame = pd.DataFrame(values).add_prefix("x").mask(rng.random(values.shape) < 0.15)
    return frame.assign(note=[f"note {number} {k}".ljust(NOTE, ".") for k in range(ROWS)])


def _peak() -> int:
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024


def dask() -> Table:
    """Fitted to one part of 100, and applied to all, from Parquet to Parquet (Linux only)."""
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    options: dict[str, Any] = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "memory_limit": LIMIT,
    }
    with TemporaryDirectory() as folder:
        for number in range(PARTS):
            _part(number).to_parquet(Path(folder, f"{number:03}.parquet"))
        fit, size = (
            rmc.complete(part := _part(0), random_state=0),
            part.memory_usage(deep=True).sum(),
        )
        with (
            LocalCluster(n_workers=WORKERS, threads_per_worker=1, **options) as cluster,
            Client(cluster) as client,
        ):
            start, out = time.perf_counter(), Path(folder, "filled")
            fit.apply(dd.read_parquet(f"{folder}/*.parquet")).filled().to_parquet(out)
            seconds, peak = time.perf_counter() - start, max(client.run(_peak).values())
            gaps = dd.read_parquet(out, columns=["x0"])["x0"].isna().sum().compute()
    return [
        {
            "rows": f"{PARTS * ROWS:,}",
            "table (GiB)": f"{PARTS * size / 2**30:.2f}",
            "workers' limits (GiB)": f"{WORKERS * LIMIT / 2**30:.2f}",
            "a worker's peak (GiB)": f"{peak / 2**30:.2f}",
            "seconds": f"{seconds:.0f}",
            "gaps left": str(gaps),
        }
    ]
