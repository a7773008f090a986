"""The stages of predictors with their stacks, and how they run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rmc.auto.ensemble.classes import Situation
from rmc.auto.ensemble.stacking import Candidates, Stack
from rmc.auto.predictors.base import Prediction, Predictor, Readings
from rmc.auto.predictors.stages import TIME, Plan
from rmc.data.state import stored


@stored("stage")
@dataclass(frozen=True, eq=False)
class Stage:
    """Some predictors, of which those that are not yet fitted stand here as their classes."""

    scope: str
    predictors: list[Any]
    stack: Stack | None = None

    def fit(
        self, readings: Readings, base: Any, rng: np.random.Generator
    ) -> tuple["Stage", list[Prediction]]:
        """With those predictors that suit the readings, fitted; and the base and their results."""
        predictors, candidates = [], [base] if base else []
        for own in self.predictors:
            if fit := own.fit(readings, base, None if isinstance(own, type) else own, rng):
                predictors.append(fit[0])
                candidates += fit[1]
        return replace(self, predictors=predictors), candidates

    def blend(
        self, readings: Readings, candidates: list[Prediction], situation: Situation
    ) -> Prediction:
        """Of the base and this stage's predictions."""
        if len(candidates) == 1:
            return candidates[0]
        return Candidates.of(readings.scales, candidates, situation, self.scope == TIME).blend(
            self.stack
        )


def unfitted(plan: Plan, starts: Mapping[type, Predictor]) -> list[Stage]:
    """The stages of a plan. ``starts`` has fits for some predictors to go on from."""
    return [Stage(scope, [starts.get(kind, kind) for kind in kinds]) for scope, kinds in plan]


def refit(
    stages: list[Stage],
    scopes: Sequence[str],
    readings: Readings,
    situation: Situation,
    rng: np.random.Generator,
) -> tuple[list[Stage], Prediction]:
    """Fit the predictors of these scopes, and blend them by the stacks as they are."""
    blend: Any = None
    stages = list(stages)
    for k, stage in enumerate(stages):
        if stage.scope in scopes:
            stages[k], candidates = stage.fit(readings, blend, rng)
            blend = stage.blend(readings, candidates, situation)
    return stages, blend


def predict(
    stages: list[Stage], scope: str, readings: Readings, situation: Situation, base: Any = None
) -> Prediction:
    """Run the stages of one scope on rows that they were not fitted to."""
    for stage in stages:
        if stage.scope == scope:
            found = [one for own in stage.predictors for one in own.predict(readings, base)]
            base = stage.blend(readings, [base, *found] if base else found, situation)
    return base
