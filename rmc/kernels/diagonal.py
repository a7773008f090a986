"""Newton steps for many Gaussians, in which the data's curvature is taken to be diagonal."""

from functools import reduce

import numpy as np

from rmc.kernels.arrays import Floats, Indices, Omega
from rmc.kernels.jit import kernel
from rmc.kernels.products import over_rows


@kernel
def directions(
    diagonal: Floats,
    contrast: Floats,
    slack: float,
    shares: Floats,
    levels: Floats,
    means: Floats,
    pull: Floats,
    energy: Floats,
    variances: Floats,
    bends: Floats,
) -> None:
    """Overwrite each ``pull`` with its step d, and ``energy`` with the vector g below.

    The precision is P = D + ccᵀ/slack, with D = diag(energy + diagonal) and c the ``contrast``,
    so P⁻¹ = D⁻¹ - ggᵀ. ``variances`` receives its diagonal. ``bends`` receives dᵀPd, and the
    part of it that is not due to the other side's means: ``shares`` of the energy are their doubt.
    """
    size = means.shape[1]
    step, shrink, inverse = np.empty(size), np.empty(size), np.empty(size)
    for i in range(len(means)):
        miss, room = levels[i], slack
        for k in range(size):
            inverse[k] = 1 / (diagonal[k] + energy[i, k] + 1e-9)  # an empty line has none
            shrink[k] = diagonal[k] + shares[k] * energy[i, k]
            step[k] = (pull[i, k] - shrink[k] * means[i, k]) * inverse[k]
            miss -= contrast[k] * (means[i, k] + step[k])
            room += contrast[k] ** 2 * inverse[k]
        whole, own, tie, root = 0.0, 0.0, 0.0, 1 / np.sqrt(room)
        for k in range(size):
            g = contrast[k] * inverse[k] * root
            d = step[k] + g * root * miss
            whole += (diagonal[k] + energy[i, k]) * d * d
            own += shrink[k] * d * d
            tie += contrast[k] * d
            pull[i, k], energy[i, k] = d, g
            variances[i, k] = max(inverse[k] - g * g, 1e-12 * inverse[k])
        bends[i, 0], bends[i, 1] = whole + tie * tie / slack, own + tie * tie / slack


@kernel
def _curvatures(
    by_row: bool, indptr: Indices, cols: Indices, weights: Floats, change: Floats, out: Floats
) -> None:
    for i in range(len(indptr) - 1):
        start, stop, total = np.uint64(indptr[i]), np.uint64(indptr[i + 1]), weights.dtype.type(0)
        if by_row:
            for p in range(start, stop):
                total += weights[p] * change[p] * change[p]
            out[i] = total
        else:
            for p in range(start, stop):
                out[np.uint32(cols[p])] += weights[p] * change[p] * change[p]


def curvatures(data: Omega, by_row: bool, weights: Floats, change: Floats) -> Floats:
    """Σ weights change² in each row, or in each column."""

    def work(data: Omega, start: int, stop: int) -> Floats:
        out = np.zeros(stop - start if by_row else data.shape[1])
        _curvatures(by_row, data.indptr[start : stop + 1], data.cols, weights, change, out)
        return out

    parts = over_rows(data, work)
    return np.concatenate(parts) if by_row else reduce(np.add, parts)


@kernel
def _advance(
    by_row: bool, indptr: Indices, cols: Indices, steps: Floats, estimate: Floats, change: Floats
) -> None:
    for i in range(len(indptr) - 1):
        start, stop = np.uint64(indptr[i]), np.uint64(indptr[i + 1])
        if by_row:
            step = steps[i]
            for p in range(start, stop):
                change[p] = estimate[p] + step * change[p]
        else:
            for p in range(start, stop):
                change[p] = estimate[p] + steps[np.uint32(cols[p])] * change[p]


def advance(data: Omega, by_row: bool, steps: Floats, estimate: Floats, change: Floats) -> None:
    """change ← estimate + change times the step of its row, or of its column."""

    def work(data: Omega, start: int, stop: int) -> None:
        own = steps[start:] if by_row else steps
        _advance(by_row, data.indptr[start : stop + 1], data.cols, own, estimate, change)

    over_rows(data, work)
