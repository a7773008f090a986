"""Learn from a sample of a long table, and work through the rest in blocks of rows."""

from collections.abc import Iterator

import numpy as np

from rmc.auto.predictors.time.axis import Axis
from rmc.kernels.arrays import Indices

CELLS = 400_000  # in the rows that are learnt from, and in a block
FEWEST = 2000  # rows in either, however wide they are
STRETCHES = 4  # of time in the sample of a series
MARGIN = 0.1  # of a block of a series, seen on each side of it


def sample_rows(
    shape: tuple[int, ...], axes: tuple[Axis, ...], rng: np.random.Generator
) -> Indices:
    """All rows of a short table; else some at random, or in a series some stretches."""
    m, size = shape[0], _size(shape)
    if m <= size:
        return np.arange(m)
    if not axes or axes[0].across:
        return rng.permutation(m)[:size]
    length = size // STRETCHES
    starts = np.linspace(0, m - length, STRETCHES).astype(int)
    return axes[0].clock.order[(starts[:, None] + np.arange(length)).ravel()]


def blocks(
    shape: tuple[int, ...], axes: tuple[Axis, ...], sample: Indices
) -> Iterator[tuple[Indices, Indices]]:
    """The rows of each block, and which of them it is for; the others are its surroundings."""
    size, wanted = _size(shape), np.ones(shape[0], bool)
    wanted[sample] = False
    order: Indices = np.flatnonzero(wanted)
    margin = 0
    if axes and not axes[0].across:
        order, margin = axes[0].clock.order, int(MARGIN * size)
    for start in range(0, len(order), size):
        points = np.arange(max(start - margin, 0), min(start + size + margin, len(order)))
        inside = (points >= start) & (points < start + size) & wanted[order[points]]
        if inside.any():
            yield order[points], np.flatnonzero(inside)


def _size(shape: tuple[int, ...]) -> int:
    return max(CELLS // shape[1], FEWEST)
