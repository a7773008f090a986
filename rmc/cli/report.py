"""What the command tells its user."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rmc import Completion, Observations
from rmc.data.holdout import column_medians
from rmc.data.units import Units
from rmc.files.source import Rows, Source


def summary(source: Source, fit: Completion, filled: int, flagged: int, replaced: int) -> list[str]:
    """The columns used and left, the rank, the cells changed, and whether the fit converged."""
    m, n = fit.shape
    left = [f"{name} ({reason})" for name, reason in source.left.items()]
    fate = f"{replaced:,} replaced" if replaced else "kept as they were"
    return [
        f"Columns used ({n:,}, in {m:,} rows): {_listed(source.labels[1])}",
        f"Columns left alone: {_listed(left) or 'none'}",
        f"Rank: {fit.rank}",
        f"Cells filled: {filled:,}",
        f"Cells flagged as outliers: {flagged:,} of {fit.observations.size:,}"
        + f" ({fate})" * bool(flagged),
        f"Converged: {'yes' if fit.converged else 'NO'}, after {fit.n_iter} iterations",
    ]


def sentinel(data: Observations) -> list[str]:
    """A warning if the commonest value lies far from the rest, as a mark for "no reading" does.

    Where such a mark fills whole rows or most of a column, the fit takes it for signal.
    """
    values, counts = np.unique(data.values, return_counts=True)
    value, count = values[counts.argmax()], counts.max()
    marked = data.values == value
    if not 5 <= count < data.size:
        return []
    others, cols = Units.of(data.select(~marked)), data.cols[marked]
    spread = others.spread[cols]
    far = (spread > 0) & (np.abs(value - others.centre[cols]) > 5 * spread)
    if far.mean() < 0.5:
        return []
    mark = repr(float(value)).removesuffix(".0")
    return [
        f"{mark} stands in {count:,} cells, far from the other values; "
        f"if it means missing, give --missing {mark}"
    ]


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


def _listed(items: Sequence[Any], most: int = 60) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more
