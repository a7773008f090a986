"""The tables that list the flagged and the doubtful readings for the user."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rmc.data.gaps import number_cells
from rmc.data.observations import Observations
from rmc.estimates.flags import MIN_LOG_UNIT, RESCALED, SHIFTED, Flags
from rmc.kernels.arrays import Floats

SLIP = "a slipped decimal point"
COLUMNS = ["column", "first", "last", "fault", "probability", "flagged", "cells"]
COLUMNS += ["value", "expected", "low", "high"]


def list_cells(
    data: Observations, flags: Flags, predict: Callable[..., Floats], ranges: Callable[..., Floats]
) -> Any:
    """List the flagged and the doubtful cells.

    Parameters
    ----------
    data : Observations
    flags : Flags
    predict, ranges : callable
        From the rows and the columns of some cells to their estimates, and to their 90%
        intervals of shape (2, cells).

    Returns
    -------
    DataFrame
        A row for each cell, indexed by its place among the observations. Those of a stretch
        share a ``group``. Where a decimal point has slipped, ``meant`` has the corrected value.
    """
    import pandas as pd

    flagged = flags.flagged
    members = []
    for stretch in flags.stretches:
        # A reading that is flagged by itself is no part of a stretch that is only doubtful.
        places = stretch.locate(data)
        members.append(places[flagged[places] == stretch.flagged])
    lasting = np.concatenate([np.zeros(0, int), *members])
    lone = np.setdiff1d(np.flatnonzero(flagged), lasting)
    places = np.append(lasting, lone)
    sizes = [*map(len, members), *[1] * len(lone)]

    rows, cols, values = data.rows[places], data.cols[places], data.values[places]
    expected = predict(rows, cols)
    low, high = ranges(rows, cols)
    meant = _undo_slips(values, expected, low, high)
    faults = np.where(values > expected, "too high", "too low").astype(object)
    faults[~np.isnan(meant)] = SLIP
    for reason, cells in flags.reasons.items():
        faults[np.isin(number_cells(rows, cols, data.shape[1]), cells)] = reason
    parts = np.split(np.array([values, expected]), np.cumsum(sizes[: len(members)]), axis=1)
    lasting_faults = [
        _name_fault(one.fault, *own) for one, own in zip(flags.stretches, parts, strict=False)
    ]
    faults[: len(lasting)] = np.repeat(lasting_faults, sizes[: len(members)])

    table = {"i": rows, "j": cols, "value": values, "expected": expected, "low": low, "high": high}
    table |= {"fault": faults, "probability": flags.probability[places].astype(float)}
    table |= {"flagged": flagged[places], "group": np.arange(len(sizes)).repeat(sizes)}
    return pd.DataFrame(table | {"meant": np.where(faults == SLIP, meant, np.nan)}, places)


def _name_fault(fault: str, values: Floats, expected: Floats) -> str:
    """Call a rescaling a shift if the readings' ratio to their estimates is too near 1."""
    if fault != RESCALED or not len(values):
        return fault
    with np.errstate(all="ignore"):
        return SHIFTED if abs(np.log(values.sum() / expected.sum())) < MIN_LOG_UNIT else fault


def _undo_slips(values: Floats, expected: Floats, low: Floats, high: Floats) -> Floats:
    """Correct the readings whose decimal point has slipped, and give NaN for the others.

    A power of ten must bring the reading into its interval, and the interval must be narrow (high <
    3 low). For example, 39 becomes 3.9 if the interval is 3.5 to 4.5.
    """
    with np.errstate(all="ignore"):
        meant = values * 10.0 ** np.round(np.log10(expected / values))
        is_slip = (meant != values) & (low <= meant) & (meant <= high) & (high < 3 * low)
    meant[is_slip] = [float(f"{value:.14g}") for value in meant[is_slip]]  # 3.9, and not 3.9000…04
    return np.where(is_slip, meant, np.nan)


def group_cells(cells: Any, data: Observations) -> Any:
    """Make the table of `Completion.suspects`.

    Parameters
    ----------
    cells : DataFrame
        From `list_cells`.
    data : Observations

    Returns
    -------
    DataFrame
        A row for each lone cell and each stretch.
    """
    groups = cells.groupby("group", sort=False)
    table = groups.agg(
        column=("j", "first"),
        first=("i", "first"),
        last=("i", "last"),
        fault=("fault", "first"),
        probability=("probability", "min"),
        flagged=("flagged", "first"),
        cells=("i", "size"),
        **{name: (name, "median") for name in COLUMNS[-4:]},
    ).sort_values(["flagged", "cells", "probability"], ascending=False, ignore_index=True)
    if (times := data.form.times) is not None:
        table["first_time"], table["last_time"] = times[table["first"]], times[table["last"]]
    for name, axis in {"column": 1, "first": 0, "last": 0}.items():
        table[name] = data.form.labels(axis, table[name].to_numpy())
    return table
