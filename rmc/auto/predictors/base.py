"""What a predictor is given, what it returns, and its protocol."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from rmc.auto.columns.scales import Scales
from rmc.auto.predictors.time.axis import Axis
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.kernels.caching import cached_property


@dataclass(frozen=True, eq=False)
class Readings:
    """Some rows of a table, in working columns.

    Attributes
    ----------
    x : ndarray of shape (m, n)
        On the linear scale; NaN where there is no reading, or where it is hidden.
    axes : tuple of Axis
        The directions in which time runs.
    length, missing : int and float
        The rows of the whole table and the share of its cells that are gaps, by which a
        predictor can choose one size for all samples and folds.
    labels : ndarray of shape (m, labels), optional
        Each row's level of some labels that have many; -1 if it has none.
    """

    scales: Scales
    x: Floats
    axes: tuple[Axis, ...] = ()
    length: int = 0
    missing: float = 0.0
    labels: Indices | None = None

    @cached_property
    def z(self) -> Floats:
        """On the stabilised scale."""
        return self.scales.stabilise(self.x)

    @cached_property
    def seen(self) -> Mask:
        """Whether each cell has a reading."""
        return ~np.isnan(self.x)

    @cached_property
    def alone(self) -> Mask:
        """Whether the rest of each cell's row is empty."""
        return np.equal(self.seen.sum(axis=1, keepdims=True), self.seen)

    @property
    def in_time(self) -> bool:
        """Whether time runs down the rows."""
        return bool(self.axes) and not self.axes[0].across

    def of_rows(self, rows: Indices) -> "Readings":
        """Of some rows only, in this order."""
        axes = tuple(axis.of_rows(rows) for axis in self.axes)
        labels = None if self.labels is None else self.labels[rows]
        return replace(self, x=self.x[rows], axes=axes, labels=labels)

    def without(self, cells: Mask) -> "Readings":
        """With gaps in these cells too."""
        return replace(self, x=np.where(cells, np.nan, self.x))


@dataclass(frozen=True, eq=False)
class Prediction:
    """What is expected of each cell by one who has not seen it. All arrays are m x n.

    Attributes
    ----------
    mean : ndarray
        On the linear scale.
    centre, variance : ndarray
        Of a reading, on the stabilised scale.
    """

    mean: Floats
    centre: Floats
    variance: Floats

    @classmethod
    def linear(cls, scales: Scales, mean: Floats, variance: Floats) -> "Prediction":
        """From a mean and a variance on the linear scale, by the delta method.

        It may pass the ceiling, as an exact relation must, but grows no surer there.
        """
        mean = scales.clip(mean)
        slope = scales.jacobian(np.minimum(mean, scales.top))
        return cls(mean, scales.stabilise(mean), np.minimum(variance * slope**2, 100))

    @classmethod
    def stabilised(cls, scales: Scales, centre: Floats, variance: Floats) -> "Prediction":
        """From a mean and a variance on the stabilised scale.

        It stops at the ceiling, and is the less sure the further it would have gone.
        """
        excess = np.maximum(centre - scales.ceiling, 0)
        mean = np.minimum(scales.restore(centre, variance), scales.top)
        return cls(scales.clip(mean), centre - excess, variance + excess**2)

    @classmethod
    def concatenate(cls, parts: Sequence["Prediction"]) -> "Prediction":
        """One below the other."""
        return cls(*map(np.concatenate, zip(*(vars(own).values() for own in parts), strict=True)))

    def __getitem__(self, index: Any) -> "Prediction":
        return Prediction(self.mean[index], self.centre[index], self.variance[index])

    def __setitem__(self, index: Any, other: "Prediction") -> None:
        self.mean[index], self.centre[index], self.variance[index] = vars(other).values()


class Predictor(Protocol):
    """A fitted way to predict cells: a frozen dataclass, which is `stored` if it may be pickled.

    ``base`` is the blend of the earlier stages; the first has None.
    A predictor may give several predictions.
    """

    @classmethod
    def fit(
        cls, readings: Readings, base: Prediction, previous: Any, rng: np.random.Generator
    ) -> tuple["Predictor", list[Prediction]] | None:
        """Learn from the readings, and predict every cell without its own reading.

        ``previous`` is None, or a fit to the same rows to go on from. The result is None if
        the predictor does not suit the table.
        """

    def predict(self, readings: Readings, base: Prediction) -> list[Prediction]:
        """The same predictions, for rows that it has not learnt from."""
