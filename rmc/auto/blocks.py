"""Learn from a sample of a long table, and work through all of it in blocks of rows."""

from collections.abc import Callable

import numpy as np

from rmc.auto.outcome import Outcome, Results
from rmc.auto.predictors.time.axis import Axis
from rmc.auto.rows import RowModel
from rmc.data.observations import Observations
from rmc.data.progress import report
from rmc.kernels.arrays import Floats, Indices
from rmc.kernels.threads import run_all
from rmc.lowrank.factors import Gaussians
from rmc.lowrank.model import Posterior

CELLS = 200_000  # in the rows that are learnt from, and in a block of a series
FEWEST, MOST = 1500, 20_000  # rows in either, whatever their width,
LONG = 600_000  # rows, for which the predictors of the longest tables are sized
PERIODS = 16  # but enough for so many of the longest period
STRETCHES = 4  # of time in the sample of a series
MARGIN = 0.1  # of a block of a series, seen on each side of it
PIECES = 4  # a table's blocks are smaller by this factor, so that they stay in the cache
STEPS = 3  # of the low-rank model in a block, where it only names the first suspects

Block = tuple[Indices, Indices]  # its rows, and which of them it is for; the others surround those
Job = tuple[
    Callable[[], Observations], Indices, Indices
]  # its readings, that choice, and its place


def size(width: int, axes: tuple[Axis, ...]) -> int:
    """The rows in a sample."""
    line = axes[0].line if axes and not axes[0].across else None
    longest = max(line.periods, default=0) // line.step if line else 0
    return int(np.clip(CELLS // width, FEWEST, max(MOST, PERIODS * longest)))


def sample_rows(
    shape: tuple[int, ...], axes: tuple[Axis, ...], rng: np.random.Generator
) -> Indices | None:
    """Some at random, or in a series some stretches; None if the table is short."""
    m, count = shape[0], size(shape[1], axes)
    if m <= 2 * count:
        return None
    if not axes or axes[0].across:
        return np.sort(rng.choice(m, count, replace=False))
    starts = np.linspace(0, m - count // STRETCHES, STRETCHES).astype(int)
    return np.sort(axes[0].clock.order[starts[:, None] + np.arange(count // STRETCHES)], None)


def surroundings(model: RowModel) -> tuple[int, int]:
    """The rows in a block of a series, and in its margin; 0 and 0 for a table."""
    count = size(len(model.marks), model.axes) * model.in_time
    return count, int(MARGIN * count)


def cut(model: RowModel, order: Indices, before: int = 0, after: int = 0) -> list[Block]:
    """The blocks of some rows, of which so many at each end are only their surroundings."""
    (count, margin), blocks = surroundings(model), list[Block]()
    count = count or size(len(model.marks), ()) // PIECES
    for start in range(before, len(order) - after, count):
        first, stop = (
            max(start - margin, 0) * (start > before),
            min(start + count, len(order) - after),
        )
        blocks.append((order[first : stop + margin], np.arange(start, stop) - first))
    return blocks


def predicted(
    model: RowModel, jobs: list[Job], unfilled: Indices, results: Results, together: bool
) -> Posterior:
    """Add the results of these jobs, on all cores, and return their low-rank part.

    Its rows share one covariance, since their own would outweigh the table.
    """
    scales, calibration, low_rank = model.scales, model.calibration, model.low_rank
    assert scales and calibration
    (m, n), rank = results.table.shape, low_rank.columns.size - 1
    U = np.zeros((m, rank))

    def work(number: int, read: Callable[[], Observations], inside: Indices, at: Indices) -> Floats:
        report("block %d of %d", number + 1, len(jobs))
        posterior, loo = low_rank.fit_rows(own := read(), STEPS)
        probability = low_rank.outlier_probability(own, loo)
        outcome = Outcome.of(*model.predict(own, probability > 0.5, together), calibration)
        U[at], results.table[at] = posterior.U[inside], posterior.dense()[inside]
        results.probability[at] = own.with_values(probability).to_dense()[inside]
        wanted = ~np.isin(at[:, None] * n + np.arange(n), unfilled)
        results.add(at, scales, outcome[inside], wanted)
        return posterior.rows.covariance.mean(axis=0)

    typical = run_all(work, [(number, *job) for number, job in enumerate(jobs)])[0]
    rows = Gaussians(U, np.broadcast_to(typical, (m, rank, rank)))
    return Posterior(U, *low_rank.to_factors(), rows, low_rank, 1.0)
