"""The data as a plain low-rank matrix, which is what second-order steps fit."""

from dataclasses import dataclass

import numpy as np

from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats, Indices
from rmc.lowrank.factors import with_ones
from rmc.lowrank.projection import Projected
from rmc.lowrank.state import State
from rmc.stats.shrinkage import median


@dataclass(frozen=True, eq=False)
class Uncentred:
    """A state's readings, not centred, so that offsets take one more component if they are needed.

    Attributes
    ----------
    data : Observations
        Transposed, if ``flip``, so that the rows are the longer side.
    order : ndarray
        Where each of its observations stands in the state's.
    centre, ratio : ndarray
        The state's z is ``ratio`` times these values, less ``centre``, by column.
    """

    state: State
    data: Observations
    flip: bool
    order: Indices
    centre: Floats
    ratio: Floats

    @classmethod
    def of(cls, state: State) -> "Uncentred":
        """In double precision, whatever the state's is."""
        units, (m, n), live = state.units, state.z.shape, state.live
        z, flip = units.standardise(state.data), bool(live[0].sum() < live[1].sum())
        # Noise is often alike in the data's own unit; then the columns need no scaling.
        spread = np.where(live[1], units.spread, usual := median(units.spread[live[1]]))
        ratio = np.ones(n) if spread.max() > 100 * spread.min() else usual / spread
        order = np.argsort(z.cols, kind="stable") if flip else np.arange(z.size)
        centre = units.centre / spread * live[1]
        data = z.with_values(values := ((z.values + centre[z.cols]) / ratio[z.cols])[order])
        if flip:
            data = Observations.from_sorted((n, m), z.cols[order], z.rows[order], values)
        return cls(state, data, flip, order, centre, ratio)

    def start(self, state: State, rank: int, rng: np.random.Generator) -> Floats:
        """The right singular vectors of a state's estimate, and then random ones up to ``rank``.

        They are zero for the lines that the state has not seen.
        """
        U, V = with_ones(state.rows.mean), state.columns.mean.copy()
        V[:, -1] += self.centre
        pair = U * state.live[0][:, None], V * (state.live[1] / self.ratio)[:, None]
        left, right = map(np.linalg.qr, pair[::-1] if self.flip else pair)
        V = right.Q @ np.linalg.svd(left.R @ right.R.T, full_matrices=False)[2].T
        V = np.hstack([V, rng.standard_normal((len(V), rank))])[:, :rank]
        return V * state.live[not self.flip][:, None]

    def noise(self, state: State) -> float:
        """The deviation of a state's noise in these units."""
        return float(median((state.noise.scales / self.ratio**2)[state.live[1]]) ** 0.5)

    def settled(self, fit: Projected, most: int | None) -> State:
        """The state at a fit of this matrix, with offsets and at ``most`` so many components."""
        weights = np.empty(len(self.order))
        weights[self.order] = fit.weights
        U, V = (fit.V, fit.U) if self.flip else (fit.U, fit.V)
        V, noise = V * self.ratio[:, None], (fit.noise * self.ratio) ** 2
        return State.at(self.state, U, V, -self.centre, noise, weights, most)
