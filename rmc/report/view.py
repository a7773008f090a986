"""A fit with the user's names for its rows and columns. The page is rendered from this alone."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from rmc.data.observations import Observations
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.kernels.caching import cached_property
from rmc.review.lists import Review
from rmc.review.names import Cell, Names

LISTED = ["row", "column", "value", "estimate", "low", "high", "probability"]
HEADINGS = {"fill_error": "fills' error", "median_error": "median's error"}
SUMMARY = ["kind", "filled", "flagged", "fill_error", "error", "median_error", "verdict"]


@dataclass(frozen=True, eq=False)
class View:
    """Everything that the page shows of a fit. Rows and columns are indexed by position.

    Attributes
    ----------
    naming : Names
        What a list calls the rows and the columns.
    suspects : DataFrame
        As `rmc.estimates.suspects.list_cells` gives it, rounded for the reader.
    gaps : (ndarray, ndarray)
        The cells that were filled.
    estimate, ranges : callable
        From rows and columns to the estimates, and to their 90% intervals.
    summary : DataFrame
        A row for each column that was fitted, with its position under "j".
    instruction, command : str
        How a saved list is applied.
    left : int
        The gaps that stay empty.
    valid : ndarray of shape (2, n), optional
        The lower and the upper end of each column's valid range.
    replaced : dict
        The value written in place of each replaced reading, by (row, column); NaN if emptied.
    reviewed_gaps : dict
        The value written in each gap whose fill a review changed, by (row, column).
    review : Review, optional
        The list that said what to replace.
    """

    naming: Names
    data: Observations
    flagged: Mask
    in_time: bool
    suspects: Any
    gaps: tuple[Indices, Indices]
    estimate: Callable[[Indices, Indices], Floats]
    ranges: Callable[[Indices, Indices], Floats]
    summary: Any
    _: KW_ONLY
    instruction: str
    command: str
    left: int
    valid: Floats | None = None
    replaced: dict[Cell, float] = field(default_factory=dict)
    reviewed_gaps: dict[Cell, float] = field(default_factory=dict)
    review: Review | None = None

    @property
    def names(self) -> Sequence[Any]:
        """The names of the columns."""
        return self.naming.columns

    @property
    def order(self) -> Indices:
        """The rows by group, and within each by time."""
        return self.naming.order

    @property
    def words(self) -> dict[int, dict[float, str]]:
        """For each column of categories, the word for each value."""
        return self.naming.words

    @property
    def is_wide(self) -> bool:
        """Whether its series run along the rows, as under a column for each year."""
        return self.data.calendar.columns is not None and not self.in_time

    def title(self, i: int) -> str:
        """A row's label or time, or else its number."""
        return self.naming.labels[i] if self.naming.labels else f"row {self.naming.numbers[i]}"

    def spell(self, j: int, value: float, digits: int = 15) -> str:
        """A value of column j as text; for a category, the nearest word."""
        return self.naming.spell(j, value, digits)

    def count_replaced(self) -> tuple[int, int]:
        """Count the readings that got another value, and those that were emptied."""
        emptied = int(np.isnan(list(self.replaced.values())).sum())
        return len(self.replaced) - emptied, emptied

    def find_fills(self, rows: Indices, cols: Indices) -> Floats:
        """What was written in these gaps."""
        cells = zip(rows.tolist(), cols.tolist(), self.estimate(rows, cols), strict=True)
        return np.array([self.reviewed_gaps.get((i, j), fill) for i, j, fill in cells], float)

    def find_replacement(self, i: int, j: int) -> float:
        """Return a reading's replacement, or before a review the proposed one; NaN if none."""
        flags = self.ranked_suspects
        proposed = flags["estimate"][flags["flagged"] & (flags["i"] == i) & (flags["j"] == j)]
        is_open = len(proposed) and not self.review
        return self.replaced.get((i, j), proposed.iloc[0] if is_open else np.nan)

    @cached_property
    def ranked_suspects(self) -> Any:
        """The suspects, the most doubtful first; those of a segment stay together."""
        cells = self.suspects.assign(
            estimate=self.suspects["meant"].fillna(self.suspects["expected"])
        )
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
        naming = self.naming
        rows: list[list[Any]] = [[*LISTED, *["label"] * bool(naming.labels), "fault"]]
        columns = cells[["i", "j", "fault", *LISTED[2:]]]
        for i, j, fault, *numbers in columns.itertuples(index=False):
            label = [naming.labels[i]] if naming.labels else []
            if j in self.words:
                numbers[:4] = [self.spell(j, x) for x in numbers[:4]]
            if (i, j) in naming.formulas:
                fault += "; a formula, which is never replaced"
            rows.append([naming.numbers[i], self.names[j], *numbers, *label, fault])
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
        where = f"rows {self.naming.numbers[first]} to {self.naming.numbers[last]}"
        if self.naming.labels:
            where += f" ({self.title(first)} to {self.title(last)})"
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
