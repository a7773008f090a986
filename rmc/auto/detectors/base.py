"""What a detector must do, in each of the three phases in which one can run."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from rmc.auto.models.base import Prediction
from rmc.auto.result.base import Result
from rmc.auto.result.posterior import OutlierPosterior
from rmc.auto.schema.schema import Schema
from rmc.auto.schema.table import EncodedTable
from rmc.data.observations import Observations
from rmc.estimates.flags import Flags
from rmc.kernels.arrays import Mask


class BeforeFit(ABC):
    """It sees the raw observations. What it flags is set aside: no model sees it, and no later
    detector can clear it.
    """

    @abstractmethod
    def update(self, data: Observations, schema: Schema, flags: Flags) -> Flags:
        """Add to the flags, with `Flags.add` or `Flags.add_stretches`.

        Parameters
        ----------
        data : Observations
            A whole table, or a chunk of further rows.
        schema : Schema
        flags : Flags

        Returns
        -------
        Flags
        """


class EachRound(ABC):
    """It sees the ensemble's leave-one-out predictions, in each round of the outlier loop.

    It does not run where the low-rank model stands alone.
    """

    def fit(self, table: EncodedTable, prediction: Prediction, suspects: Mask) -> Self:
        """Give a copy that has learnt from the training rows; by default there is nothing to."""
        return self

    @abstractmethod
    def update(
        self, table: EncodedTable, prediction: Prediction, posterior: OutlierPosterior
    ) -> OutlierPosterior:
        """Revise the odds of errors, as with `OutlierPosterior.add`.

        Parameters
        ----------
        table : EncodedTable
            With all its readings, of shape (m, k).
        prediction : Prediction
            Of each cell, without its own reading and without the suspects.
        posterior : OutlierPosterior

        Returns
        -------
        OutlierPosterior
        """


class AfterFit(ABC):
    """It sees the finished estimates, and changes only the flags."""

    @abstractmethod
    def update(self, data: Observations, result: Result, flags: Flags) -> Flags:
        """Revise the flags.

        Parameters
        ----------
        data : Observations
        result : Result
        flags : Flags

        Returns
        -------
        Flags
        """


Detector = BeforeFit | EachRound | AfterFit


def detect_before_fit(detectors: Sequence[Detector], data: Observations, schema: Schema) -> Flags:
    """Run the `BeforeFit` detectors of a list in turn, and give their flags on the observations.

    Parameters
    ----------
    detectors : sequence of Detector
    data : Observations
    schema : Schema

    Returns
    -------
    Flags
    """
    flags = Flags.none(data)
    for detector in detectors:
        if isinstance(detector, BeforeFit):
            flags = detector.update(data, schema, flags)
    return flags


def detect_after_fit(
    detectors: Sequence[Detector], data: Observations, result: Result, set_aside: Mask
) -> Flags:
    """Run the `AfterFit` detectors of a list in turn.

    Parameters
    ----------
    detectors : sequence of Detector
    data : Observations
    result : Result
        Its flags are the ones to revise.
    set_aside : ndarray of bool, of shape (N,)
        The observations that were flagged before the fit. They stay flagged.

    Returns
    -------
    Flags
    """
    flags = result.flags
    for detector in detectors:
        if isinstance(detector, AfterFit):
            revised = detector.update(data, result, flags)
            if revised is not flags:
                probability = np.where(set_aside, flags.probability, revised.probability)
                flags = replace(revised, probability=probability)
    return flags
