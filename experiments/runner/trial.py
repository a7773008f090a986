"""One method on one drawn problem: the unit of work, wherever it runs."""

import hashlib
import json
import math
import time
import tracemalloc
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numba
import numpy as np
from threadpoolctl import threadpool_limits

from experiments.problems.base import Instance, Problem
from experiments.problems.synthetic import Synthetic
from experiments.runner.fingerprint import drop_stale_kernels, fingerprint
from experiments.runner.methods import Method
from rmc import Completion
from rmc.kernels.jit import interruptible

_warmed: set[str] = set()


@dataclass(frozen=True)
class Task:
    """All that decides one row of the trials table.

    Attributes
    ----------
    tuning : dict
        The point of ``solver_grid``; ``method`` already has what applies of it.
    code : str
        The `fingerprint` of the code that the task was planned with.
    """

    experiment: str
    problem: Problem
    method: Method
    tuning: dict[str, Any]
    seed: int
    trial: int
    trace_memory: bool
    code: str

    @cached_property
    def key(self) -> str:
        """The name under which the result is stored."""
        problem = [type(self.problem).__name__, self.problem.identity(), self.settings()]
        method = [self.method.settings, self.method.finds_rank]
        rest = [self.experiment, self.seed, self.trial, self.trace_memory, self.code]
        text = json.dumps([problem, method, rest], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()

    def settings(self) -> dict[str, Any]:
        """The columns that the problem's settings give."""
        names = [
            field.name
            for field in fields(self.problem)
            if field.name not in ("file", "folder", "read")
        ]
        m, n = self.problem.shape()
        return {"m": m, "n": n} | {name: getattr(self.problem, name) for name in names}


def run_task(task: Task) -> tuple[str, dict[str, Any]]:
    """The task's key and its measurements. A method's failure is recorded under ``error``."""
    task.method.solver()  # imports its module
    if fingerprint(task.problem, task.method) != task.code:
        raise ValueError("a worker has other code or package versions than this machine")
    drop_stale_kernels(task.problem, task.method)
    with _one_thread():
        instance = task.problem.draw(task.problem.generators(task.seed, task.trial)[0])
        result = instance.facts | {"observations": instance.observations.size}
        try:
            with interruptible():
                result |= _measure(task, instance)
        except (Exception, SystemExit) as error:
            result["error"] = " ".join(f"{type(error).__name__}: {error}".split())
    return task.key, result


def _measure(task: Task, instance: Instance) -> dict[str, Any]:
    solver, problem = task.method.solver(), task.problem
    rank: Any = None if task.method.finds_rank else problem.given_rank or problem.rank

    solver = solver if task.method.finds_rank else problem.adapted(solver)

    def solve() -> Completion:
        # A copy, so that a solver which writes to its data cannot move the score.
        data = instance.observations.with_values(instance.observations.values.copy())
        return solver.solve(data, rank, problem.generators(task.seed, task.trial)[1])

    _warm_up(task.method)
    start = time.perf_counter()
    fit = solve()
    seconds = time.perf_counter() - start
    if not all(np.isfinite(part).all() for part in (fit.U, fit.V, fit.offset)):
        raise FloatingPointError("the estimate has NaN or infinite entries")
    result = instance.score(fit)
    if not math.isfinite(result["rmse"]):
        raise FloatingPointError("the estimate's error overflows")
    if task.trace_memory:  # in a second solve, because tracing slows it
        tracemalloc.start()
        try:
            solve()
            result["peak_mib"] = tracemalloc.get_traced_memory()[1] / 2**20
        finally:
            tracemalloc.stop()
    return result | {
        "seconds": seconds,
        "iterations": int(fit.n_warmup + fit.n_iter),
        "converged": bool(fit.converged),
        "objective": float(fit.history[-1]) if len(fit.history) else None,
        "fitted_rank": fit.rank,
    }


def _warm_up(method: Method) -> None:
    """Compile the dense and the sparse kernels that the method uses, outside the timing."""
    if (name := repr(method.targets())) in _warmed:
        return
    _warmed.add(name)
    quick = {"max_iter": 12, "max_inner": 2, "rounds": 1, "trees": 1}
    solver, rng = method.tuned(quick).solver(), np.random.default_rng(0)
    tables = [
        Synthetic(2, m=100, n=n, observed=share).draw(rng).observations
        for n, share in ((80, 0.15), (80, 0.9), (6, 0.9))
    ]
    # A narrow series, for a method that looks for more than a low rank
    tables[2] = tables[2].with_values(tables[2].values + 5 * np.sin(tables[2].rows / 3))
    for data, rank in zip(tables, (2, 2, None if method.finds_rank else 2), strict=True):
        with suppress(Exception), interruptible():  # the real solve will say what is wrong
            solver.solve(data, rank, rng)  # type: ignore[arg-type]


@contextmanager
def _one_thread() -> Iterator[None]:
    """Workers already fill the cores, and one thread rounds alike whatever ``n_jobs`` is."""
    before = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        numba.set_num_threads(before)
