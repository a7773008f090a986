"""Learn from a sample of a long table, and work through all of it in chunks of rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rmc.auto import limits
from rmc.auto.schema.copies import find_originals
from rmc.auto.schema.schema import Schema
from rmc.data.gaps import number_cells
from rmc.data.observations import Observations
from rmc.estimates.flags import Flags, join_reasons
from rmc.kernels.arrays import Indices, Mask
from rmc.tables.joining import concatenate_rows

SPANS = 4, 20  # of time in the sample of a series, at least and at most;
SPAN_PERIODS, MIN_SPAN_ROWS = 4, 1000  # each is to hold so many of the longest period, and rows
PROBES = 50  # rows, by which a span is judged
MARGIN = 0.1  # of a chunk of a series, which is seen on each side of it
TABLE_CHUNKS = 4  # in the rows of one sample; a table's chunks are smaller, to stay in the cache


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows that the models learn from.

    Attributes
    ----------
    rows : ndarray
    sources : ndarray of shape (m,)
        For each row of the table, the place here of itself or of its original; or -1.
    readings : Observations
    schema : Schema
        With the time axes of these rows.
    wanted : ndarray of bool
        Their cells that are to be filled if they are gaps; only the ensemble needs it.
    sizing_rows : int
        The number of rows for which the models are sized.
    """

    rows: Indices
    sources: Indices
    readings: Observations
    schema: Schema
    wanted: Mask
    sizing_rows: int

    @property
    def is_whole(self) -> bool:
        """Whether they are all the table's rows."""
        return len(self.rows) == len(self.sources)


@dataclass(frozen=True, eq=False)
class Chunk:
    """Some ``rows`` that are predicted together.

    Those at the places ``inside`` become the result's rows ``targets``; the others surround them.
    """

    rows: Indices
    inside: Indices
    targets: Indices


def draw_sample(readings: Observations, schema: Schema, rng: np.random.Generator) -> Sample:
    """Take the rows that are no copies; of a long table, some at random or some spans of time."""
    m, count = readings.shape[0], _count_sample_rows(schema)
    rows: Indices = np.arange(m)
    if not schema.allows_ensemble:
        return Sample(rows, rows, readings, schema, np.zeros((0, 0), bool), m)
    originals = find_originals(readings)
    is_original = originals == rows
    rows = rows[is_original]
    sizing_rows = len(rows)
    if len(rows) > 2 * count:
        if schema.is_series:
            order = schema.axes[0].clock.order
            rows = _choose_spans(readings, schema, order[is_original[order]], count)
        else:
            rows = np.sort(rng.choice(rows, count, replace=False))
        # The models are kept lean, since they must go through it all.
        sizing_rows = min(4 * m, limits.MAX_SIZING_ROWS)
    places = np.full(m, -1)
    places[rows] = np.arange(len(rows))
    wanted = mark_wanted(readings, Chunk(rows, np.arange(len(rows)), rows))
    if len(rows) < m:
        readings, schema = readings.of_rows(rows), schema.select_rows(rows)
    return Sample(rows, places[originals], readings, schema, wanted, sizing_rows)


