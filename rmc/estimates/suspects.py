"""The readings that are judged wrong, as cells and as stretches."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from rmc.data.observations import Observations
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices, Mask

UNFLAGGED = 0.499  # the greatest probability of an error that raises no flag
DOUBTFUL = 0.1  # the probability from which a stretch that is not flagged is listed for review
SCORE = NormalDist().inv_cdf(0.95)  # of the ends of a 90% interval
COLUMNS = ["column", "first", "last", "fault", "probability", "flagged", "cells"]
COLUMNS += ["value", "expected", "low", "high"]
MARK, INVALID = "a mark for missing", "outside the valid range"


@stored("stretch")
@dataclass(frozen=True, eq=False)
class Stretch:
    """Readings of one column that are wrong together, or may be; ``rows`` are in time order."""

    column: int
    rows: Indices
    fault: str
    probability: float

    @property
    def flagged(self) -> bool:
        """Whether it is likelier wrong than not."""
        return self.probability > 0.5


def locate(data: Observations, stretch: Stretch) -> Indices:
    """The places of a stretch's readings among the observations."""
    places, ends = data.indptr[stretch.rows], data.indptr[stretch.rows + 1]
    while (before := (places < ends - 1) & (data.cols[places] < stretch.column)).any():
        places = places + before
    return places


def within(data: Observations, stretches: list[Stretch]) -> Mask:
    """Whether each observation is in one of these stretches."""
    among = np.zeros(data.size, bool)
    for own in stretches:
        among[locate(data, own)] = True
    return among


def by_cell(
    data: Observations, model: Any, predict: Callable[..., Floats], ranges: Callable[..., Floats]
) -> Any:
    """A DataFrame of the flagged and the doubtful cells, indexed by their place among the
    observations. Those of a stretch share a ``group``.
    """
    import pandas as pd

    flagged = model.probability > 0.5
    stretches = model.stretches
    members = [locate(data, own) for own in stretches]
    # A reading that is flagged by itself is no part of a stretch that is only doubtful.
    members = [at[flagged[at] == own.flagged] for at, own in zip(members, stretches, strict=True)]
    lasting = np.concatenate([np.zeros(0, int), *members])
    lone = np.setdiff1d(np.flatnonzero(flagged), lasting)
    places, sizes = np.append(lasting, lone), [*map(len, members), *[1] * len(lone)]
    rows, cols, values = data.rows[places], data.cols[places], data.values[places]
    expected, (low, high) = predict(rows, cols), ranges(rows, cols)
    faults, probability = _single(values, expected, low, high), model.probability[places]
    for name, known in model.refusals(cols, values).items():
        faults[known] = name
    faults[: len(lasting)] = np.repeat([own.fault for own in stretches], sizes[: len(members)])
    table = {"i": rows, "j": cols, "value": values, "expected": expected, "low": low, "high": high}
    table |= {"fault": faults, "probability": probability.astype(float), "flagged": flagged[places]}
    return pd.DataFrame(table | {"group": np.arange(len(sizes)).repeat(sizes)}, places)


def _single(values: Floats, expected: Floats, low: Floats, high: Floats) -> Any:
    """What is wrong with some single readings, given their estimates and their intervals."""
    with np.errstate(all="ignore"):
        meant = values * 10.0 ** np.round(np.log10(expected / values))
        slipped = (meant != values) & (low <= meant) & (meant <= high) & (high < 3 * low)
    sides = np.where(values > expected, "too high", "too low")
    return np.where(slipped, "a slipped decimal point", sides).astype(object)


def grouped(cells: Any, data: Observations) -> Any:
    """The DataFrame of `Completion.suspects`, from one with a row for each cell."""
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
