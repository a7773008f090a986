"""What the ensemble says of some rows: first in working columns, then in the table's own."""

from dataclasses import dataclass

import numpy as np

from rmc.auto.columns.scales import Scales
from rmc.auto.ensemble.calibration import Calibration, deviations
from rmc.auto.ensemble.classes import Situation
from rmc.auto.ensemble.distribution import Distribution
from rmc.auto.predictors.base import Prediction, Readings
from rmc.auto.rounds import Verdict
from rmc.kernels.arrays import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class Outcome:
    """Of all cells of the working columns.

    Attributes
    ----------
    width : ndarray
        A reading's spread about its prediction: the judge's, or in a gap the calibration's.
    probability : ndarray
        That a reading is wrong.
    untested : ndarray of bool
        Whether no validation cell resembled it.
    """

    prediction: Prediction
    width: Floats
    probability: Floats
    seen: Mask
    untested: Mask

    @classmethod
    def of(
        cls,
        readings: Readings,
        situation: Situation,
        verdict: Verdict,
        prediction: Prediction,
        calibration: Calibration,
    ) -> "Outcome":
        """From the last round."""
        as_gaps = calibration.widths(readings.without(verdict.suspect), prediction, situation)
        width = np.where(readings.seen, verdict.width, as_gaps)
        untested = situation.beyond(calibration.tested)
        return cls(prediction, width, verdict.probability, readings.seen, untested)

    def __getitem__(self, rows: Indices) -> "Outcome":
        return Outcome(*(own[rows] for own in vars(self).values()))


@dataclass(eq=False)
class Results:
    """Of all cells of an m x n table, gathered from the outcomes for parts of it.

    Attributes
    ----------
    table, probability : ndarray
        The estimates, and the probabilities of errors.
    centre, width, chances
        As in `Distribution`.
    tallies : list of ndarray of shape (3, working columns)
        For each part: the gaps, the sum of their squared deviations, and the untested ones.
    """

    table: Floats
    probability: Floats
    centre: Floats
    width: Floats
    chances: dict[int, tuple[Floats, Floats]]
    tallies: list[Floats]

    @classmethod
    def empty(cls, shape: tuple[int, int], scales: Scales) -> "Results":
        """With room for all of them."""
        kinds, source = scales.columns.kinds[: shape[1]], scales.source
        levels = {
            j: scales.level[source == j] for j in np.flatnonzero(kinds == "category").tolist()
        }
        chances = {
            j: (own, np.empty((shape[0], len(own)))) for j, own in levels.items() if len(own)
        }
        return cls(
            np.empty(shape),
            np.zeros(shape, np.float32),
            np.empty(shape),
            np.empty(shape, np.float32),
            chances,
            [],
        )

    def add(self, rows: Indices, scales: Scales, outcome: Outcome, wanted: Mask) -> None:
        """For these rows, which already hold the low-rank model's estimates and probabilities.

        ``wanted`` (rows, n) marks the cells that are to be filled if they are gaps.
        """
        n, own = self.table.shape[1], scales.source < self.table.shape[1]
        distribution = Distribution.of(scales, outcome.prediction, outcome.width)
        self.table[rows] = scales.decode(outcome.prediction.mean, self.table[rows])
        self.probability[np.ix_(rows, scales.source[own])] = outcome.probability[:, own]
        self.centre[rows], self.width[rows] = distribution.centre[:, :n], distribution.width[:, :n]
        for j, (_, chances) in self.chances.items():
            chances[rows] = distribution.chances[j][1]
        gaps = ~outcome.seen & scales.working(wanted)
        squares = deviations(scales, outcome.prediction, outcome.width) ** 2
        self.tallies.append(np.sum([gaps, gaps * squares, gaps & outcome.untested], axis=1))
