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
        As `rmc.estimates.suspects.list_cells` gives it, rounded for the reader.
    gaps : (ndarray, ndarray)
        The cells that were filled.
    estimate, ranges : callable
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
    estimate: Callable[[Indices, Indices], Floats]
    ranges: Callable[[Indices, Indices], Floats]
    summary: Any

    def title(self, i: int) -> str:
        """A row's label or time, or else its number."""
        return self.label(i) if self.label else f"row {self.numbers[i]}"

    @cached_property
    def order(self) -> Indices:
        """The rows by group, and within each by time."""
        calendar = self.data.calendar
        keys = [key for key in (calendar.times, calendar.groups) if key is not None]
        return np.lexsort([np.arange(self.data.shape[0]), *keys])

    @cached_property
    def ranked_suspects(self) -> Any:
        """The suspects, the most doubtful first; those of a segment stay together."""
        cells = self.suspects.rename(columns={"expected": "estimate"})
        width = (cells["high"] - cells["low"]).fillna(1)
        with np.errstate(all="ignore"):
            distance = ((cells["value"] - cells["estimate"]).abs() / width).fillna(0)
        distance, probability = (
            score.groupby(cells["group"]).transform("max")
            for score in (distance, cells["probability"])
        )
        cells = cells.assign(size=cells.groupby("group")["i"].transform("size"))
        return cells.iloc[np.lexsort((cells["group"], -distance, -probability))]

    def tabulate(self, cells: Any) -> list[list[Any]]:
        """Lay out suspect cells as ``--flagged`` lists them.

        Parameters
        ----------
        cells : DataFrame
            Some rows of `ranked_suspects`.

        Returns
        -------
        list of list
            The headings, and then a row for each cell.
        """
        rows = [[*LISTED, "label", "fault"] if self.label else [*LISTED, "fault"]]
        columns = cells[["i", "j", "fault", *LISTED[2:]]]
        for i, j, fault, *numbers in columns.itertuples(index=False):
            label = [self.label(i)] if self.label else []
            rows.append([self.numbers[i], self.names[j], *numbers, *label, fault])
        return rows

    def list_segments(self) -> list[Any]:
        """Group the suspects that are runs of cells in one column.

        Returns
        -------
        list of DataFrame
            The cells of each segment, the longest first.
        """
        groups = self.ranked_suspects[self.ranked_suspects["size"] > 1].groupby("group")
        return sorted((cells for _, cells in groups), key=len, reverse=True)

    def describe(self, cells: Any) -> str:
        """Say in words where a segment lies, and what is wrong with it.

        Parameters
        ----------
        cells : DataFrame
            One of `list_segments`.

        Returns
        -------
        str
        """
        first, last = cells["i"].iloc[[0, -1]]
        suspect = cells.iloc[0]
        where = f"rows {self.numbers[first]} to {self.numbers[last]}"
        if self.label:
            where += f" ({self.label(first)} to {self.label(last)})"
        what = f"{suspect['fault']}, with probability {suspect['probability']:.2f}"
        return f"{self.names[suspect['j']]}, {where}: {what}"


def format_summary(summary: Any) -> list[list[str]]:
    """Format a summary's cells as text.

    Parameters
    ----------
    summary : DataFrame
        With a row for each column of the data.

    Returns
    -------
    list of list of str
        The headings, and then each row with its name first.
    """

    def format_value(value: Any) -> str:
        if not isinstance(value, float):
            return f"{value:,}" if isinstance(value, int) else str(value)
        return "" if value != value else f"{value:,.0f}" if 1000 <= value < 1e7 else f"{value:.3g}"

    rows = [[str(name), *map(format_value, row)] for name, *row in summary.itertuples()]
    return [["column", *(HEADINGS.get(name, name) for name in summary)], *rows]
