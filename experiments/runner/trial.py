"""One method on one drawn problem: the unit of work, wherever it runs."""

import hashlib
import json
import math
import time
import tracemalloc
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import astuple, dataclass
from functools import cached_property
from typing import Any

import numba
import numpy as np
from threadpoolctl import threadpool_limits

from baselines.programs import Program, Timed
from experiments.problems.base import Instance, Problem
from experiments.problems.synthetic import Synthetic
from experiments.runner.fingerprint import drop_stale_kernels, fingerprint
from experiments.runner.limit import TimeLimit
from experiments.runner.methods import Method
from experiments.runner.ranks import choose_rank
from experiments.runner.trace import start_trace
from rmc import Completion, Observations
from rmc.completion import Solver
from rmc.data.iterates import watch_iterates
from rmc.kernels.jit import interruptible
from rmc.kernels.narrow import WIDEST
from rmc.kernels.registers import GROUP

EXACT_RECOVERY = 1e-3  # the customary limit of the relative error (Candès and Recht, 2009)
ERROR_LETTERS = 1000  # the most that are kept of a failure's message

_warmed: set[str] = set()


@dataclass(frozen=True)
class Measures:
    """What a trial measures besides its result's error and time.

    Attributes
    ----------
    memory : bool
        The solver's peak, in a second solve.
    trace : bool
        The error after each iteration.
    exact_recovery : bool
        Whether it recovers the truth from the same data without their inlier noise.
    """

    memory: bool = False
    trace: bool = False
    exact_recovery: bool = False


