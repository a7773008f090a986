"""Rows in time: the prior uₜ = Σₗ Aₗ uₜ₋ₗ + N(0, Q), with A and Q learned."""

import numpy as np

from rmc.kernels.arrays import Floats
from rmc.kernels.cholesky import gaussians
from rmc.lowrank.factors import Gaussians
from rmc.lowrank.linear import conjugate_gradients, each

DRAWS = 16  # from the posterior, for the variance that neighbouring rows share


class Chain:
    """The joint posterior of rows that are tied to their neighbours in time.

    Parameters
    ----------
    gram, pull : ndarray
        What the observations say of each row, from `row_evidence`.
    rows : Gaussians
        The present posterior, from which A and Q are learned.
    lags : tuple of int
    """

    def __init__(self, gram: Floats, pull: Floats, rows: Gaussians, lags: tuple[int, ...]) -> None:
        (m, rank), first = pull.shape, max(lags)
        self.rows, self.pull = rows, pull
        self.spans = [slice(first - lag, m - lag) for lag in (0, *lags)]
        self.filters = _whitening_filters(rows, self.spans)
        i, j = np.tril_indices(rank)
        self.own = np.empty((m, rank, rank))
        self.own[:, i, j] = self.own[:, j, i] = gram[:, : len(i)]
        self.own[:first] += np.eye(rank)  # these rows have no past
        prior = np.zeros_like(self.own)
        prior[:first] = np.eye(rank)
        for span, F in zip(self.spans, self.filters, strict=True):
            prior[span] += F.T @ F
        self.covariance = gaussians(gram, prior, pull)[1]  # of each row, given all the others

    def update(self) -> Gaussians:
        """The means, each with its covariance given the other rows."""
        mean = self.rows.mean
        step = self._solve(self.pull - self._precision_times(mean), 1e-2, 30)
        return Gaussians(mean + step, self.covariance)

    def marginals(self, rng: np.random.Generator) -> Gaussians:
        """The present means with their whole covariances, which grow inside a long gap."""
        values, vectors = np.linalg.eigh(self.own)
        root = vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
        covariance = self.covariance.copy()
        for _ in range(DRAWS):
            noise = rng.standard_normal((2, *self.pull.shape))
            kick = each(root, noise[0]) + self._spread(noise[1][self.spans[0]])
            draw = self._solve(kick, 1e-3, 200)
            # What is left of a draw after its own share is the part due to its neighbours.
            shared = draw - each(self.covariance, self._precision_times(draw))
            covariance += shared[:, :, None] * shared[:, None, :] / DRAWS
        return Gaussians(self.rows.mean, covariance)

    def _spread(self, innovations: Floats) -> Floats:
        """The transpose of the whitening filter."""
        result = np.zeros(self.pull.shape)
        for span, F in zip(self.spans, self.filters, strict=True):
            result[span] += innovations @ F
        return result

    def _precision_times(self, U: Floats) -> Floats:
        parts = [U[span] @ F.T for span, F in zip(self.spans, self.filters, strict=True)]
        return each(self.own, U) + self._spread(np.sum(parts, axis=0))

    def _solve(self, target: Floats, accuracy: float, limit: int) -> Floats:
        return conjugate_gradients(self._precision_times, self.covariance, target, accuracy, limit)


def _whitening_filters(rows: Gaussians, spans: list[slice]) -> list[Floats]:
    """Q^(-1/2) times I, -A₁, -A₂, ..., from a ridge regression of the rows on their past."""
    rank = rows.size
    stacked = np.hstack([rows.mean[span] for span in spans])
    moment = stacked.T @ stacked + np.eye(stacked.shape[1]) * 1e-8
    for k, span in enumerate(spans):
        block = slice(k * rank, (k + 1) * rank)
        moment[block, block] += rows.covariance[span].sum(axis=0)
    past, cross = moment[rank:, rank:], moment[rank:, :rank]
    A = np.linalg.solve(past + np.eye(len(past)), cross).T
    Q = (moment[:rank, :rank] - A @ cross) / max(len(stacked) - len(past), 1)
    filters = np.linalg.solve(np.linalg.cholesky(Q), np.hstack([np.eye(rank), -A]))
    return list(np.hsplit(filters, len(spans)))
