"""`complete`, the entry point of the library."""

import warnings
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from rmc.auto import Auto
from rmc.auto.result.censoring import solve_censored
from rmc.columns.kinds import check_kind
from rmc.completion import Completion, Solver
from rmc.data.alerts import ConvergenceWarning, DataWarning, listed
from rmc.data.low_rank import LowRank
from rmc.data.observations import Observations
from rmc.data.progress import shown
from rmc.data.settings import check_count
from rmc.losses import HOC, HOP, HOW, Huber
from rmc.lowrank.solver import BayesRMC
from rmc.paper.safe import SafeRMC
from rmc.paper.solver import RMC
from rmc.tables.checking import check_input
from rmc.tables.frames import TableSpec
from rmc.tables.options import add_bounds, add_gap_options, parse_valid_ranges
from rmc.tables.table import UNREADABLE

LOSSES: dict[str, Any] = {"how": HOW, "hoc": HOC, "hop": HOP, "huber": Huber}
METHODS = ("auto", "bayes", *LOSSES)


def complete(
    X: Any,
    rank: int | None = None,
    method: str | Solver = "auto",
    mask: Any = None,
    random_state: int | np.random.Generator | None = None,
    *,
    bounds: tuple[Any, Any] | None = None,
    groups: Any = None,
    progress: bool | None = None,
    missing: Any = None,
    gaps: Any = None,
    max_gap: int | None = None,
    **options: Any,
) -> Completion:
    """Recover a low-rank matrix from entries that are partly missing and partly wrong.

    Parameters
    ----------
    X : array, data frame, xarray.DataArray or SciPy sparse matrix, of shape (m, n)
        A frame may be pandas, Polars or Arrow; its text, date and ID columns pass through.
        NaN, None, ``pd.NA`` and masked entries are missing. In a sparse matrix the stored
        entries are the observations, zeros included. ``X`` is never changed.
    rank : int, optional
        "auto" and "bayes" find it; the paper's methods need it.
    method : {"auto", "bayes", "how", "hoc", "hop", "huber"} or solver object
        "auto" is for tables, and "bayes" (`BayesRMC`) for a matrix of low rank. Neither needs
        tuning. The others are the paper's RMC with that loss.
    mask : array of bool, optional
        True where ``X`` is observed. The other entries are never read.
    random_state : int or numpy.random.Generator, optional
        The same integer gives the same result.
    bounds : (low, high), optional
        Estimates are clipped to this range; each end is None, a number, or one per column.
    groups : label or array, optional
        For a panel: the column or index level that names each row's group, or those names.
        Time then runs within each group. A two-level index needs no option.
    progress : bool, optional
        Whether a fit that takes over two seconds shows a line on standard error. By default it
        does on a terminal and in a notebook.
    missing : list or dict, optional
        Numbers or words that also mean missing: in all columns, or in those that are named.
    gaps : {"low", "keep", "inside"} or dict, optional
        What a gap means, in all columns or in those that are named: "low" is too low to
        measure, and "keep" is left empty. With "inside", a series stays empty before its first
        reading and after its last.
    max_gap : int, optional
        Gaps that last more steps of time are left empty.
    **options
        Settings of the solver: ``kinds``, ``valid``, ``lags``, ``max_rank``, ``tol`` and
        ``max_iter`` of `Auto`; ``xi``, ``tol``, ``max_iter`` and ``init`` of `RMC`, and ``p``
        for "hop". With ``safe=True`` the paper's methods run as `SafeRMC`, which withstands
        very large outliers, little noise and ill-conditioning.

    Returns
    -------
    Completion

    Warns
    -----
    ConvergenceWarning
        If the iterations ran out, or more work might change the answer.
    DataWarning
        If a row or a column is empty, a number looks like a mark for missing, an implausible
        share of a column is flagged, the data show no structure, or some fills cannot be tested.

    Examples
    --------
    >>> X = np.outer(np.arange(1.0, 9), np.arange(1.0, 4))
    >>> X[7, 2] = np.nan
    >>> complete(X, random_state=0).filled()[7].round(2)
    array([ 8., 16., 24.])
    """
    solver = make_solver(method, options)
    if groups is not None and not isinstance(solver, Auto):
        raise ValueError('groups need method="auto"')
    spec = TableSpec(groups, missing, check_kinds(getattr(solver, "kinds", None)))
    data = add_gap_options(add_bounds(check_input(X, mask, spec=spec)[0], bounds), gaps, max_gap)
    for j, (_, reason) in enumerate(getattr(data.form, "roles", None) or ()):
        if reason == UNREADABLE:
            where = f"column {data.form.name(1, j)}" if j < data.shape[1] else "the index"
            warnings.warn(f"{where} is {reason}, so it gives no order", DataWarning, stacklevel=2)
    for key in spec.kinds:
        if (j := data.form.position(key, data.shape[1])) in data.form.unused:
            reason = data.form.roles[j][1]  # type: ignore[attr-defined]
            message = f"column {data.form.name(1, j)} is not fitted ({reason}), whatever its kind"
            warnings.warn(message, DataWarning, stacklevel=2)
    with shown(progress):
        return solve_checked(data, rank, solver, random_state)


