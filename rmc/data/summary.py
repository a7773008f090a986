"""One line for each column: what was done to it, and how far to trust that."""

from typing import Any

import numpy as np

from rmc.data.kinds import Columns
from rmc.data.observations import Observations
from rmc.kernels.arrays import Flags, Floats

FEW = 5  # readings, too few to judge by
# Each verdict holds below this share of the error of the best constant.
VERDICTS = {"much better than the median": 0.5, "better than the median": 0.95}


def summarise(
    data: Observations, flagged: Flags, columns: Columns, tried: Observations, misses: Floats
) -> Any:
    """The DataFrame of `Completion.summary`. ``misses`` are those of the readings ``tried``."""
    import pandas as pd

    (m, n), order = data.shape, np.argsort(tried.cols, kind="stable")
    edges = np.append(0, tried.column_counts.cumsum())
    errors, verdicts = np.full((n, 2), np.nan), np.full(n, "too few readings to say", object)
    for j in np.flatnonzero(tried.column_counts >= FEW):
        own = order[edges[j] : edges[j + 1]]
        *errors[j], constant = _errors(tried.values[own], misses[own], columns, j)
        better = (text for text, share in VERDICTS.items() if errors[j, 0] < share * constant)
        verdicts[j] = next(better, "no better than the median" if constant else "constant")
        if np.isnan(errors[j, 0]):
            verdicts[j] = "not measured"
    table = pd.DataFrame(
        {
            "kind": columns.kinds.astype(object),
            "filled": m - data.column_counts,
            "flagged": np.bincount(data.cols[flagged], minlength=n),
            "error": errors[:, 0],
            "median_error": errors[:, 1],
            "verdict": verdicts,
        },
        pd.Index(getattr(data.form, "columns", range(n))).copy(),
    )
    table.iloc[data.form.unused, [0, 1, 5]] = "label", 0, "passed through"
    return table


def _errors(values: Floats, misses: Floats, columns: Columns, j: Any) -> list[float]:
    """The root mean square of the misses, of those of the median, and of those of the mean."""
    if columns.kinds[j] == "category":  # the share that is missed, and that the commonest misses
        rest = 1 - np.unique(values, return_counts=True)[1].max() / len(values)
        return [float(np.mean(np.sign(np.abs(misses)))), rest, rest]
    middle = np.partition(values, len(values) // 2)[len(values) // 2]
    unit = np.abs(values - middle).max() or 1.0
    rows = np.array(
        [misses, values - middle, values - middle - np.mean((values - middle) / unit) * unit]
    )
    if columns.kinds[j] == "angle":
        turn = columns.high[j] - columns.low[j]
        rows = (rows + turn / 2) % turn - turn / 2
    sizes = unit * np.sqrt(np.mean((rows / unit) ** 2, axis=1))
    return [sizes[0], sizes[1], sizes[1:].min()]
