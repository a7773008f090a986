"""Run the tasks that are not yet stored, here or on a cluster, and tabulate them all."""

import atexit
import gc
import math
import os
import re
import threading
import time
from collections import defaultdict
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cache
from itertools import compress

import pandas as pd
import psutil
from joblib import Parallel, delayed, parallel_config

from experiments.problems.base import Point
from experiments.runner.config import Config, is_timed
from experiments.runner.criterion import Criterion
from experiments.runner.facts import FactsTask
from experiments.runner.progress import show_progress
from experiments.runner.result import Result
from experiments.runner.store import Store
from experiments.runner.trial import Task, run_task
from experiments.runner.tuning import CHOICE, apply_choices, choose, describe, plan_tuning

PATIENCE = 30  # seconds for which a cluster may be without workers
POLL = 0.25  # seconds between a worker's checks that the runner is still alive
SITTING = "sitting"  # the column that says in which call of the runner a trial was solved
Job = Task | FactsTask
Results = Generator[tuple[str, Result], None, None]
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
    results : list of Result
        One for each row of ``trials``.
    tuning : DataFrame, optional
        The trials on which settings were tried, and which of those were ``chosen``.
    reused : int
        How many rows of the two tables came from the store.
    """

    trials: pd.DataFrame
    results: list[Result]
    tuning: pd.DataFrame | None
    reused: int

    @property
    def solves(self) -> int:
        """The number of rows in ``trials`` and ``tuning`` together."""
        return len(self.trials) + (0 if self.tuning is None else len(self.tuning))


def sweep(tasks: list[Task], store: Store, config: Config, criterion: Criterion) -> Outcome:
    """Tune the methods if that is asked for, and then score them."""
    tuning, reused_in_tuning, chosen = None, 0, []
    if config.tune and (tried := plan_tuning(tasks, config, criterion)):
        results, reused_in_tuning = _solve_all(tried, store, config)
        tuning = _tabulate(tried, results).drop(columns=SITTING)
        tuning["chosen"] = choose(tried, tuning, criterion)
        chosen = list(compress(tried, tuning["chosen"]))
    if config.tune:
        tasks = apply_choices(tasks, chosen, config)
    results, reused = _solve_all(tasks, store, config)
    results = _add_costly_facts(tasks, results, store, config)
    trials = _tabulate(tasks, results)
    if not is_timed(config):
        trials = trials.drop(columns=SITTING, errors="ignore")
    return Outcome(trials, results, tuning, reused + reused_in_tuning)


def _solve_all(tasks: list[Task], store: Store, config: Config) -> tuple[list[Result], int]:
    """A result for each task, and how many were reused from the store."""
    results = _look_up(tasks, store, config)
    if config.one_at_a_time:
        results = _keep_whole_sittings(tasks, results)
    reused = sum(task.key in results for task in tasks)
    title = f"tuning {config.name}" if tasks and tasks[0].for_tuning else config.name
    results |= _compute([task for task in tasks if task.key not in results], title, store, config)
    return [results[task.key] for task in tasks], reused


def _add_costly_facts(
    tasks: list[Task], results: list[Result], store: Store, config: Config
) -> list[Result]:
    """The results, with the facts that are computed once for each problem."""
    shared = {k: FactsTask(task) for k, task in enumerate(tasks) if task.problem.has_costly_facts}
    found = _look_up(list(shared.values()), store, config)
    lacking = [own for own in shared.values() if own.key not in found]
    found |= _compute(lacking, f"limits of {config.name}", store, config)
    return [
        replace(result, facts=result.facts | found[shared[k].key].facts) if k in shared else result
        for k, result in enumerate(results)
    ]


def _look_up(jobs: Sequence[Job], store: Store, config: Config) -> dict[str, Result]:
    stored = ((job.key, store.get(job.key)) for job in jobs if config.reuse)
    return {key: result for key, result in stored if result is not None}


def _compute(jobs: Sequence[Job], title: str, store: Store, config: Config) -> dict[str, Result]:
    """Do each distinct job, and store its result as it ends."""
    todo, results = list({job.key: job for job in jobs}.values()), {}
    sitting = datetime.now(UTC).isoformat(timespec="milliseconds")
    if todo:
        solves = (_on_cluster if config.backend.dask else _locally)(todo, config)
        with closing(solves), show_progress(title, len(todo)) as count_solve:
            for key, result in solves:
                result.sitting = sitting
                if not result.error:  # a failure may be the machine's, so it is tried again
                    store.put(key, result)
                results[key] = result
                count_solve()
    return results


def _tabulate(tasks: list[Task], results: list[Result]) -> pd.DataFrame:
    table = pd.DataFrame(map(_make_row, tasks, results))
    others = [name for name in table if name not in COLUMNS and table[name].notna().any()]
    return table.reindex(columns=COLUMNS + others).astype({"iterations": "Int64"})


def _keep_whole_sittings(tasks: list[Task], stored: dict[str, Result]) -> dict[str, Result]:
    """Keep a problem's stored results only if all methods were timed in one call of the runner.

    A machine's speed changes between calls. Tuning trials are all kept.
    """
    rivals = defaultdict(list)
    for task in tasks:
        rivals[id(task.problem), task.trial].append(task.key)
    kept: dict[str, Result] = {}
    for keys in rivals.values():
        sittings = {stored[key].sitting if key in stored else None for key in keys}
        if len(sittings) == 1 and None not in sittings:
            kept |= {key: stored[key] for key in keys}
    return stored if tasks and tasks[0].for_tuning else kept


def _make_row(task: Task, result: Result) -> Point:
    names: Point = {"experiment": task.experiment, "method": task.method.name}
    settings = task.problem.columns()
    if isinstance(start := task.method.settings.get("start"), str):
        settings["start"] = start
    settings["changes"] = describe(task.method.changes) or None
    settings["time_limit"] = task.time_limit if math.isfinite(task.time_limit) else None
    swept = {name: value for name, value in task.point.items() if name not in settings}
    if result.picture:
        swept["scene"] = name_scene(task.point)
    return names | settings | swept | {"seed": task.seed, "trial": task.trial} | result.to_cells()


def name_scene(point: Point) -> str:
    """A point of the sweep, as part of a file's name."""
    values = [str(value) for name, value in point.items() if name != CHOICE]
    return re.sub(r"[^\w.]+", "-", "_".join(values)) or "pictures"


