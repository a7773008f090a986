"""Choose the readings to hide for validation, in the shapes of the table's own gaps."""

from collections.abc import Iterator

import numpy as np

from rmc.auto.predictors.base import Readings
from rmc.auto.predictors.time.axis import Axis
from rmc.kernels.arrays import Floats, Indices, Mask

SHAPED = 0.14  # the share of a column's readings to hide in such shapes,
SINGLE = 0.06  # and one by one, as the judge of outliers will meet them
ENDS = 0.25, 0.25, 0.5  # the most that a series loses at its ends, in each of the three folds
TINY, TURNS = 36, 12  # a table with so few readings has this many folds instead
CANDIDATES = 8  # rows, among which a row with gaps seeks one like itself
SHIFTS = 20  # the most copies of a series' gaps


def validation_masks(readings: Readings, rng: np.random.Generator) -> Iterator[Mask]:
    """The m x n cells to hide, in as many folds as may be worth trying."""
    source = readings.scales.source
    first = source.searchsorted(source)  # the parts of an encoded cell go together
    for hidden in (_in_turn if readings.seen.sum() <= TINY else _shaped)(readings, rng):
        # Something must be left to learn from.
        yield (hidden & (3 * hidden.sum(axis=0) <= 2 * readings.seen.sum(axis=0)))[:, first]


def _in_turn(readings: Readings, rng: np.random.Generator) -> Iterator[Mask]:
    """A tiny table can spare only a few readings at a time, so each gets its turn."""
    telling = readings.seen & (~readings.alone | bool(readings.axes) | readings.alone.all())
    turns = np.full(telling.shape, -1)
    turns[telling] = rng.permutation(telling.sum()) % TURNS
    return (turns == turn for turn in range(max(turns.max(), 0) + 1))


def _shaped(readings: Readings, rng: np.random.Generator) -> Iterator[Mask]:
    seen, down = readings.seen, [axis for axis in readings.axes if not axis.across]
    for fold in range(len(ENDS)):
        shaped = _in_time(down[0], seen, fold, rng) if down else _from_similar_rows(readings, rng)
        yield seen & (shaped | (rng.random(seen.shape) < np.clip(30 / seen.sum(), SINGLE, SHAPED)))


def _from_similar_rows(readings: Readings, rng: np.random.Generator) -> Mask:
    """Each row with gaps lends them to a row that is like it in the columns that it holds.

    So columns go missing together as they do in the table, and in the same sorts of row.
    """
    seen, z = readings.seen, readings.z.astype(np.float32)
    hidden, gappy = np.zeros_like(seen), np.flatnonzero(~seen.all(axis=1))
    if not len(gappy):
        return hidden
    lenders, candidates = rng.choice(gappy, len(z)), rng.integers(len(z), size=(CANDIDATES, len(z)))
    differences = np.fmin(np.abs(z[candidates] - z[lenders]), 1.5)  # a gap differs most
    distances = np.where(seen[lenders], differences, ~seen[candidates]).sum(axis=2)
    distances[~(seen[candidates] & ~seen[lenders]).any(axis=2)] = np.inf
    borrowers = np.take_along_axis(candidates, distances.argmin(axis=0)[None], 0)[0]
    first = np.sort(np.unique(borrowers, return_index=True)[1])
    borrowers, lent = borrowers[first], seen[borrowers[first]] & ~seen[lenders[first]]
    overdrawn = lent & (lent.cumsum(axis=0) > SHAPED * seen.sum(axis=0) + 1)
    hidden[borrowers] = lent & ~overdrawn.any(axis=1, keepdims=True)
    return hidden


def _in_time(axis: Axis, seen: Mask, fold: int, rng: np.random.Generator) -> Mask:
    """Empty rows and each series' other gaps are copied to other times; gaps at the ends grow."""
    steps, seen = axis.nearest(seen)[1], axis.series(seen)
    outer = np.isinf(steps) & ~seen  # with no reading before them, and with none after
    inner = ~seen & ~outer.any(axis=0)
    empty: Mask = np.asarray(~seen.any(axis=1) & inner.any(axis=1))[:, None]
    # A column's gap goes on through empty rows.
    own = inner[_latest(~empty)[:, 0]]
    shares = np.array([(inner & empty).sum(axis=0), (inner & ~empty).sum(axis=0)])
    shares = SHAPED * shares / np.maximum((~seen).sum(axis=0), 1)
    hidden = _shifted(empty, ~empty, shares[0].max(keepdims=True), rng)
    hidden = hidden | _shifted(own, seen, shares[1], rng)
    return axis.cells(hidden | _at_ends(axis.clock.groups, seen, outer, fold, rng))


def _shifted(gaps: Mask, seen: Mask, share: Floats, rng: np.random.Generator) -> Mask:
    """Copies of whole runs of gaps at random shifts, until a share of each series is hidden."""
    hidden, starts, count = np.zeros_like(gaps), _latest(~gaps), seen.sum(axis=0)
    for shift in rng.integers(len(gaps), size=SHIFTS):
        wanted = share * count - hidden.sum(axis=0)
        if np.all(wanted <= 0.2 * share * count):
            break
        copy = np.roll(gaps, shift, axis=0) & seen & ~hidden
        # Runs that start together are taken or left together.
        luck = rng.random(len(gaps))[np.roll(starts, shift, axis=0)]
        hidden |= copy & (luck * copy.sum(axis=0) < wanted)
    return hidden & (2 * hidden.cumsum(axis=0) <= count)


def _at_ends(groups: Indices, seen: Mask, outer: Mask, fold: int, rng: np.random.Generator) -> Mask:
    """A series that starts late loses as many readings again, within `ENDS`; likewise one
    that ends early. Odd folds take them from its other end. If some groups of a panel lack a
    column altogether, some others lose it too.
    """
    starts = np.flatnonzero(np.diff(groups, prepend=-1))
    groups = starts.searchsorted(np.arange(len(groups)), "right") - 1
    count, late, early = (np.add.reduceat(1 * part, starts)[groups] for part in (seen, *outer))
    earlier = seen.cumsum(axis=0) - seen
    rank = earlier - earlier[starts][groups]
    rank = count - 1 - rank if fold % 2 else rank
    kept = np.minimum(count * ENDS[fold] / np.maximum(late + early, 1), 1)
    ends = (rank + 1 <= kept * late) | (count - rank <= kept * early)
    unlucky = (rng.random(len(starts)) < SHAPED)[groups, None]
    return ends | (unlucky & (count == 0).any(axis=0))


def _latest(marked: Mask) -> Indices:
    """For each cell, the last marked row of its column up to there; or 0."""
    return np.maximum.accumulate(marked * np.arange(len(marked))[:, None])
