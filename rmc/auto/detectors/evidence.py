"""Weigh the evidence for a fault that lasts.

A sensor that reads 2 °C too high until it is serviced is a fault. A storm, whose effect decays, is
not. So a candidate is scored on its *edge*, how abruptly it starts or ends, and on its *body*, how
unusual its readings are in between: shifted, drifting, constant or noisy. Each is divided by a
threshold that the column rarely exceeds elsewhere, so that a recurring pattern scores low. These
ratios have power-law tails, hence the asinh. For a candidate of L of a column's N readings,

    log odds = WEIGHTS · (asinh(2 edge), asinh(2 body), log(N / L + CROWDING), 1, is a burst)

A burst, which is a short run of far-off readings, has no third term. With it, the same few
readings would count for less in a longer log.
"""

from typing import Any, NamedTuple

import numpy as np

from rmc.kernels.arrays import Floats

WEIGHTS = np.array([2.9, 2.6, -0.9, -8.1, -6.9])  # from `python -m benchmarks.faults`
CROWDING = 8  # a long stretch leaves few others to compare it with
MIN_LOG_ODDS = -5.0  # below which a candidate is forgotten
MIN_LENGTH, MAX_SHARE = 24, 1 / 3  # a fault's least length (bursts aside) and greatest share
RARE_SHARE = 0.01  # a threshold is exceeded by this share of a column
RARE_JUMPS = 12  # a threshold for jumps is exceeded at least so often
MIN_THRESHOLD = 1e-3  # of a column's spread
DOUBTFUL_LOG_ODDS = -0.4  # the most for an ambiguous stretch: a probability of 0.4


class Fault(NamedTuple):
    """The points of a series from ``start`` up to ``stop``, and the ``terms`` of the formula."""

    start: int
    stop: int
    kind: str
    terms: Floats
    log_odds: float
    is_ambiguous: bool = False

    def doubt(self) -> "Fault":
        """Cap the odds so that the fault is not flagged, for when its readings may be sound.

        After a jump, for example, the readings before it could as well be the wrong ones.
        """
        return self._replace(log_odds=min(self.log_odds, DOUBTFUL_LOG_ODDS), is_ambiguous=True)


def score(
    count: int, kind: str, start: Any, stop: Any, edge: Any, body: Any, is_burst: Any = False
) -> list[Fault]:
    """Give one candidate or an array of them their log odds, in a series of ``count`` readings."""
    start, stop, edge, body, is_burst = np.atleast_1d(
        *np.broadcast_arrays(start, stop, edge, body, is_burst)
    )
    crowd = np.where(is_burst, 0, np.log(count / (stop - start) + CROWDING))
    ones = np.ones(len(start))
    terms = np.column_stack([np.arcsinh(2 * edge), np.arcsinh(2 * body), crowd, ones, is_burst])
    log_odds = terms @ WEIGHTS
    return [
        Fault(int(start[i]), int(stop[i]), kind, terms[i], float(log_odds[i]))
        for i in np.flatnonzero(log_odds > MIN_LOG_ODDS)
    ]


def find_threshold(sizes: Floats, least: int) -> float:
    """Find the value that `RARE_SHARE` of the sizes exceed, but no fewer than ``least`` of them.

    The minimum count keeps a few faults from setting the threshold themselves.
    """
    place = max(len(sizes) - 1 - max(int(RARE_SHARE * len(sizes)), least), 0)
    return float(np.partition(sizes, place)[place]) + MIN_THRESHOLD
