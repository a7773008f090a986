"""Several mixtures of Student distributions over whole rows, fitted side by side by EM.

The method is Peel and McLachlan's (2000), with gaps marginalised out. A row's own
contribution is removed from its prediction by the Sherman-Morrison formula. Tables are m x n here,
with NaN in the gaps.
"""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from rmc.data.state import stored
from rmc.kernels import mixtures as kernels
from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.caching import cached_property
from rmc.kernels.cholesky import solve_positive_definite
from rmc.kernels.memory import padded
from rmc.kernels.simd import LANES
from rmc.kernels.threads import run_split

# For each prediction, the mixtures that it averages, each as (number of components, ridge).
Plan = Sequence[Sequence[tuple[int, float]]]

START_COLUMNS = 0.6  # each start clusters on this random share of the columns, so that they differ
FAINT_ROW = 1e-3  # the weight of a pseudo-row at the centre, which keeps empty components defined


@stored("student mixtures")
@dataclass(frozen=True, eq=False)
class StudentMixtures:
    """The K components of all the mixtures, end to end; `rmc.kernels.mixtures` has the layout.

    Attributes
    ----------
    means, precisions : ndarray of shapes (n, K) and (K / 8, n², 8)
    log_heights, counts, divisors : ndarray of shape (K,)
        The log of each component's mixing weight times √det(precision), and the effective
        numbers of rows behind its mean and behind its covariance.
    mixture_edges, prediction_edges : ndarray
        The index of the first component of each mixture, and of each prediction.
    ridges : ndarray of shape (K,)
        The multiple of the noise variances that is added to each component's scatter matrix.
    """

    means: Floats
    precisions: Floats
    log_heights: Floats
    counts: Floats
    divisors: Floats
    mixture_edges: Indices
    prediction_edges: Indices
    ridges: Floats

    @classmethod
    def start(
        cls, filled: Floats, noise: Floats, plan: Plan, rng: np.random.Generator
    ) -> tuple["StudentMixtures", Floats]:
        """Cluster a table round random rows, each time by other columns.

        Parameters
        ----------
        filled : ndarray of shape (m, n)
            The table, with a guess in each gap.
        noise : ndarray of shape (n,)
            The variances that the ridges add.
        plan : Plan
        rng : Generator

        Returns
        -------
        mixtures : StudentMixtures
        weights : ndarray of shape (m, K)
            Of each row in each component.
        """
        m, n = filled.shape
        sizes, ridges = np.array([mixture for group in plan for mixture in group]).T
        sizes = sizes.astype(np.int64)
        edges = np.append(0, sizes.cumsum())
        n_idle = -edges[-1] % LANES  # padding to a whole SIMD vector, used by no prediction
        size = edges[-1] + n_idle
        weights = np.zeros((m, size))
        scatters = np.zeros((size, n, n))
        for first, count in zip(edges, sizes, strict=False):
            part = filled[:, rng.permutation(n)[: max(round(START_COLUMNS * n), 1)]]
            centres = part[rng.permutation(m)[:count]]
            nearest = np.argmin(np.sum(centres**2, axis=1) - 2 * part @ centres.T, axis=1)
            weights[np.arange(m), first + nearest] = 1
            for c in range(count):
                members = filled[nearest == c]
                scatters[first + c] = members.T @ members

        prediction_edges = edges[np.cumsum([0, *map(len, plan)])]
        edges = np.unique(np.append(edges, size))
        ridges = np.append(np.repeat(ridges * n / sizes, sizes), np.ones(n_idle))
        unset = np.zeros(0)
        blank = cls(
            np.zeros((n, size)), unset, unset, unset, unset, edges, prediction_edges, ridges
        )
        sums = filled.T @ weights
        return blank._maximise(weights, weights.sum(axis=0), sums, scatters, noise), weights

    def iterate(
        self, table: Floats, weights: Floats, noise: Floats, steps: int
    ) -> "StudentMixtures":
        """Take some steps of EM.

        Parameters
        ----------
        table : ndarray of shape (m, n)
            NaN in the gaps.
        weights : ndarray of shape (m, K)
            Of each row in each component. They are updated in place.
        noise : ndarray of shape (n,)
            The variances that `ridges` add to each scatter.
        steps : int

        Returns
        -------
        StudentMixtures
        """
        rows = _find_nonempty(table)
        if 0 < len(rows) < len(table):  # empty rows cost most, and say nothing
            kept = weights[rows]
            mixtures = self.iterate(table[rows], kept, noise, steps)
            weights[:] = 0
            weights[rows] = kept
            return mixtures
        mixtures = self
        for _ in range(steps):
            mixtures = mixtures._maximise(weights, *mixtures._expect(table, weights), noise)
        return mixtures

    def predict(self, table: Floats, weights: Floats | None = None) -> Floats:
        """Predict each cell from the rest of its row.

        Parameters
        ----------
        table : ndarray of shape (m, n)
        weights : ndarray of shape (m, K), optional
            What these rows have contributed to the fit, which is then taken out.

        Returns
        -------
        ndarray of shape (2, predictions, m, n)
            The means and the variances.
        """
        m, n = table.shape
        size = len(self.counts)
        rows = _find_nonempty(table)
        if len(rows) < m - 1:  # all empty rows are alike, so one stands for them
            places = np.full(m, len(rows))
            places[rows] = np.arange(len(rows))
            rows = np.append(rows, places.argmax())
            return self.predict(table[rows], None if weights is None else weights[rows])[
                :, :, places
            ]

        def work(a: int, b: int) -> Floats:
            out = np.empty((2, len(self.prediction_edges) - 1, b - a, n))
            left_out = np.zeros((b - a, size)) if weights is None else weights[a:b]
            kernels.predict(table[a:b], self._components, left_out, self.prediction_edges, *out)
            return out

        return np.concatenate(run_split(work, m, n * size), axis=2)

    @cached_property
    def _components(self) -> kernels.Components:
        precisions = padded(self.precisions.reshape(-1, LANES)).reshape(self.precisions.shape)
        means = padded(self.means)
        return means, precisions, self.log_heights, self.counts, self.divisors, self.mixture_edges

    def _expect(self, table: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """Take the E step: each component's mass, and its sums of deviations and their products."""
        n, size = self.means.shape

        def work(a: int, b: int) -> tuple[Floats, Floats, Floats]:
            scatters = padded(np.zeros((size // LANES * n * n, LANES))).reshape(-1, n * n, LANES)
            totals = np.zeros(size), padded(np.zeros((n, size))), scatters
            kernels.accumulate(table[a:b], self._components, weights[a:b], *totals)
            return totals

        spans = zip(*run_split(work, len(table), n * size), strict=True)
        masses, sums, triangles = (reduce(operator.iadd, parts) for parts in spans)
        triangles = triangles.transpose(0, 2, 1).reshape(size, n, n)
        return masses, sums, triangles + triangles.transpose(0, 2, 1) * (1 - np.eye(n))

    def _maximise(
        self, weights: Floats, masses: Floats, sums: Floats, scatters: Floats, noise: Floats
    ) -> "StudentMixtures":
        """Take the M step, from weighted sums of the deviations from the present means."""
        n, size = self.means.shape
        starts, sizes = self.mixture_edges[:-1], np.diff(self.mixture_edges)
        has_siblings = np.repeat(sizes > 1, sizes)
        counts = weights.sum(axis=0) + FAINT_ROW
        from_centre = has_siblings * self.means
        sums = sums - FAINT_ROW * from_centre
        scatters = scatters - sums.T[:, :, None] * (sums / counts).T[:, None, :]
        scatters += FAINT_ROW * from_centre.T[:, :, None] * from_centre.T[:, None, :]
        scatters += ((self.ridges[:, None] * noise) + 1e-13 * counts[:, None])[:, None] * np.eye(n)

        # A component borrows its shape from the others, until it has about n rows of its own.
        borrowed = np.where(has_siblings, 0.7 * n + 2, 0)
        share = borrowed / (np.repeat(np.add.reduceat(masses, starts), sizes) + FAINT_ROW)
        pooled = np.repeat(np.add.reduceat(scatters, starts), sizes, axis=0)
        divisors = masses + borrowed + FAINT_ROW
        covariances = (scatters + share[:, None, None] * pooled) / divisors[:, None, None]
        no_evidence = np.zeros((size, n * (n + 1) // 2))
        inverses = solve_positive_definite(no_evidence, covariances, np.zeros_like(sums.T))[1]
        return replace(
            self,
            means=self.means + sums / counts,
            precisions=np.ascontiguousarray(inverses.reshape(-1, LANES, n * n).transpose(0, 2, 1)),
            log_heights=np.log(masses + FAINT_ROW) - np.linalg.slogdet(covariances)[1] / 2,
            counts=counts,
            divisors=divisors / (1 + share),
        )


def _find_nonempty(table: Floats) -> Indices:
    return np.flatnonzero(~np.isnan(table).all(axis=1))
