"""Learn from a sample of a long table, and work through all of it in chunks of rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rmc.auto import limits
from rmc.auto.schema.schema import Schema
from rmc.data.gaps import number_cells
from rmc.data.observations import Observations
from rmc.estimates.flags import Flags, join_reasons
from rmc.kernels.arrays import Indices, Mask
from rmc.tables.joining import concatenate_rows

SAMPLED_SPANS = 4  # of time, in the sample of a series
MARGIN = 0.1  # of a chunk of a series, which is seen on each side of it
TABLE_CHUNKS = 4  # in the rows of one sample; a table's chunks are smaller, to stay in the cache


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows that the models learn from.

    Attributes
    ----------
    rows : ndarray or None
        None if they are the whole table.
    readings : Observations
    schema : Schema
        With the time axes of these rows.
    sizing_rows : int
        The number of rows for which the models are sized.
    """

    rows: Indices | None
    readings: Observations
    schema: Schema
    sizing_rows: int


@dataclass(frozen=True, eq=False)
class Chunk:
    """Some ``rows`` that are predicted together.

    Those at the places ``inside`` become the result's rows ``targets``; the others surround them.
    """

    rows: Indices
    inside: Indices
    targets: Indices


def draw_sample(readings: Observations, schema: Schema, rng: np.random.Generator) -> Sample:
    """Take all rows; or for the ensemble of a long table, some at random or some spans of time."""
    m, count = readings.shape[0], _count_sample_rows(schema)
    if m <= 2 * count or not schema.allows_ensemble:
        return Sample(None, readings, schema, m)
    if schema.is_series:
        length = count // SAMPLED_SPANS
        starts = np.linspace(0, m - length, SAMPLED_SPANS).astype(int)
        rows = np.sort(schema.axes[0].clock.order[starts[:, None] + np.arange(length)], None)
    else:
        rows = np.sort(rng.choice(m, count, replace=False))
    sizing_rows = min(4 * m, limits.MAX_SIZING_ROWS)  # lean models, which must go through it all
    return Sample(rows, readings.of_rows(rows), schema.select_rows(rows), sizing_rows)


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


def mark_wanted(data: Observations, chunk: Chunk | None = None) -> Mask:
    """Mark the cells of a table, or of a chunk of it, that are to be filled if they are gaps."""
    m, n = data.shape
    chunk = chunk or Chunk(np.arange(m), np.arange(m), np.arange(m))
    wanted = np.zeros((len(chunk.rows), n), bool)
    cells = number_cells(chunk.targets[:, None], np.arange(n), n)
    wanted[chunk.inside] = ~np.isin(cells, data.gaps.unfilled)
    return wanted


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
