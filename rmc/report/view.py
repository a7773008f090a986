"""A fit in its user's own terms, which is all that the page is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.kernels.caching import cached_property

LISTED = ["row", "column", "value", "estimate", "low", "high", "probability"]
HEADINGS = {"fill_error": "fills' error", "median_error": "median's error"}
SUMMARY = ["kind", "filled", "flagged", "fill_error", "error", "median_error", "verdict"]


@dataclass(frozen=True, eq=False)
class View:
    """Rows and columns are known by their positions.

    Attributes
    ----------
    names, numbers : sequence
        What a list of flagged cells calls each column, and each row.
    label : callable, optional
        From a row to its name or its time.
    suspects : DataFrame
        As `rmc.estimates.suspects.by_cell` gives it, rounded for the reader.
    gaps : (ndarray, ndarray)
        The cells that were filled.
    estimates, ranges : callable
        From rows and columns to the estimates, and to their 90% intervals.
    summary : DataFrame
        A row for each column that was fitted, with its position under "j".
    """

    data: Observations
    flagged: Mask
    in_time: bool
    names: Sequence[Any]
    numbers: Sequence[Any]
    label: Callable[[int], str] | None
    suspects: Any
    gaps: tuple[Indices, Indices]
    estimates: Callable[[Indices, Indices], Floats]
    ranges: Callable[[Indices, Indices], Floats]
    summary: Any

    def title(self, i: int) -> str:
        """A row's label or time, or else its number."""
        return self.label(i) if self.label else f"row {self.numbers[i]}"

    @cached_property
    def order(self) -> Indices:
        """The rows by group, and within each by time."""
        calendar, count = self.data.calendar, self.data.shape[0]
        keys = [own for own in (calendar.times, calendar.groups) if own is not None]
        return np.lexsort([np.arange(count), *keys])

    @cached_property
    def doubts(self) -> Any:
        """The suspects, the most doubtful first; those of a stretch stay together."""
        cells = self.suspects.rename(columns={"expected": "estimate"})
        width = (cells["high"] - cells["low"]).fillna(1)
        with np.errstate(all="ignore"):
            distance = ((cells["value"] - cells["estimate"]).abs() / width).fillna(0)
        distance, probability = (
            own.groupby(cells["group"]).transform("max") for own in (distance, cells["probability"])
        )
        cells = cells.assign(size=cells.groupby("group")["i"].transform("size"))
        return cells.iloc[np.lexsort((cells["group"], -distance, -probability))]

    def listed(self, cells: Any) -> list[list[Any]]:
        """Some of the `doubts` as ``--flagged`` lists them, with the headings."""
        rows = [[*LISTED, *["label"] * bool(self.label), "fault"]]
        for i, j, fault, *numbers in cells[["i", "j", "fault", *LISTED[2:]]].itertuples(
            index=False
        ):
            label = [self.label(i)] if self.label else []
            rows.append([self.numbers[i], self.names[j], *numbers, *label, fault])
        return rows

    def stretches(self) -> list[Any]:
        """The cells of each stretch, the longest first."""
        groups = self.doubts[self.doubts["size"] > 1].groupby("group")
        return sorted((cells for _, cells in groups), key=len, reverse=True)

    def describe(self, cells: Any) -> str:
        """A stretch in words."""
        (first, last), own = cells["i"].iloc[[0, -1]], cells.iloc[0]
        where = f"rows {self.numbers[first]} to {self.numbers[last]}"
        if self.label:
            where += f" ({self.label(first)} to {self.label(last)})"
        what = f"{own['fault']}, with probability {own['probability']:.2f}"
        return f"{self.names[own['j']]}, {where}: {what}"


def cells_of(summary: Any) -> list[list[str]]:
    """A table of columns as text, with its headings."""

    def text(value: Any) -> str:
        if not isinstance(value, float):
            return f"{value:,}" if isinstance(value, int) else str(value)
        return "" if value != value else f"{value:,.0f}" if 1000 <= value < 1e7 else f"{value:.3g}"

    rows = [[str(name), *map(text, row)] for name, *row in summary.itertuples()]
    return [["column", *(HEADINGS.get(name, name) for name in summary)], *rows]
