"""The interface through which the program reads and edits a file, whatever its format."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rmc.data.alerts import listed
from rmc.data.gaps import Gaps, number_cells
from rmc.files.cells import to_text
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.tables.checking import check_input
from rmc.tables.forms import FrameForm

Rows = list[list[Any]]  # cells are text, or in a workbook also numbers, dates and None


@dataclass(frozen=True)
class Edits:
    """New values for entries of a source's matrix.

    In a table they get ``decimals`` places, or by default as many as their column shows. Those
    marked ``exact`` are never rounded. NaN empties a cell.
    """

    rows: Indices
    cols: Indices
    values: Floats
    decimals: int | None = None
    exact: Mask | None = None

    def __add__(self, other: "Edits") -> "Edits":
        rows, cols = np.append(self.rows, other.rows), np.append(self.cols, other.cols)
        exact = np.append(self.exact_mask, other.exact_mask)
        return Edits(rows, cols, np.append(self.values, other.values), self.decimals, exact)

    @property
    def exact_mask(self) -> Mask:
        """``exact`` as an array, even if it was not given."""
        return np.zeros(len(self.rows), bool) if self.exact is None else self.exact

    def number(self, n: int) -> Indices:
        """Number their cells row by row, in a matrix of n columns."""
        return number_cells(self.rows, self.cols, n)

    def select(self, keep: Mask | list[bool]) -> "Edits":
        """Some of the edits."""
        at = np.flatnonzero(keep)
        return Edits(
            self.rows[at], self.cols[at], self.values[at], self.decimals, self.exact_mask[at]
        )


class Source(ABC):
    """A matrix, with what it takes to put estimates back where it came from.

    Attributes
    ----------
    data : Observations
    labels : (sequence, sequence)
        What the file's own user calls each row and each column.
    left : dict
        The columns that are not in the matrix, each with the reason.
    gaps_left : int
        The number of gaps in those columns.
    notes : list of str
        What was assumed or skipped in reading.
    titles : sequence of str, optional
        Each row's name or time, if the file gives one.
    times : sequence of str, optional
        Each row's time, followed by its group if there are groups.
    has_row_keys : bool
        Whether the rows' ``labels`` are names that the file gives them, rather than row numbers.
    """

    has_row_keys = False

    def __init__(self, matrix: Any, labels: tuple[Sequence[Any], Sequence[Any]]) -> None:
        self.labels = labels
        self.data = check_input(matrix, form=FrameForm(*labels))[0]
        self.left: dict[str, str] = {}
        self.gaps_left = 0
        self.notes: list[str] = []
        self.titles: Sequence[str] | None = None
        self.times: Sequence[str] | None = None

    def name_rows(self) -> list[Any]:
        """Give each row a name of its own. Those inserted after row 31 are 31+1, 31+2 and so on.

        Returns
        -------
        list
        """
        repeats: dict[Any, int] = {}
        names = []
        for label in self.labels[0]:
            repeats[label] = repeats.get(label, -1) + 1
            names.append(f"{label}+{repeats[label]}" if repeats[label] else label)
        return names

    def find_label(self, name: str, option: str) -> Any:
        """Find the column of the matrix that a user means.

        Parameters
        ----------
        name : str
        option : str
            The flag that gave the name, for the error message.

        Returns
        -------
        label
            One of ``labels[1]``.
        """
        for label in self.labels[1]:
            if to_text(label).casefold() == to_text(name).casefold():
                return label
        raise ValueError(
            f"{option}: no column {name!r} is used; there are {listed(self.labels[1], 30)}"
        )

    def censor(self, sides: Indices) -> None:
        """Turn the observations with a side of -1 or 1 into gaps, censored at their values."""
        limits = self.data.select(sides != 0)
        cells = limits.rows.astype(np.int64) * limits.shape[1] + limits.cols
        gaps = Gaps(censored=cells, limits=limits.values, sides=sides[sides != 0])
        self.data = replace(self.data.select(sides == 0), gaps=gaps)

    def find_gaps(self) -> tuple[Indices, Indices]:
        """Find the entries to fill. A censored cell, such as <0.05, stays as it was typed.

        Returns
        -------
        rows, cols : ndarray of int, shape (k,)
        """
        empty = ~self.data.mask
        empty.flat[self.data.gaps.censored] = False
        rows, cols = np.nonzero(empty)
        return rows, cols

    def find_locked(self) -> set[tuple[int, int]]:
        """Find the entries that the file cannot change, such as formulas.

        Returns
        -------
        set of (row, column)
        """
        return set()

    def select_editable(self, edits: Edits) -> Edits:
        """Drop the edits of the entries that are locked.

        Parameters
        ----------
        edits : Edits

        Returns
        -------
        Edits
        """
        n = self.data.shape[1]
        return edits.select(~np.isin(edits.number(n), [i * n + j for i, j in self.find_locked()]))

    def tabulate(self, words: Any) -> Rows:
        """Lay out a word for each entry, under a header and beside the rows' labels.

        Parameters
        ----------
        words : ndarray of str, of shape (m, n)

        Returns
        -------
        list of list
        """
        rows = zip(self.labels[0], words.tolist(), strict=True)
        return [["row", *self.labels[1]], *([label, *row] for label, row in rows)]

    def round_values(self, edits: Edits) -> list[float]:
        """Round new values to the decimals that the file would give them.

        Parameters
        ----------
        edits : Edits

        Returns
        -------
        list of float
            One for each edit.
        """
        places = [
            self.get_decimals(j) if edits.decimals is None else edits.decimals
            for j in edits.cols.tolist()
        ]
        return [
            float(f"{value:.6g}") if decimals is None else round(value, decimals) + 0.0
            for value, decimals in zip(edits.values.tolist(), places, strict=True)
        ]

    def get_decimals(self, j: int) -> int | None:
        """Get the decimal places that a column shows.

        Parameters
        ----------
        j : int
            A column of the matrix.

        Returns
        -------
        int or None
            None if it has no fixed number.
        """
        return None

    def list_readings(self) -> tuple[Any, Indices]:
        """The unedited form of `to_matrix`, and which of its columns are those of ``data``."""
        return self.data.to_dense(np.nan), np.arange(self.data.shape[1])

    def to_matrix(self, edits: Edits) -> Floats:
        """The edited matrix."""
        matrix = self.data.to_dense(np.nan)
        matrix.flat[self.data.gaps.censored] = self.data.gaps.limits
        matrix[edits.rows, edits.cols] = edits.values
        return matrix

    def to_rows(self, edits: Edits) -> Rows:
        """The edited file as rows of cells, for writing in another format."""
        return self.to_matrix(edits).tolist()

    def to_records(self, edits: Edits) -> Rows:
        """The rows of `to_rows` with a header, and without titles or notes."""
        return [list(self.labels[1]), *self.to_rows(edits)]

    @abstractmethod
    def render(self, edits: Edits) -> bytes:
        """The edited file in its own format."""


@contextmanager
def unreadable_as(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one plain error."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"cannot be read as {kind}: {error}") from None
