"""Give a method that needs a rank and one unit its best chance on a real table."""

from dataclasses import dataclass, replace

import numpy as np

from baselines.peers import Flagged
from rmc import Completion, Observations
from rmc.columns.units import Units
from rmc.completion import Solver
from rmc.estimates.holdout import split

RANKS = (1, 2, 3, 4, 6, 8, 12)


@dataclass(frozen=True)
class Tuned:
    """Standardise the columns robustly, and choose the rank on a tenth of the observations."""

    solver: Solver

    def solve(self, data: Observations, rank: int | None, rng: np.random.Generator) -> Completion:
        """Fit at the best of `RANKS`, whatever ``rank`` is."""
        units = Units.fit(data)
        spread = np.where(units.spread > 0, units.spread, 1)
        z = data.with_values((data.values - units.centre[data.cols]) / spread[data.cols])
        kept, hidden = split(z, 0.1, rng)

        def error(rank: int) -> float:
            misses = (
                self.solver.solve(kept, rank, rng).predict(hidden.rows, hidden.cols) - hidden.values
            )
            return float(np.mean(np.log1p(misses**2)))  # some hidden readings are wrong themselves

        ranks = [rank for rank in RANKS if 2 * rank <= min(data.shape)] or [1]
        fit = self.solver.solve(z, min(ranks, key=error), rng)
        model = Flagged(
            fit.U, fit.V * spread, fit.offset * spread + units.centre, data, None, fit.flagged
        )
        return replace(fit, observations=data, V=model.V, offset=model.offset, model=model)
