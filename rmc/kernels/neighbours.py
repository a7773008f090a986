"""Average the rows (donors) that resemble a row, with a separate distance for each column."""

import numpy as np

from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.elementary import single
from rmc.kernels.jit import kernel
from rmc.kernels.memory import aligned
from rmc.kernels.simd import LANES, load, repeat, total

TIE = 0.02  # added to all distances, so that one exact match does not take all the weight
TILE = 256  # donors at a time, so that they stay in the cache for all rows


@kernel
def average(Z: Floats, own: Indices, donors: Floats, relevance: Floats, out: Floats) -> None:
    """Weigh donors by distance⁻⁸, where column j's distance is Σₖ relevance[j, k] |zₖ - donorₖ|.

    Each tile of ``donors`` has four n x `TILE` arrays: the coordinates, a penalty that is added to
    each difference, and two sets of values to average. The penalty is nonzero only in a donor's
    gap, and the donor then has no weight for that column. Row i is donor ``own[i]``, and is left
    out. ``out[i, j]`` gains the sum of the weights, and the weighted sum and sum of squares of each
    set.
    """
    n, lanes, zero = Z.shape[1], 2 * LANES, repeat(single(0))
    apart, distances = aligned(n, TILE, relevance), aligned(n, TILE, relevance)
    known = aligned(n, TILE, relevance)
    for tile in range(len(donors)):
        places, doubts, values, misses = (
            donors[tile, 0],
            donors[tile, 1],
            donors[tile, 2],
            donors[tile, 3],
        )
        for j in range(n):
            for p in range(TILE):
                known[j, p] = doubts[j, p] == 0
        for i in range(len(Z)):
            for j in range(n):
                z, seen = single(Z[i, j]), Z[i, j] == Z[i, j]
                for p in range(TILE):
                    apart[j, p] = abs(z - places[j, p]) + doubts[j, p] if seen else single(0)
            np.dot(relevance, apart, distances)
            itself = own[i] - tile * TILE
            for j in range(n):
                if 0 <= itself < TILE:
                    distances[j, itself] = 1e4
                mass = a = aa = b = bb = zero
                for p in range(0, TILE, lanes):
                    w = repeat(single(20)) / (load(distances, j, p) + repeat(single(TIE)))
                    w *= w
                    w *= w
                    w *= w * load(known, j, p)
                    x, e = load(values, j, p), load(misses, j, p)
                    mass, a, b = mass + w, a + w * x, b + w * e
                    aa, bb = aa + w * x * x, bb + w * e * e
                out[i, j, 0] += total(mass)
                out[i, j, 1] += total(a)
                out[i, j, 2] += total(b)
                out[i, j, 3] += total(aa)
                out[i, j, 4] += total(bb)