def check_kinds(kinds: Any) -> dict[Any, str]:
    """Check the option ``kinds``, and give each kind its canonical name."""
    pairs = kinds.items() if isinstance(kinds, Mapping) else ()
    return {key: check_kind(kind) for key, kind in pairs}


def solve_checked(data: Observations, rank: int | None, solver: Solver, seed: Any) -> Completion:
    """Do the work of `complete`, for input that `check_input` has already converted."""
    if rank is not None:
        check_rank(rank, data)
    elif not (isinstance(solver, Auto) or getattr(solver, "finds_rank", False)):
        raise ValueError('this method needs a rank; give one, or use method="auto" to find it')

    if data.gaps.columns("low") and not isinstance(solver, Auto):
        raise ValueError('gaps="low" needs method="auto"')

    rng = np.random.default_rng(seed)

    def solve(observations: Observations) -> Completion:
        return solver.solve(observations, rank, rng)  # type: ignore[arg-type]

    valid = parse_valid_ranges(solver.valid, data) if isinstance(solver, Auto) else None
    fit = solve_censored(data, solve, rng, valid)
    if not fit.converged:
        message = f"no convergence in {fit.n_iter} iterations; raise max_iter or tol"
        if fit.n_iter < getattr(solver, "max_iter", 0):
            message = "no convergence: the observations are too few or too staggered to be sure"
        if isinstance(solver, RMC):
            message += ", or try safe=True (rmc.SafeRMC)"
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    for message in fit.alerts:
        warnings.warn(message, DataWarning, stacklevel=3)
    rows, columns = (fit.model.uses_neighbours, fit.model.in_order) if fit.model else (False, False)
    _warn_empty(
        data, 0, "estimates from the rows around" if rows else "each column's mean estimate"
    )
    _warn_empty(
        data, 1, "estimates from the columns around" if columns else "each row's mean estimate"
    )
    is_whole = fit.observations is data and data.row_counts.all() and data.column_counts.all()
    if fit.model or is_whole:
        return fit
    # Fill empty rows and columns and restore the caller's labels here, so that a solver that
    # returns only factors need do neither.
    return replace(
        fit, observations=data, **vars(LowRank(fit.U, fit.V, fit.offset).fill_empty_lines(data))
    )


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
    elif method == "bayes":
        solver = BayesRMC()
    elif isinstance(method, str) and method in LOSSES:
        loss = HOP(options.pop("p")) if method == "hop" and "p" in options else LOSSES[method]()
        safe = options.pop("safe", False)
        if safe not in (True, False):
            raise ValueError(f"safe must be True or False, not {safe!r}")
        solver = SafeRMC(loss) if safe else RMC(loss)
    elif isinstance(method, type) or not hasattr(method, "solve"):
        raise ValueError(f"method must be one of {METHODS} or a solver object, not {method!r}")
    if not options:
        return solver
    known = [setting.name for setting in fields(solver)] + ["p"] * (method == "hop")
    known += ["safe"] * (isinstance(method, str) and method in LOSSES)
    for name in options.keys() - known:
        raise TypeError(f"method {method!r} has no option {name!r}; it has {', '.join(known)}")
    return replace(solver, **options)


def _warn_empty(data: Observations, axis: int, source: str) -> None:
    positions = np.flatnonzero((data.column_counts if axis else data.row_counts) == 0)
    if len(positions):  # skip those with gaps that are kept empty or are censored
        told = np.divmod(np.append(data.gaps.unfilled, data.gaps.censored), data.shape[1])[axis]
        positions = np.setdiff1d(positions, told)
    if axis and data.form.unused:
        positions = np.setdiff1d(positions, data.form.unused)
    if not len(positions):
        return
    names = listed(
        [data.form.name(axis, int(k)) for k in positions[:10]] + [""] * len(positions[10:])
    )
    noun = ("row", "column")[axis] + "s" * (len(positions) > 1)
    warnings.warn(f"no observations in {noun} {names}: filled with {source}", DataWarning, 4)
