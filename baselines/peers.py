"""Peers.

What people fill tables and pictures with today. None needs a rank, and only one flags cells.
"""

import warnings
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rmc import Completion, Observations
from rmc.estimates.base import Factors
from rmc.estimates.flags import Flags
from rmc.kernels.arrays import Floats, Mask


class _Peer:
    finds_rank: ClassVar[bool] = True  # it needs no rank

    def solve(self, data: Observations, rank: int | None, rng: np.random.Generator) -> Completion:
        """Fill the table in units of each column's standard deviation."""
        table = data.to_dense(np.nan)
        with warnings.catch_warnings(
            action="ignore"
        ):  # empty columns and iteration limits would raise warnings
            centre, spread = np.nan_to_num([np.nanmean(table, axis=0), np.nanstd(table, axis=0)])
            spread[spread == 0] = 1
            filled = np.nan_to_num(self.fill((table - centre) / spread, int(rng.integers(2**31))))
        return Completion(data, filled, np.diag(spread), True, 1, offset=centre, cutoff=np.inf)

    def fill(self, table: Floats, seed: int) -> Any:
        """The table without its gaps."""
        raise NotImplementedError


@dataclass(frozen=True)
class Medians(_Peer):
    """Each column's median."""

    def fill(self, table: Floats, seed: int) -> Any:
        return np.where(np.isnan(table), np.nanmedian(table, axis=0), table)


@dataclass(frozen=True)
class Interpolation(_Peer):
    """Straight lines down each column."""

    needs_order: ClassVar[bool] = True

    def fill(self, table: Floats, seed: int) -> Any:
        import pandas as pd

        return pd.DataFrame(table).interpolate(limit_direction="both").to_numpy()


@dataclass(frozen=True, eq=False)
class Flagged(Factors):
    """Factors whose outlier flags are given, instead of being derived from the residuals."""

    flagged: Mask

    @property
    def flags(self) -> Flags:
        return Flags(self.flagged.astype(float))


@dataclass(frozen=True)
class Hampel:
    """The Hampel filter, with its customary settings, followed by linear interpolation.

    A reading's window holds itself and the ``reach`` readings on each side. It is flagged if it
    lies more than ``sigmas`` robust deviations from the window's median.
    """

    reach: int = 3
    sigmas: float = 3.0
    needs_order: ClassVar[bool] = True

    finds_rank: ClassVar[bool] = True

    def solve(self, data: Observations, rank: int | None, rng: np.random.Generator) -> Completion:
        """Filter each column by itself, and interpolate between the unflagged readings."""
        flagged = np.zeros(data.size, bool)
        for j in np.flatnonzero(data.column_counts):
            own = np.flatnonzero(data.cols == j)
            padded = np.pad(data.values[own], self.reach, constant_values=np.nan)
            windows = sliding_window_view(padded, 2 * self.reach + 1)
            apart = np.abs(windows - np.nanmedian(windows, axis=1, keepdims=True))
            flagged[own] = apart[:, self.reach] > self.sigmas * 1.4826 * np.nanmedian(apart, axis=1)
        fit = Interpolation().solve(data.select(~flagged), rank, rng)
        model = Flagged(fit.U, fit.V, fit.offset, data, None, flagged)
        return replace(fit, observations=data, cutoff=None, model=model)


@dataclass(frozen=True)
class KNN(_Peer):
    """scikit-learn's ``KNNImputer``, weighted by distance."""

    neighbours: int = 5

    def fill(self, table: Floats, seed: int) -> Any:
        from sklearn.impute import KNNImputer

        return KNNImputer(
            n_neighbors=self.neighbours, weights="distance", keep_empty_features=True
        ).fit_transform(table)


@dataclass(frozen=True)
class Chained(_Peer):
    """scikit-learn's ``IterativeImputer``: MICE with Bayesian ridge regression, or with ``trees``
    extremely randomised trees in the manner of missForest.
    """

    trees: int = 0
    rounds: int = 10

    def warm_up(self, data: Observations, rank: int | None, rng: np.random.Generator) -> None:
        """Import scikit-learn's parts, by one round with at most one tree."""
        replace(self, trees=min(self.trees, 1), rounds=1).solve(data, rank, rng)

    def fill(self, table: Floats, seed: int) -> Any:
        from sklearn.ensemble import ExtraTreesRegressor
        from sklearn.experimental import enable_iterative_imputer  # noqa: F401
        from sklearn.impute import IterativeImputer

        forest = ExtraTreesRegressor(self.trees, max_features=1 / 3, random_state=seed)
        imputer = IterativeImputer(
            forest if self.trees else None,
            max_iter=self.rounds,
            random_state=seed,
            keep_empty_features=True,
        )
        return imputer.fit_transform(table)


@dataclass(frozen=True)
class MedianFilter:
    """For pictures: every pixel becomes the median of the observed ones in a square around it."""

    side: int = 5

    finds_rank: ClassVar[bool] = True

    def solve(self, data: Observations, rank: int | None, rng: np.random.Generator) -> Completion:
        """Where a square has no observed pixel, it takes the median of the whole picture."""
        padded = np.pad(data.to_dense(np.nan), self.side // 2, constant_values=np.nan)
        squares = sliding_window_view(padded, (self.side // 2 * 2 + 1,) * 2)
        with warnings.catch_warnings(action="ignore"):
            pixels = np.nan_to_num(np.nanmedian(squares, axis=(2, 3)), nan=np.median(data.values))
        return Completion(data, pixels, np.eye(data.shape[1]), True, 1, cutoff=np.inf)
