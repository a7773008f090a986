"""Run the tasks that are not yet stored, here or on a cluster, and tabulate them all."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
from joblib import Parallel, delayed, parallel_config
from tqdm import tqdm

from experiments.runner.config import Config
from experiments.runner.store import Store
from experiments.runner.trial import Task, run_task

# The columns that every trials table has, in this order.
COLUMNS = [
    *("experiment", "method", "m", "n", "rank", "observed", "snr_db", "seed", "trial"),
    *("rmse", "seconds", "iterations", "converged", "error"),
]


def sweep(tasks: list[Task], store: Store, config: Config) -> tuple[pd.DataFrame, int]:
    """The trials table, and how many of its rows were reused from the store."""
    stored = ((task.key, store.get(task.key)) for task in tasks if config.reuse)
    results = {key: result for key, result in stored if result is not None}
    reused = sum(task.key in results for task in tasks)
    todo = list({task.key: task for task in tasks if task.key not in results}.values())
    if todo:
        with _backend(config), tqdm(total=len(todo), desc=config.name, unit="solve") as bar:
            parallel = Parallel(return_as="generator_unordered", batch_size=1)
            for key, result in parallel(delayed(run_task)(task) for task in todo):
                if "error" not in result:  # a failure may be the machine's, so it is tried again
                    store.put(key, result)
                results[key] = result
                bar.update()
    table = pd.DataFrame([_row(task, results[task.key]) for task in tasks])
    others = [name for name in table if name not in COLUMNS and table[name].notna().any()]
    return table.reindex(columns=COLUMNS + others).astype({"iterations": "Int64"}), reused


def _row(task: Task, result: dict[str, Any]) -> dict[str, Any]:
    names = {"experiment": task.experiment, "method": task.method.name}
    return names | task.settings() | task.tuning | {"seed": task.seed, "trial": task.trial} | result


@contextmanager
def _backend(config: Config) -> Iterator[None]:
    if not config.backend.dask:
        n_jobs = 1 if config.one_at_a_time else config.n_jobs
        with parallel_config("loky", n_jobs=n_jobs, inner_max_num_threads=1):
            yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("backend=dask needs Dask: pip install '.[cluster]'") from None
    with Client(config.backend.address), parallel_config("dask", n_jobs=-1):
        yield
