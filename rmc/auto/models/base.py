"""What a model of cells must do, and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from rmc.auto.schema.encoding import Encoding
from rmc.auto.schema.table import EncodedTable
from rmc.kernels.arrays import Floats

Scope = Literal["row", "time", "gaps"]
SCOPES: tuple[Scope, ...] = ("row", "time", "gaps")  # in the order in which they run
COSTLY_GAIN = 0.01  # the `CellModel.min_gain` of a model that takes much of a fit's time
MAX_VARIANCE = 100  # in z: ten deviations of the column, beyond which all doubt is alike


@dataclass(frozen=True, eq=False)
class Prediction:
    """What is expected of each cell, without its own reading. All arrays are m x k.

    Attributes
    ----------
    mean : ndarray
        On the linear scale x.
    centre, variance : ndarray
        Of a reading, on the stabilised scale z.
    """

    mean: Floats
    centre: Floats
    variance: Floats

    @classmethod
    def from_linear(cls, encoding: Encoding, mean: Floats, variance: Floats) -> "Prediction":
        """Make it from a mean and a variance in x, by the delta method.

        It may pass the ceiling, as an exact relation must, but grows no surer there.
        """
        mean = encoding.clip(mean)
        slope = encoding.differentiate(np.minimum(mean, encoding.x_ceiling))
        return cls(mean, encoding.stabilise(mean), np.minimum(variance * slope**2, MAX_VARIANCE))

    @classmethod
    def from_stabilised(cls, encoding: Encoding, centre: Floats, variance: Floats) -> "Prediction":
        """Make it from a mean (m, k) and a variance in z, which may be one for each column.

        It stops at the ceiling, and is the less sure the further it would have gone.
        """
        variance = np.broadcast_to(variance, centre.shape)
        excess = np.maximum(centre - encoding.z_ceiling, 0)
        mean = np.minimum(encoding.to_linear(centre, variance), encoding.x_ceiling)
        return cls(encoding.clip(mean), centre - excess, variance + excess**2)

    @classmethod
    def concatenate(cls, parts: Sequence["Prediction"]) -> "Prediction":
        """Set predictions one below the other.

        Parameters
        ----------
        parts : sequence of Prediction
            All of k working columns.

        Returns
        -------
        Prediction
        """
        arrays = ((part.mean, part.centre, part.variance) for part in parts)
        return cls(*map(np.concatenate, zip(*arrays, strict=True)))

    def __getitem__(self, index: Any) -> "Prediction":
        return Prediction(self.mean[index], self.centre[index], self.variance[index])

    def __setitem__(self, index: Any, other: "Prediction") -> None:
        self.mean[index] = other.mean
        self.centre[index] = other.centre
        self.variance[index] = other.variance


class CellModel(ABC):
    """A way to predict cells. The stack fits shallow copies, so the listed one stays unfitted.

    Attributes
    ----------
    scope : {"row", "time", "gaps"}
        What it looks at: a cell's own row; other rows too; or those, but to fill gaps only.
        A "gaps" model has no say in the flags, so it may see the readings that it predicts.
    is_fast : bool
        Whether it takes part in the first, quick round that clears false suspects.
    min_gain : float or None
        The share of the validation cells' squared error that its layer must save, or be dropped.
    """

    scope: Scope = "row"
    is_fast: bool = False
    min_gain: float | None = None

    def __init_subclass__(cls) -> None:
        if cls.scope not in SCOPES:
            raise ValueError(f"a model's scope is one of {SCOPES}, not {cls.scope!r}")

    def supports(self, table: EncodedTable) -> bool:
        """Tell whether it suits the table. If not, it is left out.

        Parameters
        ----------
        table : EncodedTable

        Returns
        -------
        bool
        """
        return True

    @abstractmethod
    def fit_predict(
        self, table: EncodedTable, base: Prediction, rng: np.random.Generator
    ) -> list[Prediction]:
        """Learn from a table, and predict each cell without that cell's own reading.

        It is called again whenever other readings are masked, and may go on from its last fit.

        Parameters
        ----------
        table : EncodedTable
            Of m rows and k working columns.
        base : Prediction
            The blend of the layers before it.
        rng : Generator

        Returns
        -------
        list of Prediction
            One or more, always equally many, which the stack weighs separately.
        """

    @abstractmethod
    def predict(self, table: EncodedTable, base: Prediction) -> list[Prediction]:
        """Make the same predictions for rows that it has not learnt from, and change nothing.

        Parameters
        ----------
        table : EncodedTable
            Of m rows and k working columns.
        base : Prediction
            The blend of the layers before it.

        Returns
        -------
        list of Prediction
            As many as `fit_predict` gives, in the same order.
        """
