"""The outlier loop: predict without the suspects, weigh every reading, and choose them anew."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rmc.auto.detectors.base import Detector, EachRound
from rmc.auto.detectors.suspects import find_next_suspects
from rmc.auto.result.posterior import OutlierPosterior
from rmc.auto.stacking.predictors import FittingPredictor, FrozenPredictor
from rmc.kernels.arrays import Mask

MAX_ROUNDS = 3  # later ones change next to nothing


def flag_outliers(
    predictor: FittingPredictor | FrozenPredictor,
    detectors: Sequence[Detector],
    suspects: Mask,
    pools_rows: bool,
    max_rounds: int = MAX_ROUNDS,
) -> tuple[list[Detector], OutlierPosterior]:
    """Run the `EachRound` detectors of a list, until the suspects hardly change.

    Parameters
    ----------
    predictor : FittingPredictor or FrozenPredictor
        It holds the table and the stack. If it fits its models, the detectors are fitted too.
    detectors : sequence of Detector
    suspects : ndarray of bool, of shape (m, k)
        Those to start with.
    pools_rows : bool
        Whether the rows may vouch for each other.
    max_rounds : int

    Returns
    -------
    detectors : list of Detector
    posterior : OutlierPosterior
    """
    table, detectors = predictor.table, list(detectors)
    for _ in range(max_rounds):
        prediction = predictor.predict_readings(suspects)
        no_odds = np.zeros(suspects.shape, np.float32)
        posterior = OutlierPosterior(suspects, no_odds, np.sqrt(prediction.variance), pools_rows)
        for number, detector in enumerate(detectors):
            if isinstance(detector, EachRound):
                if isinstance(predictor, FittingPredictor):
                    detectors[number] = detector = detector.fit(table, prediction, suspects)
                posterior = detector.update(table, prediction, posterior)
        suspects = find_next_suspects(posterior.odds, suspects, bool(table.axes))
        if predictor.is_settled(suspects):
            break
    return detectors, replace(posterior, suspects=suspects)
