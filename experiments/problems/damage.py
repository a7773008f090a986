"""The shapes in which a series loses readings, and the faults that last."""

import numpy as np

from rmc.kernels.arrays import Floats, Mask

DAMAGES = "scattered", "rows", "blackouts", "dead", "faults"
RUNS = {"rows": (1, 3), "blackouts": (6, 48)}  # the shortest and the longest


def hide(damage: str, shape: tuple[int, ...], share: float, rng: np.random.Generator) -> Mask:
    """About this share of the cells; of "dead" columns, that share of a third of them."""
    (m, n), hidden = shape, np.zeros(shape, bool)
    if damage in RUNS:
        shortest, longest = RUNS[damage]
        while hidden.mean() < share:
            start, length = rng.integers(m), rng.integers(shortest, min(longest, m // 10 + 6) + 1)
            hidden[start : start + length] = True
    elif damage == "dead":
        hidden[int(m * (1 - share)) :, rng.permutation(n)[: n // 3]] = True
    else:
        hidden = rng.random(shape) >= 1 - share
    return hidden


def with_faults(table: Floats, spread: Floats, rng: np.random.Generator) -> tuple[Floats, Mask]:
    """The table, and its wrong cells. A quarter of its columns stick, shift by three deviations,
    or go into another unit, for a twentieth of the rows, and at least 40.
    """
    (m, n), table, wrong = table.shape, table.copy(), np.zeros(table.shape, bool)
    length = min(max(m // 20, 40), m // 3)
    for j in rng.permutation(n)[: max(n // 4, 1)]:
        start = rng.integers(m // 10, m - m // 10 - length)
        own = table[start : start + length, j]
        if len(seen := np.flatnonzero(~np.isnan(own))):
            faults = 0 * own + own[seen[0]], own + rng.choice([-3, 3]) * spread[j], 3.6 * own
            own[:], wrong[start + seen, j] = faults[rng.integers(3)], True
    return table, wrong
