"""RMF-MM's inner loop on Ω as one compiled pass over a dense matrix, for data that are not sparse.

It takes the same steps as `rmf_mm._InnerLoop`. Factors are transposed here, r x m and r x n,
and every row is padded to whole cache lines.
"""

import numpy as np

from rmc.kernels.arrays import Floats
from rmc.kernels.jit import kernel
from rmc.kernels.lines import LANES, clip, load, repeat, store, total

single = np.float32


@kernel
def _sums(h: Floats, i: int, U: Floats, V: Floats, HV: Floats, HU: Floats) -> None:
    """Row i of H's part in HV and in HᵀU."""
    for k in range(len(U)):
        own, u = repeat(single(0)), repeat(U[k, i])
        for j in range(0, V.shape[1], 2 * LANES):
            own += load(h, i, j) * load(V, k, j)
            store(HU, k, j, load(HU, k, j) + load(h, i, j) * u)
        HV[k, i] = total(own)


@kernel
def _move(
    A: Floats, copy: Floats, U: Floats, HV: Floats, a: Floats, lam: float, inertia: float
) -> float:
    change = 0.0
    for k in range(len(A)):
        for i in range(len(a)):
            new = (inertia * A[k, i] - lam * U[k, i] - HV[k, i]) / (a[i] + inertia)
            change += (new - A[k, i]) ** 2
            A[k, i] = copy[k, i] = new
    return change


@kernel
def iterate(
    cells: Floats,
    steps: tuple[Floats, Floats],
    sides: tuple[Floats, ...],
    counts: tuple[Floats, Floats],
    numbers: tuple[float, ...],
    limit: int,
) -> None:
    """Update the ``steps`` A and B, and E and Y among the ``cells`` E, Y, H, R and Ω.

    ``sides`` has U, V and scratch like each, twice over; ``counts`` has a and b; and
    ``numbers`` has λ, β, sᵤ, sᵥ and the size that scales the stopping tests.
    """
    E, Y, H, R, seen = cells[0], cells[1], cells[2], cells[3], cells[4]
    (A, B), (U, V, A1, B1, HV, HU), (lam, beta, su, sv, size) = steps, sides, numbers
    zero = repeat(single(0))
    for i in range(len(H)):
        _sums(H, i, U, V, HV, HU)
    for _ in range(limit):
        dA = _move(A, A1, U, HV, counts[0], lam, 3 * beta * sv)
        dB = _move(B, B1, V, HU, counts[1], lam, 3 * beta * su)
        HU[:] = 0
        change, violation = zero, zero
        penalty, radius = repeat(single(beta)), repeat(single(1 / (3 * beta)))
        for i in range(len(H)):
            for j in range(0, V.shape[1], 2 * LANES):
                linear = zero - load(R, i, j)
                for k in range(len(U)):
                    linear += repeat(A1[k, i]) * load(V, k, j) + repeat(U[k, i]) * load(B1, k, j)
                old = load(E, i, j)
                T = old - load(H, i, j) * radius
                new = T - clip(T, zero - radius, radius)
                C = (new + linear) * load(seen, i, j)
                change += (new - old) * (new - old)
                violation += C * C
                dual = load(Y, i, j) + penalty * C
                store(E, i, j, new)
                store(Y, i, j, dual)
                store(H, i, j, dual + penalty * C)
            _sums(H, i, U, V, HV, HU)
        if np.sqrt(beta * max(total(change), sv * dA, su * dB)) < 1e-5 * size:
            beta = min(1e5, 1.5 * beta)
            if np.sqrt(total(violation)) < 1e-4 * size:
                break
