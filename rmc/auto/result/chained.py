"""Make a drawn table a proper imputation, by chained regressions with predictive mean matching.

The solver's estimates are shrunk for the least error, so draws about them weaken every relation.
Here each column's gaps are drawn again, in turn (van Buuren and Groothuis-Oudshoorn, 2011). The
column is regressed on the rest of its row, and on a mixture model's prediction from that, which
brings in what is not linear. For the design A of its r readings y, and a slight ridge λ,

    β̂ = (AᵀA + λ I)⁻¹ Aᵀ y,    β ~ N(β̂, σ² (AᵀA + λ I)⁻¹),    σ² = |y - A β̂|² / χ²

A gap with the design a then copies a *donor*: a reading whose A β̂ is near a β (Little, 1988).
"""

from dataclasses import dataclass, field

import numpy as np

from rmc.auto import limits
from rmc.auto.models.conditionals import Conditionals
from rmc.auto.models.student import StudentMixtures
from rmc.auto.schema.encoding import Encoding
from rmc.auto.schema.table import EncodedTable
from rmc.kernels.arrays import Floats, Indices, Mask

SWEEPS = 2  # over the columns; the first draw is nearly right, so the chain needs no burn-in
DONORS = 5  # the nearest, of which one is taken; fewer repeat values, and more weaken relations
MIN_READINGS = 30  # in a column; with fewer, its first draw stays
COMPONENTS = 8  # of the mixture, at most; they fill a vector register
EM_STEPS = 2  # before each sweep
NOISE = 0.1  # of a column's variance, that the mixture's ridge assumes


def redraw(table: EncodedTable, drawn: Floats, free: Mask, rng: np.random.Generator) -> Floats:
    """Draw some cells again. A long table is split at random, and each part has its own chain.

    Parameters
    ----------
    table : EncodedTable
        The inliers.
    drawn : ndarray of shape (m, n)
        They, and a first draw in all other cells.
    free : ndarray of bool, of shape (m, n)
        The cells to draw again.
    rng : Generator

    Returns
    -------
    ndarray of shape (m, n)
    """
    m, n = drawn.shape
    values = np.hstack([drawn, table.values[:, n:]])
    for rows in np.array_split(rng.permutation(m), m // limits.MAX_STATISTIC_ROWS + 1):
        chain = Chain(table.encoding, values[rows], table.observed[rows], rng)
        for _ in range(SWEEPS):
            chain.fit_mixture()
            for j in np.flatnonzero(free[rows].any(axis=0)).tolist():
                chain.draw_column(j, np.flatnonzero(free[rows, j]))
        values[rows] = chain.values
    return values[:, :n]


@dataclass(eq=False)
class Chain:
    """The present ``values`` (m, n + context) and ``x`` (m, k), and which are ``observed``.

    The ``mixture`` is of the stabilised rows, which have these ``weights`` in its components.
    """

    encoding: Encoding
    values: Floats
    observed: Mask
    rng: np.random.Generator
    x: Floats = field(init=False)
    mixture: StudentMixtures = field(init=False)
    weights: Floats = field(init=False)
    conditionals: Conditionals = field(init=False)

    def __post_init__(self) -> None:
        self.x = np.nan_to_num(self.encoding.encode(self.values))  # the context may have gaps
        m, k = self.x.shape
        size = int(np.clip(m // (k + 10), 1, COMPONENTS))
        self.mixture, self.weights = StudentMixtures.start(
            self.encoding.stabilise(self.x), np.full(k, NOISE), [[(size, 1.0)]], self.rng
        )

    def fit_mixture(self) -> None:
        z = self.encoding.stabilise(self.x)
        self.mixture = self.mixture.iterate(z, self.weights, np.full(z.shape[1], NOISE), EM_STEPS)
        self.conditionals = Conditionals(self.mixture, z, self.weights)

    def draw_column(self, j: int, gaps: Indices) -> None:
        """Draw column j again in the rows ``gaps``."""
        is_own = self.encoding.source == j
        donors = np.flatnonzero(self.observed[:, is_own].any(axis=1))
        if len(donors) < MIN_READINGS:
            return
        design = np.column_stack([np.ones(len(self.x)), self.x[:, ~is_own]])
        if is_own.sum() == 1:  # the parts of one cell would give each other away
            design = np.column_stack([design, self._predict(int(is_own.argmax()))])
        fitted, wanted = _regress(design[donors], self.x[donors][:, is_own], design[gaps], self.rng)
        matches = _match(fitted, wanted, self.rng)
        self.values[gaps, j] = self.values[donors[matches], j]

        columns = self.encoding.columns
        is_continuous = columns.kinds[j] in ("unbounded", "positive", "share", "count")
        if is_continuous and np.isinf(columns.asinh_scale[j]):
            # Where a relation is tight or a gap lies far out, the nearest donor is not near enough.
            self.values[gaps, j] += self.encoding.spread[is_own] * (wanted - fitted[matches])[:, 0]
            self.values[gaps, j] = self.values[gaps, j].clip(columns.low[j], columns.high[j])
        self.x[gaps] = np.nan_to_num(self.encoding.encode(self.values[gaps]))
        z = self.encoding.stabilise(self.x[gaps])
        for c in np.flatnonzero(is_own).tolist():
            self.conditionals.replace(gaps, c, z[:, c])

    def _predict(self, c: int) -> Floats:
        """Give the mixture's prediction of working column c (m,), on the linear scale."""
        encoding, z = self.encoding, self.conditionals.predict(c)
        if np.isinf(encoding.asinh_scale[c]):
            return z
        return encoding.unskew(np.minimum(z, encoding.z_ceiling[c]), c)


def _regress(
    design: Floats, targets: Floats, gap_design: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Give A β̂ (r, parts) at the readings, and a β (gaps, parts) for one draw of β.

    With p terms the ridge is p² / r: next to nothing, unless the table is wide.
    """
    r, p = design.shape
    root = np.linalg.cholesky(np.linalg.inv(design.T @ design + p * p / r * np.eye(p)))
    basis = design @ root
    coefficients = basis.T @ targets
    fitted = basis @ coefficients
    degrees = max(r - np.sum(basis**2), 1)
    sigma = np.sqrt(np.sum((targets - fitted) ** 2, axis=0) / rng.chisquare(degrees))
    coefficients += sigma * rng.standard_normal(coefficients.shape)
    return fitted, gap_design @ root @ coefficients


def _match(fitted: Floats, wanted: Floats, rng: np.random.Generator) -> Indices:
    """Choose for each row of ``wanted`` one of the nearest rows of ``fitted``."""
    from scipy.spatial import KDTree  # slow to import

    # Ties are broken at random, or a few donors would serve every gap among equal rows.
    fitted, wanted = (one + rng.normal(0, 1e-6, one.shape) for one in (fitted, wanted))
    nearest = KDTree(fitted).query(wanted, DONORS)[1]
    return nearest[np.arange(len(wanted)), rng.integers(DONORS, size=len(wanted))]
