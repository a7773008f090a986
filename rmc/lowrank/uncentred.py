"""The data as a plain low-rank matrix, which is what variable projection fits."""

from dataclasses import dataclass

import numpy as np

from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats, Indices
from rmc.lowrank.factors import append_ones
from rmc.lowrank.projection import ProjectionFit
from rmc.lowrank.state import State
from rmc.stats.shrinkage import median

MAX_SPREAD_RATIO = 100  # columns whose spreads differ by more do not share a unit


@dataclass(frozen=True, eq=False)
class Uncentred:
    """A state's data, not centred, so that offsets take one more component if they are needed.

    Attributes
    ----------
    data : Observations
        Transposed, if ``is_transposed``, so that the rows are the longer side.
    order : ndarray
        Where each of its observations stands in the state's.
    centre, ratio : ndarray
        The state's z is ``ratio`` times these values, less ``centre``, by column.
    """

    state: State
    data: Observations
    is_transposed: bool
    order: Indices
    centre: Floats
    ratio: Floats

    @classmethod
    def from_state(cls, state: State) -> "Uncentred":
        """Convert the state's data, in double precision whatever the state's is."""
        units, nonempty = state.units, state.nonempty[1]
        z = units.standardise(state.data)
        m, n = z.shape
        is_transposed = state.nonempty_shape[0] < state.nonempty_shape[1]
        typical_spread = median(units.spread[nonempty])
        spread = np.where(nonempty, units.spread, typical_spread)
        # Noise is often alike in the data's own unit; then the columns need no scaling.
        units_differ = spread.max() > MAX_SPREAD_RATIO * spread.min()
        ratio = np.ones(n) if units_differ else typical_spread / spread
        order = np.argsort(z.cols, kind="stable") if is_transposed else np.arange(z.size)
        centre = units.centre / spread * nonempty
        values = ((z.values + centre[z.cols]) / ratio[z.cols])[order]
        if is_transposed:
            data = Observations.from_sorted((n, m), z.cols[order], z.rows[order], values)
        else:
            data = z.with_values(values)
        return cls(state, data, is_transposed, order, centre, ratio)

    def make_start(self, state: State, rank: int, rng: np.random.Generator) -> Floats:
        """Take the right singular vectors of a state's estimate, then random ones up to ``rank``.

        They are zero for the lines that the state has not seen.
        """
        U, V = append_ones(state.rows.mean), state.columns.mean.copy()
        V[:, -1] += self.centre
        pair = U * state.nonempty[0][:, None], V * (state.nonempty[1] / self.ratio)[:, None]
        left, right = map(np.linalg.qr, pair[::-1] if self.is_transposed else pair)
        V = right.Q @ np.linalg.svd(left.R @ right.R.T, full_matrices=False)[2].T
        V = np.hstack([V, rng.standard_normal((len(V), rank))])[:, :rank]
        return V * state.nonempty[0 if self.is_transposed else 1][:, None]

    def convert_noise(self, state: State) -> float:
        """Convert a state's typical noise to a standard deviation in these units."""
        return float(median((state.noise.scales / self.ratio**2)[state.nonempty[1]]) ** 0.5)

    def to_state(self, fit: ProjectionFit, max_rank: int | None) -> State:
        """Convert a fit of this matrix to a state with offsets, of at most ``max_rank``."""
        weights = np.empty(len(self.order))
        weights[self.order] = fit.weights
        U, V = (fit.V, fit.U) if self.is_transposed else (fit.U, fit.V)
        V = V * self.ratio[:, None]
        variances = (fit.noise_std * self.ratio) ** 2
        return State.from_factors(self.state, U, V, -self.centre, variances, weights, max_rank)
