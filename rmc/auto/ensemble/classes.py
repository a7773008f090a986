"""What sort of gap a cell is, or would be: what its row holds, and how far off the readings are."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rmc.auto.predictors.base import Readings
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.kernels.caching import cached_property

RATIO = 4  # between the distances in neighbouring classes
LEVELS = 10, 5, 2  # of the distance, of what the row holds, and of extrapolation
FEATURES = 5
NEAR = 0.25  # an extrapolation this slight needs no validation cell like it
NEXT = 0.1  # how much a cell one level away resembles a gap


@stored("support")
@dataclass(frozen=True, eq=False)
class Support:
    """Where each column was read: its ``driver``, the other column that best tells its gaps
    from its readings, lay between ``low`` and ``high`` there. Each has shape (n,).
    """

    driver: Indices
    low: Floats
    high: Floats

    @classmethod
    def of(cls, readings: Readings, driver: Indices) -> "Support":
        """The range of these drivers beside the readings."""
        beside = np.where(readings.seen, readings.z[:, driver], np.nan)
        return cls(driver, np.fmin.reduce(beside), np.fmax.reduce(beside))

    def excess(self, readings: Readings) -> Floats:
        """How far each cell's driver lies outside its range, in widths of that range."""
        z = readings.z[:, self.driver]
        beyond = np.maximum(z - self.high, self.low - z) / np.maximum(self.high - self.low, 1)
        return np.fmax(beyond, 0) * (self.driver != np.arange(len(self.driver)))


def find_drivers(readings: Readings) -> Indices:
    """The column that is most correlated with each column's gaps; itself, if only by chance."""
    z, gaps = np.nan_to_num(readings.z.clip(-3, 3)), ~readings.seen
    z, gaps = (part - part.mean(axis=0) for part in (z, gaps))
    scores = np.abs(gaps.T @ z) / np.sqrt(np.square(gaps.T) @ np.square(z) + 1e-30)
    np.fill_diagonal(scores, 5)  # standard errors
    return scores.argmax(axis=1)


@dataclass(frozen=True, eq=False)
class Situation:
    """Of each cell, without its own reading. All arrays are m x n.

    Attributes
    ----------
    held : ndarray
        The share of its row's other cells that have a reading.
    distance : ndarray
        The steps to the nearest reading in time; 1 if there is no time.
    extrapolation : ndarray
        How far it lies beyond its column's readings, in time or in `Support`, in widths of
        their range.
    """

    held: Floats
    distance: Floats
    extrapolation: Floats

    @classmethod
    def of(cls, readings: Readings, support: Support) -> "Situation":
        """For all cells of these rows."""
        seen = readings.seen
        held = (seen.sum(axis=1, keepdims=True) - seen) / max(seen.shape[1] - 1, 1)
        distances, beyond = [], []
        for axis in readings.axes:
            steps, length = axis.nearest(seen)[1], axis.clock.span / axis.clock.step
            distance = steps.min(axis=0).clip(1, max(length, 1))
            farthest = np.where(np.isinf(steps).any(axis=0), distance, 0)
            read = np.maximum(axis.series(seen).mean(axis=0) * length, 1)
            distances.append(axis.cells(distance))
            beyond.append(axis.cells(farthest / read))
        if not readings.axes:
            return cls(held, np.ones(seen.shape), support.excess(readings))
        return cls(held, np.min(distances, axis=0), np.min(beyond, axis=0))

    @classmethod
    def concatenate(cls, parts: list["Situation"]) -> "Situation":
        """One below the other."""
        arrays = ((own.held, own.distance, own.extrapolation) for own in parts)
        return cls(*map(np.concatenate, zip(*arrays, strict=True)))

    def __getitem__(self, index: Any) -> "Situation":
        return Situation(self.held[index], self.distance[index], self.extrapolation[index])

    @property
    def reach(self) -> tuple[float, float]:
        """The greatest distance and the greatest extrapolation."""
        return float(self.distance.max(initial=1)), float(self.extrapolation.max(initial=0))

    def beyond(self, tested: tuple[float, float]) -> Mask:
        """The cells that are a whole class further from the readings than the ``tested`` reach."""
        outside = self.extrapolation > max(RATIO * tested[1], NEAR)
        return outside | (self.distance > RATIO * tested[0])

    @cached_property
    def steps(self) -> Floats:
        """The distance in classes: 0 next to a reading, and 1 more for each `RATIO`."""
        return np.log(self.distance) / np.log(RATIO)

    @cached_property
    def features(self) -> Floats:
        """What weights and spreads are regressed on, of shape (`FEATURES`, m, n)."""
        beyond, inside = np.sqrt(np.minimum(self.extrapolation, 1)), np.minimum(self.steps, 1)
        return np.array([1 - self.held, self.held == 0, self.steps, inside, beyond])

    @cached_property
    def classes(self) -> Indices:
        """A number for each combination of coarse levels of the three."""
        levels = np.ceil(self.steps - 1e-9), np.ceil(4 * self.held), self.extrapolation > 0
        return np.ravel_multi_index([own.astype(int) for own in levels], LEVELS, mode="clip")


def resemblance(gaps: Indices, hidden: Indices) -> Floats:
    """Importance weights for hidden cells, with a mean of 1. Both are given by their classes.

    Each gap shares a unit of weight among the hidden cells, by the nearness of their classes.
    """
    size = np.prod(LEVELS)
    levels = np.array(np.unravel_index(np.arange(size), LEVELS))
    nearness = NEXT ** np.abs(levels[:, :, None] - levels[:, None]).sum(axis=0)
    wanted, got = (np.bincount(own, minlength=size) for own in (gaps, hidden))
    weights = (wanted / (nearness @ got + 1e-30) @ nearness)[hidden] + 1e-30
    return weights / weights.mean() if len(hidden) else weights
