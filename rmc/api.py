"""`complete`, the entry point of the library."""

import warnings
from dataclasses import fields, replace
from typing import Any

import numpy as np

from rmc.alerts import ConvergenceWarning, DataWarning
from rmc.arrays import Flags
from rmc.auto import Auto
from rmc.completion import Completion, Solver
from rmc.forms import Form
from rmc.inputs import check_bounds, observe
from rmc.losses import HOC, HOP, HOW, Huber
from rmc.observations import Observations
from rmc.sasd import RMC
from rmc.settings import check_count

LOSSES: dict[str, Any] = {"how": HOW, "hoc": HOC, "hop": HOP, "huber": Huber}
METHODS = ("auto", *LOSSES)


def complete(
    X: Any,
    rank: int | None = None,
    method: str | Solver = "auto",
    mask: Any = None,
    random_state: int | np.random.Generator | None = None,
    *,
    bounds: tuple[Any, Any] | None = None,
    **options: Any,
) -> Completion:
    """Recover a low-rank matrix from entries that are partly missing and partly wrong.

    Parameters
    ----------
    X : array, masked array, DataFrame or SciPy sparse matrix, of shape (m, n)
        NaN, None, ``pd.NA`` and masked entries are missing. In a sparse matrix the stored
        entries are the observations, zeros included. ``X`` is never changed.
    rank : int, optional
        "auto" finds it; the other methods need it.
    method : {"auto", "how", "hoc", "hop", "huber"} or solver object
        "auto" needs no tuning. The others are the paper's RMC with that loss.
    mask : array of bool, optional
        True where ``X`` is observed. The other entries are never read.
    random_state : int or numpy.random.Generator, optional
        The same integer gives the same result.
    bounds : (low, high), optional
        Estimates are clipped to this range; each end is None, a number, or one per column.
    **options
        Settings of the solver: ``lags``, ``max_rank``, ``tol`` and ``max_iter`` of `Auto`;
        ``xi``, ``tol``, ``max_iter`` and ``init`` of `RMC`, and ``p`` for "hop".

    Returns
    -------
    Completion

    Warns
    -----
    ConvergenceWarning
        If the iterations ran out.
    DataWarning
        If a row or a column is empty, or the data show no low-rank structure.

    Examples
    --------
    >>> X = np.outer(np.arange(1.0, 9), np.arange(1.0, 4))
    >>> X[7, 2] = np.nan
    >>> complete(X, random_state=0).filled()[7].round(2)
    array([ 8., 16., 24.])
    """
    solver = make_solver(method, options)
    return solve_checked(*observe(X, mask), rank, solver, random_state, bounds)


def solve_checked(
    data: Observations, form: Form, rank: int | None, solver: Solver, random_state: Any, bounds: Any
) -> Completion:
    """`complete`, for input that has been through the input layer."""
    limits = check_bounds(bounds, data.shape[1])
    if rank is not None:
        check_rank(rank, data)
    elif not isinstance(solver, Auto):
        raise ValueError('this method needs a rank; give one, or use method="auto" to find it')

    fit = solver.solve(data, rank, np.random.default_rng(random_state))  # type: ignore[arg-type]
    if not fit.converged:
        message = f"no convergence in {fit.n_iter} iterations; raise max_iter or tol"
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    if not fit.V.any() and _varies_within_columns(fit):
        message = "the data show no low-rank structure; each column's estimate is its typical value"
        warnings.warn(message, DataWarning, stacklevel=3)
    fit = _settle_empty(fit, form, in_time=bool(getattr(solver, "lags", ())))
    return replace(fit, _form=form, _bounds=limits)


def check_rank(rank: int, data: Observations) -> None:
    """Refuse a rank that the observations cannot determine."""
    check_count("rank", rank)
    m, n = data.shape
    if rank > min(m, n):
        raise ValueError(f"rank {rank} cannot fit a {m} x {n} matrix; the most is {min(m, n)}")
    lines = np.count_nonzero(data.row_counts) + np.count_nonzero(data.column_counts)
    if (unknowns := rank * (lines - rank)) > data.size:
        raise ValueError(
            f"rank {rank} has {unknowns:,} unknowns but there are only {data.size:,} observations; "
            "choose a lower rank"
        )


def make_solver(method: str | Solver, options: dict[str, Any]) -> Solver:
    """The solver that a method's name and its options stand for."""
    solver: Any = method
    if method == "auto":
        solver = Auto()
    elif method == "hop" and "p" in options:
        solver = RMC(HOP(options.pop("p")))
    elif isinstance(method, str) and method in LOSSES:
        solver = RMC(LOSSES[method]())
    elif isinstance(method, type) or not hasattr(method, "solve"):
        raise ValueError(f"method must be one of {METHODS} or a solver object, not {method!r}")
    if not options:
        return solver
    known = [setting.name for setting in fields(solver)] + ["p"] * (method == "hop")
    for name in options.keys() - known:
        raise TypeError(f"method {method!r} has no option {name!r}; it has {', '.join(known)}")
    return replace(solver, **options)


def _varies_within_columns(fit: Completion) -> bool:
    data = fit.observations
    return not np.allclose(data.values, fit._offsets[data.cols], rtol=1e-9, atol=0)


def _settle_empty(fit: Completion, form: Form, in_time: bool) -> Completion:
    """Give empty rows and columns a defined estimate, and say which."""
    data = fit.observations
    U, V, offset = fit.U, fit.V, fit.offset
    if (empty := data.row_counts == 0).any():
        if not in_time:
            U = np.where(empty[:, None], U[~empty].mean(axis=0), U)
        source = "estimates from the rows around" if in_time else "each column's mean estimate"
        _warn_empty(form, 0, empty, source)
    if (empty := data.column_counts == 0).any():
        V = np.where(empty, V[:, ~empty].mean(axis=1, keepdims=True), V)
        offset = np.where(empty, fit._offsets[~empty].mean(), offset)
        _warn_empty(form, 1, empty, "each row's mean estimate")
    return replace(fit, U=U, V=V, offset=offset)


def _warn_empty(form: Form, axis: int, empty: Flags, source: str) -> None:
    positions = np.flatnonzero(empty)
    names = ", ".join(form.name(axis, int(position)) for position in positions[:10])
    if len(positions) > 10:
        names += f" and {len(positions) - 10:,} more"
    noun = ("row", "column")[axis] + "s" * (len(positions) > 1)
    warnings.warn(f"no observations in {noun} {names}: filled with {source}", DataWarning, 5)
