"""What the ensemble says of each cell, in the table's own columns, gathered chunk by chunk."""

from dataclasses import dataclass, field

import numpy as np

from rmc.auto.result.calibration import Calibration, compute_deviations
from rmc.auto.result.distribution import Distribution
from rmc.auto.result.low_rank import LowRankResult
from rmc.auto.result.posterior import EnsembleOutput
from rmc.auto.schema.encoding import Encoding
from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats, Indices, Mask


@dataclass(eq=False)
class CellResults:
    """An `EnsembleOutput`, calibrated and decoded. Arrays are m x n.

    Attributes
    ----------
    estimate, probability : ndarray
        The estimates, and the probabilities of errors.
    centre, scale, class_probabilities
        As in `Distribution`.
    gap_sums : ndarray of shape (3, k)
        Of the gaps that are to be filled: their number, the sum of their squared deviations,
        and the number that no validation cell resembled.
    reasons : dict
        From a fault in words to the cells that have it.
    """

    estimate: Floats
    probability: Floats
    centre: Floats
    scale: Floats
    class_probabilities: dict[int, tuple[Floats, Floats]]
    gap_sums: Floats
    reasons: dict[str, Mask] = field(default_factory=dict)

    @classmethod
    def decode(
        cls,
        readings: Observations,
        low_rank: LowRankResult,
        output: EnsembleOutput,
        calibration: Calibration,
    ) -> "CellResults":
        """Calibrate and decode the ensemble's output.

        Parameters
        ----------
        readings : Observations
            Of an m x n table.
        low_rank : LowRankResult
            Of the same. It serves the constant columns.
        output : EnsembleOutput
        calibration : Calibration

        Returns
        -------
        CellResults
        """
        table, prediction, outliers = output.table, output.prediction, output.outliers
        encoding, n = table.encoding, readings.shape[1]
        shown = table.mask(outliers.suspects)
        prediction = calibration.prefer_lines(shown, prediction)
        as_gaps = calibration.predict_scale(shown, prediction, output.features)
        scale = np.where(table.observed, outliers.scale, as_gaps)
        distribution = Distribution.decode(encoding, prediction, scale)

        probability = readings.with_values(low_rank.flags.probability).to_dense()
        is_own = encoding.source < n  # the others are context
        probability[:, encoding.source[is_own]] = outliers.probability[:, is_own]
        gaps = output.gaps
        squares = compute_deviations(encoding, prediction, scale) ** 2
        untested = output.features.is_beyond(calibration.reach)
        return cls(
            encoding.decode(prediction.mean, low_rank.posterior.to_dense()),
            probability.astype(np.float32),
            distribution.centre[:, :n],
            distribution.scale[:, :n].astype(_choose_precision(encoding)),
            {j: pair for j, pair in distribution.class_probabilities.items() if j < n},
            np.sum([gaps, gaps * squares, gaps & untested], axis=1),
            {why: encoding.to_columns(cells)[:, :n] for why, cells in outliers.reasons.items()},
        )

    @classmethod
    def allocate(cls, shape: tuple[int, int], encoding: Encoding) -> "CellResults":
        """Make room for the results of a whole table.

        Parameters
        ----------
        shape : tuple of int
            (m, n).
        encoding : Encoding

        Returns
        -------
        CellResults
            Its rows are yet to be written, by `paste`.
        """
        m, n = shape
        class_probabilities = {}
        for j in np.unique(encoding.source[encoding.kinds == "category"]).tolist():
            levels = encoding.level[encoding.source == j]
            if j < n:
                class_probabilities[j] = levels, np.empty((m, len(levels)))
        estimate, centre = np.empty(shape), np.empty(shape)
        probability = np.zeros(shape, np.float32)
        scale: Floats = np.empty(shape, _choose_precision(encoding))
        gap_sums = np.zeros((3, len(encoding.source)))
        return cls(estimate, probability, centre, scale, class_probabilities, gap_sums)

    def paste(self, rows: Indices, other: "CellResults", other_rows: Indices | slice) -> None:
        """Write some rows of another's arrays into these ``rows``. The sums are left alone.

        Parameters
        ----------
        rows : ndarray of int, of shape (rows,)
        other : CellResults
        other_rows : ndarray of int, of shape (rows,), or slice
        """
        self.estimate[rows] = other.estimate[other_rows]
        self.probability[rows] = other.probability[other_rows]
        self.centre[rows] = other.centre[other_rows]
        self.scale[rows] = other.scale[other_rows]
        for j, (_, probabilities) in self.class_probabilities.items():
            probabilities[rows] = other.class_probabilities[j][1][other_rows]
        for reason, cells in other.reasons.items():
            self.reasons.setdefault(reason, np.zeros(self.scale.shape, bool))[rows] = cells[
                other_rows
            ]

    def adopt(self, cells: Mask, other: "CellResults") -> None:
        """Take another's estimates and distributions in some ``cells`` (m, n)."""
        self.estimate[cells] = other.estimate[cells]
        self.centre[cells] = other.centre[cells]
        self.scale[cells] = other.scale[cells]


def _choose_precision(encoding: Encoding) -> type:
    """Choose single precision for the scales, to save memory, if it can hold their units."""
    return np.float32 if np.abs(np.log10(encoding.spread)).max() < 20 else np.float64
