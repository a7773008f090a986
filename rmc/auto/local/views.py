"""All the views of a row by itself, and their blend."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rmc.auto.blend import Forecast, blend, weigh
from rmc.auto.local.mixtures import Mixtures, Plan
from rmc.auto.local.neighbours import Neighbours
from rmc.auto.scales import Scales
from rmc.auto.spread import floor
from rmc.data.state import stored
from rmc.kernels.arrays import Floats

RIDGES = (0.5, 2.0, 6.0)  # of the single planes; the blend chooses among them
MOST = 24  # components in a mixture
OPTIMISM = 0.12  # a left-out row has shaped its cluster: errors fall by this times K n / m
TURNS = 4  # angles and categories are hidden in this many turns, to predict them
EFFORT = 4e9  # operations for one view of the whole table; a large table gets smaller views


@stored("local")
@dataclass(frozen=True, eq=False)
class Local:
    """The fitted views, and the shares in which they are blended.

    Attributes
    ----------
    mixtures : list of Mixtures
        On the curved scale, and on the linear if that differs.
    first, second : ndarray
        The shares of the low-rank model and the mixtures; then of that and the neighbours.
    """

    mixtures: list[Mixtures]
    first: Floats
    neighbours: Neighbours
    second: Floats

    def predict(self, scales: Scales, x: Floats, plane: Forecast) -> Forecast:
        """For rows that the views were not fitted to."""
        base = blend(self.first, _views(scales, x, plane, self.mixtures, [None, None]))
        return blend(self.second, [base, *self.neighbours.predict(scales, x, base, False)])


class Learner:
    """Fits the views to the same rows again and again, as their suspect cells change.

    ``rows`` is the length of the table that these rows were taken from.
    """

    def __init__(
        self, scales: Scales, x: Floats, plane: Forecast, rows: int, rng: np.random.Generator
    ) -> None:
        self.scales, self.plane, self.base = scales, plane, plane
        m, n = x.shape
        self.donors = max(int(EFFORT / (rows * n * (1 + n / 15))), 512)
        # A wide table soon overfits. A tiny one converges slowly, and costs little.
        self.steps = max(4 if m > 3 * n and n <= 100 else 2, min(2000 // x.size, 50))
        self.least = min(self.steps // 2, 2)
        plans = _plans(np.isnan(x), rows, bool(len(scales.bent)))
        sizes = [1, *(view[0][0] for plan in plans for view in plan)]
        self.penalties = 1 + OPTIMISM * (np.array(sizes) - 1) * n / m
        filled = np.where(np.isnan(x), plane.mean.clip(-10, 10), x)
        starts = zip((_first_fill(scales, x, plane), filled), self._noises(x), plans, strict=False)
        self.mixtures, self.weights = map(
            list, zip(*(Mixtures.start(*start, rng) for start in starts), strict=True)
        )

    def learn(self, x: Floats) -> tuple[Local, Forecast]:
        """Go on fitting. The forecast of each cell is without the cell, and without its row."""
        scales, tables = self.scales, (self.scales.curve(x), x)
        for k, (own, noise) in enumerate(zip(self.weights, self._noises(x), strict=False)):
            for _ in range(self.steps):
                self.mixtures[k] = self.mixtures[k].step(tables[k], own, noise)
        self.steps = max(self.steps // 2, self.least)
        views = _views(scales, x, self.plane, self.mixtures, self.weights)
        # A reading that is alone in its row cannot tell the views apart.
        telling = np.where(np.sum(~np.isnan(x), axis=1, keepdims=True) > 1, x, np.nan)
        first = weigh(scales, telling, views, penalties=self.penalties)
        self.base = base = blend(first, views)
        neighbours = Neighbours.of(scales, x[: self.donors], base.rows(slice(self.donors)))
        views = [base, *neighbours.predict(scales, x, base, True)]
        second = weigh(scales, telling, views)
        return Local(list(self.mixtures), first, neighbours, second), blend(second, views)

    def _noises(self, x: Floats) -> list[Floats]:
        """The variance that the best forecast so far leaves in each column, on each scale."""
        count, least = np.sum(~np.isnan(x), axis=0), floor(self.scales) ** 2
        misses = self.scales.curve(x) - self.base.centre, x - self.base.mean
        return [
            np.clip((np.nansum(e**2, axis=0) + (count == 0)) / np.maximum(count, 1), least, 2)
            for e in misses
        ]


def _first_fill(scales: Scales, x: Floats, plane: Forecast) -> Floats:
    """On the curved scale. Where the plane is unsure, as it is of the small values in a skewed
    table, a regression on the row's mean takes over.
    """
    z = scales.curve(x)
    seen, known = ~np.isnan(z), np.nan_to_num(z)
    level = known.sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
    others = (known.sum(axis=1, keepdims=True) - known) / np.maximum(
        seen.sum(axis=1, keepdims=True) - 1, 1
    )
    slopes = np.sum(known * others, axis=0) / (np.sum(seen * others**2, axis=0) + 1)
    variance = np.sum(seen * (known - slopes * others) ** 2, axis=0) / np.maximum(
        seen.sum(axis=0), 1
    )
    simple, centre = slopes * level, plane.centre.clip(-10, 10)
    unsure = (plane.variance > variance) | ((centre - simple) ** 2 > 16 * variance)
    return np.where(seen, z, np.where(unsure & np.isfinite(scales.knee), simple, centre))


def _plans(gaps: Floats, rows: int, bent: bool) -> Sequence[Plan]:
    """The mixtures for each scale: single planes, and coarse and fine clusters if rows allow."""
    (m, n), k = gaps.shape, gaps.sum(axis=1)
    # With few rows to a column, EM fits its own fills, and leaving a row out does not show it.
    ridges = [ridge for ridge in RIDGES if ridge >= min(3 * n / m, 2)]
    if n <= 8 and m - gaps.sum(axis=0).max() > n:
        ridges = [1e-6, *RIDGES]
    planes = [[(1, ridge)] for ridge in ridges]
    most = int(min(MOST, m / (n + 10)))
    lanes = 1.5 * EFFORT / (rows * np.mean(n * n + (n + k) * k * k / 2))
    if lanes < 40 and most > 1:
        return [[planes[0], [(min(most, 7), 1.0)] * max(int(lanes - 1) // min(most, 7), 1)]]
    most = int(min(most, lanes / 5))
    clusters = [[(max(most // 3, 2), 1.0)] * 3, [(most, 1.0)] * 4]
    return [planes + clusters * (most > 1), planes][: 1 + bent]


def _views(
    scales: Scales,
    x: Floats,
    plane: Forecast,
    mixtures: list[Mixtures],
    weights: Sequence[Floats | None],
) -> list[Forecast]:
    views, spelt = [plane], np.unique(scales.source[scales.spelt])
    sides = zip(
        mixtures, weights, (scales.curve(x), x), (Forecast.curved, Forecast.linear), strict=False
    )
    make: Any
    for model, own, table, make in sides:
        mean, variance = model.predict(table, own)
        for turn in range(
            min(len(spelt), TURNS)
        ):  # the parts of one cell would give each other away
            hidden = np.isin(scales.source, spelt[turn::TURNS])
            again = model.predict(np.where(hidden, np.nan, table), own)
            mean[..., hidden], variance[..., hidden] = (part[..., hidden] for part in again)
        views += [make(scales, *pair) for pair in zip(mean, variance, strict=True)]
    curved = range(1, len(mixtures[0].views))
    return [view if k in curved else view.tamed(scales, views[1]) for k, view in enumerate(views)]