@dataclass(frozen=True)
class Task:
    """All that decides one row of the trials table.

    Attributes
    ----------
    point : dict
        Its place in the sweep; ``problem`` and ``method`` already have what applies of it.
    code : str
        The `fingerprint` of the code that the task was planned with.
    time_limit : float
        Seconds for the method, with its search for a rank.
    inputs : str
        The digest of the other files that the method or the problem may read.
    is_alone : bool
        Whether it has the machine to itself, as a timed solve does.
    for_tuning : bool
        Whether ``trial`` counts the tuning trials, and not the scored ones.
    """

    experiment: str
    problem: Problem
    method: Method
    point: dict[str, Any]
    seed: int
    trial: int
    measures: Measures
    code: str
    time_limit: float = math.inf
    inputs: str = ""
    is_alone: bool = False
    for_tuning: bool = False

    @cached_property
    def key(self) -> str:
        """The name under which the result is stored."""
        problem = [type(self.problem).__name__, self.problem.identity(), self.problem.columns()]
        method = [self.method.settings, self.method.finds_rank]
        trial = [self.experiment, self.seed, self.trial, self.for_tuning, self.time_limit]
        conditions = [astuple(self.measures), self.code, self.inputs, self.is_alone]
        text = json.dumps([problem, method, trial, conditions], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()

    def make_generators(self) -> list[np.random.Generator]:
        """Fresh ones, for the data and for the solver."""
        return self.problem.generators(self.seed, self.trial, self.for_tuning)


def run_task(task: Task) -> tuple[str, dict[str, Any]]:
    """The task's key and its measurements. A method's failure is recorded under ``error``."""
    task.method.solver()  # imports its module
    if fingerprint(task.problem, task.method) != task.code:
        raise ValueError("a worker has other code or package versions than this machine")
    drop_stale_kernels(task.problem, task.method)
    with _one_thread():
        draw = task.problem.draw_for_tuning if task.for_tuning else task.problem.draw
        instance = draw(task.make_generators()[0])
        try:
            with interruptible():
                _warm_up(task.method, task.problem)
                result = _measure(task, instance)
                if task.measures.memory:
                    result["peak_mib"] = _measure_memory(task, instance)
                if task.measures.exact_recovery:
                    result |= _measure_recovery(task, instance)
        except (Exception, SystemExit) as error:
            result = {"error": " ".join(f"{type(error).__name__}: {error}".split())[:ERROR_LETTERS]}
    return task.key, instance.facts | {"observations": instance.observations.size} | result


def _copy(observations: Observations) -> Observations:
    """What a solver is handed, so that one which writes to its data cannot move the score."""
    return observations.with_values(observations.values.copy())


@dataclass
class _Clocked:
    """A solver that adds up the time of its solves, taking a program's own word for its time."""

    solver: Solver
    seconds: float = 0.0
    has_own_clock: bool = False

    def solve(self, data: Observations, rank: int, rng: np.random.Generator) -> Completion:
        start, fit = time.perf_counter(), None
        try:
            fit = self.solver.solve(data, rank, rng)
            return fit
        finally:
            self.has_own_clock |= isinstance(fit, Timed)
            self.seconds += fit.seconds if isinstance(fit, Timed) else time.perf_counter() - start


def _solve(task: Task, solver: Solver, data: Observations, limit: TimeLimit) -> Completion | None:
    """The call that is timed. It gives None if there is no estimate in time."""
    problem, rng = task.problem, task.make_generators()[1]
    solver = solver if task.method.finds_rank else problem.adapted(solver)
    rank: Any = None if task.method.finds_rank else problem.given_rank or problem.rank
    if rank is None and not task.method.finds_rank:
        rank = choose_rank(solver, data, problem, rng, limit)
    return limit.solve(solver, data, rank, rng)


def _measure(task: Task, instance: Instance) -> dict[str, Any]:
    data, solver = _copy(instance.observations), _Clocked(task.method.solver())
    limit = TimeLimit(task.time_limit)
    with start_trace() as trace:
        with watch_iterates(data, trace.add) if task.measures.trace else nullcontext():
            fit = _solve(task, solver, data, limit)
        result: dict[str, Any] = {
            "seconds": solver.seconds if solver.has_own_clock else trace.seconds
        }
        if math.isfinite(limit.seconds):
            result["timed_out"] = limit.was_reached
        if fit is None:
            return result
        result |= _score(instance, fit) | {
            "iterations": int(fit.n_warmup + fit.n_iter),
            "warmup_iterations": int(fit.n_warmup),
            "converged": bool(fit.converged),
            "fitted_rank": fit.rank,
        }
        if task.measures.trace:
            result["trace"] = trace.score(instance, result)
    result |= dict.fromkeys(fit.unreported if isinstance(fit, Timed) else ())
    if len(fit.history):
        result["objective"] = float(fit.history[-1])
        result["tracks"] = getattr(task.method.solver(), "tracks", None)
    if instance.depict and task.trial == 0 and not task.for_tuning:
        result["picture"] = instance.depict(fit)
    return result


def _score(instance: Instance, fit: Completion) -> dict[str, Any]:
    if not hasattr(fit, "U"):
        raise TypeError(f"solve must return an rmc.Completion, not a {type(fit).__name__}")
    (m, n), left, right = instance.observations.shape, np.shape(fit.U), np.shape(fit.V)
    if (left, right) != ((m, left[-1]), (left[-1], n)):
        raise ValueError(f"U must be {m} x r and V r x {n}, but they are {left} and {right}")
    if any(np.iscomplexobj(part) for part in (fit.U, fit.V, fit.offset)):
        raise TypeError("the estimate is complex")
    if not all(np.isfinite(part).all() for part in (fit.U, fit.V, fit.offset)):
        raise FloatingPointError("the estimate has NaN or infinite entries")
    scores = instance.score(fit)
    if not math.isfinite(scores["rmse"]):
        raise FloatingPointError("the estimate's error overflows")
    return scores


def _measure_memory(task: Task, instance: Instance) -> float:
    """In MiB. It takes a solve of its own, because tracing slows it."""
    tracemalloc.start()
    try:
        _solve(task, task.method.solver(), _copy(instance.observations), TimeLimit(task.time_limit))
        return tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()


def _measure_recovery(task: Task, instance: Instance) -> dict[str, Any]:
    assert instance.remove_noise
    data = _copy(instance.remove_noise())
    fit = _solve(task, task.method.solver(), data, TimeLimit(task.time_limit))
    error = _score(instance, fit)["relative_error"] if fit else math.inf
    return {"noiseless_error": error, "recovered": float(error < EXACT_RECOVERY)}


def _warm_up(method: Method, problem: Problem) -> None:
    """Compile the dense and the sparse kernels that the method uses, outside the timing."""
    told = problem.given_rank or problem.rank
    ranks = [] if method.finds_rank else [told] if told else problem.ranks
    # RMC's sweep is compiled for each width of its factors.
    widths = sorted({math.ceil(min(rank, WIDEST + 1) / GROUP) * GROUP for rank in ranks}) or [2]
    if (name := repr([method.targets(), widths])) in _warmed or isinstance(
        method.solver(), Program
    ):
        return
    _warmed.add(name)
    quick = {"max_iter": 12, "max_inner": 2, "rounds": 1, "trees": 1}
    solver, rng = method.tuned(quick).solver(), np.random.default_rng(0)
    thin, full, narrow = (
        Synthetic(2, m=100, n=n, observed=share, oracle=False).draw(rng).observations
        for n, share in ((80, 0.15), (80, 0.9), (6, 0.9))
    )
    # A narrow series, for a method that looks for more than a low rank
    series = narrow.with_values(narrow.values + 5 * np.sin(narrow.rows / 3))
    cases: list[Any] = [(thin, 2), (full, 2), (series, None if method.finds_rank else 2)]
    for data, rank in cases + [(full, width) for width in widths if width > GROUP]:
        # The real solve will say what is wrong.
        with suppress(Exception), interruptible(), np.errstate(all="ignore"):
            solver.solve(data, rank, rng)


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
