"""A state's data as the plain, tall matrix that `Propagation` fits, and the way back."""

from dataclasses import dataclass

import numpy as np

from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats, Indices
from rmc.lowrank.factors import Gaussians
from rmc.lowrank.noise import MIN_VARIANCE, Noise
from rmc.lowrank.propagation import Propagation
from rmc.lowrank.state import State
from rmc.lowrank.weights import Residuals
from rmc.stats.shrinkage import median

MAX_UNIT_RATIO = 100  # columns whose spreads and sizes both differ by more do not share a unit


@dataclass(frozen=True, eq=False)
class Uncentred:
    """A state's data, not centred, so that offsets take one more component if they are needed.

    Attributes
    ----------
    data : Observations
        Without empty lines; and transposed, if ``is_transposed``, so that it is tall.
    order : ndarray
        The index of each of these observations among the state's observations.
    centre, ratio : ndarray
        One number for each column, such that the state's z is ``ratio * values - centre``.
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
        units, nonempty, shape = state.units, state.nonempty[1], state.nonempty_shape
        z = units.standardise(state.data)
        spread = np.where(nonempty, units.spread, median(units.spread[nonempty]))
        centre = units.centre / spread * nonempty
        # Noise is often alike in the data's own unit; then the columns need no scaling.
        sizes = np.hypot(units.centre, spread)[nonempty]
        units_differ = all(own.max() > MAX_UNIT_RATIO * own.min() for own in (spread, sizes))
        ratio = np.ones(len(spread)) if units_differ else 1 / spread
        values = (z.values + centre[z.cols]) / ratio[z.cols]
        typical = median(np.abs(values[values != 0]))

        places = [
            np.cumsum(own)[index] - 1
            for own, index in zip(state.nonempty, (z.rows, z.cols), strict=True)
        ]
        is_transposed = shape[0] < shape[1]
        if is_transposed:
            places, shape = places[::-1], shape[::-1]
        order = np.argsort(places[0], kind="stable")
        rows, cols = places[0][order], places[1][order]
        data = Observations.from_sorted(shape, rows, cols, values[order] / typical)
        return cls(state, data, is_transposed, order, centre, ratio * typical)

    def to_state(self, fit: Propagation, rank: int, max_rank: int) -> State:
        """The fit's ``rank`` leading components, as offsets and at most ``max_rank`` others."""
        state, sides = self.state, []
        for axis, nonempty in enumerate(state.nonempty):
            own = 1 - axis if self.is_transposed else axis
            prior = fit.priors[own]
            mean = np.tile(prior.mean, (len(nonempty), 1))
            covariance = np.tile(np.linalg.inv(prior.precision), (len(nonempty), 1, 1))
            mean[nonempty], covariance[nonempty] = fit.factors[own], fit.find_covariances(own)
            sides.append((mean[:, :rank], covariance[:, :rank, :rank]))
        rows, (V, covariance) = Gaussians(*sides[0]), sides[1]
        loadings = np.column_stack([V * self.ratio[:, None], -self.centre])
        covariance = np.pad(covariance * self.ratio[:, None, None] ** 2, ((0, 0), (0, 1), (0, 1)))

        shares, variances = fit.noise.shares / fit.noise.shares.sum(), fit.noise.variances
        inlier = variances[min(shares.cumsum().searchsorted(1 / 3), 2)]
        noise = Noise(np.maximum(inlier * self.ratio**2, MIN_VARIANCE), shares, variances / inlier)
        back, ratio = np.argsort(self.order), self.ratio[state.z.cols]
        values = self.data.values[back] * ratio - self.centre[state.z.cols]
        residuals = Residuals(
            values - fit.residuals[back] * ratio,
            fit.loo_residuals[back] * ratio,
            (fit.spreads[0] + fit.spreads[1])[back] * ratio**2,
        )
        weights = inlier / fit.sites[back] / noise.scales[state.z.cols]
        columns = Gaussians(loadings, covariance)
        return State.from_posterior(state, rows, columns, noise, weights, residuals, max_rank)
