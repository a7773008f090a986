"""What every solver returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from rmc import legacy
from rmc.data.observations import Observations
from rmc.data.plane import Plane
from rmc.data.state import load, public, save
from rmc.kernels.arrays import Flags, Floats, Indices
from rmc.kernels.products import sample
from rmc.kernels.quartiles import robust_sigma

OUTLIER_SIGMAS = 3.5  # Gaussian noise passes this once in 2,000 times
BATCH = 1 << 11  # entries predicted at a time, which bounds the temporaries


class Model(Protocol):
    """All that a `Completion` asks of a fitted model."""

    @property
    def flagged(self) -> Flags:
        """Whether each observation is an outlier."""

    def at(self, rows: Indices, cols: Indices) -> Floats:
        """The estimate at each position."""

    def dense(self) -> Floats:
        """The estimate of every entry, in a new array."""

    def std(self, rows: Indices, cols: Indices) -> Floats:
        """The standard deviation of the estimate at each position."""


@dataclass(frozen=True, eq=False)
class _Factors(Plane):
    """The model of a solver that gives nothing but factors."""

    data: Observations
    cutoff: float | None

    @cached_property
    def flagged(self) -> Flags:
        data, offsets = self.data, np.broadcast_to(self.offset, self.V.shape[1])
        fitted = sample(data, self.U, self.V.T) + offsets[data.cols]
        residual = data.values - fitted
        cutoff = OUTLIER_SIGMAS * robust_sigma(residual) if self.cutoff is None else self.cutoff
        # At an exact fit, the cutoff measures nothing but rounding.
        return np.abs(residual) > max(cutoff, np.abs(1e-6 * fitted).mean())

    def std(self, rows: Indices, cols: Indices) -> Floats:
        raise ValueError('standard errors need method="auto"; other methods do not give them')


@public
@dataclass(frozen=True, eq=False, repr=False)
class Completion:
    """A fitted model, with the data that it was fitted to.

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
    model : Model, optional
        What gives the estimates and flags, if not ``U @ V + offset`` and ``cutoff``.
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
    model: Model | None = field(default=None, kw_only=True)

    def __getstate__(self) -> dict[str, Any]:
        return save({entry.name: getattr(self, entry.name) for entry in fields(self)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(load(state, legacy.completion))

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
        return self.observations.form.flags(self.observations.select(self.flagged))

    @property
    def flagged(self) -> Flags:
        """The same booleans as a vector, with one for each of ``observations``."""
        return self._model.flagged

    def to_dense(self) -> Any:
        """The model's estimate of every entry.

        Raises
        ------
        MemoryError
            At once, if the matrix cannot fit in memory.
        """
        return self.observations.form.table(self._estimate())

    def filled(self) -> Any:
        """The input, with only its missing entries estimated."""
        return self._overlaid(self.observations)

    def cleaned(self) -> Any:
        """The input, with its missing entries and its outliers estimated."""
        return self._overlaid(self.observations.select(~self.flagged))

    def predict(self, rows: ArrayLike, cols: ArrayLike) -> Floats:
        """The model's estimate of chosen entries, without forming the matrix.

        Parameters
        ----------
        rows, cols : int or array of int
            Positions, broadcast against each other as in NumPy indexing.
        """
        return self._at(rows, cols, lambda i, j: self._clipped(self._model.at(i, j), j))

    def std(self, rows: ArrayLike, cols: ArrayLike) -> Floats:
        """The standard errors of `predict` at the same positions (method "auto" only).

        They describe the noise-free entry; a new reading would add its own noise.
        """
        return self._at(rows, cols, self._model.std)

    @cached_property
    def _model(self) -> Model:
        return self.model or _Factors(self.U, self.V, self.offset, self.observations, self.cutoff)

    def _clipped(self, values: Floats, cols: Indices | slice) -> Floats:
        if (bounds := self.observations.bounds) is None:
            return values
        return np.clip(values, bounds[0][cols], bounds[1][cols], out=values)

    def _estimate(self) -> Floats:
        _check_fits_in_memory(self.shape)
        return self._clipped(self._model.dense(), slice(None))

    def _overlaid(self, kept: Observations) -> Any:
        estimate = self._estimate()
        estimate[kept.rows, kept.cols] = kept.values
        return self.observations.form.table(estimate)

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
