"""What sort of gap a cell is, or would be: what its row holds, and how far off the readings are."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rmc.auto.schema.table import EncodedTable
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.kernels.caching import cached_property

CLASS_RATIO = 4  # between the distances in neighbouring classes
LEVELS = 10, 5, 2  # of the distance, of the observed fraction, and of extrapolation
N_TERMS = 5
SLIGHT_EXTRAPOLATION = 0.25  # it needs no validation cell like it
NEXT_CLASS_WEIGHT = 0.1  # how much a cell one level away resembles a gap
DRIVER_SCORE = 5  # standard errors, by which a column must be correlated with another's gaps


@stored("support")
@dataclass(frozen=True, eq=False)
class Support:
    """Where each column was read. Its ``driver``, the other column that best tells its gaps from
    its readings, lay between ``low`` and ``high`` there. Each has shape (k,).
    """

    driver: Indices
    low: Floats
    high: Floats

    @classmethod
    def fit(cls, table: EncodedTable, drivers: Indices) -> "Support":
        """Find the range of these drivers beside the readings.

        Parameters
        ----------
        table : EncodedTable
        drivers : ndarray of int, of shape (k,)
            From `find_drivers`.

        Returns
        -------
        Support
        """
        beside = np.where(table.observed, table.z[:, drivers], np.nan)
        return cls(drivers, np.fmin.reduce(beside), np.fmax.reduce(beside))

    def measure_excess(self, table: EncodedTable) -> Floats:
        """Measure how far each cell's driver lies outside its range, in widths of that range."""
        z = table.z[:, self.driver]
        excess = np.maximum(z - self.high, self.low - z) / np.maximum(self.high - self.low, 1)
        has_driver = self.driver != np.arange(len(self.driver))
        return np.fmax(excess, 0) * has_driver


def find_drivers(table: EncodedTable) -> Indices:
    """Find the working column that is most correlated with each one's gaps.

    Parameters
    ----------
    table : EncodedTable

    Returns
    -------
    ndarray of int, of shape (k,)
        A column is its own driver if no correlation is beyond chance.
    """
    z = np.nan_to_num(table.z.clip(-3, 3))
    z = z - z.mean(axis=0)
    gaps = ~table.observed - np.mean(~table.observed, axis=0)
    scores = np.abs(gaps.T @ z) / np.sqrt(np.square(gaps.T) @ np.square(z) + 1e-30)
    np.fill_diagonal(scores, DRIVER_SCORE)
    return scores.argmax(axis=1)


@dataclass(frozen=True, eq=False)
class GapFeatures:
    """Three features of each cell, without its own reading. All arrays are m x k.

    Attributes
    ----------
    observed_fraction : ndarray
        The share of its row's other cells that have a reading.
    distance : ndarray
        The steps to the nearest reading in time; 1 if there is no time.
    extrapolation : ndarray
        How far it lies beyond its column's readings, in time or in `Support`, in widths of
        their range.
    """

    observed_fraction: Floats
    distance: Floats
    extrapolation: Floats

    @classmethod
    def measure(cls, table: EncodedTable, support: Support) -> "GapFeatures":
        """Measure them for all cells of a table.

        Parameters
        ----------
        table : EncodedTable
        support : Support
            It is used only if the table has no time.

        Returns
        -------
        GapFeatures
            Of shape (m, k).
        """
        observed = table.observed
        others = observed.sum(axis=1, keepdims=True) - observed
        fraction = others / max(observed.shape[1] - 1, 1)
        if not table.axes:
            return cls(fraction, np.ones(observed.shape), support.measure_excess(table))
        distances, extrapolations = [], []
        for axis in table.axes:
            sides = axis.find_nearest(observed)[1]
            length = axis.clock.span / axis.clock.step
            distance = sides.min(axis=0).clip(1, max(length, 1))
            past_end = np.where(np.isinf(sides).any(axis=0), distance, 0)
            observed_length = np.maximum(axis.to_series(observed).mean(axis=0) * length, 1)
            distances.append(axis.to_cells(distance))
            extrapolations.append(axis.to_cells(past_end / observed_length))
        return cls(fraction, np.min(distances, axis=0), np.min(extrapolations, axis=0))

    @classmethod
    def concatenate(cls, parts: list["GapFeatures"]) -> "GapFeatures":
        """Set them one below the other."""
        arrays = ((part.observed_fraction, part.distance, part.extrapolation) for part in parts)
        return cls(*map(np.concatenate, zip(*arrays, strict=True)))

    def __getitem__(self, index: Any) -> "GapFeatures":
        arrays = self.observed_fraction, self.distance, self.extrapolation
        return GapFeatures(*(array[index] for array in arrays))

    @property
    def reach(self) -> tuple[float, float]:
        """The greatest distance and the greatest extrapolation."""
        return float(self.distance.max(initial=1)), float(self.extrapolation.max(initial=0))

    def is_beyond(self, reach: tuple[float, float]) -> Mask:
        """Tell which cells lie a whole class further from the readings than another `reach`.

        Parameters
        ----------
        reach : tuple of float
            A distance and an extrapolation.

        Returns
        -------
        ndarray of bool, of shape (m, k)
        """
        distance, extrapolation = reach
        is_outside = self.extrapolation > max(CLASS_RATIO * extrapolation, SLIGHT_EXTRAPOLATION)
        return is_outside | (self.distance > CLASS_RATIO * distance)

    @cached_property
    def log_distance(self) -> Floats:
        """The distance in classes: 0 next to a reading, and 1 more for each `CLASS_RATIO`."""
        return np.log(self.distance) / np.log(CLASS_RATIO)

    @cached_property
    def terms(self) -> Floats:
        """What weights and scales are regressed on, of shape (`N_TERMS`, m, k)."""
        fraction, depth = self.observed_fraction, self.log_distance
        outside = np.sqrt(np.minimum(self.extrapolation, 1))
        return np.array([1 - fraction, fraction == 0, depth, np.minimum(depth, 1), outside])

    @cached_property
    def classes(self) -> Indices:
        """A number for each combination of coarse levels of the three features."""
        quarters = np.ceil(4 * self.observed_fraction)
        levels = np.ceil(self.log_distance - 1e-9), quarters, self.extrapolation > 0
        return np.ravel_multi_index([level.astype(int) for level in levels], LEVELS, mode="clip")


def compute_importance(gap_classes: Indices, hidden_classes: Indices) -> Floats:
    """Weigh hidden cells so that together they resemble the real gaps.

    Each gap shares a unit of weight among the hidden cells, by the nearness of their classes.

    Parameters
    ----------
    gap_classes, hidden_classes : ndarray of shapes (gaps,) and (hidden,)

    Returns
    -------
    ndarray of shape (hidden,)
        Importance weights, with a mean of 1.
    """
    size = np.prod(LEVELS)
    levels = np.array(np.unravel_index(np.arange(size), LEVELS))
    nearness = NEXT_CLASS_WEIGHT ** np.abs(levels[:, :, None] - levels[:, None]).sum(axis=0)
    n_gaps = np.bincount(gap_classes, minlength=size)
    n_hidden = np.bincount(hidden_classes, minlength=size)
    weights = (n_gaps / (nearness @ n_hidden + 1e-30) @ nearness)[hidden_classes] + 1e-30
    return weights / weights.mean() if len(weights) else weights