def _locally(tasks: list[Job], config: Config) -> Results:
    n_jobs = 1 if config.one_at_a_time else config.n_jobs
    if n_jobs != 1:
        # Neighbouring methods tend to share kernels. Workers that begin at opposite ends compile
        # different ones, and do not wait for each other.
        tasks = [tasks[0], *reversed(tasks[1:])]
    with parallel_config("loky", n_jobs=n_jobs, inner_max_num_threads=1):
        parallel = Parallel(return_as="generator_unordered", batch_size=1)
        yield from parallel(delayed(_work_for)(os.getpid(), task) for task in tasks)


def _work_for(runner: int, task: Job) -> tuple[str, Result]:
    if runner != os.getpid():
        _follow(runner)
    return _run(task)


def _run(job: Job) -> tuple[str, Result]:
    return run_task(job) if isinstance(job, Task) else job.run()


@cache
def _follow(runner: int) -> None:
    """Have this worker end with the runner's process, even if that is killed."""

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(runner)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(POLL)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    atexit.register(gc.freeze)  # skip the slow last garbage collection; the runner waits for it


def _on_cluster(tasks: list[Job], config: Config) -> Results:
    try:
        from distributed import Client, KilledWorker, wait
    except ImportError:
        raise ValueError("backend=dask needs Dask: pip install '.[cluster]'") from None
    with Client(config.backend.address) as client:
        pending = {client.submit(_run, task, pure=False): task for task in tasks}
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
                    name = f"method {task.method.name}" if isinstance(task, Task) else "the limit"
                    raise OSError(f"{name} keeps killing its worker") from None
                except CancelledError:
                    raise OSError("the cluster dropped the sweep") from None
