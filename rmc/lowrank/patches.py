"""A start for staggered observations: fit one well-observed patch, and extend it line by line.

From any other start, distant patches end in bases that disagree, and no local step mends that.
"""

import itertools

import numpy as np

from rmc.data.observations import Observations
from rmc.data.progress import report
from rmc.kernels.arrays import Floats, Mask
from rmc.kernels.products import column_sums, masked_product, row_sums
from rmc.kernels.regression import regress
from rmc.kernels.vectors import copy_as

PATCH_TURNS = 10  # updates of the rows or the columns, on the patch alone
JOIN_SHARE = 0.8  # a line joins once its known share is this large relative to the best
MIN_PER_LINE = 3  # observations for each line of a patch that is worth fitting


def measure_staggering(data: Observations, rng: np.random.Generator) -> float:
    """Estimate the normalised pattern's second singular value; near 1 for a chain of patches."""
    row_counts = np.maximum(data.row_counts, 1)[:, None]
    column_counts = np.maximum(data.column_counts, 1)[:, None]
    ones = copy_as(np.broadcast_to(np.float32(1), data.size), np.float32)
    mass = column_counts[:, 0].astype(float)
    vector = rng.standard_normal(column_counts.shape)
    for step in range(8):  # power iteration, without the constant first singular vector
        vector -= mass @ vector / mass.sum()
        vector /= np.sqrt(mass @ vector**2) + 1e-30
        vector = column_sums(data, ones, row_sums(data, ones, vector) / row_counts) / column_counts
        value = float(mass @ vector[:, 0] ** 2) ** 0.25
        if step >= 2 and value < 0.2:  # a much larger one would have shown by now
            break
    return value


def find_dense_patch(data: Observations) -> Mask:
    """Mark the observations of a well-observed patch; none, if the pattern has no such patch."""
    lines, others = data.rows, data.cols
    if data.row_counts.max() < data.column_counts.max():
        lines, others = others, lines
    counts = np.bincount(lines)
    fullest = np.flatnonzero(counts >= 0.9 * counts.max())
    near = np.isin(others, others[lines == fullest[len(fullest) // 2]])
    for index in (lines, others) * 4:  # where stretches have holes, the patch must grow to its size
        overlaps = np.bincount(index, near, 2)
        keep = 2 * overlaps >= max(np.sort(overlaps)[-2], 1)  # the first line is always full
        inside = near & keep[index]
        near = keep[index]
    line_count = len(np.unique(lines[inside])) + len(np.unique(others[inside]))
    return inside if inside.sum() >= MIN_PER_LINE * line_count else np.zeros_like(inside)


def extend_patch(
    data: Observations, V: Floats, weights: Floats, noise_std: float
) -> tuple[Floats, Floats]:
    """Extend V to all columns that can be reached from those in which it is not zero.

    Cauchy weights take over from the given ``weights``, and are returned too.
    """
    rank = V.shape[1]
    weights = weights.copy()
    index, counts = (data.rows, data.cols), (data.row_counts, data.column_counts)
    known: list[Mask] = [np.zeros(data.shape[0], bool), np.asarray(V.any(axis=1))]
    factor, idle_turns = V, 0
    for turn in itertools.count():
        axis = turn % 2
        usable = known[1 - axis][index[1 - axis]]
        support = np.bincount(index[axis][usable], minlength=len(counts[axis]))
        share = np.where(known[axis] | (support < rank), 0, support / np.maximum(counts[axis], 1))
        if turn == 0 or turn >= PATCH_TURNS:
            joining = (share > 0) & (share >= JOIN_SHARE * share.max())
            known[axis] |= joining
            idle_turns = 0 if joining.any() else idle_turns + 1
        usable &= known[axis][index[axis]]
        basis = np.linalg.qr(factor)[0] * np.sqrt(known[1 - axis].sum() / rank)
        factor, weights[usable] = _regress_robustly(
            data.select(usable), weights[usable], basis, noise_std, axis
        )
        report("extending a patch, %d lines", sum(map(np.sum, known)))
        if axis == 1 and idle_turns > 1:
            break
    return factor, weights


def _regress_robustly(
    data: Observations, weights: Floats, basis: Floats, noise_std: float, axis: int
) -> tuple[Floats, Floats]:
    """Regress each line with Cauchy weights, whose scale falls from its residuals to the noise."""
    lines, sums = (data.cols, column_sums) if axis else (data.rows, row_sums)
    i, j = np.tril_indices(basis.shape[1])
    multiplicity = np.where(i == j, 1, 2)

    def multiply(by_line: Floats, by_other: Floats) -> Floats:
        return (
            masked_product(data, by_other, by_line)
            if axis
            else masked_product(data, by_line, by_other)
        )

    ridge = 0.1 * noise_std**2 * np.eye(basis.shape[1])
    for _ in range(5):
        factor, inverses = regress(sums, data, weights, data.values, basis, ridge)
        leverage = weights * multiply(inverses[:, i, j] * multiplicity, basis[:, i] * basis[:, j])
        squares = (data.values - multiply(factor, basis)) ** 2 / np.maximum(1 - leverage, 1e-3)
        scales = np.bincount(lines, weights * squares) / (np.bincount(lines, weights) + 1e-30)
        weights = 1 / (1 + squares / np.maximum(scales / 2, 9 * noise_std**2)[lines])
    return factor, weights
