"""A start for staggered observations: fit one well-observed patch, and extend it line by line.

From any other start, distant patches settle in bases that disagree, and no local step mends that.
"""

import itertools

import numpy as np

from rmc.data.observations import Observations
from rmc.data.progress import report
from rmc.kernels.arrays import Floats, Mask
from rmc.kernels.products import column_sums, row_sums, sample
from rmc.kernels.vectors import copy_as
from rmc.lowrank.projection import regress

WARM_UP = 10  # turns of the rows or the columns, on the patch alone
READY = 0.8  # a line joins once its known share is this large beside the best


def looseness(data: Observations, rng: np.random.Generator) -> float:
    """The second singular value of the normalised pattern; near 1 if it is a chain of patches."""
    rows, columns = (
        np.maximum(counts, 1)[:, None] for counts in (data.row_counts, data.column_counts)
    )
    ones = copy_as(np.broadcast_to(np.float32(1), data.size), np.float32)
    vector, mass = rng.standard_normal(columns.shape), columns[:, 0].astype(float)
    for step in range(8):
        vector -= mass @ vector / mass.sum()
        vector /= np.sqrt(mass @ vector**2) + 1e-30
        vector = column_sums(data, ones, row_sums(data, ones, vector) / rows) / columns
        value = float(mass @ vector[:, 0] ** 2) ** 0.25
        if step >= 2 and value < 0.2:  # a much larger one would have shown by now
            break
    return value


def densest(data: Observations) -> Mask:
    """The observations of a well-observed patch; none, if the pattern has no such patch."""
    lines, others = data.rows, data.cols
    if data.row_counts.max() < data.column_counts.max():
        lines, others = others, lines
    counts = np.bincount(lines)
    fullest = np.flatnonzero(counts >= 0.9 * counts.max())
    near = np.isin(others, others[lines == fullest[len(fullest) // 2]])
    for index in (lines, others) * 4:  # where stretches have holes, the patch must grow to its size
        counts = np.bincount(index, near, 2)
        keep = 2 * counts >= max(np.sort(counts)[-2], 1)  # the first line is always full
        inside, near = near & keep[index], keep[index]
    size = len(np.unique(lines[inside])) + len(np.unique(others[inside]))
    return inside & (inside.sum() >= 3 * size)


def extend(data: Observations, V: Floats, trust: Floats, noise: float) -> tuple[Floats, Floats]:
    """V for all columns that can be reached from those in which it is not zero.

    ``trust`` weighs each observation at first. Cauchy weights take over, and are returned too.
    """
    rank, weights, index = V.shape[1], trust.copy(), (data.rows, data.cols)
    known: list[Mask] = [np.zeros(data.shape[0], bool), np.asarray(V.any(axis=1))]
    factor, idle = V, 0
    for turn in itertools.count():
        side = turn % 2
        usable, counts = (
            known[1 - side][index[1 - side]],
            (data.row_counts, data.column_counts)[side],
        )
        support = np.bincount(index[side][usable], minlength=len(counts))
        share = np.where(known[side] | (support < rank), 0, support / np.maximum(counts, 1))
        if not 0 < turn < WARM_UP:
            joining = (share > 0) & (share >= READY * share.max())
            known[side], idle = known[side] | joining, 0 if joining.any() else idle + 1
        usable &= known[side][index[side]]
        basis = np.linalg.qr(factor)[0] * np.sqrt(known[1 - side].sum() / rank)
        factor, weights[usable] = _robust(data.select(usable), weights[usable], basis, noise, side)
        report("extending a patch, %d lines", sum(map(np.sum, known)))
        if side and idle > 1:
            break
    return factor, weights


def _robust(
    data: Observations, weights: Floats, basis: Floats, noise: float, side: int
) -> tuple[Floats, Floats]:
    """Each line's regression by Cauchy weights, whose scale falls from its misses to the noise."""
    own, sums = (data.cols, column_sums) if side else (data.rows, row_sums)
    i, j = np.tril_indices(basis.shape[1])

    def product(ours: Floats, theirs: Floats) -> Floats:
        return sample(data, theirs, ours) if side else sample(data, ours, theirs)

    for _ in range(5):
        factor, inverses = regress(data, weights, basis, 0.1 * noise**2, sums)
        leverage = weights * product(inverses[:, i, j] * (2 - (i == j)), basis[:, i] * basis[:, j])
        squares = (data.values - product(factor, basis)) ** 2 / np.maximum(1 - leverage, 1e-3)
        scales = np.bincount(own, weights * squares) / (np.bincount(own, weights) + 1e-30)
        weights = 1 / (1 + squares / np.maximum(scales / 2, 9 * noise**2)[own])
    return factor, weights
