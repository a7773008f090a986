"""Find the patches most similar to a patch, and complete it from their covariance.

A patch is a row of single-precision values, padded with zeros to whole vectors of `WIDTH`.
"""

import numpy as np

from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.jit import inlined, kernel
from rmc.kernels.simd import LANES, load, repeat, store, total

WIDTH = 2 * LANES  # single-precision values in a vector


@kernel
def measure_distances(patches: Floats, references: Indices, offsets: Indices) -> Floats:
    """The squared distance from each reference to the patch at each offset from it."""
    distances = np.empty((len(references), len(offsets)), np.float32)
    for row, own in enumerate(references):
        for place, offset in enumerate(offsets):
            squares = repeat(np.float32(0))
            for start in range(0, patches.shape[1], WIDTH):
                difference = load(patches, own, start) - load(patches, own + offset, start)
                squares = squares + difference * difference
            distances[row, place] = total(squares)
    return distances


@inlined
def _sum_products(members: Floats, size: int, A: Floats) -> None:
    """The lower triangle of Σ g gᵀ over the members g, two rows at a time."""
    for i in range(0, size, 2):
        for start in range(0, i + 2, WIDTH):
            upper = lower = repeat(np.float32(0))
            for k in range(len(members)):
                part = load(members, k, start)
                upper = upper + part * repeat(members[k, i])
                lower = lower + part * repeat(members[k, i + 1])
            store(A, i, start, upper)
            store(A, i + 1, start, lower)


@inlined
def _sweep(A: Floats, size: int, pivot: int, floor: float, column: Floats) -> None:
    """The sweep operator (Goodnight, 1979), on the lower triangle of a symmetric matrix."""
    inverse = np.float32(1) / max(A[pivot, pivot], floor)
    for i in range(size):
        column[0, i] = A[max(i, pivot), min(i, pivot)]
    for i in range(size):
        factor = repeat(column[0, i] * inverse)
        for start in range(0, i + 1, WIDTH):
            store(A, i, start, load(A, i, start) - factor * load(column, 0, start))
    for i in range(size):
        A[max(i, pivot), min(i, pivot)] = column[0, i] * inverse
    A[pivot, pivot] = -inverse


@kernel
def complete_patches(
    patches: Floats, groups: Indices, values: Floats, noise: Floats, prior: Floats, floor: float
) -> Floats:
    """Condition each group's Gaussian on the observed values of its reference patch.

    With the group's covariance S and K = S + diag(noise) on the observed values y, the sweep
    operator is applied to the observed positions. That leaves -K⁻¹ and K⁻¹y there, and the
    conditional mean and variance at the missing positions.

    Parameters
    ----------
    patches : ndarray of shape (count, padded size)
    groups : ndarray of shape (references, members)
    values, noise : ndarrays of shape (references, size)
        The noise is a variance, and is infinite in a gap.
    prior : ndarray of shape (size, size)
        It is added to each group's scatter, times that scatter's mean variance.
    floor : float32
        The least variance.

    Returns
    -------
    ndarray of shape (3, references, size)
        The estimates; and each value's prediction from the others, and its variance.
    """
    (count, size), padded, group_size = values.shape, patches.shape[1], groups.shape[1]
    out = np.empty((3, count, size), np.float32)
    members, A = np.empty((group_size, padded), np.float32), np.zeros((padded, padded), np.float32)
    mean, column = np.empty((1, padded), np.float32), np.zeros((1, padded), np.float32)
    share = np.float32(1 / group_size)
    for row in range(count):
        for start in range(0, padded, WIDTH):
            summed = repeat(np.float32(0))
            for member in groups[row]:
                summed = summed + load(patches, member, start)
            store(mean, 0, start, summed * repeat(share))
            for k, member in enumerate(groups[row]):
                store(members, k, start, load(patches, member, start) - load(mean, 0, start))
        _sum_products(members, size, A)
        scale = np.float32(0)
        for i in range(size):
            scale += A[i, i] / np.float32(size)
        A[size] = 0
        for i in range(size):
            for j in range(i + 1):
                A[i, j] = (A[i, j] + scale * prior[i, j]) * share
            A[i, i] += floor
            if noise[row, i] < np.inf:
                A[i, i] += noise[row, i]
                A[size, i] = values[row, i] - mean[0, i]
        for i in range(size):
            if noise[row, i] < np.inf:
                _sweep(A, size + 1, i, floor, column)
        for i in range(size):
            if noise[row, i] < np.inf:
                out[0, row, i] = values[row, i] - noise[row, i] * A[size, i]
                out[1, row, i] = values[row, i] + A[size, i] / A[i, i]
                out[2, row, i] = max(-1 / A[i, i] - noise[row, i], floor)
            else:
                out[0, row, i] = out[1, row, i] = mean[0, i] - A[size, i]
                out[2, row, i] = max(A[i, i], floor)
    return out


@kernel
def find_nearest_medians(
    values: Floats, top: int, bottom: int, offsets: Indices, count: int, out: Floats
) -> None:
    """For some rows, write the median and the MAD of the ``count`` nearest values that are not NaN.

    ``values`` is (height, width, layers), and ``out`` has two of that. ``offsets`` are the steps
    down and across, nearest first. Where they reach no value, both are NaN.
    """
    height, width, layers = values.shape
    near = np.empty(count, np.float32)
    for i in range(top, bottom):
        for j in range(width):
            for layer in range(layers):
                found = 0
                for step in range(len(offsets)):
                    a, b = i + offsets[step, 0], j + offsets[step, 1]
                    if 0 <= a < height and 0 <= b < width and not np.isnan(values[a, b, layer]):
                        near[found] = values[a, b, layer]
                        found += 1
                        if found == count:
                            break
                out[0, i, j, layer] = middle = _find_median(near, found)
                for k in range(found):
                    near[k] = abs(near[k] - middle)
                out[1, i, j, layer] = _find_median(near, found)


@inlined
def _find_median(values: Floats, count: int) -> float:
    """The median of the first ``count`` values, which are sorted in place."""
    for i in range(1, count):
        for j in range(i, 0, -1):
            values[j - 1], values[j] = min(values[j - 1], values[j]), max(values[j - 1], values[j])
    return (values[(count - 1) // 2] + values[count // 2]) / 2 if count else np.nan  # type: ignore[no-any-return]
