"""One method on one drawn problem: the unit of work, wherever it runs."""

import hashlib
import json
import math
import time
import tracemalloc
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import Any

import numba
import numpy as np
from numba.core.event import TimingListener, install_listener
from threadpoolctl import threadpool_limits

from baselines.program_iterates import receive_iterates
from baselines.programs import Timed
from experiments.problems.base import Instance, Point, Problem
from experiments.problems.measures import EXACT_RECOVERY
from experiments.problems.synthetic import Synthetic
from experiments.runner.fingerprint import drop_stale_kernels, fingerprint
from experiments.runner.limit import TimeLimit
from experiments.runner.method import Method
from experiments.runner.ranks import choose_rank
from experiments.runner.result import Result
from experiments.runner.scoring import OwnMeasure, score_fit, score_flags, score_own
from experiments.runner.trace import start_trace
from rmc import Completion, Observations
from rmc.completion import Solver
from rmc.data.iterates import watch_iterates
from rmc.kernels.arrays import Floats
from rmc.kernels.jit import interruptible

WARM_UP_SHAPE = (100, 80)
MOST_COMPILING = 0.05  # the share of a solve's time; less is lost in the noise of timing
ERROR_LETTERS = 1000  # the most that are kept of a failure's message

_warmed: set[str] = set()


