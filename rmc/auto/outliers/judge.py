"""Judge each reading: does an error explain it better than its prediction does?"""

import math
from dataclasses import dataclass, replace

import numpy as np

from rmc.auto.ensemble.spread import TAIL, features, fit_spread, spread
from rmc.auto.outliers.cells import Cells
from rmc.auto.predictors.base import Prediction
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Mask

PRESUMED = 0.002  # the share of wrong cells in a table of which nothing is known,
DOUBT = 300  # and the cells that it takes to halve that belief
ASTRAY = 0.3  # the share of an unusual row's cells that miss their prediction widely
SPIKE, WILD = 6.0, 10.0  # the scales of those errors, in deviations of x and of z
GLITCH = 20.0  # in a smooth series, a spike of so many spreads is plain to see, however small
# Degrees of freedom, the scale that goes with them, and the log likelihood that they must gain
TAILS = (TAIL, 1.0, 0), (5.5, 1.05, 2), (8.0, 1.1, 5), (20.0, 1.17, 10)


def student(r: Floats, scale: Floats | float, degrees: float = TAIL) -> Floats:
    """The density of Student's distribution."""
    height = math.exp(math.lgamma((degrees + 1) / 2) - math.lgamma(degrees / 2))
    height /= math.sqrt(degrees * math.pi)
    return height / scale * (1 + (r / scale) ** 2 / degrees) ** (-(degrees + 1) / 2)


@stored("judge")
@dataclass(frozen=True, eq=False)
class Judge:
    """What sound readings and errors look like in a table.

    Attributes
    ----------
    slopes : ndarray
        Of the regression for the spread.
    ends : ndarray
        The least and the greatest sound x of each column.
    impossible : ndarray
        The x below which a reading is negative, in a column whose values are not.
    usual : ndarray
        The centre and the spread in z of each column's readings, apart from its ordinary ones.
    lapses, off_grid : ndarray
        For each column, the share of sound readings that follow ``usual`` and not their
        prediction, and the share that are not whole, or not a level.
    shares : ndarray
        The share of the table that has each sort of error.
    rough : float
        The share of errors that are not whole, or not a level, where readings are.
    unusual : float
        The share of rows that the predictors describe badly.
    degrees : float
        Of freedom, of a sound reading about its prediction.
    glitch : float
        The scale of half the wild errors, in spreads of a prediction, unless `WILD` is less.
    """

    slopes: Floats
    ends: Floats
    impossible: Floats
    usual: Floats
    lapses: Floats
    off_grid: Floats
    shares: Floats
    rough: float = 0.5
    unusual: float = 0.02
    degrees: float = TAIL
    glitch: float = math.inf

    def odds(self, cells: Cells, prediction: Prediction, width: Floats) -> Floats:
        """The odds that each reading is wrong; 0 in a gap."""
        sound, wrong, _ = self._explain(cells, self._densities(cells, prediction, width))
        return cells.judged * wrong.sum(axis=0) / (sound.sum(axis=0) + 1e-30)

    def _densities(self, cells: Cells, prediction: Prediction, width: Floats) -> Floats:
        """In z. Sound: near its prediction, usual, astray. Wrong: slip, junk, spike, wild."""
        scales, x, z = cells.scales, np.nan_to_num(cells.x), np.nan_to_num(cells.z)
        slope, origin, miss = (
            scales.jacobian(x),
            scales.centre / scales.spread,
            z - prediction.centre,
        )
        possible, slip = np.where(x < self.impossible, 1e-3, 1), np.zeros_like(x)
        for factor in 0.1, 10:  # the value before its decimal point slipped
            meant = (x + origin) * factor - origin
            slip += (
                factor
                / 2
                * scales.jacobian(meant)
                * student(scales.stabilise(meant) - prediction.centre, width, self.degrees)
            )
        # Near zero a slip changes nothing that matters, and would only mimic a narrow prediction.
        slip *= np.abs(miss) > 3.0 * width
        junk = ((x >= self.ends[0]) & (x <= self.ends[1])) / (self.ends[1] - self.ends[0]) / slope
        densities = np.array(
            [
                possible * student(miss, width, self.degrees),
                possible * student(z - self.usual[0], self.usual[1]),
                possible * (student(miss, np.maximum(1, 2 * width), 3) + junk) / 2,
                possible * slip / slope,
                junk,
                student(x - prediction.mean, SPIKE) / slope,
                (student(miss, WILD, 1) + student(miss, np.minimum(self.glitch * width, WILD), 1))
                / 2,
            ]
        )
        # Only their ratios matter, and those fit single precision.
        return np.maximum(densities / densities.max(axis=0), 1e-20).astype(np.float32)

    def _explain(self, cells: Cells, densities: Floats) -> tuple[Floats, Floats, Floats]:
        """The probabilities of each explanation of each cell, and that each row is unusual."""
        grid = np.where(cells.off_grid, self.off_grid, 1 - self.off_grid) * (1 - self.shares.sum())
        rough = np.where(cells.off_grid, self.rough, np.where(cells.gridded, 1 - self.rough, 1))
        weights = np.array([1 - self.lapses, self.lapses, np.ones_like(self.lapses)], np.float32)
        sound = densities[:3] * weights[:, None] * grid.astype(np.float32)
        wrong = (
            densities[3:]
            * self.shares.astype(np.float32)[:, None, None]
            * np.float32(rough * cells.judged)
        )
        plain, error = sound[0] + sound[1], wrong.sum(axis=0)
        # A lone miss is no sign of an unusual row: some other cell must be astray too.
        calm, counted = (1 - ASTRAY) * plain + error, ~np.isnan(cells.x) & ~cells.scales.encoded
        terms = counted * np.log([calm / (plain + error), 1 + ASTRAY * sound[2] / calm])
        none, some = terms.sum(axis=2, keepdims=True) - terms
        evidence = none + some + np.log(1e-30 - np.expm1(-np.maximum(some, 0)))
        unusual = 1 / (1 + (1 / self.unusual - 1) * np.exp(np.minimum(-evidence, 60)))
        astray = ASTRAY * unusual
        sound[:2] *= 1 - astray
        sound[2] *= astray
        total = ~np.isnan(cells.x) / (sound.sum(axis=0) + error)
        return sound * total, wrong * total, unusual.min(axis=1)


