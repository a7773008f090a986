"""One line for each column: what was done to it, and how far to trust that."""

from typing import Any

import numpy as np

from rmc.columns.kinds import Columns
from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats, Mask

AS_TIME = ", read as the time"  # the end of the reason of a column that gave it
FEW = 5  # readings, too few to judge by
GRADES = {"much better": 0.5, "better": 0.95}  # each holds below this share of the other's error


def summarise(
    data: Observations,
    flagged: Mask,
    columns: Columns,
    tried: Observations,
    residuals: Floats,
    fills: Floats,
) -> Any:
    """Make the table of `Completion.summary`.

    Parameters
    ----------
    data : Observations
        The N observations of an m x n table.
    flagged : ndarray of bool, of shape (N,)
    columns : Columns
    tried : Observations
        The readings that were predicted from the others.
    residuals : ndarray of shape (tried.size,)
    fills : ndarray of shape (2, n)
        The errors to expect of the fills and of interpolation, or NaN.

    Returns
    -------
    DataFrame
        With a row for each column.
    """
    import pandas as pd

    (m, n), order = data.shape, np.argsort(tried.cols, kind="stable")
    edges = np.append(0, tried.column_counts.cumsum())
    errors, verdicts = np.full((n, 2), np.nan), np.full(n, "too few readings to say", object)
    for j in np.flatnonzero(tried.column_counts >= FEW):
        inside = order[edges[j] : edges[j + 1]]
        *errors[j], constant = _measure_errors(tried.values[inside], residuals[inside], columns, j)
        ours = errors[j, 0] if np.isnan(fills[0, j]) else fills[0, j]
        verdicts[j] = _give_verdict(ours, constant, fills[1, j])
    unfilled = np.bincount(data.gaps.unfilled % n, minlength=n)
    table = pd.DataFrame(
        {
            "kind": columns.kinds.astype(object),
            "filled": m - data.column_counts - unfilled,
            "flagged": np.bincount(data.cols[flagged], minlength=n),
            "error": errors[:, 0],
            "median_error": errors[:, 1],
            "verdict": verdicts,
            "fill_error": fills[0],
        },
        pd.Index(getattr(data.form, "columns", range(n))).copy(),
    )
    table.iloc[data.form.unused, [0, 1, 5, 6]] = "label", 0, "passed through", np.nan
    roles = getattr(data.form, "roles", None) or [("measurement", "numbers")] * n
    left = getattr(data.form, "left", None) or {}
    table["left"] = unfilled + [left.get(j, 0) for j in range(n)]
    table["role"], table["reason"] = zip(*roles[:n], strict=True)
    names = [*table.index, *["the index"] * len(roles)]
    table.attrs["time"] = [
        name for name, (_, reason) in zip(names, roles, strict=False) if reason.endswith(AS_TIME)
    ]
    return table


def _give_verdict(ours: float, constant: float, interpolation: float) -> str:
    """Our error beside that of the best constant, and any of interpolation."""
    if np.isnan(ours) or not constant:
        return "not measured" if np.isnan(ours) else "constant"
    others = {"the median": constant, "interpolation": interpolation}
    return ", ".join(
        next((grade for grade, share in GRADES.items() if ours < share * error), "no better")
        + f" than {name}"
        for name, error in others.items()
        if not np.isnan(error)
    )


def _measure_errors(values: Floats, residuals: Floats, columns: Columns, j: Any) -> list[float]:
    """The root mean square of the residuals, of those of the median, and of those of the mean."""
    if columns.kinds[j] == "category":  # the share that is missed, and that the commonest misses
        rest = 1 - np.unique(values, return_counts=True)[1].max() / len(values)
        return [float(np.mean(np.sign(np.abs(residuals)))), rest, rest]
    middle = np.partition(values, len(values) // 2)[len(values) // 2]
    unit = np.abs(values - middle).max() or 1.0
    rows = np.array(
        [residuals, values - middle, values - middle - np.mean((values - middle) / unit) * unit]
    )
    if columns.kinds[j] == "angle":
        turn = columns.high[j] - columns.low[j]
        rows = (rows + turn / 2) % turn - turn / 2
    unit = np.abs(np.nan_to_num(rows)).max(axis=1) + 1e-300
    sizes = unit * np.sqrt(np.mean((rows / unit[:, None]) ** 2, axis=1))
    return [sizes[0], sizes[1], sizes[1:].min()]
