"""The forms in which results go back to the caller: the form that the input came in."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from rmc.data.alerts import listed
from rmc.data.state import stored
from rmc.kernels.arrays import Floats, Indices, Omega


@stored("array")
@dataclass(frozen=True, eq=False)
class Form:
    """Plain arrays."""

    def table(self, matrix: Floats) -> Any:
        """A dense table of values, dressed as the input was."""
        return self.labelled(matrix)

    def labelled(self, matrix: Any) -> Any:
        """Any array of the input's shape, with its labels."""
        return matrix

    def flags(self, marked: Omega) -> Any:
        """Booleans that are true at the positions of ``marked``."""
        return self.labelled(marked.mask)

    def degrees(self, data: Omega) -> Any:
        """A number for each observation, and zeros between them."""
        return self.labelled(data.to_dense())

    @property
    def unused(self) -> list[int]:
        """The columns that pass through, and get no estimates."""
        return []

    @property
    def categorical(self) -> list[int]:
        """The columns whose numbers stand for categories."""
        return []

    def list_words(self) -> dict[int, dict[float, str]]:
        """For each column of categories, the word that each number stands for."""
        return {}

    def name(self, axis: int, position: Any) -> str:
        """How a message refers to a row (axis 0) or a column (axis 1)."""
        return str(position)

    def find_unfilled_text(self) -> list[int]:
        """The columns of text that have gaps, and are passed through."""
        return []

    def level(self, column: int, value: float) -> str:
        """How a message refers to a value of a column that has levels."""
        return f"{value:g}"

    def labels(self, axis: int, positions: Indices) -> Any:
        """What the caller calls these rows or columns."""
        return positions

    @property
    def times(self) -> Any:
        """The cells of the column that gave the time, if one did by itself."""
        return None

    def position(self, key: Any, count: int) -> int:
        """The column that a caller means, of ``count``."""
        if isinstance(key, Integral) and -count <= int(key) < count:
            return int(key) % count
        raise ValueError(f"there is no column {key!r}; {self._choices(count)}")

    def _choices(self, count: int) -> str:
        return f"there are {listed([self.name(1, j) for j in range(min(count, 31))], 30)}"


@stored("sparse")
class SparseForm(Form):
    """SciPy sparse input, whose flags stay sparse."""

    def flags(self, marked: Omega) -> Any:
        return self.degrees(marked.with_values(np.ones(marked.size, bool)))

    def degrees(self, data: Omega) -> Any:
        from scipy.sparse import csr_array

        return csr_array((data.values, data.cols, data.indptr), data.shape, copy=True)