def learn_judge(cells: Cells, prediction: Prediction, suspect: Mask, in_time: bool) -> Judge:
    """Fit the spread and the shares by EM, from the belief that few readings are wrong."""
    scales, seen, residuals = cells.scales, ~np.isnan(cells.x), cells.z - prediction.centre
    terms = features(scales, cells.x, prediction)
    trusted = np.where(seen & ~suspect, cells.x, 0)
    ends = np.array([trusted.min(axis=0, initial=-1), trusted.max(axis=0, initial=1)])
    impossible, *usual = np.array([_usual(cells, k) for k in range(len(scales.source))]).T
    lapsing = np.isin(scales.columns.kinds[scales.source], ("zeros", "ordinal", "binary"))
    count, prior = seen.sum(axis=0), np.full(4, PRESUMED / 4)
    judge = Judge(
        np.zeros(0),
        ends,
        impossible,
        np.array(usual),
        0.05 * lapsing,
        0.01 * cells.gridded,
        4 * prior,
        glitch=GLITCH if in_time else math.inf,
    )
    # In a long log, EM would take ever more of the spikes for a heavy tail, until none were left.
    weights, least = 1.0 * seen, prior * in_time
    for _ in range(2):
        slopes = fit_spread(scales, terms, residuals, weights)
        degrees, stretch = _tail(
            residuals[cells.judged], spread(scales, terms, slopes)[cells.judged], judge.shares.sum()
        )
        slopes[:, 0] += math.log(stretch)
        judge = replace(judge, slopes=slopes, degrees=degrees)
        densities = judge._densities(cells, prediction, spread(scales, terms, judge.slopes))
        for _ in range(4):
            sound, wrong, unusual = judge._explain(cells, densities)
            weights, errors = sound.sum(axis=0), wrong.sum(axis=0)
            shares = (_evened(wrong.sum(axis=1), count) + DOUBT * prior) / (count.sum() + DOUBT)
            judge = replace(
                judge,
                lapses=lapsing * (sound[1].sum(axis=0) + 0.5) / (count + 1),
                off_grid=cells.gridded
                * (np.sum(weights * cells.off_grid, axis=0) + 0.1)
                / (count + 1),
                shares=np.maximum(shares, least),
                rough=float(
                    (errors[cells.off_grid].sum() + 0.5) / (errors[:, cells.gridded].sum() + 2)
                ),
                unusual=float((unusual.sum() + 1) / (len(unusual) + 50)),
            )
    return judge


def _evened(errors: Floats, count: Floats) -> Floats:
    """The total of each sort of error (4, n). One column's long tail must not pass for a
    table's dirt, so none counts for more than three times the rate of the others.
    """
    own = errors.sum(axis=0)
    others = (own.sum() - own) / np.maximum(count.sum() - count, 1)
    most = 3 * np.maximum(others, PRESUMED) * count if len(count) > 2 else own
    return errors @ np.minimum(most / (own + 1e-30), 1)


def _tail(misses: Floats, widths: Floats, errors: float) -> tuple[float, float]:
    """Lighter tails, and the wider scale that goes with them, if the misses clearly have those."""
    misses, widths = (part[:: len(part) // 10_000 + 1] for part in (misses, widths))
    wrong = max(errors, PRESUMED) * student(misses, 1.0, 1)
    fits = np.array(
        [np.log(student(misses, k * widths, degrees) + wrong).sum() for degrees, k, _ in TAILS]
    )
    return TAILS[np.argmax(fits - [price for *_, price in TAILS])][:2]


def _usual(cells: Cells, k: int) -> tuple[float, float, float]:
    scales, x = cells.scales, cells.x[:, k]
    zero, x = -scales.centre[k] / scales.spread[k], x[~np.isnan(x)]
    rest, impossible = np.sort(x[x >= zero - 1e-9]), -np.inf
    negative = len(x) - len(rest)
    if len(rest) and negative < min(0.05 * len(x), np.sum(rest > zero + 1e-9) / 3):
        impossible = zero - 3 * (rest[len(rest) // 10] - zero) - 1e-6
    z = np.sort(
        cells.z[~cells.ordinary[:, k] & ~cells.off_grid[:, k] & (cells.x[:, k] >= impossible), k]
    )
    if len(z) < 2:
        return impossible, 0, 3
    return impossible, z[len(z) // 2], max((z[3 * len(z) // 4] - z[len(z) // 4]) / 1.349, 0.5)
