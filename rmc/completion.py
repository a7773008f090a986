"""What every solver returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from rmc.arrays import Flags, Floats, Indices
from rmc.forms import Form
from rmc.kernels.products import sample
from rmc.kernels.quartiles import robust_sigma
from rmc.observations import Observations

OUTLIER_SIGMAS = 3.5  # Gaussian noise passes this once in 2,000 times
BATCH = 1 << 11  # entries predicted at a time, which bounds the temporaries


class Posterior(Protocol):
    """A model that knows how sure it is, and judges the observations itself."""

    @property
    def flagged(self) -> Flags:
        """Whether each observation is an outlier."""

    def std(self, rows: Indices, cols: Indices) -> Floats:
        """The standard deviation of the estimate at each position."""


@dataclass(frozen=True, eq=False, repr=False)
class Completion:
    """A fitted model, ``U @ V + offset``, with the data that it was fitted to.

    Tables come back in the form of the input: a DataFrame for a DataFrame, else an array.

    Attributes
    ----------
    observations : Observations
    U, V : ndarray of shapes (m, rank) and (rank, n)
    converged : bool
        Whether the solver met its stopping rule before it ran out of iterations.
    n_iter : int
        The iterations that ``max_iter`` limits.
    history : sequence of float
        What the solver tracks, usually its objective, after each of them.
    n_warmup : int
        The iterations of a warm-up that came before them.
    offset : ndarray of shape (n,), or 0
        A constant for each column.
    cutoff : float, optional
        The size of residual beyond which an observation is an outlier; by default, 3.5
        robust standard deviations of the residuals. Method "auto" has a rule of its own.
    """

    observations: Observations
    U: Floats
    V: Floats
    converged: bool
    n_iter: int
    history: Sequence[float] = ()
    n_warmup: int = 0
    offset: Floats | float = field(default=0.0, kw_only=True)
    cutoff: float | None = field(default=None, kw_only=True)
    _posterior: Posterior | None = field(default=None, kw_only=True)
    _form: Form = field(default_factory=Form, kw_only=True)
    _bounds: tuple[Floats, Floats] | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        return (
            f"Completion(shape={self.shape}, rank={self.rank}, "
            f"converged={self.converged}, n_iter={self.n_iter})"
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the input."""
        return self.observations.shape

    @property
    def rank(self) -> int:
        """The number of components, not counting the column offsets."""
        return int(self.U.shape[1])

    @property
    def outliers(self) -> Any:
        """Booleans shaped like the input, true at the observations judged wrong."""
        return self._form.flags(self.observations.select(self._flagged))

    def to_dense(self) -> Any:
        """The model's estimate of every entry.

        Raises
        ------
        MemoryError
            At once, if the matrix cannot fit in memory.
        """
        return self._form.table(self._estimate())

    def filled(self) -> Any:
        """The input, with only its missing entries estimated."""
        return self._overlaid(self.observations)

    def cleaned(self) -> Any:
        """The input, with its missing entries and its outliers estimated."""
        return self._overlaid(self.observations.select(~self._flagged))

    def predict(self, rows: ArrayLike, cols: ArrayLike) -> Floats:
        """The model's estimate of chosen entries, without forming the matrix.

        Parameters
        ----------
        rows, cols : int or array of int
            Positions, broadcast against each other as in NumPy indexing.
        """

        def estimate(i: Indices, j: Indices) -> Floats:
            values = np.einsum("pk,pk->p", self.U[i], self.V.T[j]) + self._offsets[j]
            return self._clipped(values, j)

        return self._at(rows, cols, estimate)

    def std(self, rows: ArrayLike, cols: ArrayLike) -> Floats:
        """The standard errors of `predict` at the same positions (method "auto" only).

        They describe the noise-free entry; a new reading would add its own noise.
        """
        if self._posterior is None:
            raise ValueError('standard errors need method="auto"; other methods do not give them')
        return self._at(rows, cols, self._posterior.std)

    @property
    def _offsets(self) -> Floats:
        return np.broadcast_to(self.offset, self.shape[1])

    @cached_property
    def _flagged(self) -> Flags:
        if self._posterior is not None:
            return self._posterior.flagged
        data = self.observations
        fitted = sample(data, self.U, self.V.T) + self._offsets[data.cols]
        residual = data.values - fitted
        cutoff = OUTLIER_SIGMAS * robust_sigma(residual) if self.cutoff is None else self.cutoff
        # At an exact fit, the cutoff measures nothing but rounding.
        return np.abs(residual) > max(cutoff, np.abs(1e-6 * fitted).mean())

    def _clipped(self, values: Floats, cols: Indices | slice) -> Floats:
        if self._bounds is None:
            return values
        return np.clip(values, self._bounds[0][cols], self._bounds[1][cols], out=values)

    def _estimate(self) -> Floats:
        _check_fits_in_memory(self.shape)
        estimate = self.U @ self.V
        if np.any(self.offset):
            estimate += self.offset
        return self._clipped(estimate, slice(None))

    def _overlaid(self, kept: Observations) -> Any:
        estimate = self._estimate()
        estimate[kept.rows, kept.cols] = kept.values
        return self._form.table(estimate)

    def _at(self, rows: ArrayLike, cols: ArrayLike, compute: Any) -> Floats:
        i, j = np.broadcast_arrays(*map(_positions, ("row", "column"), (rows, cols), self.shape))
        result = np.empty(i.size)
        for start in range(0, i.size, BATCH):
            span = slice(start, start + BATCH)
            result[span] = compute(i.flat[span], j.flat[span])
        return result.reshape(i.shape)[()]


class Solver(Protocol):
    """The one interface of every method: a frozen dataclass of settings, with `solve`."""

    def solve(self, data: Observations, rank: int, rng: np.random.Generator) -> Completion:
        """Fit a matrix of the given rank to the observations, drawing only from ``rng``."""


def _positions(axis: str, given: ArrayLike, length: int) -> Indices:
    index = np.asarray(given)
    if index.size and index.dtype.kind not in "iu":
        raise TypeError(f"{axis} positions must be integers, not {index.dtype}")
    outside = index[(index < -length) | (index >= length)] if index.size else index
    if outside.size:
        raise IndexError(f"{axis} {outside.flat[0]} is outside a matrix with {length} {axis}s")
    return index.astype(np.intp, copy=False)


def _check_fits_in_memory(shape: tuple[int, int]) -> None:
    needed = 8 * shape[0] * shape[1]
    if needed < 1 << 27:
        return
    import psutil  # slow to import, and only large matrices need it

    available = psutil.virtual_memory().available
    if needed > available:
        raise MemoryError(
            f"a dense {shape[0]:,} x {shape[1]:,} matrix needs {needed / 2**30:,.1f} GiB and "
            f"{available / 2**30:,.1f} GiB is free; use predict(rows, cols) for chosen entries"
        )
