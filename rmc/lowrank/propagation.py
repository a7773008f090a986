"""Fit a plain low-rank matrix by second-order steps, judging observations by leaving them out.

This is expectation propagation (Minka, 2001): each observation has a Gaussian *site*, whose
variance ν stands in for the noise mixture. The matrix is tall, and its values are of order 1.
"""

import numpy as np

from rmc.data.observations import Observations
from rmc.data.progress import report
from rmc.kernels.arrays import Floats, Mask
from rmc.kernels.regression import pack_covariances, pack_products
from rmc.lowrank.mixture import Mixture
from rmc.lowrank.projection import (
    FIRST_DAMPING,
    Lines,
    Objective,
    step_by_projection,
)
from rmc.lowrank.restarts import LinePrior, find_stuck_lines, restart_line

ALIVE = 0.1  # a weak component is held at this share of the detectable size, so that it can grow
COOLING = 0.85  # with ``cools``, a noise variance keeps at least this share in each iteration
# An observation is an inlier if its site variance is below KEPT times the lower quartile of all, or
# below NEGLIGIBLE. The latter covers exact fits, whose sites differ only by rounding.
KEPT = 10
NEGLIGIBLE = 1e-10
IGNORED = 1e8  # the variance of a site in a column that has not joined
PATCH_ITERATIONS = 15  # iterations on the starting columns, before any others join
# A column joins once the share of its rows that are already determined is at least this fraction of
# the best waiting column's.
JOIN_SHARE = 0.8
# The first iteration with restarts, and the most rows (or columns) that are restarted at a time.
FIRST_RESTART, MOST_RESTARTS = 4, 20
PATIENCE, LEAST_GAIN = 20, 1e-3  # a fit has stalled if so many iterations raise its score by less
# A column marks a seam if it crosses this many times as many stuck rows as chance would give.
CROWDED = 3
EXACT = 1e-14  # a noise variance this small is rounding


