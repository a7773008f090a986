"""What the command tells its user."""

import numpy as np

from rmc import Completion, Observations
from rmc.data.alerts import listed
from rmc.data.holdout import column_medians
from rmc.data.marks import describe_marks, find_marks
from rmc.data.profile import Profile
from rmc.files.source import Rows, Source


def summary(source: Source, fit: Completion, filled: int, flagged: int, replaced: int) -> list[str]:
    """The columns used and left, the rank, the cells changed, and whether the fit converged."""
    m, n = fit.shape
    left = [f"{name} ({reason})" for name, reason in source.left.items()]
    fate = f"{replaced:,} replaced" if replaced else "kept as they were"
    return [
        f"Columns used ({n:,}, in {m:,} rows): {listed(source.labels[1], 60)}",
        f"Columns left alone: {listed(left, 60) or 'none'}",
        *(f"Found: {finding}" for finding in fit.findings),
        f"Rank: {fit.rank}",
        f"Cells filled: {filled:,}",
        f"Cells flagged as outliers: {flagged:,} of {fit.observations.size:,}"
        + f" ({fate})" * bool(flagged),
        f"Converged: {'yes' if fit.converged else 'NO'}, after {fit.n_iter} iterations",
    ]


def marks(data: Observations) -> list[str]:
    """A warning about any numbers that look like marks for "no reading"."""
    found = find_marks(Profile(data))
    if np.isnan(found).all():
        return []
    texts, where = describe_marks(data, found)
    options = " ".join(f"--missing {text}" for text in texts[:5])
    return [f"{where}; if that means missing, give {options} to have those cells filled"]


def suspects(source: Source, fit: Completion, wrong: Observations) -> Rows:
    """The table of flagged cells."""
    rows, columns = source.labels
    entries = zip(
        wrong.rows, wrong.cols, wrong.values, fit.predict(wrong.rows, wrong.cols), strict=True
    )
    return [["row", "column", "value", "estimate"]] + [
        [rows[i], columns[j], float(value), float(f"{estimate:.10g}")]
        for i, j, value, estimate in entries
    ]


def holdout(fit: Completion, hidden: Observations) -> list[str]:
    """The error of a fit on cells that it did not see, beside that of column medians."""
    errors = [
        np.abs(guess - hidden.values)
        for guess in (
            fit.predict(hidden.rows, hidden.cols),
            column_medians(fit.observations)[hidden.cols],
        )
    ]
    median, rmse = [np.median(e) for e in errors], [np.sqrt(np.mean(e**2)) for e in errors]
    # Cell by cell, so that neither the columns' units nor wrong hidden cells decide it.
    closer = np.mean(errors[0] < errors[1])
    return [
        f"Held-out error on {hidden.size:,} cells, some of which may be wrong themselves:",
        f"  median absolute error {median[0]:.4g} (column medians: {median[1]:.4g})",
        f"  RMSE {rmse[0]:.4g} (column medians: {rmse[1]:.4g})",
        f"  closer than the column's median in {closer:.0%} of cells; 50% would be chance",
    ]
