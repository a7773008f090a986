"""Load a solver's compiled kernels before the bench times it."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from rmc.data.observations import Observations


class BriefWarmUp:
    """A mixin for dataclass solvers, which warms up by a short solve with the settings `_brief`."""

    _brief: ClassVar[dict[str, int]] = {"max_iter": 12}  # enough to reach every kernel

    def warm_up(self, data: Observations, rank: int | None, rng: np.random.Generator) -> None:
        """Run the kernels that `solve` would run on these data, for a few iterations."""
        solver: Any = self
        replace(solver, **self._brief).solve(data, rank, rng)