class Propagation:
    """The state of the fit: factors, sites, noise and priors. Each list is [rows, columns].

    Attributes
    ----------
    factors, covariances : lists of ndarrays of shape (count, r) and (count, r, r)
    spreads : list of ndarrays of shape (|Ω|,)
        The variance that each side adds to an observation's leave-one-out prediction.
    sites, loo_residuals : ndarrays of shape (|Ω|,)
    joined : ndarray of bool, of shape (n,)
        The columns that take part so far.
    sizes : ndarray of shape (r,)
        The root mean square of each component, in falling order.
    detectable : float
        The least such size that stands out from the noise.
    """

    def __init__(
        self, data: Observations, rank: int, joined: Mask, cools: bool, rng: np.random.Generator
    ) -> None:
        """Start from the leading singular vectors of the clipped values in the joined columns."""
        self.data, self.rng, self.joined, self.cools = data, rng, joined, cools
        self.sides = rows, columns = Lines(data, 0), Lines(data, 1)
        clipped = data.values.clip(-3, 3) * joined[data.cols]
        U = rng.standard_normal((data.shape[0], rank))
        for _ in range(4):
            V = np.linalg.qr(columns.sum(clipped, U))[0]
            U = rows.sum(clipped, V)
        *self.factors, self.sizes = _balance(U * np.prod(data.shape) / data.size / 2, V)
        self.covariances = [np.zeros((count, rank, rank)) for count in data.shape]
        self.spreads = [np.full(data.size, 0.3)] * 2
        widest = max(64, 10 * np.mean(data.values**2))
        self.noise = Mixture(np.array([0.7, 0.2, 0.1]), np.array([1.0, 8, widest]))
        self.sites = self.noise.match(data.values, self.spreads[0] + self.spreads[1])
        self.priors = [LinePrior(np.zeros(rank), np.sqrt(rank / 2) * np.eye(rank))] * 2
        self.residuals = self.loo_residuals = np.zeros(data.size)
        self.damping, self.detectable = FIRST_DAMPING, 0.0
        self.history: list[float] = []
        self.has_converged = False

    @property
    def rank(self) -> int:
        """The number of components that stand out from the noise."""
        return int(np.sum(self.sizes > self.detectable))

    @property
    def is_kept(self) -> Mask:
        """The observations that count as inliers."""
        return np.asarray(self.sites < max(KEPT * np.quantile(self.sites, 0.25), NEGLIGIBLE))

    @property
    def score(self) -> float:
        """The mean log density of the leave-one-out residuals."""
        spreads = self.spreads[0] + self.spreads[1]
        return float(self.noise.assign(self.loo_residuals, spreads)[2].mean())

    @property
    def is_exact(self) -> bool:
        """Whether the inliers have no noise but rounding."""
        return bool(self.noise.variances[0] < EXACT)

    @property
    def has_seam(self) -> bool:
        """Whether stuck rows cluster at some column.

        That happens where two stretches of a staggered pattern were fitted in incompatible bases.
        """
        is_stuck = find_stuck_lines(self.sides[0], self.is_kept, self.rank)
        crossing = np.bincount(self.data.cols, is_stuck[self.data.rows])
        expected = is_stuck.mean() * self.data.column_counts
        return bool(np.any(crossing >= np.maximum(self.rank, CROWDED * expected) + 1))

    def find_covariances(self, axis: int) -> Floats:
        """The covariances of the rows (axis 0) or the columns. A stuck one gets the prior's."""
        is_stuck = find_stuck_lines(self.sides[axis], self.is_kept, self.rank)
        prior = np.linalg.inv(self.priors[axis].precision)
        return np.where(is_stuck[:, None, None], prior, self.covariances[axis])

    def run(self, tol: float, max_iter: int) -> None:
        """Iterate until nothing moves, or until the score no longer rises."""
        scores: list[float] = []
        for iteration in range(max_iter):
            if iteration >= PATCH_ITERATIONS and iteration % 2 == 0 and not self.joined.all():
                self._join_columns()
            self.sites[~self.joined[self.data.cols]] = IGNORED
            old_noise, old_residuals = self.noise.variances[0], self.residuals
            self._step()
            precisions = self._update_noise_and_sites()
            is_growing = self._update_priors(precisions)
            self.history.append(float(np.mean(precisions * (self.residuals - old_residuals) ** 2)))
            report("second-order step %d, rank %d", iteration + 1, self.rank)
            if not self.joined.all():
                continue
            scores.append(self.score)
            has_stalled = max(scores) - max(scores[:-PATIENCE], default=-np.inf) < LEAST_GAIN
            is_due = iteration >= FIRST_RESTART and iteration % 2 == 0 and not has_stalled
            if is_due and self._restart_lines():
                continue
            is_level = self.noise.variances[0] > 0.95 * old_noise
            is_still = self.history[-1] < tol and is_level and not is_growing
            self.has_converged = is_still or has_stalled or self.is_exact
            if self.has_converged:
                break
        self._update_spreads()  # recompute the covariances, since balancing changed the basis

    def _step(self) -> None:
        """Improve the means. Each side's uncertainty is a ridge on the other."""
        precisions = 1 / (self.sites + self._update_spreads())
        ridges = []
        for lines, prior, others in zip(
            self.sides, self.priors, self.covariances[::-1], strict=True
        ):
            summed = lines.sum(precisions, others.reshape(len(others), -1))
            ridges.append(summed.reshape(-1, *prior.precision.shape) + prior.precision)
        shift = self.priors[0].precision @ self.priors[0].mean
        objective = Objective(self.data, 1 / self.sites, ridges[0], ridges[1], shift)
        U, V, self.residuals, self.damping = step_by_projection(
            objective, self.factors[1], self.damping
        )
        self.factors = [U, V]

    def _update_spreads(self) -> Floats:
        """Update each line's covariance C, and the leave-one-out variances ``spreads``.

        They follow from the leverages w bᵀCb. Return the sum of the rows' and the columns' parts.
        """
        for axis in 1, 0:
            lines, other = self.sides[axis], self.factors[1 - axis]
            weights = 1 / (self.sites + self.spreads[1 - axis])
            precision = self.priors[axis].precision[None]
            self.covariances[axis] = lines.solve(weights, other, precision, self.factors[axis])[1]
            packed = pack_covariances(self.covariances[axis])
            variances = np.maximum(lines.pair(packed, pack_products(other)), 0)
            self.spreads[axis] = variances / np.maximum(1 - weights * variances, 1e-9)
        return self.spreads[0] + self.spreads[1]

    def _update_noise_and_sites(self) -> Floats:
        """Refit the noise and the sites. Return each prediction's precision, noise included."""
        spreads, live = self._update_spreads(), self.joined[self.data.cols]
        self.loo_residuals = self.residuals * (1 + spreads / self.sites)
        self.noise = self.noise.learn(self.loo_residuals[live], spreads[live], COOLING * self.cools)
        matched = self.noise.match(self.loo_residuals, spreads)
        # Move only halfway, on a log scale. Otherwise two observations that contradict each other
        # would be accepted and rejected together for ever.
        halfway = np.sqrt((self.sites + spreads) * (matched + spreads)) - spreads
        self.sites = np.maximum(halfway, np.minimum(self.sites, matched))
        return live / (matched + spreads)

    def _update_priors(self, precisions: Floats) -> bool:
        """Give each component a variance of its own. Say whether a weak one is still growing."""
        before, held = self.factors, np.maximum(self.sizes, ALIVE * self.detectable)
        U, V, self.sizes = _balance(*before)
        self.detectable = float(np.sqrt(np.sqrt(np.prod(self.data.shape)) / precisions.sum()))
        variances = self._choose_variances()
        self.priors = [LinePrior(np.zeros(len(variances)), np.diag(1 / variances))] * 2
        if self.joined.all():  # the rows are many, so their mean and covariance can be learned
            T = np.linalg.lstsq(before[0], U, rcond=None)[0]
            covariance = np.atleast_2d(np.cov(U.T)) + T.T @ self.covariances[0].mean(axis=0) @ T
            covariance += np.diag(self.detectable**2 / variances)
            self.priors[0] = LinePrior(U.mean(axis=0), np.linalg.inv(covariance))
        lift = np.sqrt(np.maximum(ALIVE * self.detectable / np.maximum(self.sizes, 1e-300), 1))
        self.factors = [U * lift, V * lift]
        return bool(np.any((self.sizes > 1.05 * held) & (self.sizes < 3 * self.detectable)))

    def _choose_variances(self) -> Floats:
        """Choose each component's prior variance, which serves for both rows and columns.

        It shrinks a component that the data do not support to zero.
        """
        return np.hypot(self.sizes, self.detectable)

    def _restart_lines(self) -> bool:
        """Restart some stuck rows and columns, and return whether any found a better fit."""
        is_kept, rank, has_moved = self.is_kept, self.rank, False
        for axis in (1, 0) if rank else ():
            lines, crossing = self.sides[axis], self.sides[1 - axis].index
            stuck = np.flatnonzero(find_stuck_lines(lines, is_kept, rank))
            for line in self.rng.permutation(stuck)[:MOST_RESTARTS]:
                own = np.flatnonzero(lines.index == line)
                values, basis = self.data.values[own], self.factors[1 - axis][crossing[own]]
                variances = self.spreads[1 - axis][own], self.sites[own]
                prior = self.priors[axis]
                if found := restart_line(
                    values, basis, *variances, prior, self.noise, rank, self.rng
                ):
                    self.factors[axis][line], self.sites[own] = found
                    has_moved = True
        return has_moved

    def _join_columns(self) -> None:
        """Extend the patch by the columns that have the largest share of their rows in it."""
        data, (rows, columns) = self.data, self.sides
        support = np.bincount(data.rows, self.joined[data.cols], data.shape[0])
        is_known = support >= np.minimum(2 * len(self.sizes), rows.counts)
        shares = ~self.joined * np.bincount(data.cols, is_known[data.rows]) / columns.counts
        joining = ~self.joined & (shares >= JOIN_SHARE * shares.max())
        self.joined = self.joined | joining
        self.sites[joining[data.cols]] = 1


def _balance(U: Floats, V: Floats) -> tuple[Floats, Floats, Floats]:
    """Return factors of the same product that have UᵀU/m = VᵀV/n = diag(s), and s itself."""
    (m, n), left, right = (len(U), len(V)), np.linalg.qr(U), np.linalg.qr(V)
    A, sizes, B = np.linalg.svd(left.R @ right.R.T / np.sqrt(m * n))
    return left.Q @ A * np.sqrt(m * sizes), right.Q @ B.T * np.sqrt(n * sizes), sizes
