"""The noise of a refit: one mixture of Gaussians, learned from leave-one-out residuals."""

from dataclasses import dataclass

import numpy as np

from rmc.kernels.arrays import Floats

LEAST_SHARE = 1e-3  # the least mixing weight, so that an unused component can recover
LEAST_VARIANCE = 1e-16  # the least inlier variance: rounding error, for values of order 1
# An inlier variance below this share of the estimate's own variance cannot be measured.
UNRESOLVED = 0.05
SEPARATION = 4  # the least ratio of the variances of two components


@dataclass(frozen=True, eq=False)
class Mixture:
    """Σₖ πₖ N(0, τₖ), with ``shares`` π and ascending ``variances`` τ, each of shape (3,).

    A leave-one-out residual e, whose estimate has the variance d, follows Σₖ πₖ N(0, τₖ + d).
    """

    shares: Floats
    variances: Floats

    def assign(self, residuals: Floats, spreads: Floats) -> tuple[Floats, Floats, Floats]:
        """Return γₖ, the precisions 1/(τₖ + d) and the log density, for residuals e.

        ``spreads`` holds the variances d, in the shape of e. γₖ is the posterior probability of
        component k, and k runs along a new first axis.
        """
        along = (slice(None), *(None,) * residuals.ndim)
        precisions = 1 / (self.variances[along] + spreads)
        exponents = precisions * (residuals**2 / 2)
        # Exponents are taken relative to the widest component's, so that the sum cannot underflow.
        densities = np.exp(np.maximum(exponents[-1] - exponents, -100))
        densities *= self.shares[along] * np.sqrt(precisions)
        total = densities.sum(axis=0)
        return densities / total, precisions, np.log(total) - exponents[-1]

    def match(self, residuals: Floats, spreads: Floats) -> Floats:
        """The variance of the Gaussian noise that moves each estimate as far as the mixture does.

        It is Σₖ aₖτₖ / Σₖ aₖ with aₖ = γₖ/(τₖ + d): the inverse of the weight in `weights.py`.
        """
        memberships, precisions, _ = self.assign(residuals, spreads)
        pulls = memberships * precisions
        return self.variances @ pulls / pulls.sum(axis=0)

    def learn(self, residuals: Floats, spreads: Floats, least_ratio: float) -> "Mixture":
        """Two steps of EM, in which each variance keeps at least ``least_ratio`` of its size."""
        floors = least_ratio * self.variances
        floors[0] = max(floors[0], UNRESOLVED * float(np.median(spreads)), LEAST_VARIANCE)
        mixture = self
        for _ in range(2):
            memberships, precisions, _ = mixture.assign(residuals, spreads)
            pulls = memberships * precisions
            excess = (pulls * precisions) @ residuals**2 / pulls.sum(axis=1)
            variances = np.maximum(mixture.variances * excess, floors)
            for k in 1, 2:
                variances[k] = max(variances[k], SEPARATION * variances[k - 1])
            mixture = Mixture(np.maximum(memberships.mean(axis=1), LEAST_SHARE), variances)
        return mixture
