"""Values of a drawn problem, such as the Bayes limit, too costly to compute for each method."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property

from experiments.runner.fingerprint import fingerprint_problem
from experiments.runner.result import Result
from experiments.runner.trial import Task, use_one_thread


@dataclass(frozen=True)
class FactsTask:
    """The job of computing the costly facts of a `Task`'s problem, once for all methods."""

    task: Task

    @cached_property
    def key(self) -> str:
        """The name under which the result is stored."""
        task, problem = self.task, self.task.problem
        draw = [type(problem).__name__, problem.identity(), task.seed, task.trial]
        text = json.dumps([draw, fingerprint_problem(problem)], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()

    def run(self) -> tuple[str, Result]:
        """Its key, and a result that holds the facts."""
        with use_one_thread():
            facts = self.task.problem.compute_costly_facts(self.task.make_generators()[0])
        return self.key, Result(facts=facts)
