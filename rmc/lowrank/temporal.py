"""Rows in time: the prior uₜ = Σₗ Aₗ uₜ₋ₗ + N(0, Q), with A and Q learned."""

import numpy as np

from rmc.kernels.arrays import Floats
from rmc.kernels.cholesky import solve_positive_definite
from rmc.lowrank.factors import Gaussians
from rmc.stats.linear import multiply_blocks, solve_conjugate_gradients

DRAWS = 16  # posterior draws, which estimate the variance that neighbouring rows share


class AutoregressiveRows:
    """The joint posterior of rows that are tied to their neighbours in time.

    Parameters
    ----------
    gram, shift : ndarray
        Each row's packed precision and its shift, from `compute_row_likelihoods`.
    rows : Gaussians
        The present posterior, from which A and Q are learned.
    lags : tuple of int
    """

    def __init__(self, gram: Floats, shift: Floats, rows: Gaussians, lags: tuple[int, ...]) -> None:
        m, rank = shift.shape
        max_lag = max(lags)
        self.rows, self.shift = rows, shift
        self.spans = [slice(max_lag - lag, m - lag) for lag in (0, *lags)]
        self.filters = _fit_whitening_filters(rows, self.spans)
        i, j = np.tril_indices(rank)
        self.local_precision = np.empty((m, rank, rank))  # the part that ties no two rows
        self.local_precision[:, i, j] = self.local_precision[:, j, i] = gram[:, : len(i)]
        self.local_precision[:max_lag] += np.eye(rank)  # these rows have no past
        prior = np.zeros_like(self.local_precision)
        prior[:max_lag] = np.eye(rank)
        for span, F in zip(self.spans, self.filters, strict=True):
            prior[span] += F.T @ F
        self.covariance = solve_positive_definite(gram, prior, shift)[
            1
        ]  # of each row, given all the others

    def update_means(self) -> Gaussians:
        """Solve for the means, and give each its covariance given the other rows."""
        mean = self.rows.mean
        step = self._solve(self.shift - self._apply_precision(mean), rtol=1e-2, max_iter=30)
        return Gaussians(mean + step, self.covariance)

    def estimate_marginals(self, rng: np.random.Generator) -> Gaussians:
        """Give the present means their marginal covariances, which grow inside a long gap."""
        values, vectors = np.linalg.eigh(self.local_precision)
        root = vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
        covariance = self.covariance.copy()
        for _ in range(DRAWS):
            local, innovations = rng.standard_normal((2, *self.shift.shape))
            from_prior = self._apply_filter_transpose(innovations[self.spans[0]])
            draw = self._solve(multiply_blocks(root, local) + from_prior, rtol=1e-3, max_iter=200)
            # A row's conditional mean given the rest of the draw is the part due to its neighbours.
            shared = draw - multiply_blocks(self.covariance, self._apply_precision(draw))
            covariance += shared[:, :, None] * shared[:, None, :] / DRAWS
        return Gaussians(self.rows.mean, covariance)

    def _apply_filter_transpose(self, innovations: Floats) -> Floats:
        result = np.zeros(self.shift.shape)
        for span, F in zip(self.spans, self.filters, strict=True):
            result[span] += innovations @ F
        return result

    def _apply_precision(self, U: Floats) -> Floats:
        parts = [U[span] @ F.T for span, F in zip(self.spans, self.filters, strict=True)]
        from_prior = self._apply_filter_transpose(np.sum(parts, axis=0))
        return multiply_blocks(self.local_precision, U) + from_prior

    def _solve(self, target: Floats, rtol: float, max_iter: int) -> Floats:
        return solve_conjugate_gradients(
            self._apply_precision, target, rtol, max_iter, self.covariance
        )


def _fit_whitening_filters(rows: Gaussians, spans: list[slice]) -> list[Floats]:
    """Return Q^(-1/2) times I, -A₁, -A₂, ..., from a ridge regression of the rows on their past."""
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
