"""Run the tasks that are not yet stored, here or on a cluster, and tabulate them all."""

import re
from collections.abc import Generator
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import compress
from typing import Any

import pandas as pd
from joblib import Parallel, delayed, parallel_config
from tqdm import tqdm

from experiments.runner.config import Config
from experiments.runner.store import Store
from experiments.runner.trial import Task, run_task
from experiments.runner.tuning import CHOICE, apply_choices, choose, plan_tuning

PATIENCE = 30  # seconds for which a cluster may be without workers
Results = Generator[tuple[str, dict[str, Any]], None, None]
# The columns that every trials table has, in this order.
COLUMNS = [
    *("experiment", "method", "m", "n", "rank", "observed", "snr_db", "seed", "trial"),
    *("rmse", "seconds", "iterations", "converged", "error"),
]


@dataclass(frozen=True, eq=False)
class Outcome:
    """The tables of a run.

    Attributes
    ----------
    trials : DataFrame
    tuning : DataFrame, optional
        The trials on which settings were tried, and which of those were ``chosen``.
    reused : int
        The rows of both that came from the store.
    """

    trials: pd.DataFrame
    tuning: pd.DataFrame | None
    reused: int

    @property
    def solves(self) -> int:
        """The rows of both tables."""
        return len(self.trials) + (0 if self.tuning is None else len(self.tuning))


def sweep(tasks: list[Task], store: Store, config: Config) -> Outcome:
    """Tune the methods if that is asked for, and then score them."""
    tuning, reused_in_tuning, chosen = None, 0, []
    if config.tune and (tried := plan_tuning(tasks, config)):
        tuning, reused_in_tuning = _tabulate(tried, store, config)
        tuning["chosen"] = choose(tried, tuning)
        chosen = list(compress(tried, tuning["chosen"]))
    if config.tune:
        tasks = apply_choices(tasks, chosen, config)
    trials, reused = _tabulate(tasks, store, config)
    return Outcome(trials, tuning, reused + reused_in_tuning)


def _tabulate(tasks: list[Task], store: Store, config: Config) -> tuple[pd.DataFrame, int]:
    """A row for each task, and how many were reused from the store."""
    stored = ((task.key, store.get(task.key)) for task in tasks if config.reuse)
    results = {key: result for key, result in stored if result is not None}
    reused = sum(task.key in results for task in tasks)
    todo = list({task.key: task for task in tasks if task.key not in results}.values())
    if todo:
        solves = (_on_cluster if config.backend.dask else _locally)(todo, config)
        title = f"tuning {config.name}" if todo[0].for_tuning else config.name
        with closing(solves), tqdm(total=len(todo), desc=title, unit="solve") as bar:
            for key, result in solves:
                if "error" not in result:  # a failure may be the machine's, so it is tried again
                    store.put(key, result)
                results[key] = result
                bar.update()
    table = pd.DataFrame([_row(task, results[task.key]) for task in tasks])
    others = [name for name in table if name not in COLUMNS and table[name].notna().any()]
    return table.reindex(columns=COLUMNS + others).astype({"iterations": "Int64"}), reused


def _row(task: Task, result: dict[str, Any]) -> dict[str, Any]:
    names = {"experiment": task.experiment, "method": task.method.name}
    settings = task.problem.columns()
    if isinstance(start := task.method.settings.get("start"), str):
        settings["start"] = start
    swept = {name: value for name, value in task.point.items() if name not in settings}
    if "picture" in result:
        swept["scene"] = name_scene(task.point)
    return names | settings | swept | {"seed": task.seed, "trial": task.trial} | result


def name_scene(point: dict[str, Any]) -> str:
    """A point of the sweep, as part of a file's name."""
    values = [str(value) for name, value in point.items() if name != CHOICE]
    return re.sub(r"[^\w.]+", "-", "_".join(values)) or "pictures"


def _locally(tasks: list[Task], config: Config) -> Results:
    with parallel_config(
        "loky", n_jobs=1 if config.one_at_a_time else config.n_jobs, inner_max_num_threads=1
    ):
        parallel = Parallel(return_as="generator_unordered", batch_size=1)
        yield from parallel(delayed(run_task)(task) for task in tasks)


def _on_cluster(tasks: list[Task], config: Config) -> Results:
    try:
        from distributed import Client, KilledWorker, wait
    except ImportError:
        raise ValueError("backend=dask needs Dask: pip install '.[cluster]'") from None
    with Client(config.backend.address) as client:
        pending = {client.submit(run_task, task, pure=False): task for task in tasks}
        while pending:
            with suppress(TimeoutError):
                wait(list(pending), timeout=5, return_when="FIRST_COMPLETED")
            done = [future for future in pending if future.done()]
            if not done and not client.nthreads():
                try:
                    client.wait_for_workers(1, timeout=PATIENCE)
                except TimeoutError:
                    raise OSError(f"the cluster has had no worker for {PATIENCE} seconds") from None
            for future in sorted(done, key=lambda future: future.status != "finished"):
                task = pending.pop(future)
                try:
                    yield future.result()
                except KilledWorker:
                    raise OSError(f"method {task.method.name} keeps killing its worker") from None
                except CancelledError:
                    raise OSError("the cluster dropped the sweep") from None
