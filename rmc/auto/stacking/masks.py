"""Choose the readings to hide for validation, in the shapes of the table's own gaps."""

from collections.abc import Iterator

import numpy as np

from rmc.auto.schema.axis import Axis
from rmc.auto.schema.clock import Clock
from rmc.auto.schema.table import EncodedTable
from rmc.kernels.arrays import Floats, Indices, Mask

SHAPED_SHARE = 0.14  # of a column's readings to hide in such shapes,
SINGLE_SHARE = 0.06  # and one by one, as the detectors will meet them,
MIN_SINGLE = 30  # but so many of those at least, as far as the first share allows
END_SHARES = 0.25, 0.25, 0.5  # the most that a series loses at its ends, in each of three folds
TINY_READINGS, TINY_FOLDS = 36, 12  # a table with so few readings has this many folds instead
CANDIDATES = 8  # rows, among which a row with gaps seeks one like itself
MAX_SHIFTS = 20  # copies of a series' gaps


def draw_masks(table: EncodedTable, rng: np.random.Generator) -> Iterator[Mask]:
    """Yield the m x k cells to hide, in as many folds as may be worth trying."""
    source, counts = table.encoding.source, table.observed.sum(axis=0)
    first_part = source.searchsorted(source)  # the parts of one cell are hidden together
    hide = _hide_in_turn if counts.sum() <= TINY_READINGS else _hide_like_gaps
    for hidden in hide(table, rng):
        leaves_enough = 3 * hidden.sum(axis=0) <= 2 * counts
        yield (hidden & leaves_enough)[:, first_part]


def _hide_in_turn(table: EncodedTable, rng: np.random.Generator) -> Iterator[Mask]:
    """Give each reading its turn, since a tiny table can spare only a few at a time."""
    predictable = table.observed
    if not table.axes and not table.is_alone.all():
        predictable = predictable & ~table.is_alone
    turns = np.full(predictable.shape, -1)
    turns[predictable] = rng.permutation(predictable.sum()) % TINY_FOLDS
    return (turns == turn for turn in range(max(turns.max(), 0) + 1))


def _hide_like_gaps(table: EncodedTable, rng: np.random.Generator) -> Iterator[Mask]:
    observed = table.observed
    single_share = np.clip(MIN_SINGLE / observed.sum(), SINGLE_SHARE, SHAPED_SHARE)
    for fold in range(len(END_SHARES)):
        if table.is_series:
            shaped = _copy_in_time(table.axes[0], observed, fold, rng)
        else:
            shaped = _copy_to_similar_rows(table, rng)
        yield observed & (shaped | (rng.random(observed.shape) < single_share))


def _copy_to_similar_rows(table: EncodedTable, rng: np.random.Generator) -> Mask:
    """Let each row with gaps lend them to a row that is like it in the columns that it holds.

    So columns go missing together as they do in the table, and in the same sorts of row.
    """
    observed, z = table.observed, table.z.astype(np.float32)
    hidden = np.zeros_like(observed)
    incomplete = np.flatnonzero(~observed.all(axis=1))
    if not len(incomplete):
        return hidden
    lenders = rng.choice(incomplete, len(z))
    candidates = rng.integers(len(z), size=(CANDIDATES, len(z)))
    differences = np.fmin(np.abs(z[candidates] - z[lenders]), 1.5)  # a gap differs most
    distances = np.where(observed[lenders], differences, ~observed[candidates]).sum(axis=2)
    distances[~(observed[candidates] & ~observed[lenders]).any(axis=2)] = np.inf
    borrowers = np.take_along_axis(candidates, distances.argmin(axis=0)[None], 0)[0]

    first_loans = np.sort(np.unique(borrowers, return_index=True)[1])
    borrowers, lenders = borrowers[first_loans], lenders[first_loans]
    lent = observed[borrowers] & ~observed[lenders]
    is_excess = lent & (lent.cumsum(axis=0) > SHAPED_SHARE * observed.sum(axis=0) + 1)
    hidden[borrowers] = lent & ~is_excess.any(axis=1, keepdims=True)
    return hidden


def _copy_in_time(axis: Axis, observed: Mask, fold: int, rng: np.random.Generator) -> Mask:
    """Copy empty rows and other gaps to other times, and lengthen those at the ends."""
    distances = axis.find_nearest(observed)[1]
    observed = axis.to_series(observed)
    outer = np.isinf(distances) & ~observed  # gaps with no reading before them, and with none after
    inner = ~observed & ~outer.any(axis=0)
    empty_rows: Mask = np.asarray(~observed.any(axis=1) & inner.any(axis=1))[:, None]
    outages = inner[_find_latest(~empty_rows)[:, 0]]  # a column's gap goes on through empty rows

    counts = np.array([(inner & empty_rows).sum(axis=0), (inner & ~empty_rows).sum(axis=0)])
    row_shares, outage_shares = SHAPED_SHARE * counts / np.maximum((~observed).sum(axis=0), 1)
    hidden = _shift_runs(empty_rows, ~empty_rows, row_shares.max(keepdims=True), rng)
    hidden = hidden | _shift_runs(outages, observed, outage_shares, rng)
    return axis.to_cells(hidden | _lengthen_ends(axis.clock, observed, outer, fold, rng))


def _shift_runs(gaps: Mask, observed: Mask, share: Floats, rng: np.random.Generator) -> Mask:
    """Copy whole runs of gaps at random shifts, until a share of each series is hidden."""
    hidden = np.zeros_like(gaps)
    starts = _find_latest(~gaps)
    counts = observed.sum(axis=0)
    for shift in rng.integers(len(gaps), size=MAX_SHIFTS):
        wanted = share * counts - hidden.sum(axis=0)
        if np.all(wanted <= 0.2 * share * counts):
            break
        copy = np.roll(gaps, shift, axis=0) & observed & ~hidden
        # Runs that start together are taken or left together.
        lots = rng.random(len(gaps))[np.roll(starts, shift, axis=0)]
        hidden |= copy & (lots * copy.sum(axis=0) < wanted)
    return hidden & (2 * hidden.cumsum(axis=0) <= counts)


def _lengthen_ends(
    clock: Clock, observed: Mask, outer: Mask, fold: int, rng: np.random.Generator
) -> Mask:
    """Take from a series that starts late as many readings again, within `END_SHARES`; likewise
    from one that ends early. Odd folds take them from its other end. If some groups of a panel
    lack a column altogether, some others lose it too.
    """
    starts = clock.group_edges[:-1]
    groups = starts.searchsorted(np.arange(len(observed)), "right") - 1
    count, late, early = (
        np.add.reduceat(cells.astype(int), starts)[groups] for cells in (observed, *outer)
    )
    earlier = observed.cumsum(axis=0) - observed
    rank = earlier - earlier[starts][groups]
    if fold % 2:
        rank = count - 1 - rank
    share = np.minimum(count * END_SHARES[fold] / np.maximum(late + early, 1), 1)
    ends = (rank + 1 <= share * late) | (count - rank <= share * early)
    loses_all = (rng.random(len(starts)) < SHAPED_SHARE)[groups, None]
    return ends | (loses_all & (count == 0).any(axis=0))


def _find_latest(cells: Mask) -> Indices:
    """Find for each cell the last of these cells in its column up to there; or row 0."""
    return np.maximum.accumulate(np.where(cells, np.arange(len(cells))[:, None], 0))