@dataclass(frozen=True)
class Probes:
    """What a trial measures besides its result's error and time.

    Attributes
    ----------
    memory : bool
        The solver's peak memory, measured in a second solve.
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
        The values of the swept settings. They are already applied to ``problem`` and ``method``.
    code : str
        The `fingerprint` of the code that the task was planned with.
    time_limit : float
        Seconds for the method, with its search for a rank.
    inputs : str
        The digest of the other files that the method or the problem may read, and of the user's
        ``measures``.
    is_alone : bool
        Whether it has the machine to itself, as a timed solve does.
    for_tuning : bool
        Whether ``trial`` counts the tuning trials, and not the scored ones.
    """

    experiment: str
    problem: Problem
    method: Method
    point: Point
    seed: int
    trial: int
    probes: Probes
    code: str
    time_limit: float = math.inf
    inputs: str = ""
    is_alone: bool = False
    for_tuning: bool = False
    measures: tuple[OwnMeasure, ...] = ()

    @cached_property
    def key(self) -> str:
        """The name under which the result is stored."""
        problem = [type(self.problem).__name__, self.problem.identity(), self.problem.columns()]
        method = [self.method.settings, self.method.finds_rank]
        trial = [self.experiment, self.seed, self.trial, self.for_tuning, self.time_limit]
        conditions = [astuple(self.probes), self.code, self.inputs, self.is_alone]
        text = json.dumps([problem, method, trial, conditions], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()

    def make_generators(self) -> list[np.random.Generator]:
        """Fresh random generators, one for the data and one for the solver."""
        return self.problem.generators(self.seed, self.trial, self.for_tuning)


def run_task(task: Task) -> tuple[str, Result]:
    """The task's key and its result. A method's failure is recorded under ``error``."""
    task.method.solver()  # imports its module
    if fingerprint(task.problem, task.method) != task.code:
        raise ValueError("a worker has other code or package versions than this machine")
    drop_stale_kernels(task.problem, task.method)
    with use_one_thread():
        draw = task.problem.draw_for_tuning if task.for_tuning else task.problem.draw
        instance = draw(task.make_generators()[0])
        (m, n), count = instance.observations.shape, instance.observations.size
        facts = instance.facts | {"observations": count}
        facts |= (
            {"observed_share": count / (m * n)} if not isinstance(task.problem, Synthetic) else {}
        )
        if instance.standardise and not task.method.finds_rank:
            instance = instance.standardise()
        try:
            with interruptible():
                _warm_up(task.method, task.problem)
                result = _measure(task, instance)
                if task.probes.memory:
                    result.peak_mib = _measure_memory(task, instance)
                if task.probes.exact_recovery:
                    result.noiseless_error = _measure_noiseless_error(task, instance)
                    result.recovered = float(result.noiseless_error < EXACT_RECOVERY)
        except (Exception, SystemExit) as error:
            message = " ".join(f"{type(error).__name__}: {error}".split())
            result = Result(error=message[:ERROR_LETTERS])
    return task.key, replace(result, facts=facts)


def _copy(observations: Observations) -> Observations:
    """A copy for the solver, so that one which overwrites its data cannot change the score."""
    return observations.with_values(observations.values.copy())


@dataclass
class _Clocked:
    """Wrap a solver and add up its time. An external program's own timing is used if it has one."""

    solver: Solver
    seconds: float = 0.0
    has_own_clock: bool = False
    compiling: float = 0.0  # the part of `seconds` in which Numba compiled or loaded kernels

    def solve(self, data: Observations, rank: int, rng: np.random.Generator) -> Completion:
        start, fit = time.perf_counter(), None
        compiler = TimingListener()
        try:
            with install_listener("numba:compiler_lock", compiler):
                fit = self.solver.solve(data, rank, rng)
            return fit
        finally:
            self.has_own_clock |= isinstance(fit, Timed)
            self.seconds += fit.seconds if isinstance(fit, Timed) else time.perf_counter() - start
            self.compiling += compiler.duration if compiler.done else 0.0


def _solve(task: Task, solver: Solver, data: Observations, limit: TimeLimit) -> Completion | None:
    """The call that is timed. It gives None if there is no estimate in time."""
    problem, rng = task.problem, task.make_generators()[1]
    rank: Any = None if task.method.finds_rank else problem.given_rank or problem.rank
    if rank is None and problem.rank_search and not task.method.finds_rank:
        rank = choose_rank(solver, data, problem.rank_search, rng, limit)
    return limit.solve(solver, data, rank, rng)


def _measure(task: Task, instance: Instance, may_repeat: bool = True) -> Result:
    """Time and score a solve. One that had to compile what the warm-up missed is run again."""
    data, clock = _copy(instance.observations), _Clocked(task.method.solver())
    limit = TimeLimit(task.time_limit)
    with start_trace() as trace:

        def add_timed(U: Floats, V: Floats, seconds: float) -> None:
            trace.add(U, V, clock.seconds + seconds)  # after any search for a rank

        with ExitStack() as watchers:
            if task.probes.trace:
                watchers.enter_context(watch_iterates(data, trace.add))
                watchers.enter_context(receive_iterates(data, add_timed))
            fit = _solve(task, clock, data, limit)
        if may_repeat and clock.compiling > MOST_COMPILING * clock.seconds:
            return _measure(task, instance, may_repeat=False)
        seconds = clock.seconds if clock.has_own_clock else trace.seconds
        result = Result(seconds=seconds)
        if math.isfinite(limit.seconds):
            result.timed_out = limit.was_reached
        if fit is None:
            return result
        result.scores, iterations = score_fit(instance, fit), int(fit.n_warmup + fit.n_iter)
        if task.probes.trace:
            last = {"iteration": iterations, "seconds": seconds, "rmse": result.scores["rmse"]}
            result.details["traces"] = trace.score(instance, last)

    unreported = fit.unreported if isinstance(fit, Timed) else ()
    result.iterations = None if "iterations" in unreported else iterations
    result.converged = None if "converged" in unreported else bool(fit.converged)
    result.warmup_iterations = int(fit.n_warmup)
    result.fitted_rank = fit.rank if _is_factored(fit) else None
    if len(fit.history):
        result.objective = float(fit.history[-1])
        result.tracks = getattr(clock.solver, "tracks", None)
    if instance.score_bands:
        bands = instance.score_bands(fit).items()
        result.details["bands"] = [{"band": band, "psnr": psnr} for band, psnr in bands]
    if instance.depict and task.trial == 0 and not task.for_tuning:
        result.picture = instance.depict(fit)
    result.scores = score_flags(instance, fit) | result.scores
    result.scores |= score_own(instance, fit, task.measures)
    return result


def _is_factored(fit: Completion) -> bool:
    """Whether the fit is a true factorisation, so that its rank means something.

    A method without factors, such as a filter, returns its whole estimate as one factor and a
    diagonal matrix as the other.
    """
    squares = (factor for factor in (fit.U, fit.V) if len(factor) == np.shape(factor)[1])
    return not any(np.array_equal(factor, np.diag(np.diag(factor))) for factor in squares)


def _measure_memory(task: Task, instance: Instance) -> float:
    """The peak memory in MiB. It takes a separate solve, because tracing slows the solver."""
    tracemalloc.start()
    try:
        _solve(task, task.method.solver(), _copy(instance.observations), TimeLimit(task.time_limit))
        return tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()


def _measure_noiseless_error(task: Task, instance: Instance) -> float:
    assert instance.remove_noise
    data = _copy(instance.remove_noise())
    fit = _solve(task, task.method.solver(), data, TimeLimit(task.time_limit))
    return score_fit(instance, fit)["relative_error"] if fit else math.inf


def _warm_up(method: Method, problem: Problem) -> None:
    """Have the method load its code outside the timing, on a sparse and on a dense matrix."""
    told, search = problem.given_rank or problem.rank, problem.rank_search
    ranks = [told] if told or not search else search.ranks
    ranks_given: Any = [None] if method.finds_rank else [min(r, *WARM_UP_SHAPE) for r in ranks]
    if (name := repr([method.targets(), ranks_given])) in _warmed:
        return
    _warmed.add(name)
    solver, rng = method.solver(), np.random.default_rng(0)
    warm_up = getattr(solver, "warm_up", solver.solve)
    m, n = WARM_UP_SHAPE
    sparse, dense = (
        Synthetic(2, m=m, n=n, observed=share, oracle=False).draw(rng).observations
        for share in (0.15, 0.9)
    )
    for data, rank in [(sparse, ranks_given[0] and 2), *((dense, rank) for rank in ranks_given)]:
        # The real solve will say what is wrong.
        with suppress(Exception), interruptible(), np.errstate(all="ignore"):
            warm_up(data, rank, rng)


@contextmanager
def use_one_thread() -> Iterator[None]:
    """Limit Numba and BLAS to one thread.

    The workers already fill the cores, and with one thread rounding does not depend on ``n_jobs``.
    """
    before = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        numba.set_num_threads(before)
