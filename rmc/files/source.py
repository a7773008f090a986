"""What a file is to the rest of the program, whatever its format."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from rmc.data.alerts import listed
from rmc.data.gaps import Gaps
from rmc.files.cells import text_of
from rmc.kernels.arrays import Floats, Indices, Mask
from rmc.tables.door import observe
from rmc.tables.forms import FrameForm

Rows = list[list[Any]]  # cells are text, or in a workbook also numbers, dates and None


@dataclass(frozen=True)
class Edits:
    """New values for entries of a source's matrix.

    In a table they get ``decimals`` places, or by default as many as their column shows. Those
    that are ``exact`` keep any more that they have.
    """

    rows: Indices
    cols: Indices
    values: Floats
    decimals: int | None = None
    exact: Mask | None = None

    def __add__(self, other: "Edits") -> "Edits":
        rows, cols = np.append(self.rows, other.rows), np.append(self.cols, other.cols)
        exact = np.append(self.exactly, other.exactly)
        return Edits(rows, cols, np.append(self.values, other.values), self.decimals, exact)

    @property
    def exactly(self) -> Mask:
        """Whether each is exact."""
        return np.zeros(len(self.rows), bool) if self.exact is None else self.exact

    def select(self, keep: list[bool]) -> "Edits":
        """Some of the edits."""
        at = np.flatnonzero(keep)
        return Edits(self.rows[at], self.cols[at], self.values[at], self.decimals, self.exactly[at])


class Source(ABC):
    """A matrix, with what it takes to put estimates back where it came from.

    Attributes
    ----------
    data : Observations
    labels : (sequence, sequence)
        What the file's own user calls each row and each column.
    left : dict
        The columns that are not in the matrix, each with the reason; ``gaps_left`` are in them.
    notes : list of str
        What was assumed or passed over in reading.
    titles : sequence of str, optional
        Each row's name or time, if the file gives one.
    """

    def __init__(self, matrix: Any, labels: tuple[Sequence[Any], Sequence[Any]]) -> None:
        self.labels, self.data = labels, observe(matrix, form=FrameForm(*labels))[0]
        self.left: dict[str, str] = {}
        self.gaps_left = 0
        self.notes: list[str] = []
        self.titles: Sequence[str] | None = None

    def position(self, name: str, option: str) -> Any:
        """The label of the column of the matrix that a user means."""
        for label in self.labels[1]:
            if text_of(label).casefold() == text_of(name).casefold():
                return label
        raise ValueError(
            f"{option}: no column {name!r} is used; there are {listed(self.labels[1], 30)}"
        )

    def censor(self, sides: Indices) -> None:
        """Take the observations with a side of -1 or 1 for limits that the readings lie beyond."""
        limits = self.data.select(sides != 0)
        cells = limits.rows.astype(np.int64) * limits.shape[1] + limits.cols
        gaps = Gaps(censored=cells, limits=limits.values, sides=sides[sides != 0])
        self.data = replace(self.data.select(sides == 0), gaps=gaps)

    def gaps(self) -> tuple[Indices, Indices]:
        """The entries to fill. A limit stays as it was typed."""
        empty = ~self.data.mask
        empty.flat[self.data.gaps.censored] = False
        rows, cols = np.nonzero(empty)
        return rows, cols

    def editable(self, edits: Edits) -> Edits:
        """Those of the edits that the file can take."""
        return edits

    def rounded(self, edits: Edits) -> list[float]:
        """The values, to the decimals that the file would give them."""
        places = [
            self.decimals(j) if edits.decimals is None else edits.decimals
            for j in edits.cols.tolist()
        ]
        return [
            float(f"{x:.6g}") if d is None else round(x, d) + 0.0
            for x, d in zip(edits.values.tolist(), places, strict=True)
        ]

    def decimals(self, j: int) -> int | None:
        """The decimal places that a column of the matrix shows, if it has a fixed number."""
        return None

    def numbers(self, edits: Edits) -> Floats:
        """The edited matrix."""
        matrix = self.data.to_dense(np.nan)
        matrix.flat[self.data.gaps.censored] = self.data.gaps.limits
        matrix[edits.rows, edits.cols] = edits.values
        return matrix

    def cells(self, edits: Edits) -> Rows:
        """The edited file as rows of cells, for writing in another format."""
        return self.numbers(edits).tolist()

    def records(self, edits: Edits) -> Rows:
        """Those rows with a header, and without titles or notes."""
        return [list(self.labels[1]), *self.cells(edits)]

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


def extra(module: str, name: str, what: str) -> Any:
    """A module that an extra installs."""
    try:
        return import_module(module)
    except ImportError:
        raise ValueError(
            f"{what} needs the extra {name!r}: in a clone, pip install '.[{name}]'"
        ) from None
