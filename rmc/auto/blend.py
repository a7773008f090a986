"""Combine the views, column by column, by how well each predicts what it has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rmc.auto.scales import Cells, Scales
from rmc.kernels.arrays import Flags, Floats

POOLED = 50  # cells' worth of the other columns' experience that each column starts with


@dataclass(frozen=True, eq=False)
class Forecast:
    """What a view says of every cell, without having seen that cell.

    Attributes
    ----------
    mean : ndarray
        The expected value, on the linear scale.
    centre, variance : ndarray
        Of a reading, on the curved scale.
    """

    mean: Floats
    centre: Floats
    variance: Floats

    @classmethod
    def linear(cls, scales: Scales, mean: Floats, variance: Floats) -> "Forecast":
        """From a mean and a variance on the linear scale."""
        mean = scales.clip(mean)
        return cls(mean, scales.curve(mean), np.minimum(variance * scales.slope(mean) ** 2, 100))

    @classmethod
    def curved(
        cls, scales: Scales, centre: Floats, variance: Floats, capped: bool = True
    ) -> "Forecast":
        """From a mean and a variance on the curved scale; if ``capped``, within its reach."""
        centre = np.where(
            np.isfinite(scales.knee) & capped, np.minimum(centre, scales.reach), centre
        )
        return cls(scales.clip(scales.straighten(centre, variance)), centre, variance)

    def tamed(self, scales: Scales, guide: "Forecast") -> "Forecast":
        """Within three deviations of a view on the curved scale, in the logarithmic columns.

        A linear view misses small values by as much as large ones, so even a small share of it
        could multiply them.
        """
        if not (logarithmic := np.isfinite(scales.knee) & (scales.shift > 3)).any():
            return self
        reach = 3 * np.sqrt(guide.variance)
        far = logarithmic & (np.abs(self.centre - guide.centre) > reach)
        centre = np.where(
            far, self.centre.clip(guide.centre - reach, guide.centre + reach), self.centre
        )
        return Forecast(np.where(far, scales.straighten(centre), self.mean), centre, self.variance)

    def near(self, scales: Scales, guide: "Forecast", reach: Floats) -> "Forecast":
        """Within each column's ``reach`` of the guide, in the guide's deviations.

        In an unusual row, a view with a small share can be off by far more than the guide ever is.
        """
        reach = reach * np.sqrt(guide.variance)
        centre = self.centre.clip(guide.centre - reach, guide.centre + reach)
        mean = np.where(centre == self.centre, self.mean, scales.straighten(centre))
        return Forecast(mean, centre, self.variance)

    def farthest(self, cells: Cells, sound: Flags) -> Floats:
        """Each column's largest miss of a sound reading, in deviations; at least 4."""
        misses = np.abs(cells.z - self.centre) / (np.sqrt(self.variance) + 1e-30)
        return misses.max(axis=0, where=sound, initial=4)

    def joined(self, other: "Forecast") -> "Forecast":
        """With more rows below."""
        return Forecast(
            *map(np.vstack, zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def rows(self, chosen: Any) -> "Forecast":
        """Of some rows only."""
        return Forecast(*(part[chosen] for part in vars(self).values()))

    def copy(self) -> "Forecast":
        """One that can be changed."""
        return Forecast(*(part.copy() for part in vars(self).values()))

    def put(self, chosen: Any, other: "Forecast") -> None:
        """Replace some rows or cells."""
        for own, new in zip(vars(self).values(), vars(other).values(), strict=True):
            own[chosen] = new


def weigh(
    scales: Scales,
    x: Floats,
    views: Sequence[Forecast],
    gates: Sequence[Floats] = (),
    penalties: Any = 1.0,
    leanings: Any = 0.0,
) -> Floats:
    """The shares of the views that predict the readings ``x`` best, by gate, view and column.

    Non-negative least squares, with shares that add up to 1. If there are gates, which add up
    to 1 in each cell, each has its own shares. A view's errors are multiplied by its penalty.
    Where the readings do not say, a gate avoids the views that ``leanings`` marks.
    """
    from scipy.optimize import nnls  # slow to import

    seen, count = ~np.isnan(x), max(len(gates), 1)
    errors = np.where(seen, [view.mean - x for view in views], 0) * np.reshape(
        penalties, (-1, 1, 1)
    )
    # Small values count too, and a few wild cells do not decide.
    errors *= scales.slope(np.median([view.mean for view in views], axis=0)) ** 0.7
    readings = np.maximum(seen.sum(axis=0), 1)
    errors /= (np.abs(errors).sum(axis=1) / readings).min(axis=0) + 1e-12
    errors /= np.maximum(np.abs(errors).min(axis=0) / 4, 1) ** 0.5
    if gates:
        errors = np.concatenate([gate * errors for gate in gates])
    errors = np.ascontiguousarray(errors.transpose(2, 0, 1))
    grams = errors @ errors.transpose(0, 2, 1)
    sizes = grams.diagonal(0, 1, 2).reshape(len(grams), count, -1).sum(axis=1)
    grams /= (sizes.min(axis=1) / readings + 1e-12)[:, None, None]
    # A view that fails wildly in one column is not thereby ruled out in the others.
    own = np.sqrt(grams.diagonal(0, 1, 2) / readings[:, None] + 1e-12)
    tame = np.minimum(1, 2 * np.median(own, axis=0) / own)
    pooled = POOLED * count**2  # gates multiply the unknowns, and divide the readings
    grams += pooled * (grams * tame[:, :, None] * tame[:, None, :]).sum(axis=0) / readings.sum()
    grams /= (readings + pooled)[:, None, None]
    totals = 100 * np.kron(np.eye(count), np.ones(len(views)))
    target = np.append(np.zeros(grams.shape[1]), np.full(count, 100))
    ridge = (1e-3 * grams.diagonal(0, 1, 2) + 1e-6 + 0.01 * np.ravel(leanings))[:, None] * np.eye(
        grams.shape[1]
    )
    roots = np.linalg.cholesky(grams + ridge)
    shares = np.array(
        [nnls(np.vstack([root.T, totals]), target, maxiter=1000)[0] for root in roots]
    )
    shares = shares.T.reshape(count, len(views), -1)
    return shares / shares.sum(axis=1, keepdims=True)


def blend(shares: Floats, views: Sequence[Forecast], gates: Sequence[Floats] = ()) -> Forecast:
    """The mixture of the views. Its variance includes their disagreement."""
    weights: Any = shares[0]
    if gates:
        weights = sum(gate * own[:, None] for gate, own in zip(gates, shares, strict=True))
    mean, centre, variance = np.zeros((3, *views[0].mean.shape))
    for w, view in zip(weights, views, strict=True):
        mean += w * view.mean
        centre += w * view.centre
    for w, view in zip(weights, views, strict=True):
        variance += w * (view.variance + (view.centre - centre) ** 2)
    return Forecast(mean, centre, variance)


def gains(cells: Cells, sound: Flags, new: Forecast, old: Forecast, least: float = 0.01) -> bool:
    """Whether a forecast predicts the sound readings better than another, beyond chance
    and by the ``least`` share of the squared error.
    """
    slope = cells.scales.slope((new.mean + old.mean) / 2)
    squares = np.where(sound, [((view.mean - cells.x) * slope) ** 2 for view in (new, old)], 0)
    squares /= squares.mean(axis=(0, 1)) + 1e-20
    after, before = np.minimum(squares, 25).sum(axis=2)  # by row, because a row's cells go together
    saved = np.sum(before - after)
    return bool(
        saved > 0.5 * before.sum()
        or saved > max(least * before.sum(), 2.5 * np.linalg.norm(before - after))
    )
