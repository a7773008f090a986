"""Let similar rows vouch for each other: errors strike at random, and real extremes cluster."""

import numpy as np

from rmc.kernels.arrays import Floats

NEAREST = 5  # rows that are asked
CLUSTERED = 0.1  # the prior odds that a doubtful reading is one of a cluster, in which
ALIKE = 0.4  # this share of its nearest rows miss alike
ROWS = 4000  # the most that are searched


def cluster_odds(probability: Floats, miss: Floats, z: Floats) -> Floats:
    """For each doubtful reading, the odds of a cluster against an error.

    It is the ratio of two binomial likelihoods for the number of its nearest rows that are
    doubtful in the same column and direction. Rows are compared by their stabilised readings
    ``z`` in the other columns, with a column's mean for a gap. Arrays are m x n.
    """
    odds, step = np.zeros(miss.shape), len(miss) // ROWS + 1
    sides = np.sign(np.nan_to_num(miss)) * (probability > 0.1)
    filled = np.nan_to_num(z).clip(-5, 5).astype(np.float32)
    for j in np.flatnonzero(np.count_nonzero(sides, axis=0) > 2):
        rows, others = np.flatnonzero(sides[:, j]), np.flatnonzero(~np.isnan(miss[:, j]))[::step]
        if len(others) <= 4 * NEAREST:
            continue
        ours, theirs = (np.delete(filled[own], j, axis=1) for own in (rows, others))
        distances = np.sum(theirs**2, axis=1) - 2 * ours @ theirs.T
        distances[rows[:, None] == others] = np.inf
        nearest = others[np.argpartition(distances, NEAREST)[:, :NEAREST]]
        count = np.sum(sides[nearest, j] == sides[rows, j, None], axis=1)
        up, down = (np.mean(sides[others, j] == side) + 1 / len(others) for side in (1, -1))
        chance = np.minimum(np.where(sides[rows, j] > 0, up, down), ALIKE)
        ratio = (ALIKE / chance) ** count * ((1 - ALIKE) / (1 - chance)) ** (NEAREST - count)
        odds[rows, j] = CLUSTERED * ratio * (count > 1)
    return odds