def _choose_spans(readings: Observations, schema: Schema, order: Indices, count: int) -> Indices:
    """Choose about so many rows in spans of time that range from the calmest to the liveliest."""
    clock = schema.axes[0].line
    period = max(clock.periods, default=0) // clock.step
    n_spans = int(np.clip(count // max(SPAN_PERIODS * period, MIN_SPAN_ROWS), *SPANS))
    length = count // n_spans
    starts = np.linspace(0, len(order) - length, len(order) // length).astype(int)
    # Some pairs of neighbouring rows show how much a span moves, and how far out it lies.
    pairs = starts[:, None] + np.linspace(0, length - 2, PROBES).astype(int)
    spread = np.where(schema.varies, schema.units.spread, np.inf)
    first, second = (
        (readings.of_rows(order[pairs.ravel() + lag]).to_dense(np.nan) - schema.units.centre)
        / spread
        for lag in (0, 1)
    )
    sizes = np.log(np.abs([second - first, first]) + 0.01).reshape(2, len(starts), -1)
    liveliness = np.ma.masked_invalid(sizes).mean(axis=2).filled(0).sum(axis=0)
    ranks = np.linspace(0, len(starts) - 1, n_spans).round().astype(int)
    return np.sort(order[starts[np.argsort(liveliness)[ranks], None] + np.arange(length)], None)


def measure_series_chunk(schema: Schema) -> tuple[int, int]:
    """Give the rows in a chunk of a series, and in its margin; 0 and 0 for a table."""
    count = _count_sample_rows(schema) if schema.is_series else 0
    return count, int(MARGIN * count)


def split_rows(schema: Schema, order: Indices, before: int = 0, after: int = 0) -> list[Chunk]:
    """Cut some rows into chunks, in this order. So many at each end only surround the others."""
    count, margin = measure_series_chunk(schema)
    count = count or _count_sample_rows(schema) // TABLE_CHUNKS
    end, chunks = len(order) - after, []
    for start in range(before, end, count):
        first = 0 if start == before else max(start - margin, 0)
        stop = min(start + count, end)
        inside = np.arange(start, stop) - first
        chunks.append(Chunk(order[first : stop + margin], inside, order[start:stop] - before))
    return chunks


def split_further_rows(
    schema: Schema, data: Observations, surroundings: Sequence[Observations]
) -> tuple[Observations, list[Chunk]]:
    """Set further rows of a series between the rows before and after them, and cut them up."""
    m = data.shape[0]
    if not schema.is_series:
        return data, split_rows(schema, np.arange(m))
    joined = concatenate_rows([*surroundings[:1], data, *surroundings[1:]])
    before = surroundings[0].shape[0] if surroundings else 0
    order = np.arange(joined.shape[0])
    if not data.calendar.ascends:
        order[before : before + m] = before + schema.order_rows(data)
    return joined, split_rows(schema, order, before, len(order) - before - m)


def mark_wanted(data: Observations, chunk: Chunk) -> Mask:
    """Mark the cells of a chunk of a table that are to be filled if they are gaps."""
    n = data.shape[1]
    wanted = np.zeros((len(chunk.rows), n), bool)
    cells = number_cells(chunk.targets[:, None], np.arange(n), n)
    wanted[chunk.inside] = ~np.isin(cells, data.gaps.unfilled)
    return wanted


def mark_doubtful(flags: Flags, rows: Indices, n: int) -> Mask:
    """Mark the cells of doubtful stretches, in some rows of a table of n columns."""
    doubtful = np.zeros((len(rows), n), bool)
    for stretch in flags.stretches:
        if not stretch.flagged:
            doubtful[np.isin(rows, stretch.rows), stretch.column] = True
    return doubtful


def trim_flags(flags: Flags, chunk_data: Observations, chunk: Chunk) -> Flags:
    """Cut the flags on a chunk's observations to its inside, and give them the result's rows."""
    n = chunk_data.shape[1]
    targets = np.full(len(chunk.rows), -1)
    targets[chunk.inside] = chunk.targets
    moved = {why: targets[cells // n] * n + cells % n for why, cells in flags.reasons.items()}
    stretches = [replace(one, rows=targets[one.rows]) for one in flags.stretches]
    stretches = [replace(one, rows=one.rows[one.rows >= 0]) for one in stretches]
    return Flags(
        flags.probability[chunk_data.places(chunk.inside)],
        {why: cells[cells >= 0] for why, cells in moved.items()},
        tuple(one for one in stretches if len(one.rows)),
        flags.alerts,
    )


def gather_flags(data: Observations, chunks: list[Chunk], pieces: Sequence[Flags]) -> Flags:
    """Unite the trimmed flags of all chunks of a table."""
    probability = np.zeros(data.size, np.float32)
    for chunk, piece in zip(chunks, pieces, strict=True):
        probability[data.places(chunk.targets)] = piece.probability
    return Flags(
        probability,
        join_reasons(*(piece.reasons for piece in pieces)),
        tuple(stretch for piece in pieces for stretch in piece.stretches),
        tuple(dict.fromkeys(alert for piece in pieces for alert in piece.alerts)),
    )


def _count_sample_rows(schema: Schema) -> int:
    most = limits.MAX_SAMPLE_ROWS
    if schema.is_series:
        clock = schema.axes[0].line
        most = max(most, limits.MIN_SAMPLE_PERIODS * (max(clock.periods, default=0) // clock.step))
    return int(np.clip(limits.SAMPLE_CELLS // len(schema.varies), limits.MIN_SAMPLE_ROWS, most))
