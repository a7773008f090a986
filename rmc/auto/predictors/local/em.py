"""Several mixtures of Student distributions over whole rows, fitted side by side by EM."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from rmc.data.state import stored
from rmc.kernels import mixtures as kernels
from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.caching import cached_property
from rmc.kernels.cholesky import gaussians
from rmc.kernels.lines import LANES
from rmc.kernels.memory import padded
from rmc.kernels.threads import run_split

# For each prediction, the mixtures that it averages: their components, and their ridge.
Plan = Sequence[Sequence[tuple[int, float]]]


@stored("mixtures")
@dataclass(frozen=True, eq=False)
class Mixtures:
    """The components of all the mixtures, in a row; `rmc.kernels.mixtures` has the layout.

    Attributes
    ----------
    means, precisions : ndarray of shapes (n, K) and (K / 8, n², 8)
    heights, counts, divisors : ndarray of shape (K,)
        log(share √det precision), and the rows' worth behind each mean and each covariance.
    edges, views : ndarray
        The component at which each mixture starts, and each prediction's mixtures.
    ridges : ndarray
        The rows' worth of noise that is added to each component's scatter.
    """

    means: Floats
    precisions: Floats
    heights: Floats
    counts: Floats
    divisors: Floats
    edges: Indices
    views: Indices
    ridges: Floats

    @classmethod
    def start(
        cls, filled: Floats, noise: Floats, plan: Plan, rng: np.random.Generator
    ) -> tuple["Mixtures", Floats]:
        """Cluster a filled table round random rows, each time by other columns.

        Returns the mixtures, and each row's weight in each component.
        """
        m, n = filled.shape
        sizes, ridges = np.array([mixture for group in plan for mixture in group]).T
        sizes = sizes.astype(np.int64)
        edges, size = np.append(0, sizes.cumsum()), sizes.sum()
        own = np.zeros((m, -(-size // LANES) * LANES))
        scatters = np.zeros((own.shape[1], n, n))
        for first, count in zip(edges, sizes, strict=False):
            part = filled[:, rng.permutation(n)[: max(round(0.6 * n), 1)]]
            centres = part[rng.permutation(m)[:count]]
            nearest = np.argmin(np.sum(centres**2, axis=1) - 2 * part @ centres.T, axis=1)
            own[np.arange(m), first + nearest] = 1
            for c in range(count):
                scatters[first + c] = (rows := filled[nearest == c]).T @ rows
        views = edges[np.cumsum([0, *map(len, plan)])]
        edges = np.unique(
            np.append(edges, own.shape[1])
        )  # idle lanes are a mixture of no prediction
        ridges = np.append(np.repeat(ridges * n / sizes, sizes), np.ones(own.shape[1] - size))
        empty = np.zeros(0)
        blank = cls(np.zeros((n, own.shape[1])), empty, empty, empty, empty, edges, views, ridges)
        return blank._maximised(own, own.sum(axis=0), filled.T @ own, scatters, noise), own

    def step(self, table: Floats, own: Floats, noise: Floats) -> "Mixtures":
        """One step of EM, which also updates the rows' weights ``own``."""
        n, size = self.means.shape
        if 0 < len(rows := _holding(table)) < len(table):  # empty rows cost most, and say nothing
            model = self.step(table[rows], weights := own[rows], noise)
            own[:], own[rows] = 0, weights
            return model

        def work(a: int, b: int) -> tuple[Floats, Floats, Floats]:
            scatters = padded(np.zeros((size // LANES * n * n, LANES))).reshape(-1, n * n, LANES)
            totals = np.zeros(size), padded(np.zeros((n, size))), scatters
            kernels.accumulate(table[a:b], self._parts, own[a:b], *totals)
            return totals

        spans = zip(*run_split(work, len(table), n * size), strict=True)
        masses, sums, halves = (reduce(operator.iadd, parts) for parts in spans)
        halves = halves.transpose(0, 2, 1).reshape(size, n, n)
        return self._maximised(
            own, masses, sums, halves + halves.transpose(0, 2, 1) * (1 - np.eye(n)), noise
        )

    def predict(self, table: Floats, own: Floats | None = None) -> Floats:
        """Means and variances, of shape (2, predictions, m, n); without the ``own`` weights."""
        m, (n, size) = len(table), self.means.shape
        if len(rows := _holding(table)) < m - 1:  # all empty rows are alike
            places = np.full(m, len(rows))
            places[rows] = np.arange(len(rows))
            rows = np.append(rows, places.argmax())
            return self.predict(table[rows], None if own is None else own[rows])[:, :, places]

        def work(a: int, b: int) -> Floats:
            out = np.empty((2, len(self.views) - 1, b - a, n))
            weights = np.zeros((b - a, size)) if own is None else own[a:b]
            kernels.predict(table[a:b], self._parts, weights, self.views, *out)
            return out

        return np.concatenate(run_split(work, m, n * size), axis=2)

    @cached_property
    def _parts(self) -> kernels.Components:
        precisions = padded(self.precisions.reshape(-1, LANES)).reshape(self.precisions.shape)
        return padded(self.means), precisions, self.heights, self.counts, self.divisors, self.edges

    def _maximised(
        self, own: Floats, masses: Floats, sums: Floats, scatters: Floats, noise: Floats
    ) -> "Mixtures":
        """The M step, from weighted sums of the deviations from the present means."""
        n, sizes = len(sums), np.diff(self.edges)
        several = np.repeat(sizes > 1, sizes)
        # A faint row at the table's centre keeps an empty component defined.
        faint, counts = 1e-3, own.sum(axis=0) + 1e-3
        lean = several * self.means
        sums = sums - faint * lean
        scatters = scatters - sums.T[:, :, None] * (sums / counts).T[:, None, :]
        scatters += faint * lean.T[:, :, None] * lean.T[:, None, :]
        scatters += ((self.ridges[:, None] * noise) + 1e-13 * counts[:, None])[:, None] * np.eye(n)
        # A component borrows its shape from the others, until it has about n rows of its own.
        borrowed = several * (0.7 * n + 2)
        rows = np.repeat(np.add.reduceat(masses, self.edges[:-1]), sizes) + faint
        pooled = np.repeat(np.add.reduceat(scatters, self.edges[:-1]), sizes, axis=0)
        divisors = masses + borrowed + faint
        covariances = (scatters + (borrowed / rows)[:, None, None] * pooled) / divisors[
            :, None, None
        ]
        inverses = gaussians(np.zeros((len(masses), n * (n + 1) // 2)), covariances, 0 * sums.T)[1]
        return replace(
            self,
            means=self.means + sums / counts,
            precisions=np.ascontiguousarray(inverses.reshape(-1, LANES, n * n).transpose(0, 2, 1)),
            heights=np.log(masses + faint) - np.linalg.slogdet(covariances)[1] / 2,
            counts=counts,
            divisors=divisors / (1 + borrowed / rows),
        )


def _holding(table: Floats) -> Indices:
    """The rows that hold a reading."""
    return np.flatnonzero(~np.isnan(table).all(axis=1))
