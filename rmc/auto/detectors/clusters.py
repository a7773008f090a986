"""Let similar rows vouch for each other: errors strike at random, and real extremes cluster."""

from dataclasses import dataclass, replace

import numpy as np

from rmc.auto import limits
from rmc.auto.detectors.base import EachRound
from rmc.auto.models.base import Prediction
from rmc.auto.result.posterior import OutlierPosterior
from rmc.auto.schema.table import EncodedTable
from rmc.data.state import stored
from rmc.kernels.arrays import Floats

NEAREST = 5  # rows that are asked
PRIOR_ODDS = 0.1  # that a doubtful reading is one of a cluster, in which
CLUSTER_SHARE = 0.4  # this share of its nearest rows have a residual like its own


@stored("clusters")
@dataclass(frozen=True)
class Clusters(EachRound):
    """Lower the odds of an error where the nearest rows of a table are doubtful in the same way."""

    def update(
        self, table: EncodedTable, prediction: Prediction, posterior: OutlierPosterior
    ) -> OutlierPosterior:
        if table.axes or not posterior.pools_rows:
            return posterior
        odds = posterior.odds
        cluster = _compute_cluster_odds(odds / (1 + odds), table.z - prediction.centre, table.z)
        return replace(posterior, odds=odds / (1 + odds * cluster))


def _compute_cluster_odds(probability: Floats, residuals: Floats, z: Floats) -> Floats:
    """Give each doubtful reading the odds of a cluster against an error. Arrays are m x k.

    It is the ratio of two binomial likelihoods for the number of its nearest rows that are
    doubtful in the same column and direction. Rows are compared by their z in the other columns,
    with a column's mean for a gap.
    """
    odds = np.zeros(z.shape)
    sides = np.sign(np.nan_to_num(residuals)) * (probability > 0.1)
    filled = np.nan_to_num(z).clip(-5, 5).astype(np.float32)
    for j in np.flatnonzero(np.count_nonzero(sides, axis=0) > 2):
        rows = np.flatnonzero(sides[:, j])
        others = np.flatnonzero(~np.isnan(z[:, j]))[limits.thin(len(z), limits.MAX_CLUSTER_ROWS)]
        if len(others) <= 4 * NEAREST:
            continue
        ours, theirs = np.delete(filled[rows], j, axis=1), np.delete(filled[others], j, axis=1)
        distances = np.sum(theirs**2, axis=1) - 2 * ours @ theirs.T
        distances[rows[:, None] == others] = np.inf
        nearest = others[np.argpartition(distances, NEAREST)[:, :NEAREST]]
        count = np.sum(sides[nearest, j] == sides[rows, j, None], axis=1)
        up, down = (np.mean(sides[others, j] == side) + 1 / len(others) for side in (1, -1))
        chance = np.minimum(np.where(sides[rows, j] > 0, up, down), CLUSTER_SHARE)
        alike = (CLUSTER_SHARE / chance) ** count
        unlike = ((1 - CLUSTER_SHARE) / (1 - chance)) ** (NEAREST - count)
        odds[rows, j] = np.where(count > 1, PRIOR_ODDS * (alike * unlike), 0)
    return odds
